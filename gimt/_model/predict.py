"""The fitted means of the fit's own rows or of new ones, and the reading of new ones."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .._data.checks import check_finite, read_by_row
from .._data.columns import (
    Column,
    Table,
    check_alignment,
    check_same_length,
    describe,
    read_table,
)
from .._data.formulas.recipe import Recipe as FormulaRecipe
from .._data.formulas.variables import column_named
from .._data.offsets import check_exposure, choose_parts, with_one_offset
from .._utils.errors import InputError
from .._utils.text import listing
from .._utils.validation import Floats
from .builtin import BuiltInModel, Recipe


def predict(model: BuiltInModel, X: Any = None, **parts: Any) -> Floats:
    """The mean of y in each row: of one trial if it has trials, and of its number if ordered.

    `parts` are the offset and the exposure of new rows.
    """
    return model.sample.family.mean(predictors(model, X, **parts))


def as_given(model: BuiltInModel) -> Floats:
    """The mean of the fit's own rows, which is a rate if the caller's y was one."""
    if model.sample.shares and not model.sample.family.binary:
        model = replace(model, sample=model.sample._replace(offset=None))
    return predict(model)


def predictors(model: BuiltInModel, X: Any = None, **parts: Any) -> Floats:
    """The linear predictor of each row, and beside it the shape parameters."""
    eta, params = linear_predictor(model, X, **parts), model.estimate.params()
    shapes = params[len(model.design.columns) :] if model.given is None else model.given[1]
    return np.column_stack([eta, np.broadcast_to(shapes, (len(eta), len(shapes)))])


def linear_predictor(model: BuiltInModel, X: Any = None, **parts: Any) -> Floats:
    sample = model.sample
    if X is None:
        columns, n, offset = sample.columns, len(sample.y), sample.offset
    else:
        fitted = sample.parts_of_offset
        table, offset = read_new_rows(X, parts, sample.names, sample.named, model.recipe, fitted)
        columns, n = table.columns, table.n

    eta = np.zeros(n) if offset is None else offset.astype(np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        for j, slope in coefficients(model).items():
            eta += slope if j is None else slope * columns[j]
    if np.isnan(eta).any():
        raise InputError(f"The linear predictor overflows in row {np.isnan(eta).argmax()} of X.")
    return eta


def given_parts(X: Any, parts: Mapping[str, Any]) -> dict[str, Any]:
    """Keep those of offset= and exposure= that were given, if they can be."""
    given = {label: values for label, values in parts.items() if values is not None}
    if given and X is None:
        raise InputError(f"{next(iter(given))} belongs to new rows: pass X too.")
    return given


def coefficients(model: BuiltInModel) -> dict[int | None, float]:
    """Map the number of each column of X to its coefficient. None is an added constant."""
    numbers = model.design.columns
    if model.given is None:
        params = model.estimate.params()[: len(numbers)]
    else:  # a column that was redundant in the fit's rows need not be in new ones
        params = model.given[0]
        numbers = [None, *range(len(model.sample.columns))][
            1 + len(model.sample.columns) - len(params) :
        ]
    return dict(zip(numbers, params, strict=True))


def read_new_rows(
    X: Any,
    parts: Mapping[str, Any],
    names: list[str],
    named: bool,
    recipe: Recipe | None,
    fitted_parts: Collection[str],
) -> tuple[Table, Column | None]:
    """The columns that a fit was given, in its order; and the total of the offset's parts."""
    check_alignment({"X": X, **parts} if parts else {})
    if isinstance(recipe, FormulaRecipe):
        parts = {k: column_named(X, v) if isinstance(v, str) else v for k, v in parts.items()}
    X, in_data = (X, {}) if recipe is None else recipe(X)
    table = read_table(X, wanted=names if named else None)
    if table.named and named:
        absent = [name for name in names if name not in table.names]
        if absent:
            raise InputError(f"X lacks {listing(absent)}, which the fit was given.")
        columns = [table.columns[table.names.index(name)] for name in names]
        table = table._replace(columns=columns, names=names)
    elif len(table.columns) != len(names):
        raise InputError(
            f"X has {len(table.columns)} columns, but the fit was given {len(names)}. "
            "For one row, pass an array of shape (1, columns)."
        )
    for name, column in zip(table.names if table.named else names, table.columns, strict=True):
        check_finite(column, describe(name), advice="")
    chosen = choose_parts(fitted_parts, parts, in_data).items()
    vectors = read_by_row(
        {label: np.full(table.n, x) if isinstance(x, Real) else x for label, x in chosen}, table.n
    )
    for label, values in vectors.items():
        check_same_length("X", table.n, label, len(values))
        check_finite(values, label, advice="")
    if "exposure" in vectors:
        check_exposure(vectors["exposure"])
    return table, with_one_offset(vectors).get("offset")


def read_events(
    y: Column, classes: Sequence[Any], owner: str, weights: Column | None = None
) -> Column:
    """Mark the rows that hold the last of two known classes. Rows of weight 0 do not count."""
    try:
        others, events = (np.asarray(y == label) for label in classes)
    except (TypeError, ValueError, ArithmeticError):  # the last from a Decimal's signalling NaN
        raise InputError(f"y must hold one plain label a row: {listing(classes)}.") from None
    strange = ~(others | events) & (True if weights is None else weights > 0)
    if strange.any():
        row = int(strange.argmax())
        raise InputError(
            f"y holds {y[row : row + 1].tolist()[0]!r} in row {row}, but {owner}'s classes are "
            f"{listing(classes)}."
        )
    return events
