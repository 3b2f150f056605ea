"""Dask collections as a source of chunks: one task a chunk, and a tree that merges the results."""

import bisect
import itertools
import math
import operator
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from ..._utils.dask_private import is_cut_from_frame, reordering_steps
from ..._utils.errors import GimtError, InputError
from ..._utils.optional import is_dask, is_dask_frame, require
from ..._utils.parallel import Workers
from ..columns import Column
from ..frames import is_pandas
from ..split import Arguments, NotAtHandError
from .arguments import Place, check_lengths, cut, length_of, name_of, put_together, take_apart
from .dask_inline import Inlined, holds_rows, inline, leave_alone
from .dask_scheduler import Graph, Scheduler

T = TypeVar("T")

# The results that one task merges.
_FAN_IN = 16


class _Blocks(NamedTuple):
    """One collection's runs of rows."""

    keys: list[Hashable]
    lengths: list[int] | None


class _Piece(NamedTuple):
    """Some rows of a block that should have `length`; or with None, all of any number."""

    key: Hashable
    start: int = 0
    stop: int = 0
    length: int | None = None


class _Layout(NamedTuple):
    """What makes up one chunk."""

    pieces: dict[Place, list[_Piece]]
    local: dict[Place, Any]  # what the caller gave in memory

    def keys(self) -> list[Hashable]:
        return [piece.key for pieces in self.pieces.values() for piece in pieces]


class _MisalignedError(InputError):
    """Partitions that were taken to match do not."""


