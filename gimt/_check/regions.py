"""Where a frozen model's predictions are furthest off, among the variables of a cure."""

from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._data.formulas.names import quote
from .._utils.validation import Floats
from .model.pieces import Piece, number_text, roundest
from .ranking import Ranked
from .report.records import Region
from .search.evidence import Search
from .search.residuals import Residuals
from .search.rows import Block

# The shares of the rows at which a variable is cut, if it is alone and if it is one of two.
_CUTS = {1: np.arange(1, 10) / 10, 2: np.array([0.15, 0.3, 0.5, 0.7, 0.85])}

# A cure may show only beside a refit. A region is named if its own gap has so many standard errors.
_LEAST_Z = 2.5


class _Axis(NamedTuple):
    """One variable's cells, and the sets of them that can be named."""

    number: int
    cuts: Floats  # each closes a cell
    sets: dict[str, Any]


def find_region(search: Search, cure: Ranked) -> Region | None:
    """For a refit it is a range of the model's one column, as of a black box's predictions."""
    names, refit = cure.proposal.variables, cure.proposal.kind == "refit"
    own = {j: search.variables[j] for j in search.searched()}
    numbers = [j for j, x in own.items() if (not x.feature if refit else x.names[0] in names)]
    suits = len(numbers) == 1 if refit else cure.of_mean and len(numbers) in _CUTS
    if not suits or search.kinds.family.has_levels:
        return None
    new = [term for term in cure.proposal.draft.terms if term not in search.draft.terms]
    pieces = [piece for term in new for column in term.columns for piece in column]
    exact = cure.proposal.kind == "subgroup"
    axes = [
        _axis(search, j, [x for x in pieces if x.variable == j], exact, len(numbers))
        for j in numbers
    ]
    (cells,) = search.sums.add_up(
        partial(_by_cell, search.kinds, axes), len(search.variables), numbers
    )
    sums = cells
    for place, axis in enumerate(axes, 1):
        sums = np.moveaxis(
            np.tensordot(np.array([*axis.sets.values()]), sums, (1, place)), 0, place
        )
    rows, trials, observed, expected, variance = sums
    _, _, all_observed, all_expected, total = cells.reshape(len(cells), -1).sum(axis=1)
    gap, share = observed - expected, variance / total
    apart = (gap - share * (all_observed - all_expected)) / np.sqrt((1 - share).clip(min=1e-9))
    # A variable's region must stand out from any error that all rows share, too.
    z = np.nan_to_num(np.minimum(abs(gap), np.inf if refit else abs(apart)) / np.sqrt(variance))
    best = np.unravel_index(z.argmax(), z.shape)
    if abs(gap[best]) < _LEAST_Z * np.sqrt(variance[best]):
        return None
    where = " and ".join(list(axis.sets)[j] for axis, j in zip(axes, best, strict=True))
    means = (float(total[best] / trials[best]) for total in (observed, expected))
    return Region(where, round(rows[best]), *means)


def _axis(search: Search, j: int, pieces: list[Piece], exact: bool, count: int) -> _Axis:
    """An `exact` one has only the set that the pieces mark."""
    variable, profile = search.variables[j], search.profiles[j]
    if levels := variable.levels:
        chosen = [piece.at for piece in pieces] if exact else range(len(levels))
        cells = np.eye(len(levels))
        sets = {f"{quote(variable.label)} == {levels[i]!r}": cells[i] for i in chosen}
        return _Axis(j, np.arange(len(levels) - 1.0), sets)
    cuts = sorted({piece.at for piece in pieces if piece.form in ("above", "below")})
    if not cuts:
        near = ((profile.quantile(x - 0.015), profile.quantile(x + 0.015)) for x in _CUTS[count])
        found = {roundest(low, high) if low < high else low for low, high in near}
        cuts = sorted(found - {profile.values[-1]}) or profile.cuts([0.5])
    middles, sets = np.append(cuts, np.inf), {}  # a value in each cell
    for first, end in combinations(range(len(cuts) + 2), 2):
        inside = (first <= np.arange(len(middles))) & (np.arange(len(middles)) < end)
        marked = np.all([piece.evaluate(middles) for piece in pieces], axis=0) if exact else inside
        if not inside.all() and np.array_equal(inside, marked):
            low = [f"{variable.text} > {number_text(cuts[first - 1])}"] if first else []
            high = [f"{variable.text} <= {number_text(cuts[end - 1])}"] if end <= len(cuts) else []
            sets[" and ".join(low + high)] = inside.astype(np.float64)
    return _Axis(j, np.array(cuts, np.float64), sets)


def _by_cell(kinds: Residuals, axes: list[_Axis], block: Block) -> list[Floats]:
    """The rows, the trials, and the totals of y, of its mean and of its variance."""
    family, shape = kinds.family, [len(axis.cuts) + 1 for axis in axes]
    places = [np.searchsorted(axis.cuts, block.values[axis.number]) for axis in axes]
    cells, eta = np.ravel_multi_index(places, shape), family.unlink(block.links.T.copy())
    trials = 1.0 if block.trials is None else block.trials
    values = 1.0, trials, block.y, trials * family.mean(eta), family.variance(eta, block.trials)
    sums = [np.bincount(cells, block.weights * own, np.prod(shape)) for own in values]
    return [np.reshape(sums, [len(values), *shape])]
