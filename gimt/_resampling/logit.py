"""How the compiled core is to hold a logit's patterns, so that a replicate takes least time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._utils.validation import Floats
from .patterns import Columns, Patterns, sort_rows

# Chebyshev's points, from 0 to 1.
_NODES = np.sin(np.linspace(0, np.pi / 2, 5)) ** 2

# The share of the patterns that must occur in a sample for it to pay to keep them all. It is lower
# with nodes, which spare the tests most of their work.
_MOST_OCCUR, _MANY_OCCUR = 0.85, 0.35

# With fewer columns the polynomials cost no more than the shares. For more patterns, finding the
# shares would take a good part of a second.
_LEAST_COLUMNS, _MOST_PATTERNS = 5, 200_000

# Nodes magnify the rounding of a sum by the fourth power of their distance from a group's mean, in
# standard deviations. Beyond this mean magnification, as in a skewed column, they are not used.
_MOST_GROWTH = 200


class _Groups(NamedTuple):
    """Patterns that differ in only one column, as `_core.LogitRows` takes them."""

    order: NDArray[np.intp]
    nodes: _core.LocalRows
    ends: NDArray[np.intp]
    shares: Floats


def logit_rows(
    x: Columns, patterns: Patterns, n: int, resample: bool, start: _core.Estimate
) -> _core.LogitRows | None:
    """None if the general passes would be as fast."""
    weights, count = patterns.weights, len(patterns.weights)
    common = x, patterns.offset, count, n, start
    occur = -np.expm1(-n * weights / weights.sum()).sum() if resample else count
    if occur >= _MANY_OCCUR * count and (groups := _find_groups(x, weights, occur)):
        return _core.LogitRows(*common, *groups)
    if not resample and count == n:  # no pattern then has both outcomes
        return None
    return _core.LogitRows(*common, np.arange(count) if occur >= _MOST_OCCUR * count else None)


def _find_groups(x: Columns, weights: Floats, occur: float) -> _Groups | None:
    """Group the patterns by all columns but the one with most values, if that leaves few nodes."""
    if len(x) < _LEAST_COLUMNS or len(weights) > _MOST_PATTERNS:
        return None
    columns = {j: column for j, column in enumerate(x) if column is not None}
    spaced = slice(None, None, len(weights) // 1000 + 1)
    values = {j: len(np.unique(column[spaced])) for j, column in columns.items()}
    own = columns.pop(free := max(values, key=values.__getitem__))
    most = occur / 2 / len(_NODES)
    if any(values[j] > most for j in columns):
        return None
    order, first = sort_rows(list(columns.values()), len(weights))
    if len(starts := np.flatnonzero(first)) > most:
        return None

    own, weights, group = own[order], weights[order], np.cumsum(first) - 1
    low, high = np.minimum.reduceat(own, starts), np.maximum.reduceat(own, starts)
    nodes = low[:, None] + (high - low)[:, None] * _NODES
    shares = _lagrange(own, nodes[group])

    mean = np.add.reduceat(weights * own, starts) / np.add.reduceat(weights, starts)
    sd = np.sqrt(np.average((own - mean[group]) ** 2, weights=weights))
    if sd == 0:
        return None
    reach = (abs(shares) * (((nodes - mean[:, None]) / sd) ** 4)[group]).sum(axis=1)
    if np.average(reach, weights=weights) > _MOST_GROWTH:
        return None
    at = {j: np.repeat(column[order[starts]], len(_NODES)) for j, column in columns.items()}
    at[free] = nodes.ravel()
    rows = _core.LocalRows([at.get(j) for j in range(len(x))], at[free], None, None, 0)
    return _Groups(order, rows, np.append(starts[1:], len(order)), shares)


def _lagrange(x: Floats, nodes: Floats) -> Floats:
    """For each x and its row of nodes, Lagrange's polynomials. A node that repeats one gets 0."""
    distinct = np.diff(nodes, prepend=-np.inf) > 0
    shares = distinct.astype(np.float64)
    for j, node in enumerate(nodes.T):
        gaps = nodes - node[:, None]
        apart = distinct[:, [j]] & (gaps != 0)
        shares *= np.divide((x - node)[:, None], gaps, np.ones(gaps.shape), where=apart)
    return shares
