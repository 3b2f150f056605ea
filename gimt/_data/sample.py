"""The one door for data: X, y and the other values a row, checked together."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, check_choice
from .clusters import encode_groups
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
from .family import FAMILIES, Family
from .response import OneValueError, check_counts, check_trials, encode_binary

# Within these bounds, squares and eigenvalues stay inside the range of a float.
SMALLEST, LARGEST = 1e-100, 1e100

# The options that hold one value a row.
BY_ROW = ("weights", "offset", "trials", "groups")


class Sample(NamedTuple):
    """Checked rows. X is not yet known to be finite: the first pass over it finds out."""

    columns: list[Column]
    names: list[str]
    named: bool
    y: Column  # of booleans, where a row is one binary outcome
    weights: Column | None
    offset: Column | None
    event: object
    nobs: int
    events: float  # the total of y
    family: Family = FAMILIES["logit"]
    trials: Column | None = None
    groups: Column | None = None  # as numbers
    kept: NDArray[np.bool_] | None = None  # which of the caller's rows these are, unless all

    @property
    def omitted(self) -> int:
        return 0 if self.kept is None else len(self.kept) - int(np.count_nonzero(self.kept))

    @property
    def bernoulli(self) -> bool:
        return self.family.outcome == "binary" and self.trials is None

    def chances(self) -> float:
        """The total of the trials, or without them the number of rows."""
        return self.nobs if self.trials is None else total(self.trials, self.weights)

    def one_valued(self) -> bool:
        """Whether y lies at one of its bounds in every row."""
        if self.family.outcome == "real":
            return False
        return self.events == 0 or (
            self.family.outcome == "binary" and self.events >= self.chances()
        )

    def map_rows(self, function: Callable[[Column], Column]) -> "Sample":
        """The sample whose every column is `function` of this one's."""
        y = function(self.y)
        given = {name: getattr(self, name) for name in BY_ROW}
        mapped: dict[str, Any] = {n: function(v) for n, v in given.items() if v is not None}
        nobs, events = _totals(y, mapped.get("weights"))
        columns = [function(column) for column in self.columns]
        return self._replace(columns=columns, y=y, nobs=nobs, events=events, **mapped)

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
    X: Any,
    y: Any,
    family: Family,
    by_row: Mapping[str, Any],
    event: object = None,
    nan_policy: object = "raise",
    frozen: bool = False,
) -> Sample:
    """`by_row` holds any of `BY_ROW`."""
    omit = read_nan_policy(nan_policy)
    table = read_table(X)
    if y is None:
        raise InputError("y is required: one outcome for each row of X.")
    given = {label: values for label, values in by_row.items() if values is not None}
    bernoulli = family.outcome == "binary" and "trials" not in given
    if "trials" in given and family.outcome != "binary":
        raise InputError(f"trials is for a binary family, not {family.name!r}.")
    if event is not None and not bernoulli:
        raise InputError("event names a binary outcome; with counts or amounts, leave it out.")
    vectors = {"y": read_vector(y, "y") if bernoulli else read_numbers(y, "y")}
    vectors |= read_by_row(given, table.n)
    for label, vector in vectors.items():
        check_length(table, vector, label)
    check_alignment({"X": X, "y": y, **given})

    if "weights" in given:
        check_weights(vectors["weights"])
    if not bernoulli and family.outcome != "real":
        check_counts(vectors["y"], "y")
    if "trials" in given:
        check_trials(vectors["y"], vectors["trials"])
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
    outcome = vectors["y"]
    if bernoulli:
        outcome, event = encode_binary(outcome, frequencies, event, frozen)
    sample = Sample(
        columns,
        table.names,
        table.named,
        outcome,
        frequencies,
        vectors.get("offset"),
        event,
        *_totals(outcome, frequencies),
        family,
        vectors.get("trials"),
        encode_groups(vectors["groups"]) if "groups" in vectors else None,
        complete if omitted else None,
    )
    if not frozen and sample.one_valued():
        found = "0" if sample.events == 0 else "equal to trials"
        raise OneValueError(f"y is {found} in every row, so the likelihood has no maximum.")
    return sample


def read_nan_policy(nan_policy: object) -> bool:
    """Whether to omit rows."""
    return check_choice("nan_policy", nan_policy, ("raise", "omit")) == "omit"


def read_by_row(given: Mapping[str, Any], n: int) -> dict[str, Column]:
    vectors = {}
    for label, values in given.items():
        if isinstance(values, str):
            raise InputError(f"{label}={values!r} names a column, which needs a formula and data=.")
        if label == "trials" and np.isscalar(values):
            values = np.full(n, values)
        vectors[label] = (read_vector if label == "groups" else read_numbers)(values, label)
    return vectors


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


def total(values: Column, weights: Column | None) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        if weights is None:
            return float(values.sum(dtype=np.float64))
        return float(np.multiply(values, weights, dtype=np.float64).sum())


def _totals(y: Column, weights: Column | None) -> tuple[int, float]:
    if weights is None:
        return len(y), int(np.count_nonzero(y)) if y.dtype == bool else total(y, None)
    nobs = total(weights, None)
    if nobs > 2.0**53:
        raise InputError("weights add up to more than 2**53, beyond what can be counted exactly.")
    if y.dtype == bool:
        return int(nobs), int(weights.sum(dtype=np.float64, where=y))
    return int(nobs), total(y, weights)
