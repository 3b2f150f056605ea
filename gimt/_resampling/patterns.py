"""Rows that repeat, as patterns with weights."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Column
from .._data.families import Family
from .._utils.parallel import interruptibly
from .._utils.validation import Floats

Columns = Sequence[Floats | None]  # where None is the constant 1

# To sort more rows than this takes a good part of a second.
_LONG_SORT = 10**6


class Patterns(NamedTuple):
    """Distinct rows, in an order that does not depend on the order in which they came."""

    columns: list[Floats]
    offset: Floats | None
    weights: Floats
    mean: Floats
    trials: Floats | None = None
    sd: Floats | None = None  # of y, in a family that has shape parameters
    eta: Floats | None = None  # a row of predictors for each, unless y is one binary outcome

    def identity(self, family: Family) -> list[Floats | None]:
        """The arrays that tell one population from another. A checkpoint stores their digest."""
        extra = self.trials, self.sd, self.eta if _needs_eta(family) else None
        given = [values for values in extra if values is not None]
        return [*self.columns, self.offset, self.weights, self.mean, *given]


def _needs_eta(family: Family) -> bool:
    """Whether a mean and a variance leave the law of y open."""
    return family.has_levels or family.m > 2


def find_patterns(
    columns: list[Column],
    family: Family,
    given: Mapping[str, Any],
    mean: Floats,
    eta: Floats | None,
    *,
    fitted: bool = False,
) -> Patterns:
    """Merge equal rows. `given` holds any weights, offset and trials.

    Rows of one binary outcome have no `eta`. They merge even if their means differ, since one that
    is drawn among them has their average.

    A `fitted` law follows from the rest of a row, so its rounding must not decide the order.
    """
    offset, weights, trials = map(given.get, ("offset", "weights", "trials"))
    sd = np.sqrt(family.variance(eta, trials)) if family.shapes and eta is not None else None
    if fitted or eta is None:
        others = [offset, trials]
    else:
        others = [offset, mean, trials, sd, *(eta.T if _needs_eta(family) else ())]
    keys = [*columns, *(key for key in others if key is not None)]
    rows, first = sort_rows(keys, len(mean), None if weights is None else weights > 0)
    starts = np.flatnonzero(first)

    mass = np.ones(len(rows)) if weights is None else weights[rows].astype(np.float64)
    totals, leaders = np.add.reduceat(mass, starts), rows[starts]
    # As a difference from the first row's mean, so that equal means stay exactly as they are.
    excess = mean[rows] - mean[leaders][np.cumsum(first) - 1]
    average = mean[leaders] + np.add.reduceat(mass * excess, starts) / totals
    offset, trials, sd, eta = (
        None if values is None else values[leaders].astype(np.float64)
        for values in (offset, trials, sd, eta)
    )
    x = [column[leaders].astype(np.float64) for column in columns]
    average = np.clip(average, 0, 1) if eta is None else average
    return Patterns(x, offset, totals, average, trials, sd, eta)


def sort_rows(
    keys: Sequence[Column], n: int, wanted: NDArray[np.bool_] | None = None
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """An order in which equal rows are neighbours, and in it which are the first of their kind.

    Should two hashes collide, a kind merely comes twice.
    """
    sort = partial(np.argsort, _hash_rows(keys, n), kind="stable")
    rows = interruptibly(sort) if n > _LONG_SORT else sort()
    if wanted is not None:
        rows = rows[wanted[rows]]
    first = np.arange(len(rows)) == 0
    for key in keys:
        ordered = key[rows]
        first[1:] |= ordered[1:] != ordered[:-1]
    return rows, first


def _hash_rows(keys: Sequence[Column], n: int) -> NDArray[np.uint64]:
    """One sort of these costs less than a sort by each column in turn."""
    hashes = np.zeros(n, np.uint64)
    for key in keys:
        hashes ^= (key.astype(np.float64) + 0.0).view(np.uint64)  # adding 0 turns -0.0 into 0.0
        for _ in range(2):  # mix high bits into low ones and back, by the golden ratio
            hashes ^= hashes >> np.uint64(32)
            hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes += np.uint64(1)
    return hashes


def spanning_pairs(x: Columns) -> list[tuple[int, int]]:
    """The pairs of columns whose products span those of all, in any sample of these rows.

    A column of 0 and 1 is its own square, and two columns may never be non-zero together. Each such
    product is a combination of earlier ones, and stays one in a fit's triangular basis.
    """
    sparse = {j: own != 0 for j, own in enumerate(x) if own is not None and not own.all()}

    def is_redundant(a: int, b: int) -> bool:
        if a == b:
            return x[0] is None and a in sparse and np.array_equal(sparse[a], cast(Floats, x[a]))
        return a in sparse and b in sparse and not (sparse[a] & sparse[b]).any()

    pairs = combinations_with_replacement(range(len(x)), 2)
    return [pair for pair in pairs if not is_redundant(*pair)]
