"""The first pass over split rows: each chunk is checked where it lies, and reports its totals.

The checks are those of `read_arrays`. What concerns single rows runs on each chunk, and what
concerns the whole, such as the two labels of y, runs on the chunks' reports.
"""

import operator
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from ... import _core
from ..._utils.errors import GimtError, InputError, renumber
from ..._utils.parallel import Workers
from ..checks import (
    Given,
    check_finite,
    check_rows,
    check_some_weight,
    check_total_weight,
    has_labels,
    keep_complete,
    read_given,
    refuse_no_rows,
)
from ..columns import Column, describe
from ..families import Family
from ..offsets import has_fractions, with_one_offset
from ..response import distinct_labels, empty_levels, encode_binary, number_labels, order_levels
from ..sample import Sample, check_outcome, total
from ..split import Arguments, Chunk, Source, Split, SplitColumn, column_of, vector_of
from .arguments import count_rows
from .fingerprint import Fingerprint, fingerprint, hash_rows

T = TypeVar("T")


class Reader(Protocol):
    """Turns a chunk of the caller's arguments into rows; None if it keeps no row."""

    def check(self, arguments: Arguments) -> Given | None: ...
    def read(self, arguments: Arguments, gaps: bool) -> Given | None:
        """Rows that were checked before. Without `gaps`, none of them was omitted."""

    def of_shares(self) -> "Reader":
        """The same reader, for a y of weighted rates or proportions."""


class ColumnReader(NamedTuple):
    family: Family
    omit: bool
    shares: bool = False

    def of_shares(self) -> "ColumnReader":
        return self._replace(shares=True)

    def check(self, arguments: Arguments) -> Given | None:
        given = read_given(arguments, self.family, self.shares)
        given = check_rows(given, self.family, self.omit)
        if not (type(X := arguments["X"]) is np.ndarray and _core.surely_finite(X)):
            for name, column in zip(given.table.names, given.table.columns, strict=True):
                check_finite(column, describe(name))
        return given if given.table.n else None

    def read(self, arguments: Arguments, gaps: bool) -> Given | None:
        given = read_given(arguments, self.family, self.shares)
        return keep_complete(given) if gaps else given


class _Report(NamedTuple):
    """What one chunk holds. `totals` has the weight of each of y's labels, or else y's total."""

    length: int
    names: list[str]
    named: bool
    vectors: list[str]
    coarse: list[bool]  # whether each column is float32
    nobs: float
    trials: float
    labels: list[Any]
    totals: list[float]
    fingerprint: Fingerprint | None


def inspect_chunks(
    source: Source, inspect: Callable[[Arguments], T], workers: Workers
) -> list[tuple[int, T | None]]:
    """Each chunk's length, and what `inspect` makes of it unless it is empty.

    The first error is raised, with its row numbered among all rows.
    """
    tasks = dict.fromkeys(range(source.count), partial(_attempt, inspect))
    found = source.map_reduce(tasks, operator.add, workers) if tasks else []
    origin = 0
    for length, result in found:
        if isinstance(result, InputError):
            _recount(result, [other for _, other in found if isinstance(other, InputError)])
            raise shift_rows(result, origin)
        origin += length
    return cast(list[tuple[int, T | None]], found)


def shift_rows(error: InputError, origin: int) -> GimtError:
    note = " (counting from 0)" * ("(counting from 0)" in str(error))
    return renumber(error, lambda row: f"row {origin + row}{note}")


def _attempt(
    inspect: Callable[[Arguments], T], arguments: Arguments
) -> list[tuple[int, T | InputError | None]]:
    length = count_rows(arguments)
    try:
        return [(length, inspect(arguments) if length else None)]
    except InputError as error:
        return [(length, error.with_traceback(None))]  # which would keep the chunk alive


def _recount(error: InputError, errors: Sequence[InputError]) -> None:
    """Add up the chunks' counts of missing values. One that failed otherwise may hide more."""
    pattern = re.compile(r"(.* has a missing value) in row .*?, and ([\d,]+) in all", re.DOTALL)
    if first := pattern.match(text := str(error)):
        matches = [pattern.match(str(other)) for other in errors]
        counts = [int(m[2].replace(",", "")) for m in matches if m and m[1] == first[1]]
        count = f"{'at least ' * (len(counts) < len(errors))}{sum(counts):,}"
        error.args = (text[: first.start(2)] + count + text[first.end(2) :],)


def any_fractions(source: Source, reader: Reader, workers: Workers) -> bool:
    """Whether some y is no whole number."""
    return any(found for _, found in inspect_chunks(source, partial(_fractions, reader), workers))


def _fractions(reader: Reader, arguments: Arguments) -> bool:
    given = reader.read(arguments, False)
    return given is not None and has_fractions(given.vectors["y"])


