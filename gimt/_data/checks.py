"""The caller's values a row as arrays, and the checks on them."""

from collections.abc import Container, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._utils.errors import InputError
from .._utils.validation import check_choice
from .columns import (
    Column,
    Table,
    check_alignment,
    check_same_length,
    describe,
    missing,
    read_numbers,
    read_table,
    read_vector,
)
from .families import Family
from .offsets import IN_FORMULA, as_counts, check_exposure, check_offset, check_takes_exposure
from .response import (
    AMOUNTS,
    OTHER_FAMILIES,
    check_amounts,
    check_counts,
    check_trials,
    needs_trials,
)
from .runs import blocks


class Given(NamedTuple):
    """The caller's rows as arrays, with y as it was labelled."""

    table: Table
    vectors: dict[str, Column]
    kept: NDArray[np.bool_] | None = None


def has_labels(family: Family, arguments: Container[str]) -> bool:
    """Whether y holds labels, and not numbers. `arguments` names what was given for each row."""
    return family.has_levels or (family.binomial and "trials" not in arguments)


def check_options(family: Family, arguments: Container[str], event: object) -> None:
    if family.binary and family.shapes and "trials" not in arguments and "weights" not in arguments:
        raise needs_trials(family)
    if "trials" in arguments and not family.binary:
        raise InputError(f"trials is for a binary family, not {family.name!r}.")
    if family.unordered and ("offset" in arguments or IN_FORMULA in arguments):
        raise InputError(
            f"family={family.name!r} has a linear predictor for each level, and so takes no offset."
        )
    if "exposure" in arguments:
        check_takes_exposure(family)
    if event is not None and (not family.binomial or "trials" in arguments):
        raise InputError("event names a binary outcome; with any other, leave it out.")


def read_given(arguments: Mapping[str, Any], family: Family, shares: bool = False) -> Given:
    """Turn X, y and the other values a row into arrays, and check that their rows match.

    With `shares`, y holds weighted rates or proportions, and these become counts.
    """
    by_row = dict(arguments)
    table, y = read_table(by_row.pop("X")), by_row.pop("y")
    if y is None:
        raise InputError("y is required: one outcome for each row of X.")
    labels = has_labels(family, by_row) and not shares
    vectors = {"y": (read_vector if labels else read_numbers)(y, "y")}
    if by_row:
        vectors |= read_by_row(by_row, table.n)
    for label, vector in vectors.items():
        check_length(table, vector, label)
    check_alignment(arguments)
    return Given(table, as_counts(vectors, family) if shares else vectors)


def check_rows(given: Given, family: Family, omit: bool) -> Given:
    """The checks that each row must pass by itself, but for X being finite."""
    vectors = given.vectors
    if "weights" in vectors:
        _check_frequencies(vectors["weights"])
    if family.support == "count" or "trials" in vectors:
        check_counts(vectors["y"], "y", advice=OTHER_FAMILIES)
    elif family.support in AMOUNTS:
        check_amounts(vectors["y"], family)
    if "trials" in vectors:
        check_trials(vectors["y"], vectors["trials"])
    if "exposure" in vectors:
        check_exposure(vectors["exposure"])
    for label in "offset", IN_FORMULA:
        if label in vectors:
            check_offset(vectors[label], family)
    if omit:
        return keep_complete(given)
    for label, vector in vectors.items():
        check_finite(vector, label)
    return given


def refuse_no_rows(n: int, label: str = "X") -> NoReturn:
    """Raise the error for a sample that has none of its `n` rows left."""
    raise InputError(f"All {n:,} rows have a missing value." if n else f"{label} has no rows.")


def read_nan_policy(nan_policy: object) -> bool:
    """Whether to omit rows."""
    return check_choice("nan_policy", nan_policy, ("raise", "omit")) == "omit"


def read_by_row(given: Mapping[str, Any], n: int) -> dict[str, Column]:
    vectors = {}
    for label, values in given.items():
        if isinstance(values, str):
            raise InputError(f"{label}={values!r} names a column, which needs a formula and data=.")
        if label == "trials" and np.isscalar(values):
            values = np.broadcast_to(values, n)
        vectors[label] = (read_vector if label == "groups" else read_numbers)(values, label)
    return vectors


def check_length(table: Table, vector: Column, label: str) -> None:
    if table.n == 0:
        refuse_no_rows(0)
    check_same_length("X", table.n, label, len(vector))


def check_finite(values: Column, label: str, advice: str = 'pass nan_policy="omit"') -> None:
    kind = values.dtype.kind
    if kind in "biu" or _core.surely_finite(values) or (kind == "f" and np.isfinite(values).all()):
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


def keep_complete(given: Given) -> Given:
    table, vectors, _ = given
    arrays = [*table.columns, *vectors.values()]
    complete = np.ones(table.n, bool)
    for rows in blocks(table.n):
        for values in arrays:
            part = values[rows]
            complete[rows] &= np.isfinite(part) if part.dtype.kind == "f" else ~missing(part)
    if complete.all():
        return given
    omitted = np.flatnonzero(~complete)
    for label, values in labelled(table, vectors):
        if values.dtype.kind == "f" and np.isinf(values[omitted]).any():
            _check_no_infinity(values, label)

    rows_kept = np.flatnonzero(complete)
    kept = [np.empty(len(rows_kept), values.dtype) for values in arrays]
    for rows in blocks(len(rows_kept)):
        for values, out in zip(arrays, kept, strict=True):
            out[rows] = values[rows_kept[rows]]
    width = len(table.columns)
    table = table._replace(columns=kept[:width], n=len(rows_kept))
    return Given(table, dict(zip(vectors, kept[width:], strict=True)), complete)


def check_weights(weights: Column) -> None:
    check_some_weight(weights.any())
    _check_frequencies(weights)


def check_some_weight(some: object) -> None:
    if not some:
        raise InputError("weights are all zero, which leaves no rows.")


def check_total_weight(nobs: float) -> None:
    if nobs > 2.0**53:
        raise InputError("weights add up to more than 2**53, beyond what can be counted exactly.")


def _check_frequencies(weights: Column) -> None:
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
                f"{weights[row]}. Survey weights are not supported. For time at risk, pass "
                "exposure=."
            )
