"""From a caller's arguments to a fitted model, or to the error that says why there is none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._data.clusters import find_clusters
from .._data.family import Family, read_family
from .._data.formulas.evaluate import Recipe
from .._data.read import Reading
from .._data.rows import kernel_rows
from .._data.sample import Sample, read_arrays
from .._data.split import ReorderedError
from .._utils.errors import ConvergenceError, InputError, warn
from .._utils.optional import is_dask
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import Floats, check_flag
from .builtin import BuiltInModel
from .design import choose_design
from .fit import Fit
from .frozen import fold_params, read_params
from .maximise import maximise, take_pilot
from .separation import find_direction, separation_error

# Given k, it may refuse a model of k or more parameters before the work is done.
SizeCheck = Callable[[int], None]

# Where A = I, B is near I too in a sound model. Beyond this its squares overflow.
_LARGEST_OPG = 1e140


class FitOptions(TypedDict, total=False):
    """The options of `gimt.fit`, which every test takes too."""

    data: Any
    family: str
    intercept: bool
    weights: ArrayLike | None
    offset: ArrayLike | None
    trials: ArrayLike | None
    groups: ArrayLike | None
    params: ArrayLike | Mapping[str, float] | Fit | None
    event: object
    nan_policy: str
    workers: Workers


class TestOptions(FitOptions, total=False):
    progress: bool | None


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
    **by_row: Any,
) -> BuiltInModel:
    kind, frozen = read_family(family), params is not None
    earlier = None
    if isinstance(params, Fit):
        earlier, params = _coefficients_of(params, kind)
    by_row = {label: values for label, values in by_row.items() if values is not None}
    if type(X) is type(y) is np.ndarray and X.base is None and not by_row and data is None:
        # The usual call, which must not pay for asking where its rows are.
        sample = read_arrays(X, y, kind, by_row, event, nan_policy, frozen)
        return fit_sample(sample, intercept, params, workers, check_size)
    read = Reading(kind, by_row, event, nan_policy, frozen, workers)
    if not isinstance(X, str):
        if data is not None:
            raise InputError("data= goes with a formula in the place of X, such as 'y ~ a + b'.")
        sample = read.columns(X, y)
        model = fit_sample(sample, intercept, params, workers, check_size)
        index = index_of(X, y)
        return model if index is None else replace(model, index=index)

    if y is not None and data is not None:
        raise InputError("A formula names y itself: pass only data=.")
    data = y if data is None else data
    check = partial(check_recipe, intercept, frozen and earlier is None)
    sample, recipe = read.formula(X, data, earlier, check)
    model = fit_sample(sample, False, params, workers, check_size)
    return replace(model, recipe=recipe, index=index_of(data))


def index_of(*arguments: Any) -> Any:
    for values in arguments:
        if type(values) is not np.ndarray and hasattr(type(values), "iloc") and not is_dask(values):
            return values.index
    return None


def check_recipe(intercept: bool, bare_params: bool, recipe: Recipe) -> None:
    if bare_params and (learnt := recipe.model_spec.transform_state):
        raise InputError(
            f"{listing(learnt)} would be learnt again from these rows, and so mean something else "
            "than it did when params were fitted. Pass the earlier fit itself as params."
        )
    if not check_flag("intercept", intercept) and "Intercept" in recipe.model_spec.column_names:
        raise InputError("A formula decides its own intercept: to leave it out, end with '- 1'.")


def _coefficients_of(fit: Fit, family: Family) -> tuple[Recipe | None, dict[str, float]]:
    """An earlier fit's formula, if it has one, and its coefficients by name."""
    model = fit._model
    if not isinstance(model, BuiltInModel) or model.sample.family.kernel != family.kernel:
        raise InputError(f"params is a {fit.family} fit, but family is {family.name!r}.")
    named = dict.fromkeys(fit.dropped, 0.0) | dict(zip(fit.names, fit.params.tolist(), strict=True))
    return model.recipe if isinstance(model.recipe, Recipe) else None, named