def read_split(
    source: Source,
    reader: Reader,
    *,
    family: Family,
    event: object,
    frozen: bool,
    classes: tuple[Any, ...],
    workers: Workers,
) -> Sample:
    found = inspect_chunks(source, partial(_report, reader, family, source.recomputed), workers)
    reports = {number: report for number, (_, report) in enumerate(found) if report}
    n = sum(length for length, _ in found)
    if not reports:
        refuse_no_rows(n)
    first = next(iter(reports.values()))
    if any(report.names != first.names for report in reports.values()):
        raise InputError("The chunks of X do not all have the same columns, in one order.")
    nobs = sum(report.nobs for report in reports.values())
    check_some_weight(nobs > 0)
    check_total_weight(nobs)

    # What each label of y becomes: whether it is the event, or the number of its level.
    every = (label for report in reports.values() for label in report.labels)
    labels, non_event = distinct_labels(np.fromiter(every, object)), None
    codes: Column = np.empty(0)
    if (declared := family).has_levels:
        family = family.with_levels(order_levels(labels.tolist(), family, frozen))
        codes = number_labels(labels, family.levels)
    elif len(labels):
        codes, event, non_event = encode_binary(labels, None, event, frozen, classes, True)

    readers: dict[int, Callable[[Arguments], Chunk]] = {}
    origin, start, events = 0, 0, 0.0
    for number, (length, report) in enumerate(found):
        if report:
            own = codes[number_labels(np.fromiter(report.labels, object), labels.tolist())]
            events += float(np.dot(report.totals, own)) if len(codes) else report.totals[0]
            seen = _Seen(origin, start, length > report.length, report.nobs, report.fingerprint)
            coding = report.labels, own if len(own) else codes[:1]  # all its weights may be 0
            readers[number] = partial(_read_chunk, reader, *coding, seen)
            start += report.length
        origin += length
    all_seen = _Seen(0, 0, n > start, nobs, None)
    whole = partial(_read_chunk, reader, labels.tolist(), codes, all_seen)
    sizes = [report.length for report in reports.values()]
    heaviest = max(reports, key=lambda number: reports[number].nobs)
    split = Split(source, readers, whole, sizes, n - start, heaviest)

    def column(getter: Any, dtype: Any = np.float64, length: int = start, total: float = 0) -> Any:
        return SplitColumn(split, getter, length, np.dtype(dtype), total)

    def vector(label: str, total: float = 0) -> Any:
        return column(partial(vector_of, label), total=total) if label in first.vectors else None

    coarse = np.any([report.coarse for report in reports.values()], axis=0)
    dtypes = [np.float32 if single else np.float64 for single in coarse]
    sample = Sample(
        [column(partial(column_of, j), dtype) for j, dtype in enumerate(dtypes)],
        first.names,
        first.named,
        column(partial(vector_of, "y"), codes.dtype),
        vector("weights"),
        vector("offset"),
        event,
        int(nobs),
        int(events) if len(codes) else events,
        family,
        vector("trials", sum(report.trials for report in reports.values())),
        kept=column(operator.attrgetter("kept"), bool, n) if n > start else None,
        non_event=non_event,
        empty_levels=empty_levels(declared, family),
    )
    return check_outcome(sample, frozen)


def _report(reader: Reader, family: Family, marked: bool, arguments: Arguments) -> _Report | None:
    given = reader.check(arguments)
    if given is None:
        return None
    given = given._replace(vectors=with_one_offset(given.vectors))
    table, vectors = given.table, given.vectors
    y, weights = vectors["y"], vectors.get("weights")
    labels = []
    if has_labels(family, vectors):
        labels = distinct_labels(y if weights is None else y[weights > 0]).tolist()
        y = number_labels(y, labels)
        totals = [total(y == number, weights) for number in range(len(labels))]
    else:
        totals = [total(y, weights)]
    return _Report(
        table.n,
        table.names,
        table.named,
        list(vectors),
        [column.dtype == np.float32 for column in table.columns],
        table.n if weights is None else total(weights, None),
        total(vectors["trials"], weights) if "trials" in vectors else 0,
        labels,
        totals,
        fingerprint(_hash(given), y) if marked else None,
    )


def _hash(given: Given) -> Column:
    others = [vector for label, vector in given.vectors.items() if label != "y"]
    return hash_rows([*given.table.columns, *others], given.table.n)


class _Seen(NamedTuple):
    """What the first pass learnt of a chunk."""

    origin: int
    start: int
    gaps: bool
    nobs: float
    fingerprint: Fingerprint | None


def _read_chunk(
    reader: Reader, labels: list[Any], codes: Column, seen: _Seen, arguments: Arguments
) -> Chunk:
    try:
        given = reader.read(arguments, seen.gaps)
    except InputError as error:
        raise _changed(seen) from error
    if given is None:
        raise _changed(seen)
    given = given._replace(vectors=with_one_offset(given.vectors))
    vectors, weights = given.vectors, given.vectors.get("weights")
    # Weights that were all rescaled would leave the fit's gradient at zero, and go unnoticed.
    if seen.nobs != (given.table.n if weights is None else total(weights, None)):
        raise _changed(seen)
    y = number_labels(vectors["y"], labels) if len(codes) else vectors["y"]
    reordered = False
    if seen.fingerprint is not None:
        now = fingerprint(_hash(given), y)
        if now.rows != seen.fingerprint.rows:
            raise _changed(seen)
        reordered = now.order != seen.fingerprint.order
    vectors = vectors | {"y": _coded(y, codes)}
    return Chunk(given.table.columns, vectors, given.kept, seen.origin, seen.start, reordered)


def _coded(numbers: Column, codes: Column) -> Column:
    if codes.dtype == bool and len(codes) == 2:  # ten times as fast as the general way
        return np.asarray(numbers == codes.argmax())
    return codes.take(numbers) if len(codes) else numbers


def _changed(seen: _Seen) -> InputError:
    if seen.fingerprint is None:
        return InputError("The rows changed after they were first read. Fit again.")
    return InputError(
        f"The Dask chunk that starts at row {seen.origin} (counting from 0) holds other rows than "
        "when it was first computed. A fit takes several passes, and they must all see the same "
        "rows. If the graph draws random numbers or reads data that changes, call .persist() on "
        "it or write it to files, and fit again."
    )
