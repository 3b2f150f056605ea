"""A result that estimates more than a mean, on the kernels but in statsmodels' own parameters.

The eigenvalue tests depend on how a model is parameterised. So the zeros keep their log-odds, a
precision its logarithm and thresholds their steps, each under its name and in its place.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .... import _core
from ...._data.families import FAMILIES, Family
from ...._data.read import Reading, read_arrays
from ...._data.sample import Sample
from ...._utils.errors import InputError
from ...._utils.parallel import Workers
from ...._utils.validation import Floats
from ...builtin import BuiltInModel
from ...estimate import SizeCheck, try_fit
from ...predict import predictors
from .likelihoods import parameter_names
from .parts import WITH_SHAPES, offset_of, unique_names
from .private import category_names, kept_rows


def by_kernels(
    result: Any, given: Floats, workers: Workers, check_size: SizeCheck | None
) -> BuiltInModel | None:
    """None unless the result is of a built-in family, whose fit has just the same parameters."""
    source = result.model
    if (name := WITH_SHAPES.get(type(source).__name__)) is None:
        return None
    labels = parameter_names(source, len(given))
    try:
        sample = _read(source, FAMILIES[name], labels)
        model, status = try_fit(sample, False, None, workers, check_size)
    except InputError:
        return None
    widths = model.design.widths(sample.family.m)
    if status != _core.Status.OK or sum(widths) != len(given) or model.design.aliases:
        return None
    runs = np.split(np.arange(len(given)), np.cumsum(widths)[:-1])
    if sample.family.extra_zeros:  # whose coefficients it has first
        model.estimate.reorder(np.concatenate([runs[1], runs[0], *runs[2:]]).tolist())
    own = given[model.estimate.places()]
    if not _has_loglik(replace(model, given=tuple(own[run] for run in runs)), result.llf):
        return None
    return replace(model, labels=labels, sample=sample._replace(kept=kept_rows(source)))


def _read(source: Any, family: Family, labels: tuple[str, ...]) -> Sample:
    width, y = source.exog.shape[1], source.endog
    names = unique_names(source.exog_names) if family.unordered else labels
    # Its parameters are those of the mean, and then of any other part; but the zeros come first.
    other = getattr(source, "exog_infl", getattr(source, "exog_precision", None))
    specs: dict[int, Any] = {}
    if other is not None:
        first = 0 if family.extra_zeros else width
        specs[1] = dict(zip(names[first:], other.T, strict=False))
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
    own = -np.sum(family.loss(predictors(model), y) + family.constant(y))
    slack = 1e-5 if model.estimate.held() else 1e-9  # it loses digits as alpha nears 0
    return bool(abs(own - loglik) <= slack * (abs(loglik) + len(y)))
