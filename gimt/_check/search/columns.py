"""A candidate, and its columns on a block of rows."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._utils.validation import Floats
from ..model.pieces import Piece, Product

# Ranks are looked up on an even grid, between the quantiles that leave out so much on each side.
_RANK_CELLS, _RANK_TAIL = 4096, 0.005


_COMPARISONS = {"above": np.greater, "below": np.less_equal, "level": np.equal}


class Group(NamedTuple):
    """Candidates of one form, which share a prior weight."""

    name: str
    part: str
    weight: float
    propose: Callable[..., Any]  # the cures that follow a lead. Groups that share it share leads
    studentised: bool = True  # whether to divide by the residuals' own spread
    projected: bool = True  # whether to allow for the model's own coefficients


class Candidate(NamedTuple):
    """Its score is the sum over the rows of each of its columns times each of its residuals."""

    group: Group
    about: tuple[int, ...]  # the variables that it would name
    columns: tuple[Product, ...]
    residuals: tuple[int, ...]
    share: float = 1.0  # of the group's weight, beside the others


class Profile:
    """The distribution of one variable in the pilot."""

    def __init__(self, x: Floats, weights: Floats) -> None:
        self.values, codes = np.unique(x, return_inverse=True)
        self.shares = np.bincount(codes, weights) / weights.sum()
        self.cumulative = np.cumsum(self.shares)
        self.centre = float(self.values @ self.shares)
        self.sd = float(np.sqrt((self.values - self.centre) ** 2 @ self.shares))

    def __getstate__(self) -> dict[str, Any]:
        """A worker only evaluates columns, and needs none of the pilot's values for that."""
        return {
            name: x for name, x in vars(self).items() if name in ("centre", "sd", "_rank_table")
        }

    def places(self, shares: Any) -> Any:
        # A sum of shares may fall a rounding short of the quantile that it reaches.
        return np.searchsorted(self.cumulative, np.subtract(shares, 1e-9)).clip(max=len(self) - 1)

    def quantile(self, share: float) -> float:
        return float(self.values[self.places(share)])

    def cuts(self, shares: Sequence[float] | Floats) -> list[float]:
        """The distinct quantiles that leave some rows above them."""
        places = np.unique(self.places(shares).clip(max=len(self) - 2))
        return list(self.values[places].tolist())

    def share_below(self, cut: float) -> float:
        """Of the rows at or below it."""
        return float(self.cumulative[max(self._count_to(cut) - 1, 0)])

    def after(self, cut: float) -> float:
        return float(self.values[min(self._count_to(cut), len(self) - 1)])

    def _count_to(self, cut: float) -> int:
        return int(np.searchsorted(self.values, cut, "right"))

    def rank(self, x: Floats) -> Floats:
        low, scale, ranks = self._rank_table
        return np.asarray(ranks.take(((x - low) * scale).clip(0, _RANK_CELLS).astype(np.intp)))

    @cached_property
    def _rank_table(self) -> tuple[float, float, Floats]:
        low, high = self.quantile(_RANK_TAIL), self.quantile(1 - _RANK_TAIL)
        grid = np.linspace(low, high, _RANK_CELLS + 1)
        ranks = np.interp(grid, self.values, self.cumulative - self.shares / 2)
        return low, _RANK_CELLS / ((high - low) or 1), ranks.astype(np.float32)

    def __len__(self) -> int:
        return len(self.values)


class Table:
    """Evaluates some columns, each piece of them once.

    Values and logarithms are centred to keep the digits. Four more forms exist for the search
    alone: a "cosine" of a variable's rank, a "wave" in its standard units, "between" two cuts, and
    the "contrast" of a level, which is its dummy less its share.
    """

    def __init__(self, columns: Iterable[Product], profiles: Sequence[Profile]) -> None:
        pairs = [(*column, None, None)[:2] for column in columns]
        # The pieces of one form in one variable lie together, and are evaluated together.
        self.forms: dict[tuple[int, str], Any] = {}
        for piece in dict.fromkeys(piece for pair in pairs for piece in pair if piece):
            self.forms.setdefault(piece[:2], []).append(piece.at)
        pieces = (Piece(*key, at) for key, places in self.forms.items() for at in places)
        numbers = {piece: j for j, piece in enumerate([None, *pieces])}
        self.first, self.second = np.array([[numbers[a], numbers[b]] for a, b in pairs]).T
        self.count, self.profiles = len(numbers), {j: profiles[j] for j, _ in self.forms}
        self.forms = {key: np.array(places, np.float64) for key, places in self.forms.items()}

    def evaluate_pieces(self, values: Any, dtype: Any = np.float64) -> Floats:
        """`values` has those of each variable, by its number."""
        found, start = np.empty((self.count, len(values[next(iter(self.profiles), 0)])), dtype), 1
        found[0] = 1
        for (j, form), at in self.forms.items():
            _evaluate(found[start : start + len(at)], form, at, values[j], self.profiles[j])
            start += len(at)
        return found

    def evaluate(self, values: Any) -> Floats:
        pieces = self.evaluate_pieces(values)
        columns = pieces[self.first]
        if self.second.any():
            columns *= pieces[self.second]
        return columns


def _evaluate(out: Floats, form: str, at: Floats, x: Floats, profile: Profile) -> None:
    """Write a row of `out` for each place in `at`."""
    if compare := _COMPARISONS.get(form):
        out[:] = compare(x, at[:, None])
    elif form == "contrast":
        out[:] = (x == at[:, :1]) - at[:, 1:]
    elif form == "between":
        out[:] = (x > at[:, :1]) & (x <= at[:, 1:])
    elif form == "log":
        out[:] = np.log((x - at[:, None]) / (profile.centre - at[:, None]))
    elif form == "cosine":
        out[:] = np.cos((np.pi * at[:, None]).astype(np.float32) * profile.rank(x))
    else:
        standard = (x - profile.centre) * (1 / (profile.sd or 1))
        if form == "wave":
            frequency, phase = at.T[:, :, None].astype(np.float32)
            out[:] = np.cos(frequency * standard.astype(np.float32) - phase)
        elif form == "hinge":
            knots = ((at[:, None] - profile.centre) / (profile.sd or 1)).astype(out.dtype)
            np.maximum(np.subtract(standard.astype(out.dtype), knots, out=out), 0, out=out)
        else:
            out[:] = standard
