"""The likelihood ratio test of a model that lies at the edge of another's range."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._data.families import Shape
from .._data.sample import Sample
from .._model.builtin import BuiltInModel, loglik_constant
from .._model.maximise import maximise
from .._model.predict import predictors
from .._resampling.bootstrap import ENOUGH
from .._utils.errors import InfeasibleTestError
from .._utils.validation import Floats
from ._quadratic import weighted_chi2_tail


def has_submodel(model: BuiltInModel, shapes: list[Shape]) -> bool:
    """Whether any of these parts is more than a constant."""
    family = model.sample.family
    widths = model.design.widths(family.m)
    return any(widths[1 + family.shapes.index(shape)] > 1 for shape in shapes)


def mixture_pvalue(statistic: float, edges: int, weights: Floats) -> float:
    """Each edge adds its chi-square half of the time; the other weights always do.

    It is exact for one edge and equal weights. Two edges both go to explain the same zeros, and so
    are less often left together; and the weights that drop out are taken to be the least. Both
    make this p-value err on the large side.
    """
    if statistic <= 0:
        return 1.0
    ordered = np.sort(weights)
    tails = (weighted_chi2_tail(statistic, ordered[held:]) for held in range(edges + 1))
    return sum(math.comb(edges, held) * tail for held, tail in enumerate(tails)) / 2.0**edges


def bootstrap_pvalue(
    statistic: float, large: BuiltInModel, small: BuiltInModel, most: int, rng: np.random.Generator
) -> tuple[float, int]:
    """The p-value by samples from the smaller fit, and their number.

    At the edge a submodel's coefficients mean nothing, and the ratio has no law that is known.
    """
    if large.clusters:
        raise InfeasibleTestError(
            "A submodel at the edge of its range needs a bootstrap, which cannot draw clustered "
            "rows. Compare the model in which that part is constant."
        )
    large, small = (replace(model, sample=_one_row_each(model.sample)) for model in (large, small))
    eta, extreme = predictors(small), 0
    for done in range(1, most + 1):
        y = small.sample.family.draw(eta, small.sample.trials, rng)
        ratio = 2 * (_best_loglik(large, y) - _best_loglik(small, y))
        extreme += not ratio < statistic  # which counts a sample that cannot be fitted too
        if extreme == ENOUGH:
            return extreme / done, done
    return (1 + extreme) / (1 + most), most


def _one_row_each(sample: Sample) -> Sample:
    if sample.weights is None:
        return sample
    repeat = partial(np.repeat, repeats=sample.weights.astype(np.intp))
    return sample._replace(weights=None).map_rows(repeat)


def _best_loglik(model: BuiltInModel, y: Floats) -> float:
    """Where a submodel runs to its edge, Newton's method stops at the supremum."""
    sample = model.sample._replace(y=y).recount(1)
    if sample.one_valued():
        return math.nan
    if model.estimate.frozen:
        return float(sample.family.loglik(predictors(model), y, sample.trials).sum())
    return loglik_constant(sample) - maximise(sample, None, model.design, 1)[0].loss * sample.nobs
