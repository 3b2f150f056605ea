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

_Chunks = list[list[Column | None]]


def kernel_rows(
    sample: Sample, columns: Sequence[int | None], workers: Workers, *, model: bool = True
) -> _core.LocalRows | _core.ChunkedRows:
    """The sample's rows over the numbered columns, where None is the constant 1.

    For a `model`, each shape parameter gets a constant column of its own.
    """
    columns = _with_shapes(sample, columns) if model else columns
    k = len(columns)
    if sample.split is not None:
        add_up = partial(_add_parts, sample, columns, workers)
        return _core.ChunkedRows(len(sample.y), k, sample.nobs, add_up, _never_by_row)
    arrays, size = _arrays(sample, columns), chunk_length(k)
    if len(sample.y) <= size:
        return _local_rows(sample.nobs, arrays)
    chunks = [
        [None if array is None else array[start : start + size] for array in arrays]
        for start in range(0, len(sample.y), size)
    ]
    return _core.ChunkedRows(
        len(sample.y),
        k,
        sample.nobs,
        partial(_add_chunks, chunks, workers),
        partial(_map_chunks, "by_row", chunks, workers),
    )


def chunk_length(k: int) -> int:
    return CHUNK_VALUES // max(k, 8)


def some_rows(sample: Sample, columns: Sequence[int | None], rows: Index) -> _core.LocalRows:
    arrays = _arrays(sample, _with_shapes(sample, columns))
    return _local_rows(0, [None if array is None else array[rows] for array in arrays])


def _with_shapes(sample: Sample, columns: Sequence[int | None]) -> list[int | None]:
    return [*columns, *[None] * (sample.family.m - 1)]


def _arrays(sample: Sample, columns: Sequence[int | None]) -> list[Column | None]:
    x = [None if j is None else sample.columns[j] for j in columns]
    return [sample.y, sample.weights, sample.offset, sample.trials, *x]


def _local_rows(nobs: float, arrays: Sequence[Column | None]) -> _core.LocalRows:
    y, weights, offset, trials, *x = arrays
    assert y is not None
    return _core.LocalRows(x, y, weights, offset, nobs, None, trials)


def _add(a: Floats, b: Floats) -> Floats:
    # The core looks for sums that are not finite, and the error then names the row.
    with np.errstate(over="ignore", invalid="ignore"):
        return a + b


def _add_chunks(chunks: _Chunks, workers: Workers, request: dict[str, Any]) -> Floats:
    return reduce(_add, _map_chunks("add_up", chunks, workers, request))


def _add_parts(
    sample: Sample, columns: Sequence[int | None], workers: Workers, request: dict[str, Any]
) -> Floats:
    return sample.map_reduce(partial(_add_part, columns, request), _add, workers)


def _add_part(columns: Sequence[int | None], request: dict[str, Any], part: Sample) -> Floats:
    return _local_rows(0, _arrays(part, columns)).add_up(request)


def _never_by_row(request: dict[str, Any]) -> Iterator[Floats]:
    raise AssertionError("a stage that reads split rows one by one needs them condensed")


def _map_chunks(
    method: str, chunks: _Chunks, workers: Workers, request: dict[str, Any]
) -> Iterator[Floats]:
    tasks = ((method, request, *chunk) for chunk in chunks)
    return ordered_map(_run_chunk, tasks, workers, task_bytes=8 * CHUNK_VALUES)


def _run_chunk(method: str, request: dict[str, Any], *arrays: Column | None) -> Floats:
    result: Floats = getattr(_local_rows(0, arrays), method)(request)
    return result