class DaskSource:
    """The chunks are those of the first Dask argument, and the others are cut to match."""

    remote = True

    def __init__(self, arguments: Arguments, workers: Workers) -> None:
        if arguments.get("groups") is not None:
            self.whole("groups=")
        self.labels = list(arguments)
        self.by_row, self.rest = take_apart(arguments)
        self.graph, self.blocks = _read_graphs({p: x for p, x in self.by_row.items() if is_dask(x)})
        self.scheduler = Scheduler(self.graph, workers)
        # A cluster computes again what it loses, even if that was persisted.
        keys = (key for blocks in self.blocks.values() for key in blocks.keys)
        self.recomputed = not all(holds_rows(self.graph.get(key)) for key in keys)
        self.count = len(next(iter(self.blocks.values())).keys)
        if (
            any(blocks.lengths is None for blocks in self.blocks.values())
            and len(self.blocks) == len(self.by_row)
            and all(len(blocks.keys) == self.count for blocks in self.blocks.values())
        ):
            # Most likely they are columns of one frame. The first pass will tell.
            self._lay_out(
                _Layout({p: [_Piece(b.keys[i])] for p, b in self.blocks.items()}, self.rest)
                for i in range(self.count)
            )
        else:
            self._align(workers)

    def map_reduce(
        self,
        tasks: Mapping[int, Callable[[Arguments], T]],
        merge: Callable[[T, T], T],
        workers: Workers,
    ) -> T:
        try:
            result: T = self._reduce(self.shared, self._leaves(tasks), merge, workers)
        except _MisalignedError:
            self._align(workers)
            result = self._reduce(self.shared, self._leaves(tasks), merge, workers)
        return result

    def whole(self, purpose: str) -> NoReturn:
        raise NotAtHandError(
            f"{purpose} needs all rows in one place, and these are in Dask, which gimt never "
            "gathers. Pass rows that fit in memory, from .compute(), or those of a memory map."
        )

    def array(
        self, tasks: Mapping[int, Callable[[Arguments], Column]], sizes: Sequence[float], width: int
    ) -> Any:
        # The array's tasks hide the steps that they take over, so its name must tell of them.
        name = f"gimt-{'reordered-' * bool(reordering_steps(self.graph))}{uuid.uuid4().hex}"
        across = ((width,),) if width else ()
        layer: Graph = {
            (name, i, *[0] * len(across)): leaf for i, leaf in enumerate(self._leaves(tasks))
        }
        # A frame from delayed values files its aliases under other keys than their own, and the
        # optimizer of arrays then loses them.
        alias = require("dask.task_spec", "dask").Alias
        layer |= {k: alias(k, v.target) for k, v in self.shared.items() if isinstance(v, alias)}
        array = require("dask.array", "dask").Array
        return array(
            {**self.shared, **layer},
            name,
            (tuple(sizes), *across),
            meta=np.empty((0,) * (1 + len(across))),
        )

    def sizes(self) -> Sequence[float]:
        return next(iter(self.blocks.values())).lengths or [math.nan] * self.count

    def _leaves(self, tasks: Mapping[int, Callable[[Arguments], Any]]) -> list[tuple[Any, ...]]:
        return [
            (
                partial(_run, task, self.labels, self.layouts[i], self.makers[i]),
                *self.makers[i].inputs,
            )
            for i, task in tasks.items()
        ]

    def _reduce(
        self,
        graph: Graph,
        leaves: list[tuple[Any, ...]],
        merge: Callable[[Any, Any], Any],
        workers: Workers,
    ) -> Any:
        """A task returns its error, since a worker would log one that it raised."""
        graph, token = dict(graph), uuid.uuid4().hex
        level = [(partial(_caught, function), *keys) for function, *keys in leaves]
        for depth in itertools.count():
            name = f"gimt-{'merge' if depth else 'chunk'}-{token}"
            keys = [(name, depth, i) for i in range(len(level))]
            graph.update(zip(keys, level, strict=True))
            if len(keys) == 1:
                break
            runs = (keys[i : i + _FAN_IN] for i in range(0, len(keys), _FAN_IN))
            level = [(partial(_merge, merge), *run) for run in runs]
        result = self.scheduler.compute(graph, keys[0], workers)
        if isinstance(result, GimtError):
            raise result
        return result

    def _align(self, workers: Workers) -> None:
        blocks = dict(self.blocks)
        if unknown := {place: b.keys for place, b in blocks.items() if b.lengths is None}:
            # Block by block, so that columns that come from one partition are read together.
            rounds = itertools.zip_longest(*unknown.values())
            wanted = [[key for key in keys if key is not None] for keys in rounds]
            leaves = [(_lengths, *keys) for keys in wanted]
            lengths = self._reduce(self.graph, leaves, operator.add, workers)
            found = dict(zip(itertools.chain(*wanted), lengths, strict=True))
            blocks |= {
                p: _Blocks(keys, [found[key] for key in keys]) for p, keys in unknown.items()
            }
        bounds = {p: [0, *itertools.accumulate(b.lengths or ())] for p, b in blocks.items()}
        check_lengths(
            {p: bounds[p][-1] if p in bounds else length_of(p, x) for p, x in self.by_row.items()}
        )
        local = {place: values for place, values in self.by_row.items() if place not in blocks}
        self._lay_out(
            _Layout(
                {p: _pieces(b.keys, bounds[p], start, stop) for p, b in blocks.items()},
                {place: cut(values, start, stop) for place, values in local.items()} | self.rest,
            )
            for start, stop in itertools.pairwise(next(iter(bounds.values())))
        )

    def _lay_out(self, layouts: Iterable[_Layout]) -> None:
        self.layouts = list(layouts)
        chunks = [layout.keys() for layout in self.layouts]
        self.makers = leave_alone(chunks) if self.scheduler.holder else inline(self.graph, chunks)
        self.shared = self.graph
        if any(maker.tasks for maker in self.makers):
            inputs = [key for maker in self.makers for key in maker.inputs]
            self.shared = require("dask.optimization", "dask").cull(self.graph, inputs)[0]


