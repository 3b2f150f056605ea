"""The one door for data: X, y, weights and offset, checked together."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, check_choice
from .columns import (
    Column,
    Table,
    check_alignment,
    describe,
    missing,
    read_numbers,
    read_table,
    read_vector,
)
from .response import encode_binary

# Within these bounds, squares and eigenvalues stay inside the range of a float.
SMALLEST, LARGEST = 1e-100, 1e100


class Sample(NamedTuple):
    """Checked rows. X is not yet known to be finite: the first pass over it finds out."""

    columns: list[Column]
    names: list[str]
    named: bool
    y: NDArray[np.bool_]
    weights: Column | None
    offset: Column | None
    event: object
    nobs: int
    events: float  # a fraction only in a sample of expected counts
    omitted: int

    def map_rows(self, function: Callable[[Column], Column]) -> "Sample":
        """The sample whose every column is `function` of this one's."""
        y = function(self.y)
        weights = None if self.weights is None else function(self.weights)
        nobs, events = _totals(y, weights)
        return self._replace(
            columns=[function(column) for column in self.columns],
            y=y,
            weights=weights,
            offset=None if self.offset is None else function(self.offset),
            nobs=nobs,
            events=events,
        )

    def counted(self, column: Column) -> Column:
        """A column without its rows of weight 0."""
        return column if self.weights is None else column[self.weights > 0]

    def refuse_values(self) -> NoReturn:
        """Name the cause of a sum that is not finite, or of a column out of range."""
        columns = list(zip(map(describe, self.names), self.columns, strict=True))
        for label, column in columns:
            check_finite(column, label)
        if self.offset is not None:
            columns.append(("offset", self.offset))
        for label, column in columns:
            size = max(abs(float(column.min())), abs(float(column.max())))
            spread = float(column.max()) - float(column.min())
            if size > LARGEST or 0 < size < SMALLEST or 0 < spread < SMALLEST * self.nobs:
                raise InputError(
                    f"{label} has values of size {size:.1e} that span {spread:.1e}. Rescale it "
                    f"to lie between {SMALLEST:.0e} and {LARGEST:.0e}."
                )
        raise InputError("The linear predictor overflows. Check params and the scale of X.")


def read_sample(
    X: Any, y: Any, weights: Any, offset: Any, event: object, nan_policy: object
) -> Sample:
    omit = check_choice("nan_policy", nan_policy, ("raise", "omit")) == "omit"
    table = read_table(X)
    if y is None:
        raise InputError("y is required: one outcome for each row of X.")
    vectors = {"y": read_vector(y, "y")}
    if weights is not None:
        vectors["weights"] = read_numbers(weights, "weights")
    if offset is not None:
        vectors["offset"] = read_numbers(offset, "offset")
    for label, vector in vectors.items():
        check_length(table, vector, label)
    check_alignment({"X": X, "y": y, "weights": weights, "offset": offset})

    if weights is not None:
        check_weights(vectors["weights"])
    columns, omitted = table.columns, 0
    if omit:
        complete = _complete_rows(table, vectors)
        omitted = table.n - int(np.count_nonzero(complete))
        if omitted == table.n:
            raise InputError(f"All {table.n:,} rows have a missing value.")
        if omitted:
            columns = [column[complete] for column in columns]
            vectors = {label: vector[complete] for label, vector in vectors.items()}
    else:
        for label, vector in vectors.items():
            check_finite(vector, label)

    frequencies = vectors.get("weights")
    if omitted and frequencies is not None:
        check_weights(frequencies)  # the rows that remain may all have weight 0
    events, event = encode_binary(vectors["y"], frequencies, event)
    return Sample(
        columns,
        table.names,
        table.named,
        events,
        frequencies,
        vectors.get("offset"),
        event,
        *_totals(events, frequencies),
        omitted,
    )


def check_length(table: Table, vector: Column, label: str) -> None:
    if table.n == 0:
        raise InputError("X has no rows.")
    if len(vector) != table.n:
        raise InputError(f"X has {table.n:,} rows, but {label} has {len(vector):,}.")


def check_finite(values: Column, label: str, advice: str = 'pass nan_policy="omit"') -> None:
    if values.dtype.kind in "biu" or (values.dtype.kind == "f" and np.isfinite(values).all()):
        return
    absent = missing(values)
    if absent.any():
        raise InputError(
            f"{label} has a missing value in row {absent.argmax()} (counting from 0), and "
            f"{np.count_nonzero(absent):,} in all. Fill or drop those rows"
            f"{', or ' + advice if advice else ''}."
        )
    _check_no_infinity(values, label)


def _check_no_infinity(values: Column, label: str) -> None:
    if values.dtype.kind == "f" and np.isinf(values).any():
        raise InputError(
            f"{label} is infinite in row {np.isinf(values).argmax()} (counting from 0). "
            "Correct or drop that row."
        )


def labelled(table: Table, vectors: dict[str, Column]) -> Iterator[tuple[str, Column]]:
    yield from zip(map(describe, table.names), table.columns, strict=True)
    yield from vectors.items()


def _complete_rows(table: Table, vectors: dict[str, Column]) -> NDArray[np.bool_]:
    complete = np.ones(table.n, bool)
    for label, values in labelled(table, vectors):
        _check_no_infinity(values, label)
        complete &= ~missing(values)
    return complete


def check_weights(weights: Column) -> None:
    if not weights.any():
        raise InputError("weights are all zero, which leaves no rows.")
    negative = weights < 0
    if negative.any():
        row = negative.argmax()
        raise InputError(f"weights must not be negative; row {row} is {weights[row]}.")
    if weights.dtype.kind == "f":
        fractional = weights > np.floor(weights)
        if fractional.any():
            row = fractional.argmax()
            raise InputError(
                f"weights are frequencies and must be whole numbers; row {row} is "
                f"{weights[row]}. Survey weights are not supported."
            )


def _totals(y: NDArray[np.bool_], weights: Column | None) -> tuple[int, int]:
    if weights is None:
        return len(y), int(np.count_nonzero(y))
    with np.errstate(over="ignore"):
        nobs = weights.sum(dtype=np.float64)
    if nobs > 2.0**53:
        raise InputError("weights add up to more than 2**53, beyond what can be counted exactly.")
    return int(nobs), int(weights.sum(dtype=np.float64, where=y))
