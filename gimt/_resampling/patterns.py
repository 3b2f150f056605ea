"""Rows that repeat, as patterns with weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Column
from .._utils.validation import Floats


class Patterns(NamedTuple):
    """Distinct rows, in an order that does not depend on the order in which they came."""

    columns: list[Floats]
    offset: Floats | None
    weights: Floats
    mean: Floats
    trials: Floats | None = None
    sd: Floats | None = None


def find_patterns(
    columns: list[Column],
    offset: Column | None,
    weights: Column | None,
    mean: Floats,
    *,
    bernoulli: bool = True,
    trials: Column | None = None,
    sd: Floats | None = None,
) -> Patterns:
    """Equal binary rows with different means merge too: one drawn among them has their average."""
    others = offset, None if bernoulli else mean, trials, sd
    keys = [*columns, *(key for key in others if key is not None)]
    rows = np.argsort(_hash_rows(keys, len(mean)), kind="stable")
    if weights is not None:
        rows = rows[weights[rows] > 0]
    # Equal rows are now neighbours. Should two hashes collide, a pattern merely comes twice.
    first = np.arange(len(rows)) == 0
    for key in keys:
        ordered = key[rows]
        first[1:] |= ordered[1:] != ordered[:-1]
    starts = np.flatnonzero(first)

    mass = np.ones(len(rows)) if weights is None else weights[rows].astype(np.float64)
    totals, leaders = np.add.reduceat(mass, starts), rows[starts]
    # As a difference from the first row's mean, so that equal means stay exactly as they are.
    excess = mean[rows] - mean[leaders][np.cumsum(first) - 1]
    average = mean[leaders] + np.add.reduceat(mass * excess, starts) / totals
    offset, trials, sd = (
        None if values is None else values[leaders].astype(np.float64)
        for values in (offset, trials, sd)
    )
    x = [column[leaders].astype(np.float64) for column in columns]
    return Patterns(x, offset, totals, np.clip(average, 0, 1) if bernoulli else average, trials, sd)


def _hash_rows(keys: list[Column], n: int) -> NDArray[np.uint64]:
    """One sort of these costs less than a sort by each column in turn."""
    hashes = np.zeros(n, np.uint64)
    for key in keys:
        hashes ^= (key.astype(np.float64) + 0.0).view(np.uint64)  # adding 0 turns -0.0 into 0.0
        for _ in range(2):  # mix high bits into low ones and back, by the golden ratio
            hashes ^= hashes >> np.uint64(32)
            hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes += np.uint64(1)
    return hashes