def _read_graphs(collections: dict[Place, Any]) -> tuple[Graph, dict[Place, _Blocks]]:
    graph: Graph = {}
    blocks, frames, plans = {}, {}, {}
    for place, values in collections.items():
        if is_dask_frame(values):
            frames[place] = values
            continue
        array = values.data if hasattr(type(values), "dims") else values  # of xarray
        if not hasattr(type(array), "numblocks"):
            raise InputError(
                f"{name_of(place)} is a Dask {type(values).__name__}. Make it an array or a frame."
            )
        if array.ndim not in (1, 2):
            raise InputError(
                f"{name_of(place)} must have one or two dimensions; it has shape {array.shape}."
            )
        if array.ndim == 2 and array.numblocks[1] > 1:
            array = _whole_rows(array, place)
        graph |= (own := dict(array.__dask_graph__()))
        if (steps := reordering_steps(own)) or is_cut_from_frame(own):
            plans[place] = steps
        keys = [key[0] if array.ndim == 2 else key for key in array.__dask_keys__()]
        known = not any(map(math.isnan, array.chunks[0]))
        blocks[place] = _Blocks(keys, list(map(int, array.chunks[0])) if known else None)
    if frames:
        # Together, as dask.compute does it. Optimized apart, X and y could each get a merge or a
        # shuffle of its own, and with it another order of rows.
        expression = require("dask.base", "dask").collections_to_expr(list(frames.values()))
        expression = expression.optimize()
        graph |= (own := expression.__dask_graph__())
        plans[next(iter(frames))] = reordering_steps(own)
        for place, keys in zip(frames, expression.__dask_keys__(), strict=True):
            blocks[place] = _Blocks(list(keys), None)
    _check_one_order(plans)
    return graph, {place: blocks[place] for place in collections}


def _check_one_order(plans: Mapping[Place, frozenset[str]]) -> None:
    """Refuse collections that come from frames, unless the same steps put their rows in order.

    Dask plans an array as it is cut from its frame, with partitions that suit its columns alone.
    """
    if len(apart := {steps: place for place, steps in plans.items()}) > 1:
        raise InputError(
            f"{' and '.join(map(name_of, apart.values()))} may have their rows in different "
            "orders, from a sort, merge, deduplication or shuffle of their own. Pass frames and "
            "series, not arrays made from them, or call .persist() on their frame first."
        )


def _whole_rows(array: Any, place: Place) -> Any:
    if math.isnan(array.shape[1]):
        raise InputError(
            f"Dask does not know how many columns {name_of(place)} has. Call its "
            "compute_chunk_sizes() first."
        )
    return array.rechunk({1: -1}, method="tasks")


def _pieces(keys: list[Hashable], bounds: list[int], start: int, stop: int) -> list[_Piece]:
    """Find the pieces of blocks that hold some rows. No rows are an empty piece of one block."""
    first = min(bisect.bisect_right(bounds, start), len(keys)) - 1
    pieces = []
    for i in range(first, max(bisect.bisect_left(bounds, stop), first + 1)):
        low, high = bounds[i], bounds[i + 1]
        if high > low or start == stop:
            pieces.append(_Piece(keys[i], max(start - low, 0), min(stop, high) - low, high - low))
    return pieces


def _lengths(*blocks: Any) -> list[int]:
    return [len(block) for block in blocks]


def _run(
    task: Callable[[Arguments], T], labels: list[str], layout: _Layout, make: Inlined, *inputs: Any
) -> T:
    given, joined = iter(make(inputs)), {}
    for place, pieces in layout.pieces.items():
        joined[place] = _join([_cut_block(place, piece, next(given)) for piece in pieces])
    if len(set(map(len, joined.values()))) > 1:
        raise _MisalignedError(
            f"The partitions of {' and '.join(map(name_of, joined))} differ in their lengths."
        )
    arguments = put_together((joined | layout.local).items())
    return task({label: arguments[label] for label in labels})


def _cut_block(place: Place, piece: _Piece, block: Any) -> Any:
    if piece.length is None:
        return block
    if len(block) != piece.length:
        raise InputError(
            f"A Dask chunk of {name_of(place)} has {len(block):,} rows, not {piece.length:,}. "
            "Either its declared chunks are wrong, or it holds other rows each time it is "
            "computed: then call .persist() on it first."
        )
    return cut(block, piece.start, piece.stop)


def _join(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if is_pandas(parts[0]):
        return require("dask.dataframe.dispatch", "dask").concat(parts)
    return (np.ma if any(map(np.ma.isMaskedArray, parts)) else np).concatenate(parts)


def _caught(function: Callable[..., T], *blocks: Any) -> T | GimtError:
    try:
        return function(*blocks)
    except GimtError as error:
        return error.with_traceback(None)  # which would keep the chunk alive


def _merge(merge: Callable[[T, T], T], *results: T) -> T:
    failed = [result for result in results if isinstance(result, GimtError)]
    return failed[0] if failed else reduce(merge, results)
