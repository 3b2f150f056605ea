"""Learning a factor from the rows of a fit, and trying whether new rows can be given to it.

They can if a row has the same value whatever rows are beside it.
"""

import ast
from collections.abc import Collection, Iterator
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from ..._utils.errors import InputError
from ..._utils.optional import require
from .expressions import LAGS, Memory, Run, called_name, operations_in
from .names import column_nodes, tree_of, variables_of
from .rowwise import is_row_by_row
from .values import Mask, Values, values_of

_IN_ORDER = {*LAGS, "arange", "diff", "ewm", "expanding", "pct_change", "roll", "rolling"}
_IN_ORDER |= {"cumcount", "cummax", "cummin", "cumprod", "cumsum"}


class Reach(Enum):
    """The rows that a factor's value depends on, once it has learnt its summaries."""

    OWN_ROW = "its own row"
    NEIGHBOURS = "neighbouring rows"  # and without those it is missing, as a lag is
    OTHER_ROWS = "other rows"
    LOST = "what an earlier release did not keep"


class Lesson(NamedTuple):
    memory: Memory
    reach: Reach | None  # None if a release that did not find it out made the fit

    @property
    def learnt(self) -> list[str]:
        """The parts of the factor that other rows would give another meaning."""
        return [*(k for k, state in self.memory.states.items() if state), *self.memory.summaries]


def learn(factor: Any, frame: Any) -> tuple[Values, Lesson]:
    memory = Memory()
    values = values_of(Run(factor, frame, memory, True))
    if is_row_by_row(factor, frame.columns, stateful=True):
        return values, Lesson(memory, Reach.OWN_ROW)
    frame = frame[list(variables_of([factor], frame.columns))]
    reach = _find_reach(factor, frame, memory, values)
    if reach is Reach.OTHER_ROWS and memory.summaries:
        forgetful = replace(memory, summaries={})  # as np.zeros(len(x)) needs
        if (other := _find_reach(factor, frame, forgetful, values)) is not reach:
            return values, Lesson(forgetful, other)
    return values, Lesson(memory, reach)


def goes_by_order(factor: Any, lesson: Lesson) -> bool:
    """Whether the factor reads the rows as a series, and so must see those that are left out."""
    if lesson.reach is Reach.OTHER_ROWS:
        return bool(operations_in(tree_of(factor)) & _IN_ORDER)
    return lesson.reach is not Reach.OWN_ROW


def used_in_own_row(factor: Any, lesson: Lesson, columns: Collection[str]) -> set[str]:
    """The variables of a factor, but for those that it only ever lags or sums up."""
    tree = tree_of(factor)
    elsewhere = {
        inner
        for node in ast.walk(tree)
        if called_name(node) in LAGS or ast.unparse(node) in lesson.memory.summaries
        for inner in ast.walk(node)
    }
    return {name for node, name in column_nodes(tree, columns).items() if node not in elsewhere}


def recall(factor: Any, frame: Any, lesson: Lesson, notes: list[str]) -> Values:
    """Evaluate a factor on new rows."""
    if lesson.reach is None:
        here = learn(factor, _with_company(frame))[1]
        check_reach(factor, Reach.OTHER_ROWS if here.memory.summaries else here.reach)
    run = Run(factor, frame, lesson.memory, False)
    notes += run.notes
    return values_of(run)


def _with_company(frame: Any) -> Any:
    """The rows and slightly different copies of them, since one row alone could show nothing."""
    amounts = frame.select_dtypes("floating")
    copies = frame.assign(**{name: column * 1.001 for name, column in amounts.items()})
    return require("pandas", "data").concat([frame, copies], ignore_index=True)


def check_reach(factor: Any, reach: Reach | None, *, series: bool = True) -> None:
    """Refuse to give new rows to a factor that would change its meaning.

    A `series` is all the new rows in their order, of which the first may be left out.
    """
    if reach is Reach.LOST:
        raise InputError(f"An earlier release misread {factor.expr!r}. Fit the model again.")
    if reach is Reach.OTHER_ROWS or (reach is Reach.NEIGHBOURS and not series):
        raise InputError(
            f"The value of {factor.expr!r} in a row depends on {reach.value}, so it would mean "
            "something else on new ones. Make it a column of the data and fit again, or use a "
            "transform that keeps what it learnt from the fit, such as center(x) or scale(x)."
        )


def _find_reach(factor: Any, frame: Any, memory: Memory, whole: Values) -> Reach:
    """Evaluate the factor on runs of rows by themselves, and compare."""
    reach = Reach.OWN_ROW
    for rows in _trial_runs(frame, whole):
        try:
            alone = frame.iloc[rows].reset_index(drop=True)
            part, wanted = values_of(Run(factor, alone, memory, False)), whole.take(rows)
        except InputError:
            return Reach.OTHER_ROWS
        gaps = part.undefined()
        if not (_agree(part, wanted) | gaps).all():
            return Reach.OTHER_ROWS
        if (gaps & ~wanted.undefined()).any():
            reach = Reach.NEIGHBOURS
    return reach


def _trial_runs(frame: Any, values: Values) -> Iterator[slice]:
    """Single rows, among them the extreme ones; and runs whose ends fit no pattern in the data."""
    n = len(frame)
    singles = {0, n // 2, n - 1}
    numbers = [np.asarray(column) for _, column in frame.items() if column.dtype.kind in "iuf"]
    for column in [*values.columns.values()][:2] + numbers:
        if len(known := np.flatnonzero(column == column)):
            singles |= {known[column[known].argmin()], known[column[known].argmax()]}
    if values.labels is not None:
        singles.update(values.labels.drop_duplicates().index[-4:])
    yield from (slice(row, row + 1) for row in sorted(singles))
    for start, length in (n // 7, 2), (n // 3, 5), (n // 5 + 1, 23), (n // 2 + 1, 1009):
        if start < n:
            yield slice(start, start + length)


def _agree(first: Values, second: Values) -> Mask:
    if first.labels is not None and second.labels is not None:
        known = ~(first.undefined() | second.undefined())
        same = np.zeros(len(known), bool)
        same[known] = first.labels[known].to_numpy(object) == second.labels[known].to_numpy(object)
        return same
    if first.columns.keys() != second.columns.keys():
        return np.zeros(len(first.undefined()), bool)
    # Vector and scalar code may round differently, and a rolling sum carries its errors along.
    pairs = ((first.columns[key], column) for key, column in second.columns.items())
    return np.asarray(np.all([np.isclose(a, b, _tolerance(b), 0) for a, b in pairs], axis=0))


def _tolerance(column: Any) -> float:
    return 1e-9 if column.dtype == np.float64 else 1e-6 * (column.dtype.kind == "f")
