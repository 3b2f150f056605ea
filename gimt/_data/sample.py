"""A sample: the checked rows of X, y and the other values that a row has."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._utils.errors import InputError
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .checks import (
    check_finite,
    check_total_weight,
)
from .columns import (
    Column,
    describe,
    unused_name,
)
from .families import FAMILIES, Family
from .response import OneValueError, needs_trials
from .split import Chunk, Split, SplitColumn, numbers_of, slice_of, vector_of
from .submodels import Submodels

T = TypeVar("T")

SMALLEST, LARGEST = _core.SMALLEST, _core.LARGEST

_RUN = 2**15

# What a sample holds for each row, beside X and y.
BY_ROW = ("weights", "offset", "trials", "groups")


class Sample(NamedTuple):
    """Checked rows. X is not yet known to be finite: the first pass over it finds out.

    The columns are arrays, or for Dask and large memory maps `SplitColumn`s. Code that goes
    through `map_reduce` and `derive` serves both, and never holds all the rows of the latter.
    """

    columns: list[Column]
    names: list[str]
    named: bool
    y: Column  # of booleans for one binary outcome a row, and of their numbers if it has levels
    weights: Column | None
    offset: Column | None
    event: object
    nobs: int
    events: float  # the total of y
    family: Family = FAMILIES["logit"]
    trials: Column | None = None
    groups: Column | None = None  # as numbers
    kept: NDArray[np.bool_] | None = None  # which of the caller's rows these are, unless all
    non_event: object = None  # the other label of a binary y, or None if it is not known
    offset_parts: tuple[str, ...] = ("offset",)  # what the caller gave for it, if there is one
    shares: bool = False  # whether the caller's y held weighted rates or proportions
    submodels: Submodels = ()
    empty_levels: tuple[Any, ...] = ()  # those of y's type that no row has
    extras: tuple[Column, ...] = ()  # values that go with the rows, and are no part of the model

    @property
    def split(self) -> Split | None:
        y: object = self.y
        return y.split if type(y) is SplitColumn else None

    @property
    def omitted(self) -> int:
        if split := self.split:
            return split.omitted
        return 0 if self.kept is None else len(self.kept) - int(np.count_nonzero(self.kept))

    @property
    def parts_of_offset(self) -> tuple[str, ...]:
        return () if self.offset is None else self.offset_parts

    @property
    def bernoulli(self) -> bool:
        return self.family.binomial and self.trials is None

    @property
    def every_column(self) -> list[Column]:
        """Those of X, and then those of each submodel."""
        return self.columns + [x for own in self.submodels if own for x in own.columns]

    def part(self, r: int) -> "Sample | None":
        """The sample with predictor r's columns in the place of X, or None if it is a constant."""
        if r == 0 or self.family.unordered:
            return self
        if not self.submodels or (own := self.submodels[r - 1]) is None:
            return None
        return self.only(own.columns)._replace(names=own.names, named=own.named)

    def label(self, r: int, name: str) -> str:
        """The name of a column's coefficient in predictor r."""
        if self.family.unordered:
            return f"{self.family.levels[r + 1]}:{name}"
        return unused_name(f"{self.family.shapes[r - 1].part}:{name}", self.names) if r else name

    def without_submodels(self) -> "Sample":
        return self._replace(submodels=(), family=self.family._replace(linked=0))

    def shape_names(self) -> list[str]:
        """The names of the family's own parameters, kept apart from those of the columns."""
        names = [shape.name for shape in self.family.shapes]
        if self.family.ordered:
            names = [f"{low}|{high}" for low, high in pairwise(self.family.levels)]
        return [unused_name(name, self.names) for name in names]

    def total_trials(self) -> float:
        """The total of the trials, or without them the number of rows."""
        trials: Any = self.trials
        if trials is None:
            return self.nobs
        return trials.total if type(trials) is SplitColumn else total(trials, self.weights)

    def one_valued(self) -> bool:
        """Whether y lies at one of its bounds in every row."""
        if self.family.binary:
            return self.events == 0 or self.events >= self.total_trials()
        return self.family.support in ("count", "nonnegative") and self.events == 0

    def map_rows(self, function: Callable[[Column], Column]) -> "Sample":
        """The sample whose every column is `function` of this one's."""
        return self._convert(function).recount(None)

    def take(self, rows: NDArray[np.intp] | slice) -> "Sample":
        """Some rows that are in memory. Like any part, they keep the totals of the whole."""
        return self._convert(operator.itemgetter(rows))

    def copy(self) -> "Sample":
        copied = self._replace(columns=[])._convert(np.array)
        return copied._replace(columns=_core.copy_columns(self.columns))

    def every(self, stride: int, workers: Workers) -> "Sample":
        """The first row, and from there each `stride`-th."""
        if self.split is None:
            return self.map_rows(lambda column: column[::stride])
        return self._on(self.split.every(stride)).recount(workers)

    def recount(self, workers: Workers) -> "Sample":
        """Bring the totals up to date, after a change of rows or weights."""
        if (split := self.split) is None:
            nobs, events = count_totals(self.y, self.weights)
            return self._replace(nobs=nobs, events=events)
        counts = np.array(self.map_reduce(_count, operator.add, workers))
        nobs, events, chances = counts.sum(axis=0).tolist()
        sample = self._on(replace(split, heaviest=list(split.readers)[counts[:, 0].argmax()]))
        trials: Any = sample.trials
        trials = None if trials is None else replace(trials, total=chances)
        return sample._replace(nobs=int(nobs), events=events, trials=trials)

    def only(self, columns: Sequence[Column]) -> "Sample":
        """The same rows, with these columns in the place of X and no offset."""
        return self._replace(columns=list(columns), names=[], offset=None, submodels=(), extras=())

    def without_rows(self) -> "Sample":
        """Keep only its names, its totals and which columns it has."""
        return self._convert(lambda column: np.empty(0, column.dtype))._replace(kept=None)

    def map_reduce(
        self, function: Callable[["Sample"], T], merge: Callable[[T, T], T], workers: Workers
    ) -> T:
        """Apply `function` to each part of the rows, and merge the results in order.

        Rows in memory are one part. A part holds arrays, of one row or more, but its totals are
        those of the whole. Both functions may be pickled, and must not refer to anything that
        holds the rows.
        """
        if (split := self.split) is None:
            return function(self)
        return split.map_reduce(partial(_on_part, self._plan(), function), merge, workers)

    def on_heaviest(self, function: Callable[["Sample"], T], workers: Workers) -> T:
        """Apply `function` to the one part that has the most weight."""
        if (split := self.split) is None:
            return function(self)
        task = partial(_on_part, self._plan(), function)
        return split.map_reduce(task, lambda only, _: only, workers, only=split.heaviest)

    def derive(self, function: Callable[["Sample"], Column]) -> Column:
        """A column that `function` computes row by row: anew at each pass, for split rows."""
        if self.split is None:
            return function(self)
        return self._column(partial(_on_part, self._plan(), function))

    def numbers(self) -> Column:
        """The caller's number for each row."""
        if self.split is not None:
            return self._column(numbers_of)
        return np.arange(len(self.y)) if self.kept is None else np.flatnonzero(self.kept)

    def whole(self, purpose: str) -> "Sample":
        """Load all rows. For Dask input, raise an error that names the `purpose` they serve."""
        if (split := self.split) is None:
            return self
        chunk = split.whole(purpose)
        return _on_part(self._plan(), lambda part: part._replace(kept=chunk.kept), chunk)

    def _convert(self, function: Callable[[Any], Any]) -> "Sample":
        given = {name: getattr(self, name) for name in BY_ROW}
        mapped: dict[str, Any] = {n: function(v) for n, v in given.items() if v is not None}
        columns = [function(column) for column in self.columns]
        if self.submodels:
            mapped["submodels"] = tuple(
                own and own._replace(columns=list(map(function, own.columns)))
                for own in self.submodels
            )
        if self.extras:
            mapped["extras"] = tuple(map(function, self.extras))
        return self._replace(columns=columns, y=function(self.y), **mapped)

    def _plan(self) -> "Sample":
        """Replace each column by the function that takes it from a chunk."""
        return self._convert(_getter)._replace(kept=None)

    def vector(self, label: str) -> Column:
        """Of split rows, one of the values a row that came with them."""
        return self._column(partial(vector_of, label))

    def _column(self, getter: Callable[[Chunk], Column]) -> Column:
        assert self.split is not None
        return cast(Column, SplitColumn(self.split, getter, len(self.y), np.dtype(np.float64)))

    def _on(self, split: Split) -> "Sample":
        n = sum(split.sizes)
        return self._convert(lambda column: SplitColumn(split, _getter(column), n, column.dtype))

    def ranges(self, columns: Sequence[Column], workers: Workers, counted: bool = True) -> Floats:
        """The least and the greatest value of each column, as the rows of a matrix."""
        sample = self.only(columns) if counted else self.only(columns)._replace(weights=None)
        return sample.map_reduce(_ranges, _widen, workers)

    def counted(self, column: Column) -> Column:
        """A column without its rows of weight 0."""
        return column if self.weights is None else column[self.weights > 0]

    def counted_weights(self) -> Column | None:
        return None if self.weights is None else self.counted(self.weights)

    def runs(self) -> Iterator["Sample"]:
        """Rows in memory, so many at a time that a value for each takes little room."""
        if len(self.y) <= _RUN:
            yield self
            return
        for start in range(0, len(self.y), _RUN):
            yield self.take(slice(start, start + _RUN))

    def refuse_values(self) -> NoReturn:
        """Name the cause of a sum that is not finite, or of a column out of range."""
        columns = list(zip(map(describe, self.names), self.columns, strict=True))
        for label, column in columns if self.split is None else ():  # or else it is known
            check_finite(column, label)
        if self.offset is not None:
            columns.append(("offset", self.offset))
        ranges = self.ranges([column for _, column in columns], None, counted=False)
        for (label, _), (low, high) in zip(columns, ranges.tolist(), strict=True):
            size, spread = max(abs(low), abs(high)), high - low
            if size > LARGEST or 0 < size < SMALLEST or 0 < spread < SMALLEST * self.nobs:
                raise InputError(
                    f"{label} has values of size {size:.1e} that span {spread:.1e}. Rescale it "
                    f"to lie between {SMALLEST:.0e} and {LARGEST:.0e}."
                )
        raise InputError("The linear predictor overflows. Check params and the scale of X.")


