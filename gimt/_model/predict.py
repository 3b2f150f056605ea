"""The fitted means of the fit's own rows or of new ones, and the reading of new ones."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .. import _core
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
from .._data.formulas.recipe import in_part
from .._data.formulas.variables import column_named
from .._data.offsets import check_exposure, choose_parts, with_one_offset
from .._data.records import as_table
from .._data.sample import Sample
from .._data.submodels import read_specs
from .._utils.errors import InputError
from .._utils.text import listing
from .._utils.validation import Floats
from .builtin import BuiltInModel, Recipe


def predict(model: BuiltInModel, X: Any = None, **new: Any) -> Floats:
    """The mean of y in each row: of one trial if it has trials, and of its number if it has levels.

    `new` holds what else new rows bring: their offset, exposure and submodels.
    """
    family = model.sample.family
    if family.has_levels or family.extra_zeros:
        return family.mean(predictors(model, X, range(family.m if family.has_levels else 2), **new))
    columns, n, offset = _own_rows(model.sample) if X is None else _new_rows(model, X, [0], new)
    line = coefficients(model)[0], columns[0], n, offset
    means, doubtful = _evaluate(*line, family.number)
    if not doubtful:
        return means
    eta = np.ones((n, family.m))  # the shape parameters play no part in the mean
    eta[:, 0] = _combine(*line)
    return family.mean(eta)


def predict_for_user(r: int, model: BuiltInModel, X: Any = None, **new: Any) -> Floats:
    """What `Fit.predict` gives: shape parameter r; or for 0, the mean or the levels' chances."""
    sample = model.sample
    if r:
        return predictors(model, X, [r], **new)[:, r].copy()
    if sample.family.has_levels:
        return sample.family.probabilities(predictors(model, X, **new))
    if X is None and sample.shares and not sample.family.binary:  # the caller's y was a rate
        model = replace(model, sample=sample._replace(offset=None))
    return predict(model, X, **new)


def predictors(
    model: BuiltInModel, X: Any = None, wanted: Collection[int] | None = None, **new: Any
) -> Floats:
    """The linear predictor of each row, and beside it the shape parameters in their own units.

    A submodel that is not `wanted` needs no columns, and its link is left at 0.
    """
    sample = model.sample
    wanted = range(sample.family.m) if wanted is None else wanted
    if sample.family.m == 1:
        return linear_predictor(model, X, **new)[:, None]
    columns, n, offset = _own_rows(sample) if X is None else _new_rows(model, X, wanted, new)
    eta = np.zeros((n, sample.family.m))
    for r, slopes in enumerate(coefficients(model)):
        if r == 0 or not model.design.others or r in wanted:
            eta[:, r] = _combine(slopes, columns.get(r, []), n, offset if r == 0 else None)
    return sample.family.unlink(eta)


def linear_predictor(model: BuiltInModel, X: Any = None, **new: Any) -> Floats:
    columns, n, offset = _own_rows(model.sample) if X is None else _new_rows(model, X, [0], new)
    return _combine(coefficients(model)[0], columns[0], n, offset)


def link_values(r: int, model: BuiltInModel) -> Floats:
    """Predictor r of the fit's own rows, on the scale of its link."""
    columns, n, _ = _own_rows(model.sample)
    return _combine(coefficients(model)[r], columns[r], n, None)


def _combine(
    slopes: Mapping[int | None, float], columns: Sequence[Column], n: int, offset: Column | None
) -> Floats:
    eta, doubtful = _evaluate(slopes, columns, n, offset, -1)
    if doubtful and np.isnan(eta).any():
        raise InputError(f"The linear predictor overflows in row {np.isnan(eta).argmax()} of X.")
    return eta


def _evaluate(
    slopes: Mapping[int | None, float],
    columns: Sequence[Column],
    n: int,
    offset: Column | None,
    family: int,
) -> tuple[Floats, bool]:
    used = [j for j in slopes if j is not None]
    line = _core.Line([slopes[j] for j in used], slopes.get(None, 0), family)
    no_outcome = np.broadcast_to(0.0, n)
    return line.of(_core.LocalRows([columns[j] for j in used], no_outcome, None, offset, n))


# The columns of each predictor that has any, the number of rows, and the offset.
_Rows = tuple[dict[int, list[Column]], int, Column | None]


def _own_rows(sample: Sample) -> _Rows:
    parts = {r: part.columns for r in range(sample.family.m) if (part := sample.part(r))}
    return parts, len(sample.y), sample.offset


def _new_rows(model: BuiltInModel, X: Any, wanted: Collection[int], new: dict[str, Any]) -> _Rows:
    sample, recipe, names = model.sample, model.recipe, model.sample.names
    family, given = sample.family, new.pop("submodels", None)
    needed = {r: own for r, own in enumerate(sample.submodels, 1) if own and r in wanted}
    if sample.submodels and isinstance(recipe, FormulaRecipe):
        recipe = recipe.with_parts([family.shapes[r - 1].part for r in needed])
        names = names + recipe.part_columns()
    if isinstance(recipe, FormulaRecipe):
        X = as_table(X, recipe.variables, True)
    elif recipe is None:
        X = as_table(X, names, sample.named)
    table, offset = read_new_rows(X, new, names, sample.named, recipe, sample.parts_of_offset)
    columns = dict.fromkeys(range(family.m if family.unordered else 1), table.columns)
    for r, own in needed.items():
        part = family.shapes[r - 1].part
        if isinstance(recipe, FormulaRecipe):
            columns[r] = [table.columns[names.index(in_part(part, name))] for name in own.names]
        elif own.of_x is not None:
            columns[r] = [table.columns[j] for j in own.of_x]
        elif (
            spec := read_specs(family, given)[1].get(r, X if own.in_x and sample.named else None)
        ) is None:
            raise InputError(
                f"The fit's {part!r} part has columns of its own, so new rows need them too: pass "
                f"submodels={{{part!r}: ...}}."
            )
        else:
            check_alignment({"X": X, "submodels": spec})
            found = read_new_rows(spec, {}, own.names, own.named, None, ())[0]
            check_same_length("X", table.n, f"submodels[{part!r}]", found.n)
            columns[r] = found.columns
    return columns, table.n, offset


def given_parts(X: Any, parts: Mapping[str, Any]) -> dict[str, Any]:
    """Keep those of offset=, exposure= and submodels= that were given, if they can be."""
    given = {label: values for label, values in parts.items() if values is not None}
    if given and X is None:
        raise InputError(f"{next(iter(given))} belongs to new rows: pass X too.")
    return given


def coefficients(model: BuiltInModel) -> list[dict[int | None, float]]:
    """For each predictor, the coefficient of each of its columns by number. None is a constant."""
    sample, found = model.sample, []
    params = model.params_by_predictor() if model.given is None else model.given
    for r, design in enumerate(model.design.predictors(sample.family.m)):
        numbers = [None] if design is None else design.columns
        # A column that was redundant in a frozen fit's rows need not be in new ones.
        if model.given is not None and (part := sample.part(r)):
            numbers = [None, *range(len(part.columns))][1 + len(part.columns) - len(params[r]) :]
        found.append(dict(zip(numbers, params[r], strict=True)))
    return found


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
    table, in_data = read_new_table(X, names, named, recipe)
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


def read_new_table(
    X: Any, names: list[str], named: bool, recipe: Recipe | None
) -> tuple[Table, dict[str, Any]]:
    """Those columns, and the parts of the offset that the data hold."""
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
    return table, in_data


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
