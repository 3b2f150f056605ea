"""Every candidate's score from one cheap pass over many rows, with its variance from the pilot.

The result is rough, and only chooses the candidates that get an exact pass.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ... import _core
from ..._utils.validation import Floats
from ..model.pieces import Piece
from .columns import Candidate, Profile, Table
from .projection import Batch
from .residuals import Residuals
from .rows import Block
from .sums import Measured, Shares, Sums, measured

# Within a bin a step is constant and a hinge is straight. A smooth curve is nearly constant.
_BINNED = ("above", "between", "hinge", "wave", "cosine")
_EDGES = special.ndtr(np.linspace(-3.2, 3.2, 103))  # as quantiles, which crowd in the tails

_STRIP = 32


class _Bins(NamedTuple):
    """The columns that are functions of one variable's bin."""

    variable: int
    edges: Floats
    centre: float
    columns: list[int]
    lines: Floats  # each column's intercept and slope in each bin


class Screen:
    def __init__(self, sums: Sums, candidates: Sequence[Candidate]) -> None:
        self.projection, kinds = sums.projection, sums.kinds
        profiles, pilot = self.projection.profiles, self.projection.pilot
        self.widths = [len(candidate.columns) for candidate in candidates]
        self.starts = np.cumsum([0, *self.widths])
        columns = [(x, own.residuals) for own in candidates for x in own.columns]
        binned: dict[int, dict[int, Piece]] = {}
        others = []
        for j, (column, residuals) in enumerate(columns):
            if len(column) == 1 and column[0].form in _BINNED and residuals == kinds.of_mean:
                binned.setdefault(column[0].variable, {})[j] = column[0]
            else:
                others.append(j)
        bins = [_find_bins(variable, own, profiles) for variable, own in binned.items()]
        table = Table([(), *(columns[j][0] for j in others)], profiles)
        wanted = [
            np.array([False, *(t in columns[j][1] for j in others)]) for t in range(kinds.size)
        ]

        found = sums.add_up(partial(_raw_sums, kinds, table, wanted, bins), table.count)
        self.raw = np.zeros((kinds.size, len(columns)))
        self.raw[:, others] = found[0][:, 1:]
        for own, in_bins in zip(bins, found[1:], strict=False):
            self.raw[: len(in_bins), own.columns] = np.einsum("tbk,cbk->tc", in_bins, own.lines)
        self.totals = found[1 + len(bins) :]  # of the model's own scores
        self.squares = pilot.weights * pilot.residuals(kinds)[0] ** 2

    def measure(self, places: list[int], batch: Batch) -> Measured:
        projection, own, t = self.projection, batch.own, batch.residuals[0]
        columns = (self.starts[places, None] + np.arange(self.widths[places[0]])).ravel()
        sums = [
            self.raw[r, columns] - (0 if own is None else own @ self.totals[r])
            for r in batch.residuals
        ]
        scores = batch.whiten([x[:, None] for x in sums])[:, 0]
        for shared, total in zip(Shares.of(batch, projection).shared, self.totals, strict=False):
            scores -= shared @ total
        spread: Floats | float = 1.0
        if projection.kinds.has_spread and len(batch.residuals) == 1:
            mass, variance = batch.columns**2, projection.pilot.weights * projection.variance[t]
            overall = self.squares[t].sum() / variance.sum()
            spread = np.fmax(mass @ self.squares[t] / (mass @ variance), overall)
        return measured(batch, scores, spread, 1.0)


def _find_bins(variable: int, pieces: dict[int, Piece], profiles: Sequence[Profile]) -> _Bins:
    profile = profiles[variable]
    cuts = [piece.at for piece in pieces.values() if piece.form in ("above", "hinge")]
    cuts += [cut for piece in pieces.values() if piece.form == "between" for cut in piece.at]
    edges = np.union1d(cuts, profile.cuts(_EDGES))
    ends = np.array([0, *map(profile.share_below, edges), 1])
    middles = profile.values[profile.places((ends[:-1] + ends[1:]) / 2)]
    table = Table([(piece,) for piece in pieces.values()], profiles)
    values = table.evaluate({variable: middles})
    hinged = np.array([piece.form == "hinge" for piece in pieces.values()])
    slopes = hinged[:, None] * (values > 0) / (profile.sd or 1)
    lines = np.stack([values - slopes * (middles - profile.centre), slopes], axis=-1)
    return _Bins(variable, edges, profile.centre, list(pieces), lines)


def _raw_sums(
    kinds: Residuals, table: Table, wanted: list[Any], bins: list[_Bins], block: Block
) -> list[Floats]:
    residuals = block.residuals(kinds)[0] * block.weights
    pieces = table.evaluate_pieces(block.values, np.float32)
    raw = np.zeros((kinds.size, len(table.first)))
    for t, chosen in enumerate(wanted):
        if chosen.any():
            raw[t, chosen] = _products(
                pieces, table.first[chosen], table.second[chosen], residuals[t]
            )
    of_mean, values = residuals[: len(kinds.of_mean)], np.ascontiguousarray(block.values)
    binned = [_core.binned_sums(values[x.variable], x.edges, x.centre, of_mean) for x in bins]
    own = [design @ score for design, score in zip(block.designs, residuals, strict=False)]
    return [raw, *binned, *own]


def _products(pieces: Floats, first: Any, second: Any, residual: Floats) -> Floats:
    """The sums of a residual times pairs of pieces, without forming their products."""
    unit = float(np.abs(residual).max()) or 1.0
    residual = (residual / unit).astype(pieces.dtype)
    sums, paired = (pieces @ residual)[first].astype(np.float64), second > 0
    low, high = np.minimum(first, second), np.maximum(first, second)
    lows = np.unique(low[paired])
    for start in range(0, len(lows), _STRIP):  # a strip needs only its part of the triangle
        left = lows[start : start + _STRIP]
        own = paired & (low >= left[0]) & (low <= left[-1])
        least, weighted = high[own].min(), pieces[left]
        weighted *= residual
        found = weighted @ pieces[least : high[own].max() + 1].T
        sums[own] = found[np.searchsorted(left, low[own]), high[own] - least]
    return np.asarray(sums * unit)
