"""Summarise chunked data as a few rows that give the same Hosmer-Lemeshow table.

The core's Hosmer-Lemeshow test reads every row's fitted values. Given these few in their place,
it finds the same cuts and the same tallies.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._data.chunked.ranks import order_statistics
from .._data.rows import by_row
from .._data.sample import Sample
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .base import changed_rows


def condensed_rows(
    sample: Sample,
    columns: Sequence[int | None],
    estimate: _core.Estimate,
    rows: _core.ChunkedRows,
    groups: int,
    workers: Workers,
) -> _core.ChunkedRows:
    """Make the few rows. Only their fitted values are their own: they add up as `rows` does."""
    fitted = partial(_fitted, columns, estimate.describe("fitted"))
    ranks = np.array([(sample.nobs - 1) * cut // groups for cut in range(1, groups)], np.float64)
    cuts = order_statistics(sample, sample.derive(partial(_eta, fitted)), ranks, workers)
    edges = np.union1d(cuts, cuts + _core.TIE_MARGIN * (1 + np.abs(cuts)))
    top, events, others, p, q = sample.map_reduce(partial(_tally, fitted, edges), _merge, workers)
    weight = np.maximum(events + others, 1)
    few = np.vstack([np.column_stack([top, n, p / weight, q / weight]) for n in (events, -others)])
    few = few[few[:, 1] != 0]
    return _core.ChunkedRows(len(few), rows.k, rows.nobs, rows.add_up, lambda _: [few])


def _fitted(columns: Sequence[int | None], request: dict[str, Any], part: Sample) -> Floats:
    """Compute each row's eta, its weight with a minus unless it is an event, p and 1 - p."""
    return by_row(part, columns, request)


def _eta(fitted: partial[Floats], part: Sample) -> Floats:
    eta = fitted(part)[:, 0]
    if not np.isfinite(part.counted(eta)).all():  # it was finite in the fit
        raise changed_rows()
    return eta


def _tally(fitted: partial[Floats], edges: Floats, part: Sample) -> Floats:
    """Find each bin's greatest eta, its events and others, and the expected numbers of both."""
    eta, count, p, q = part.counted(fitted(part)).T
    bins, weight = np.searchsorted(edges, eta), np.abs(count)
    top = np.full(len(edges) + 1, -np.inf)
    np.maximum.at(top, bins, eta)
    terms = np.maximum(count, 0), np.maximum(-count, 0), weight * p, weight * q
    return np.array([top, *(np.bincount(bins, term, len(top)) for term in terms)])


def _merge(a: Floats, b: Floats) -> Floats:
    return np.vstack([np.maximum(a[:1], b[:1]), a[1:] + b[1:]])
