"""From a caller's arguments to a fitted model, or to the error that says why there is none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from .. import _core
from .._data.clusters import find_clusters
from .._data.columns import MAX_COLUMNS
from .._data.families import read_family
from .._data.formulas.recipe import Recipe
from .._data.read import Reading, read_sample
from .._data.rows import kernel_rows
from .._data.sample import Sample
from .._data.split import ReorderedError
from .._data.submodels import read_specs
from .._utils.errors import InputError, warn
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import Floats, check_flag
from .builtin import BuiltInModel
from .design import Design, choose_design, with_other_parts
from .failures import explain_failure
from .fit import Fit
from .frozen import fold_params, gives_constants, read_params
from .lending import check_same_offset, lend
from .maximise import maximise, take_pilot
from .origin import Origin

# Given k, it may refuse a model of k or more parameters before the work is done.
SizeCheck = Callable[[int], None]

# The most columns, with room for a constant and any shape parameters.
_MOST_PARAMETERS = MAX_COLUMNS + _core.MOST_PREDICTORS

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
    power: object = None,
    submodels: object = None,
    classes: tuple[Any, ...] = (),
    quiet: bool = False,
    **by_row: Any,
) -> BuiltInModel:
    """Read the caller's rows, and fit a built-in family to them.

    A `quiet` fit does not warn of the columns that it drops.
    """
    by_row = {label: values for label, values in by_row.items() if values is not None}
    frozen = params is not None
    lender = params._model if isinstance(params, Fit) else None
    if power is None and lender is not None and params.family == family:
        power = params.power
    kind = read_family(family, power)
    how = Reading(kind, by_row, event, nan_policy, frozen, intercept, None, workers)
    if classes or submodels is not None:
        kind, specs = read_specs(kind, submodels)
        kind = kind.with_levels(classes) if kind.has_levels else kind
        how = how._replace(family=kind, classes=classes, specs=specs)
    if lender is not None:
        how, params = lend(params, how)
    sample, recipe, index, notes, used = read_sample(X, y, data, how)
    if isinstance(lender, BuiltInModel):
        check_same_offset(lender.sample, sample)
    if frozen:
        warn(*notes)
    intercept = False if recipe else intercept
    model = fit_sample(sample, intercept, params, workers, check_size, recipe, quiet)
    if recipe is None:
        return model if index is None else replace(model, index=index)
    options = by_row | ({} if event is None else {"event": event})
    options |= {} if nan_policy == "raise" else {"nan_policy": nan_policy}
    return replace(model, index=index, remarks=notes, origin=Origin(X, used, options, submodels))


def fit_sample(
    sample: Sample,
    intercept: bool,
    params: Any,
    workers: Workers,
    check_size: SizeCheck | None,
    recipe: Recipe | None = None,
    quiet: bool = False,
) -> BuiltInModel:
    """Fit a model to a sample, or raise the error that says why that cannot be done."""
    model, status = try_fit(sample, intercept, params, workers, check_size)
    if recipe is not None:
        model = replace(model, recipe=recipe)
    if not quiet and (dropped := model.dropped()):
        warn_dropped(dropped)
    if status != _core.Status.OK:
        raise explain_failure(model, status, workers)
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
    m, width = sample.family.m, len(sample.columns)
    _check_size(sample, width, width + m - 1, check_size)
    given = None if params is None else read_params(params, sample, intercept)
    always_add = [False] * m if given is None else gives_constants(given, sample)

    def solve(pilot: Sample | None) -> tuple[Design, _core.Estimate, int]:
        design = choose_design(sample, pilot, intercept, always_add[0], workers)
        if m > 1:
            design = with_other_parts(design, sample, always_add, workers)
        if len(design.columns) != width or design.others:
            _check_size(sample, len(design.columns), sum(design.widths(m)), check_size)
        if given is None:
            return design, *maximise(sample, pilot, design, workers)
        return design, *_evaluate(fold_params(given, sample, design), sample, design, workers)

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
    estimate = design.new_estimate(sample)
    rows = kernel_rows(sample, design.layout(sample), workers)
    estimate.set_params(params, frozen=True)
    status = _core.Newton(rows.k).fit(rows, estimate)
    if status == _core.Status.OK and not estimate.whitened_opg().trace() < _LARGEST_OPG:
        raise InputError(
            "params make some rows all but impossible, so that their scores overflow. Check "
            "that they match the order and the units of the columns."
        )
    return estimate, status


def _check_size(sample: Sample, columns: int, k: int, check_size: SizeCheck | None) -> None:
    if check_size:
        check_size(k)
    check_enough_rows(sample, k if sample.submodels else columns)
    if k > _MOST_PARAMETERS:
        raise InputError(
            f"This model has {k:,} parameters, and the limit is {_MOST_PARAMETERS:,}. "
            "Use fewer columns, or merge some levels of y."
        )


def check_enough_rows(sample: Sample, k: int) -> None:
    if sample.nobs <= k:
        raise InputError(
            f"A model needs more rows than columns; there are {sample.nobs:,} rows for "
            f"{k:,} columns."
        )


def fit_if_possible(sample: Sample, intercept: bool, workers: Workers) -> BuiltInModel | None:
    if sample.one_valued():
        return None
    try:
        fitted, status = try_fit(sample, intercept, None, workers, None)
    except InputError:  # too few rows or too many columns are left
        return None
    return fitted if status == _core.Status.OK else None