def _getter(column: Any) -> Callable[[Chunk], Column]:
    return column.getter if type(column) is SplitColumn else partial(slice_of, column)


def _on_part(
    plan: Sample, function: Callable[[Sample], T], chunk: Chunk, rows: slice = slice(None)
) -> T:
    return function(plan._convert(lambda getter: getter(chunk)[rows]))


def _count(part: Sample) -> list[tuple[float, float, float]]:
    return [(*count_totals(part.y, part.weights), part.total_trials())]


def _ranges(part: Sample) -> Floats:
    ranges = np.tile([np.inf, -np.inf], (len(part.columns), 1))
    for j, column in enumerate(map(part.counted, part.columns)):
        if len(column):
            ranges[j] = column.min(), column.max()
    return ranges


def _widen(a: Floats, b: Floats) -> Floats:
    return np.column_stack([np.minimum(a[:, 0], b[:, 0]), np.maximum(a[:, 1], b[:, 1])])


def check_outcome(sample: Sample, frozen: bool) -> Sample:
    if not frozen and sample.one_valued():
        found = "0" if sample.events == 0 else "equal to trials"
        raise OneValueError(f"y is {found} in every row, so the likelihood has no maximum.")
    if sample.family.binary and sample.family.shapes and sample.total_trials() <= sample.nobs:
        raise needs_trials(sample.family)
    return sample


def level_counts(part: Sample) -> Floats:
    """The rows at each level of y, with their weights."""
    counts = np.zeros(len(part.family.levels))
    for run in part.runs():
        counts += np.bincount(run.y, run.weights, len(counts))
    return counts


def total_by_run(function: Callable[[Sample], Column], part: Sample) -> float:
    """The weighted total of a value for each row, of which only a run is held at a time."""
    return sum(total(run.counted(function(run)), run.counted_weights()) for run in part.runs())


def total(values: Column, weights: Column | None) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        if weights is None:
            return float(values.sum(dtype=np.float64))
        return float(np.multiply(values, weights, dtype=np.float64).sum())


def count_totals(y: Column, weights: Column | None) -> tuple[int, float]:
    """The number of rows and the total of y, both with their weights."""
    if weights is None:
        return len(y), int(np.count_nonzero(y)) if y.dtype == bool else total(y, None)
    check_total_weight(nobs := total(weights, None))
    if y.dtype == bool:
        return int(nobs), int(weights.sum(dtype=np.float64, where=y))
    return int(nobs), total(y, weights)
