"""From a caller's arguments to a fitted model, or to the error that says why there is none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._data.clusters import find_clusters
from .._data.families import read_family
from .._data.formulas.library import Coding, level_codings
from .._data.formulas.recipe import Recipe
from .._data.read import Reading, read_sample
from .._data.rows import kernel_rows
from .._data.sample import Sample
from .._data.split import ReorderedError
from .._utils.errors import ConvergenceError, InputError, warn
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import Floats, check_flag
from .builtin import BuiltInModel
from .design import Design, choose_design
from .fit import Fit
from .frozen import fold_params, read_params
from .maximise import maximise, take_pilot
from .separation import find_direction, separation_error

# Given k, it may refuse a model of k or more parameters before the work is done.
SizeCheck = Callable[[int], None]

# Where A = I, B is near I too in a sound model. Beyond this its squares overflow.
_LARGEST_OPG = 1e140


def fit_model(
    X: Any,
    y: Any,
    workers: Workers,
    check_size: SizeCheck | None = None,
    /,
    *,
    data: Any = None,
    family: str = "logit",
    intercept: bool = True,
    params: Any = None,
    event: object = None,
    nan_policy: str = "raise",
    classes: tuple[Any, ...] = (),
    **by_row: Any,
) -> BuiltInModel:
    """Read the caller's rows, and fit a built-in family to them."""
    by_row = {label: values for label, values in by_row.items() if values is not None}
    frozen = params is not None
    how = Reading(read_family(family), by_row, event, nan_policy, frozen, intercept, None, workers)
    if classes:
        how = how._replace(classes=classes)
    lender = params._model if isinstance(params, Fit) else None
    if lender is not None:
        how, params = _lend(params, how)
    sample, recipe, index, notes = read_sample(X, y, data, how)
    if isinstance(lender, BuiltInModel):
        _check_same_offset(lender.sample, sample)
    if frozen:
        warn(*notes)
    model = fit_sample(sample, False if recipe else intercept, params, workers, check_size, recipe)
    return model if recipe is index is None else replace(model, index=index, remarks=notes)


def _lend(fit: Fit, how: Reading) -> tuple[Reading, dict[str, float]]:
    """What an earlier fit lends to a frozen one: the meaning of y and of X, and its parameters."""
    model, family = fit._model, how.family
    if not isinstance(model, BuiltInModel) or model.sample.family.number != family.number:
        raise InputError(f"params is a {fit.family} fit, but family is {family.name!r}.")
    named = dict.fromkeys(fit.dropped, 0.0) | dict(zip(fit.names, fit.params.tolist(), strict=True))
    sample = model.sample
    lent = how._replace(
        family=family.with_levels(fit.levels),
        earlier=model.recipe if isinstance(model.recipe, Recipe) else None,
        classes=(sample.non_event, sample.event) if sample.bernoulli else (),
        shares=sample.shares,
    )
    return lent, named


def _check_same_offset(earlier: Sample, new: Sample) -> None:
    then, now = (
        ("rates",) if sample.shares and not sample.family.binary else sample.parts_of_offset
        for sample in (earlier, new)
    )
    if then and len(then) != len(now):
        raise InputError(
            f"params was fitted with {' and '.join(then)}, but these rows have "
            f"{' and '.join(now) or 'no offset'}. Its coefficients would mean something else."
        )


def fit_sample(
    sample: Sample,
    intercept: bool,
    params: Any,
    workers: Workers,
    check_size: SizeCheck | None,
    recipe: Recipe | None = None,
) -> BuiltInModel:
    """Fit a model to a sample, or raise the error that says why that cannot be done."""
    model, status = try_fit(sample, intercept, params, workers, check_size)
    if recipe is not None:
        model = replace(model, recipe=recipe)
    warn_dropped(model.dropped())
    if status != _core.Status.OK:
        raise _failure(model, status, workers)
    return model


def warn_dropped(names: Sequence[str]) -> None:
    if names:
        warn(
            f"Dropped {listing(names, 20)} from X: "
            f"{'it is' if len(names) == 1 else 'each is'} zero, constant or a linear "
            "combination of earlier columns."
        )


