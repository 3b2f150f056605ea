"""Exact order statistics of split rows, from a few passes of histograms."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._utils.parallel import Workers
from ..._utils.validation import Floats
from ..columns import Column
from ..sample import Sample

# The bins of one pass. They narrow the search about 200-fold for each of nine deciles, and take
# 48 kB for a chunk to report.
_BINS, _LEAST_BINS = 2048, 16


class _Histogram(NamedTuple):
    weight: Floats
    low: Floats  # the least value in each bin
    high: Floats


def order_statistics(sample: Sample, column: Column, ranks: Floats, workers: Workers) -> Floats:
    """The values at `ranks`, counting from 0 and with weights. They must all be finite."""
    sample, edges = sample.only([column]), np.empty(0)
    while True:
        weight, low, high = sample.map_reduce(partial(_histogram, edges), _merge, workers)
        places = np.searchsorted(np.cumsum(weight), ranks, "right")
        open_bins = np.unique(places[low[places] < high[places]])
        if not len(open_bins):
            return low[places]
        # Bins that are settled keep their edges. The edge at `low` parts even adjacent floats.
        steps = np.linspace(0, 1, max(_BINS // len(open_bins), _LEAST_BINS))
        inner = low[open_bins, None] * (1 - steps) + high[open_bins, None] * steps
        with np.errstate(under="ignore"):
            below = np.nextafter(low[places], -np.inf)
        edges = np.unique(np.concatenate([below, high[places], inner.ravel()]))


def _histogram(edges: Floats, part: Sample) -> _Histogram:
    """Count a part's values in bins that are closed on the right. The outer two are unbounded."""
    values = part.counted(part.columns[0])
    if part.weights is None:
        values = np.sort(values)
    else:
        order = np.argsort(values)
        values, weights = values[order], part.counted(part.weights)[order]
    ends = np.r_[0, np.searchsorted(values, edges, "right"), len(values)]
    below = ends if part.weights is None else np.r_[0, np.cumsum(weights, dtype=np.float64)][ends]
    filled = ends[1:] > ends[:-1]
    low, high = np.full(len(filled), np.inf), np.full(len(filled), -np.inf)
    low[filled], high[filled] = values[ends[:-1][filled]], values[ends[1:][filled] - 1]
    return _Histogram(np.diff(below).astype(np.float64), low, high)


def _merge(a: _Histogram, b: _Histogram) -> _Histogram:
    return _Histogram(a.weight + b.weight, np.minimum(a.low, b.low), np.maximum(a.high, b.high))
