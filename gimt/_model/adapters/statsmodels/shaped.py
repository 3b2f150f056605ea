"""A result that estimates more than a mean, on the kernels but in statsmodels' own parameters.

The eigenvalue tests depend on how a model is parameterised. So the zeros keep their log-odds, a
precision its logarithm and thresholds their steps, each under its name and in its place.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .... import _core
from ...._data.families import FAMILIES, Family
from ...._data.read import Reading, read_arrays
from ...._data.sample import Sample
from ...._utils.errors import ConvergenceError, InputError
from ...._utils.parallel import Workers
from ...._utils.validation import Floats
from ...base import Model
from ...builtin import BuiltInModel
from ...estimate import SizeCheck, try_fit
from ...failures import explain_failure
from ...predict import predictors
from .likelihoods import by_likelihood, parameter_names
from .parts import WITH_SHAPES, offset_of, unique_names
from .private import category_names, kept_rows


def read_shaped(
    result: Any, given: Floats, workers: Workers, check_size: SizeCheck | None
) -> Model:
    """By the kernels where they give just the same model, and otherwise by its likelihood."""
    source = result.model
    labels = parameter_names(source, len(given))
    try:
        sample = _read(source, FAMILIES[WITH_SHAPES[type(source).__name__]], labels)
        model, status = try_fit(sample, False, None, workers, check_size)
    except InputError:
        return by_likelihood(result, given, None)
    if status == _core.Status.OK:
        return _as_theirs(model, result, given, labels) or by_likelihood(result, given, None)
    try:
        return by_likelihood(result, given, None)
    except (ConvergenceError, InputError):
        raise explain_failure(model, status, workers) from None


def _as_theirs(
    model: BuiltInModel, result: Any, given: Floats, labels: tuple[str, ...]
) -> BuiltInModel | None:
    sample = model.sample
    widths = model.design.widths(sample.family.m)
    if sum(widths) != len(given) or model.design.aliases:
        return None
    runs = np.split(np.arange(len(given)), np.cumsum(widths)[:-1])
    if sample.family.extra_zeros:  # whose coefficients it has first
        model.estimate.reorder(np.concatenate([runs[1], runs[0], *runs[2:]]).tolist())
    own = given[model.estimate.places()]
    if not _has_loglik(replace(model, given=tuple(own[run] for run in runs)), result.llf):
        return None
    return replace(model, labels=labels, sample=sample._replace(kept=kept_rows(result.model)))


def _read(source: Any, family: Family, labels: tuple[str, ...]) -> Sample:
    width, y = source.exog.shape[1], source.endog
    names = unique_names(source.exog_names) if family.unordered else labels
    # Its parameters are those of the mean, and then of any other part; but the zeros come first.
    other = getattr(source, "exog_infl", getattr(source, "exog_precision", None))
    specs: dict[int, Any] = {}
    if other is not None:
        other, first = np.asarray(other), 0 if family.extra_zeros else width
        own = unique_names(re.sub("^(inflate_|precision-)", "", name) for name in names[first:])
        specs[1] = dict(zip(own, other.T, strict=False))
        specs[1] = "1" if other.shape[1] == 1 and (other == 1).all() else specs[1]
        names = names[other.shape[1] :] if family.extra_zeros else names
    X = dict(zip(names[:width], source.exog.T, strict=True))
    offset = offset_of(source)
    how = Reading(family, {} if offset is None else {"offset": offset}, specs=specs)
    sample = read_arrays(X or source.exog, y, how)
    family, linked = sample.family, 2 * bool(specs)
    if family.ordered:
        family = family.with_levels(tuple(np.asarray(source.labels).tolist()))
        linked = (1 << family.m) - 4
    elif family.unordered:
        family = family.with_levels(tuple(category_names(source)))
    if len(family.levels) != len(sample.family.levels):
        raise InputError("A level has no rows.")
    return sample._replace(family=family._replace(linked=linked))


def _has_loglik(model: BuiltInModel, loglik: float) -> bool:
    """Another link or another variance function shows here. The slack is statsmodels' rounding."""
    family, y = model.sample.family, model.sample.y
    own = family.loglik(predictors(model), y).sum()
    slack = 1e-5 if model.estimate.held() else 1e-9  # it loses digits as alpha nears 0
    return bool(abs(own - loglik) <= slack * (abs(loglik) + len(y)))
