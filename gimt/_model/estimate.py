"""From a caller's arguments to a fitted model, or to the error that says why there is none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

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
from .frozen import fold_params, is_intercept, read_params
from .maximise import maximise, take_pilot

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
    **by_row: Any,
) -> BuiltInModel:
    """Read the caller's rows, and fit a built-in family to them."""
    by_row = {label: values for label, values in by_row.items() if values is not None}
    frozen = params is not None
    lender = params._model if isinstance(params, Fit) else None
    if power is None and lender is not None and params.family == family:
        power = params.power
    kind, specs = read_specs(read_family(family, power), submodels)
    how = Reading(kind, by_row, event, nan_policy, frozen, intercept, None, workers)
    if classes or specs:
        kind = kind.with_levels(classes) if kind.has_levels else kind
        how = how._replace(family=kind, classes=classes, specs=specs)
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
    sample, named = _named_params(model, family.linked)
    if (sample.family.power, sample.family.linked) != (family.power, family.linked):
        raise InputError("params was fitted with another power or other submodels. Pass the same.")
    lent = how._replace(
        family=family.with_levels(fit.levels),
        earlier=model.recipe if isinstance(model.recipe, Recipe) else None,
        classes=(sample.non_event, sample.event) if sample.bernoulli else (),
        shares=sample.shares,
    )
    return lent, named


def _named_params(model: BuiltInModel, linked: int) -> tuple[Sample, dict[str, float]]:
    """A model's parameters as a fit with these `linked` parts reads them, and its sample likewise.

    A fit by statsmodels has links for some constants too.
    """
    sample, design, params = model.sample, model.design, model.params_by_predictor()
    family, named = sample.family, {}
    plain = family.unlink(np.array([0, *(own[0] for own in params[1:])]))
    for r, own in enumerate(design.predictors(family.m)):
        part = sample.part(r)
        if (
            own is None
            or part is None
            or (r and not part.columns and not linked >> r & 1 and family.shapes)
        ):
            named[sample.shape_names()[r - 1]] = float(plain[r])
            family = family._replace(linked=family.linked & ~(1 << r))
            continue
        dropped = [part.names[j] for j in own.aliases or ()]
        kept = [name for name in dropped if not (own.thresholds and is_intercept(name))]
        values = dict.fromkeys(kept, 0.0) | dict(
            zip(own.column_names(part), params[r].tolist(), strict=True)
        )
        named |= {sample.label(r, name): value for name, value in values.items()}
    return sample._replace(family=family), named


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
    _check_size(sample, [len(sample.columns)] + [1] * (sample.family.m - 1), check_size)
    given = None if params is None else read_params(params, sample, intercept)
    always_add = [False] * sample.family.m
    for r in range(sample.family.m if given else 0):
        always_add[r] = bool(
            given and (part := sample.part(r)) and len(given[r]) > len(part.columns)
        )

    def solve(pilot: Sample | None) -> tuple[Design, _core.Estimate, int]:
        design = choose_design(sample, pilot, intercept, always_add[0], workers)
        if sample.family.m > 1:
            design = with_other_parts(design, sample, always_add, workers)
        if len(design.columns) != len(sample.columns) or design.others:
            _check_size(sample, design.widths(sample.family.m), check_size)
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
    estimate, rows = (
        design.new_estimate(sample),
        kernel_rows(sample, design.layout(sample), workers),
    )
    estimate.set_params(params, frozen=True)
    status = _core.Newton(rows.k).fit(rows, estimate)
    if status == _core.Status.OK and not estimate.whitened_opg().trace() < _LARGEST_OPG:
        raise InputError(
            "params make some rows all but impossible, so that their scores overflow. Check "
            "that they match the order and the units of the columns."
        )
    return estimate, status


def _check_size(sample: Sample, widths: list[int], check_size: SizeCheck | None) -> None:
    if check_size:
        check_size(sum(widths))
    check_enough_rows(sample, sum(widths) if sample.submodels else widths[0])
    if sum(widths) > _MOST_PARAMETERS:
        raise InputError(
            f"This model has {sum(widths):,} parameters, and the limit is {_MOST_PARAMETERS:,}. "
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
