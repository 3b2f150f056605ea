"""Handing a sample to the kernels, whole or in chunks.

Chunks depend only on the shape of the data and are added in order, so that a result is the
same to the last bit for any `workers`.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from .. import _core
from .._utils.parallel import Workers, ordered_map
from .._utils.validation import Floats
from .columns import Column
from .runs import Index
from .sample import Sample

# About 8 MB: milliseconds of work, against tens of microseconds to hand a chunk to a thread.
CHUNK_VALUES = 2**20

Rows = _core.LocalRows | _core.ChunkedRows
Numbers = Sequence[int | None]  # in `Sample.every_column`, where None is the constant 1


def kernel_rows(sample: Sample, columns: Numbers, workers: Workers) -> Rows:
    """The sample's rows over some columns."""
    n, k = len(sample.y), len(columns)
    if sample.split is not None:
        add_up = partial(_add_parts, sample, columns, workers)
        return _core.ChunkedRows(n, k, sample.nobs, add_up, None)
    if n <= (size := chunk_length(k)):
        return _local_rows(sample, columns)
    chunks = [_cut(sample, columns, slice(start, start + size)) for start in range(0, n, size)]
    by_row = partial(_map_chunks, "by_row", chunks, workers)
    return _core.ChunkedRows(n, k, sample.nobs, partial(_add_chunks, chunks, workers), by_row)


def packed_rows(sample: Sample, columns: Numbers, workers: Workers) -> Rows:
    """The same for many passes from this thread. Rows that take up to 16 MB are packed once."""
    if sample.split is not None or len(sample.y) > 2 * chunk_length(len(columns)):
        return kernel_rows(sample, columns, workers)
    rows = _local_rows(sample, columns)
    rows.keep_packed()
    return rows


def chunk_length(k: int) -> int:
    return CHUNK_VALUES // max(k, 8)


def by_row(
    sample: Sample, columns: Numbers, request: dict[str, Any], rows: Index = slice(None)
) -> Floats:
    """What a pass of a model writes for some rows, which must be in memory."""
    return _run_chunk("by_row", request, *_cut(sample, columns, rows))


def _local_rows(sample: Sample, columns: Numbers) -> _core.LocalRows:
    own = sample.every_column if sample.submodels else sample.columns
    x = [None if j is None else own[j] for j in columns]
    return _core.LocalRows(
        x, sample.y, sample.weights, sample.offset, sample.nobs, None, sample.trials
    )


def _cut(sample: Sample, columns: Numbers, rows: Index) -> list[Column | None]:
    own = sample.every_column
    x = [None if j is None else own[j] for j in columns]
    arrays = sample.y, sample.weights, sample.offset, sample.trials, *x
    return [None if array is None else array[rows] for array in arrays]


def _run_chunk(method: str, request: dict[str, Any], *arrays: Any) -> Floats:
    y, weights, offset, trials, *x = arrays
    result: Floats = getattr(_core.LocalRows(x, y, weights, offset, 0, None, trials), method)(
        request
    )
    return result


def _map_chunks(
    method: str, chunks: list[Any], workers: Workers, request: dict[str, Any]
) -> Iterator[Floats]:
    tasks = ((method, request, *chunk) for chunk in chunks)
    return ordered_map(_run_chunk, tasks, workers, task_bytes=8 * CHUNK_VALUES)


def _add(a: Floats, b: Floats) -> Floats:
    # The core looks for sums that are not finite, and the error then names the row.
    with np.errstate(over="ignore", invalid="ignore"):
        return a + b


def _add_chunks(chunks: list[Any], workers: Workers, request: dict[str, Any]) -> Floats:
    return reduce(_add, _map_chunks("add_up", chunks, workers, request))


def _add_parts(
    sample: Sample, columns: Numbers, workers: Workers, request: dict[str, Any]
) -> Floats:
    return sample.map_reduce(partial(_add_part, columns, request), _add, workers)


def _add_part(columns: Numbers, request: dict[str, Any], part: Sample) -> Floats:
    return _local_rows(part, columns).add_up(request)
