"""Reading and checking whatever `update` is given, where the core cannot take it as it is."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from .. import _core
from .._data.checks import (
    check_finite,
    check_length,
    check_total_weight,
    check_weights,
    read_by_row,
)
from .._data.columns import check_alignment, named_columns, read_numbers, read_vector
from .._data.formulas.recipe import Recipe as FormulaRecipe
from .._data.frames import is_pandas
from .._data.response import check_counts, check_trials
from .._data.sample import total
from .._model.adapters.probabilities import as_log_odds
from .._model.builtin import Recipe
from .._model.predict import read_events, read_new_rows
from .._utils.errors import InputError
from .._utils.text import listing
from .deployed import Deployed


def read_period(period: object, window: int | None) -> int:
    if period is None:
        return 0
    if window is not None:
        raise InputError("A monitor with a window numbers its own periods: leave out period=.")
    if isinstance(period, Integral | float) and not isinstance(period, bool | np.timedelta64):
        number: Any = period
        if 0 <= number <= _core.LATEST_PERIOD and number == int(number):
            return int(number)
    raise InputError(
        f"period must be one whole number from 0 to 2**53, such as the day's; got {period!r}."
    )


def read_batch(
    deployed: Deployed, recipe: Recipe | None, X: Any, y: Any, offset: Any, **by_row: Any
) -> _core.LocalRows:
    """`by_row` holds the weights and the trials."""
    given = {label: values for label, values in by_row.items() if values is not None}
    if y is None:
        raise InputError("y is required: one outcome for each row of X.")
    if offset is not None and not deployed.offset:
        raise InputError("The fit has no offset, so new rows cannot have one.")
    if deployed.trials and "trials" not in given:
        raise InputError("The fit has trials, so new rows need them too: pass trials=, if only 1.")
    if deployed.input != "transformed" or isinstance(recipe, FormulaRecipe):
        X = _keep_names(X)
    y = _listed(y)
    if len(y) == 1:
        X, offset = _one_row(X, deployed.names), _listed(offset)
        given = {label: _listed(values) for label, values in given.items()}
    check_alignment({"X": X, "y": y, "offset": offset, **given})

    formula = recipe
    if deployed.input == "probabilities":
        recipe = as_log_odds
    elif deployed.input == "transformed":
        recipe = partial(_transform, recipe)
    else:
        X = _own_columns(deployed, X)
    parts = {} if offset is None else {"offset": offset}
    fitted = ("offset",) * deployed.offset
    if isinstance(formula, FormulaRecipe) and formula.offsets:
        fitted = formula.offset_parts
    table, offset = read_new_rows(X, parts, list(deployed.names), True, recipe, fitted)
    vectors = {"y": read_numbers(y, "y") if "trials" in given else read_vector(y, "y")}
    vectors |= read_by_row(given, table.n)
    for label, vector in vectors.items():
        check_length(table, vector, label)
        check_finite(vector, label, advice="")

    outcome, weights, trials = vectors["y"], vectors.get("weights"), vectors.get("trials")
    if weights is not None:
        check_weights(weights)
    if trials is None:
        outcome = read_events(outcome, deployed.classes, "the fit", weights)
    else:
        check_counts(outcome, "y")
        check_trials(outcome, trials)
    if weights is not None:
        check_total_weight(total(weights, trials))
    return _core.LocalRows([None, *table.columns], outcome, weights, offset, 0, None, trials)


def _is_single(value: Any) -> bool:
    if isinstance(value, str | bytes):
        return True
    return getattr(value, "ndim", None) == 0 or not hasattr(value, "__len__")


def _listed(value: Any) -> Any:
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.atleast_1d(value)
    return [value] if value is not None and _is_single(value) else value


def _keep_names(X: Any) -> Any:
    """As a mapping, what has names that NumPy would drop: one row or more with names."""
    if isinstance(X, tuple) and (row := _named_row(X)) is not None:
        return row
    if not (isinstance(X, list | tuple) and X and _named_row(X[0]) is not None):
        return X
    rows = [_named_row(row) or {} for row in X]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _named_row(row: Any) -> Any:
    if hasattr(type(row), "_asdict"):
        return row._asdict()
    return dict(row) if hasattr(type(row), "keys") else None


def _one_row(X: Any, names: tuple[str, ...]) -> Any:
    """As a table, which it may be already."""
    if is_pandas(X) and X.ndim == 1:
        if len(X) == 1 and str(X.index[0]) not in names:
            return X  # a column
        if list(X.index) != list(range(len(X))):  # a frame's row, with the names for its index
            return X.to_frame().T.infer_objects()
        X = X.to_numpy()
    elif hasattr(type(X), "to_numpy") and np.ndim(X) == 1 and len(X) > 1:
        X = np.asarray(X)  # a series with no index
    if isinstance(X, Mapping):
        return {name: [value] if _is_single(value) else value for name, value in X.items()}
    vector = isinstance(X, list | tuple | np.ndarray) and not _is_single(X)
    if vector and len(X) == 1 and isinstance(X[0], str):
        return X  # a pipeline for text takes a vector of documents
    if isinstance(X, np.void):
        return np.array([X])
    if isinstance(X, np.ndarray):
        return X if X.dtype.names and X.ndim else np.atleast_2d(X)
    if isinstance(X, list | tuple):
        return [X] if all(map(_is_single, X)) else X
    return _listed(X)


def _own_columns(deployed: Deployed, X: Any) -> Any:
    """Columns that have names are never taken by position."""
    pairs = named_columns(X)
    wanted = [name for name in deployed.names if name != deployed.constant]
    if pairs is None:
        if deployed.input == "names":
            raise InputError(
                f"The fit has a formula, so X must be a frame or a mapping with {listing(wanted)}."
            )
        return X
    found = [str(name) for name, _ in pairs]
    if twice := [name for name in deployed.names if found.count(name) > 1]:
        raise InputError(f"X has more than one column named {listing(twice)}.")
    if wanted and not set(wanted) & set(found):
        raise InputError(
            f"X has {listing(found) or 'no columns'}, but the fit was given {listing(wanted)}. "
            "Rename them, or pass a NumPy array to match columns by position."
        )
    columns = {
        name: values
        for name, (_, values) in zip(found, pairs, strict=True)
        if name in (wanted if deployed.input == "names" else deployed.names)
    }
    if pairs and deployed.constant is not None and deployed.constant not in columns:
        length = len(read_vector(next(iter(columns.values()), pairs[0][1]), "Each column of X"))
        columns[deployed.constant] = np.broadcast_to(1.0, length)
    return columns or X


def _transform(recipe: Recipe | None, X: Any) -> tuple[Any, Any]:
    if recipe is None:
        raise InputError(
            "This model's columns come from a formula or an estimator, which is code and is not "
            "saved. To go on updating it, use gimt.Monitor.load(path, fit=fit)."
        )
    return recipe(X)