def try_fit(
    sample: Sample,
    intercept: bool,
    params: Any,
    workers: Workers,
    check_size: SizeCheck | None,
) -> tuple[BuiltInModel, int]:
    """Fit a model, and return it with a `Status`. Only the caller's own mistakes raise."""
    intercept = check_flag("intercept", intercept)
    _check_size(sample, len(sample.columns), check_size)
    given = None if params is None else read_params(params, sample, intercept)
    always_add = given is not None and len(given[0]) > len(sample.columns)

    def solve(pilot: Sample | None) -> tuple[Design, _core.Estimate, int]:
        design = choose_design(sample, pilot, intercept, always_add, workers)
        if len(design.columns) != len(sample.columns):
            _check_size(sample, len(design.columns), check_size)
        if given is None:
            return design, *maximise(sample, pilot, design, workers)
        return design, *_evaluate(fold_params(*given, sample, design), sample, design, workers)

    try:
        design, estimate, status = solve(take_pilot(sample, workers))
    except ReorderedError:  # the pilot's rows are chosen by position
        design, estimate, status = solve(None)
    clusters = find_clusters(sample.groups, sample.weights)
    model = BuiltInModel(
        estimate=estimate, clusters=clusters, sample=sample, design=design, given=given
    )
    return model, status


def _evaluate(
    params: Floats, sample: Sample, design: Design, workers: Workers
) -> tuple[_core.Estimate, int]:
    """Compute A and B at frozen parameters."""
    estimate, rows = design.new_estimate(sample), kernel_rows(sample, design.working, workers)
    estimate.set_params(params, frozen=True)
    status = _core.Newton(rows.k).fit(rows, estimate)
    if status == _core.Status.OK and not estimate.whitened_opg().trace() < _LARGEST_OPG:
        raise InputError(
            "params make some rows all but impossible, so that their scores overflow. Check "
            "that they match the order and the units of the columns."
        )
    return estimate, status


def _check_size(sample: Sample, columns: int, check_size: SizeCheck | None) -> None:
    if check_size:
        check_size(columns + sample.family.m - 1)
    check_enough_rows(sample, columns)


def check_enough_rows(sample: Sample, k: int) -> None:
    if sample.nobs <= k:
        raise InputError(
            f"A model needs more rows than columns; there are {sample.nobs:,} rows for "
            f"{k:,} columns."
        )


def _failure(model: BuiltInModel, status: int, workers: Workers) -> Exception:
    if status == _core.Status.NOT_FINITE:
        model.sample.refuse_values()
    family = model.sample.family
    if model.estimate.frozen and family.shapes and not family.ordered:
        return InputError(
            "At params the Hessian of these rows is not positive definite, which the tests need. "
            "y varies far less than they imply, or their means are far off. In a small sample "
            "that can be chance; in a large one it alone shows them to be wrong."
        )
    if family.least_squares:
        return ConvergenceError(
            "The columns fit y exactly, to within rounding error, so the variance has no estimate "
            "and no test is valid. Is y itself among them?"
        )
    if model.estimate.frozen:
        return InputError(
            "params put so many fitted means at their bounds that the information matrix "
            "is singular. Check that they match the order and the units of the columns."
            + " Some row must also lie next to each threshold."
            * family.ordered
        )
    if status == _core.Status.SEPARATED:
        direction: Floats | None = model.estimate.params()
    else:
        direction = find_direction(model.sample, model.design, workers)
    if direction is not None:
        return separation_error(model.sample, model.design, direction, workers, _codings(model))
    # The coefficient that the rows say least about, on the scale of its column.
    sds = np.append(model.design.column_sds(), np.ones(family.m - 1))
    doubt = np.linalg.norm(model.estimate.inverse_factor(), axis=0) * sds
    name = model.names()[doubt.argmax()]
    return ConvergenceError(
        f"The fit did not converge: along {name!r} the likelihood is flat to within rounding "
        "error. That happens when the other columns or the offset already predict its rows "
        "perfectly. Drop it, or look for extreme values."
    )


def _codings(model: BuiltInModel) -> list[Coding]:
    recipe = model.recipe
    return list(level_codings(recipe.model_spec)) if isinstance(recipe, Recipe) else []


def fit_if_possible(sample: Sample, intercept: bool, workers: Workers) -> BuiltInModel | None:
    if sample.one_valued():
        return None
    try:
        fitted, status = try_fit(sample, intercept, None, workers, None)
    except InputError:  # too few rows or too many columns are left
        return None
    return fitted if status == _core.Status.OK else None
