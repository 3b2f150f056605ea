"""Working through many rows a run at a time."""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from .._utils.validation import Floats
from .columns import Column

Index = NDArray[np.intp] | slice

# The values to hold at a time: 8 MB.
_SLICE_VALUES = 2**20

_BLOCK = 4096


def blocks(n: int) -> Iterator[slice]:
    """Runs of rows that stay in cache from one column of a matrix to the next."""
    return (slice(start, start + _BLOCK) for start in range(0, n, _BLOCK))


def slices(length: int, width: int) -> Iterator[slice]:
    """Runs of rows that fit in memory, at `width` values a row."""
    size = max(_SLICE_VALUES // width, 256)
    return (slice(start, start + size) for start in range(0, length, size))


def row_gram(
    values: Callable[[slice], Floats], runs: Iterable[slice], weights: Column | None
) -> Floats:
    """The weighted sum over rows of v v', where `values` gives the v of a run of rows."""

    def of_run(rows: slice) -> Floats:
        part = values(rows)
        return part.T @ (part if weights is None else part * weights[rows, None])

    return reduce(np.add, map(of_run, runs))


def weights_or_ones(weights: Column | None, n: int) -> Floats:
    return np.ones(n) if weights is None else weights.astype(np.float64)
