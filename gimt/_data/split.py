"""Rows that stay where they are, in Dask or in a memory map, and are read a chunk at a time.

A sample of such rows holds `SplitColumn`s in the place of arrays. Work on it goes through
`Sample.map_reduce`, which runs a function on each chunk and merges the small results.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .._utils.errors import InputError
from .._utils.parallel import Workers
from .columns import Column

T = TypeVar("T")

# Some rows of each of the caller's arguments, by the argument's name.
Arguments = dict[str, Any]


class Source(Protocol):
    """The caller's arguments, cut into numbered chunks."""

    @property
    def count(self) -> int: ...
    @property
    def remote(self) -> bool:
        """Whether the chunks must never be gathered."""

    @property
    def recomputed(self) -> bool:
        """Whether a chunk is computed at each pass, and so may turn out differently."""

    def map_reduce(
        self,
        tasks: Mapping[int, Callable[[Arguments], T]],
        merge: Callable[[T, T], T],
        workers: Workers,
    ) -> T:
        """Run each task on its chunk, and merge neighbouring results in a fixed order."""

    def whole(self, purpose: str) -> Arguments:
        """All rows at once, or an error where that would mean gathering them."""

    def array(
        self, tasks: Mapping[int, Callable[[Arguments], Column]], sizes: list[int], width: int
    ) -> Any:
        """The tasks' results end to end, as the kind of array that the caller gave.

        They are vectors if `width` is 0, and otherwise have so many columns.
        """


class Chunk(NamedTuple):
    """The checked rows of one chunk."""

    columns: list[Column]
    vectors: dict[str, Column]  # y, and any weights, offset and trials
    kept: NDArray[np.bool_] | None
    origin: int  # the caller's number for the first row, omitted or not
    start: int  # how many rows the earlier chunks keep
    reordered: bool = False  # since the first pass

    @property
    def length(self) -> int:
        return len(self.vectors["y"])


Getter = Callable[[Chunk], Column]


class NotAtHandError(InputError):
    """Work needs rows that are in Dask, or that a pickle left behind."""


class ReorderedError(InputError):
    """Work that goes by position met the same rows in another order."""


def check_order(chunk: Chunk) -> None:
    if chunk.reordered:
        raise ReorderedError(
            "Dask gives these rows in another order each time, as it does after a shuffle or a "
            "merge. Call .persist() on the data first, or write it to Parquet."
        )


@dataclass(frozen=True, eq=False)
class Split:
    """A source, how to read each of its chunks, and which of the rows to take."""

    source: Source | None
    readers: dict[int, Callable[[Arguments], Chunk]]  # of the chunks that keep any row
    read_whole: Callable[[Arguments], Chunk] | None
    sizes: list[int]  # of those chunks
    omitted: int
    heaviest: int  # the chunk with the most weight
    stride: int = 1

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle can hold neither a cluster's memory nor a file of any size.
        return Split, (None, {}, None, [], self.omitted, 0)

    def __deepcopy__(self, memo: object) -> "Split":
        return self

    @property
    def remote(self) -> bool:
        return self._source().remote

    def map_reduce(
        self,
        function: Callable[[Chunk, slice], T],
        merge: Callable[[T, T], T],
        workers: Workers,
        only: int | None = None,
    ) -> T:
        """Apply `function` to each chunk and the slice of its rows to take, and merge in order."""
        return self._source().map_reduce(self._tasks(function, only), merge, workers)

    def array(self, getter: Getter, width: int = 0) -> Any:
        return self._source().array(self._tasks(partial(_take, getter)), self.sizes, width)

    def whole(self, purpose: str) -> Chunk:
        arguments = self._source().whole(purpose)
        assert self.read_whole is not None
        return self.read_whole(arguments)

    def every(self, stride: int) -> "Split":
        readers, sizes, start = {}, [], 0
        for (number, read), size in zip(self.readers.items(), self.sizes, strict=True):
            if taken := len(range(-start % stride, size, stride)):
                readers[number] = read
                sizes.append(taken)
            start += size
        return replace(self, readers=readers, sizes=sizes, stride=stride)

    def _tasks(
        self, function: Callable[[Chunk, slice], T], only: int | None = None
    ) -> dict[int, Callable[[Arguments], T]]:
        numbers = self.readers if only is None else [only]
        return {i: partial(_run, self.readers[i], self.stride, function) for i in numbers}

    def _source(self) -> Source:
        if self.source is None:
            raise NotAtHandError(
                "This fit was pickled without its rows, which were in Dask or a memory map. Fit "
                "again to test it; to test it on other rows, pass it as params."
            )
        return self.source


def _run(
    read: Callable[[Arguments], Chunk],
    stride: int,
    function: Callable[[Chunk, slice], T],
    arguments: Arguments,
) -> T:
    chunk = read(arguments)
    if stride > 1:
        check_order(chunk)
    return function(chunk, slice(-chunk.start % stride, None, stride))


def _take(getter: Getter, chunk: Chunk, rows: slice) -> Column:
    return getter(chunk)[rows]


@dataclass(frozen=True, eq=False, repr=False)
class SplitColumn(NDArrayOperatorsMixin):
    """Stands for an array. To use it as one reads it from a memory map, and is an error for Dask.

    So code that knows nothing of chunks can neither gather rows nor see only some of them.
    """

    split: Split
    getter: Getter
    length: int
    dtype: np.dtype[Any]
    total: float = 0  # weighted, and kept only for trials

    def __reduce__(self) -> tuple[Any, ...]:
        return SplitColumn, (self.split, None, self.length, self.dtype, self.total)

    def __deepcopy__(self, memo: object) -> "SplitColumn":
        return self

    def __len__(self) -> int:
        return self.length

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Column:
        values = self.getter(self.split.whole("This call"))[:: self.split.stride]
        return np.array(values, dtype, copy=copy or None)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = (np.asarray(x) if isinstance(x, SplitColumn) else x for x in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getitem__(self, rows: Any) -> Any:
        return np.asarray(self)[rows]

    def __iter__(self) -> Any:
        return iter(np.asarray(self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)


def column_of(j: int, chunk: Chunk) -> Column:
    return chunk.columns[j]


def vector_of(label: str, chunk: Chunk) -> Column:
    return chunk.vectors[label]


def numbers_of(chunk: Chunk) -> Column:
    check_order(chunk)
    within = np.arange(chunk.length) if chunk.kept is None else np.flatnonzero(chunk.kept)
    return chunk.origin + within


def slice_of(array: Column, chunk: Chunk) -> Column:
    check_order(chunk)
    return array[chunk.start : chunk.start + chunk.length]