def fit_sample(
    sample: Sample,
    intercept: bool,
    params: Any,
    workers: Workers,
    check_size: SizeCheck | None,
) -> BuiltInModel:
    model, status = try_fit(sample, intercept, params, workers, check_size)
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
    """The model and how its fit ended. Only the caller's own mistakes raise."""
    intercept = check_flag("intercept", intercept)
    _check_size(sample, len(sample.columns), check_size)
    given = None if params is None else read_params(params, sample, intercept)
    try:
        return _fit_from(take_pilot(sample, workers), sample, intercept, given, workers, check_size)
    except ReorderedError:  # the pilot's rows are chosen by position
        return _fit_from(None, sample, intercept, given, workers, check_size)


def _fit_from(
    pilot: Sample | None,
    sample: Sample,
    intercept: bool,
    given: tuple[Floats, Floats] | None,
    workers: Workers,
    check_size: SizeCheck | None,
) -> tuple[BuiltInModel, int]:
    always_add = given is not None and len(given[0]) > len(sample.columns)
    design = choose_design(sample, pilot, intercept, always_add, workers)
    _check_size(sample, len(design.columns), check_size)

    if given is None:
        estimate, status = maximise(sample, pilot, design, workers)
    else:
        estimate = design.start(sample)
        estimate.set_params(fold_params(*given, sample, design), frozen=True)
        rows = kernel_rows(sample, design.working, workers)
        status = _core.Newton(rows.k).fit(rows, estimate)
        if status == _core.Status.OK and not estimate.whitened_opg().trace() < _LARGEST_OPG:
            raise InputError(
                "params make some rows all but impossible, so that their scores overflow. Check "
                "that they match the order and the units of the columns."
            )
    clusters = find_clusters(sample.groups, sample.weights)
    return BuiltInModel(
        estimate=estimate, clusters=clusters, sample=sample, design=design, given=given
    ), status


def _check_size(sample: Sample, k: int, check_size: SizeCheck | None) -> None:
    if check_size:
        check_size(k + (sample.family.outcome == "real"))
    check_enough_rows(sample, k)


def check_enough_rows(sample: Sample, k: int) -> None:
    if sample.nobs <= k:
        raise InputError(
            f"A model needs more rows than columns; there are {sample.nobs:,} rows for "
            f"{k:,} columns."
        )


def _failure(model: BuiltInModel, status: int, workers: Workers) -> Exception:
    if status == _core.Status.NOT_FINITE:
        model.sample.refuse_values()
    gaussian = model.sample.family.outcome == "real"
    if model.estimate.frozen and gaussian:
        return InputError(
            "params are so far from these rows that the Hessian is not positive definite, which "
            "the tests need. That alone shows them to be wrong: the mean squared error is under "
            "half their variance, or their means are off by a standard deviation or more."
        )
    if gaussian:
        return ConvergenceError(
            "The columns fit y exactly, to within rounding error, so the variance has no estimate "
            "and no test is valid. Is y itself among them?"
        )
    if model.estimate.frozen:
        return InputError(
            "params put so many fitted means at their bounds that the information matrix "
            "is singular. Check that they match the order and the units of the columns."
        )
    if status == _core.Status.SEPARATED:
        direction: Floats | None = model.estimate.params()
    else:
        direction = find_direction(model.sample, model.design, workers)
    if direction is not None:
        return separation_error(model.sample, model.design, direction, workers)
    # The coefficient that the rows say least about, on the scale of its column.
    doubt = np.linalg.norm(model.estimate.inverse_factor(), axis=0) * model.design.spreads()
    name = model.names()[doubt.argmax()]
    return ConvergenceError(
        f"The fit did not converge: along {name!r} the likelihood is flat to within rounding "
        "error. That happens when the other columns or the offset already predict its rows "
        "perfectly. Drop it, or look for extreme values."
    )


def fit_if_possible(sample: Sample, intercept: bool, workers: Workers) -> BuiltInModel | None:
    if sample.one_valued():
        return None
    try:
        fitted, status = try_fit(sample, intercept, None, workers, None)
    except InputError:  # too few rows or too many columns are left
        return None
    return fitted if status == _core.Status.OK else None
