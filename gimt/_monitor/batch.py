"""Reading and checking whatever `update` is given, where the core cannot take it as it is."""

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
from .._data.offsets import PARTS, check_takes_exposure
from .._data.records import keep_names, listed, one_row
from .._data.response import check_amounts, check_counts, check_trials
from .._data.sample import total
from .._model.builtin import Recipe
from .._model.links import OnLinkScale, as_log_odds
from .._model.predict import read_events, read_new_rows
from .._model.watching.deployed import Deployed
from .._utils.errors import InputError
from .._utils.text import listing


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
    deployed: Deployed, recipe: Recipe | None, X: Any, y: Any, **by_row: Any
) -> _core.LocalRows:
    """`by_row` holds the weights, the trials, the offset and the exposure."""
    given = {label: values for label, values in by_row.items() if values is not None}
    if y is None:
        raise InputError("y is required: one outcome for each row of X.")
    if "exposure" in given:
        check_takes_exposure(deployed.family)
    if "trials" in given and not deployed.classes:
        raise InputError("trials is for a binary model.")
    if given.keys() & PARTS and not deployed.offset:
        raise InputError("The fit has no offset, so new rows cannot have one.")
    if deployed.trials and "trials" not in given:
        raise InputError("The fit has trials, so new rows need them too: pass trials=, if only 1.")
    if deployed.input != "transformed" or isinstance(recipe, FormulaRecipe):
        X = keep_names(X)
    y = listed(y)
    if len(y) == 1:
        X = one_row(X, deployed.names)
        given = {label: listed(values) for label, values in given.items()}
    check_alignment({"X": X, "y": y, **given})

    formula = recipe
    if deployed.input == "probabilities":
        recipe = as_log_odds
    elif deployed.input == "means":
        recipe = OnLinkScale(deployed.family)
    elif deployed.input == "transformed":
        recipe = partial(_transform, recipe)
    else:
        X = _own_columns(deployed, X)
    parts = {label: given.pop(label) for label in PARTS if label in given}
    fitted = ("offset",) * deployed.offset
    if isinstance(formula, FormulaRecipe) and (formula.offsets or formula.named):
        fitted = formula.offset_parts
    table, offset = read_new_rows(X, parts, list(deployed.names), True, recipe, fitted)
    labelled = bool(deployed.classes) and "trials" not in given
    vectors = {"y": read_vector(y, "y") if labelled else read_numbers(y, "y")}
    vectors |= read_by_row(given, table.n)
    for label, vector in vectors.items():
        check_length(table, vector, label)
        check_finite(vector, label, advice="")

    outcome, weights, trials = vectors["y"], vectors.get("weights"), vectors.get("trials")
    if weights is not None:
        check_weights(weights)
    if labelled:
        outcome = read_events(outcome, deployed.classes, "the fit", weights)
    elif not deployed.family.amounts:
        check_counts(outcome, "y")
    elif not deployed.family.least_squares:
        check_amounts(outcome, deployed.family)
    if trials is not None:
        check_trials(outcome, trials)
    if weights is not None:
        check_total_weight(total(weights, trials))
    return _core.LocalRows([None, *table.columns], outcome, weights, offset, 0, None, trials)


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
            "This model's columns come from a formula or an estimator, which a monitor's file "
            "does not hold. To go on updating it, use gimt.Monitor.load(path, fit=fit), with "
            "the fit itself or one from gimt.Fit.load."
        )
    return recipe(X)
