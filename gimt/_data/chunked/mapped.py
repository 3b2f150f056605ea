"""Large memory maps as a source of chunks, so that no array of all their rows is made."""

import mmap
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from ..._utils.parallel import Workers, ordered_map
from ..columns import Column, check_alignment
from ..rows import CHUNK_VALUES, chunk_length
from ..split import Arguments
from .arguments import check_lengths, cut, length_of, put_together, take_apart

T = TypeVar("T")

# A smaller map, of up to 64 MB, is read as any other array is.
SMALL_MAP = 2**23


def is_large_map(X: Any) -> bool:
    """Whether X, or any column of a mapping, lies in a mapped file, and X is large."""
    if isinstance(X, np.ndarray):
        return X.size * len(X.dtype.names or " ") > SMALL_MAP and _is_mapped(X)
    if isinstance(X, Mapping) and X:
        size = getattr(next(iter(X.values())), "size", 0)
        return type(size) is int and size * len(X) > SMALL_MAP and any(map(_is_mapped, X.values()))
    return False


def _is_mapped(values: Any) -> bool:
    while isinstance(values, np.ndarray | memoryview):
        values = values.base if isinstance(values, np.ndarray) else values.obj
    return isinstance(values, mmap.mmap)


class MappedSource:
    remote = recomputed = False

    def __init__(self, arguments: Arguments, workers: Workers) -> None:
        self.arguments = arguments
        self.threads = workers if isinstance(workers, int) else None  # an executor may not last
        self.by_row, self.rest = take_apart(arguments)
        n = check_lengths({place: length_of(place, x) for place, x in self.by_row.items()})
        check_alignment(arguments)
        X = next(iter(arguments.values()))
        width = len(X) if isinstance(X, Mapping) else X.size // n * len(X.dtype.names or " ")
        self.size = chunk_length(width + 1)
        self.count = -(-n // self.size)

    def map_reduce(
        self,
        tasks: Mapping[int, Callable[[Arguments], T]],
        merge: Callable[[T, T], T],
        workers: Workers,
    ) -> T:
        return reduce(merge, self._map(tasks, workers))

    def whole(self, purpose: str) -> Arguments:
        return self.arguments

    def array(
        self, tasks: Mapping[int, Callable[[Arguments], Column]], sizes: list[int], width: int
    ) -> Column:
        values, done = np.empty((sum(sizes), width) if width else sum(sizes)), 0
        for part in self._map(tasks, None):
            values[done : done + len(part)] = part
            done += len(part)
        return values

    def _map(self, tasks: Mapping[int, Callable[[Arguments], T]], workers: Workers) -> Iterator[T]:
        calls = ((task, self._chunk(number)) for number, task in tasks.items())
        workers = self.threads if workers is None else workers
        return ordered_map(_call, calls, workers, task_bytes=8 * CHUNK_VALUES)

    def _chunk(self, number: int) -> Arguments:
        start = number * self.size
        pieces = [(place, cut(x, start, start + self.size)) for place, x in self.by_row.items()]
        return put_together([*pieces, *self.rest.items()])


def _call(task: Callable[[Arguments], T], arguments: Arguments) -> T:
    return task(arguments)
