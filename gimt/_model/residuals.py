"""Randomised quantile residuals, from Dunn and Smyth, "Randomized Quantile Residuals"."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from .._data.columns import Column
from .._utils.validation import Floats
from .builtin import BuiltInModel
from .predict import predictors

# A tail counts as no less than this, which keeps a residual within 37.1 of 0.
_LEAST_TAIL = 1e-300


def quantile_residuals(model: BuiltInModel, rng: np.random.Generator) -> Column:
    """A column of them, which for split rows is computed at each pass."""
    sample = model.sample
    numbered = replace(model, sample=sample._replace(groups=sample.numbers()))
    return numbered.derive(partial(_residuals, int(rng.integers(2**63))))


def _residuals(seed: int, model: BuiltInModel) -> Floats:
    """The rows' numbers come in the place of their groups."""
    sample, eta = model.sample, predictors(model)
    family, y = sample.family, sample.y
    lower, upper = family.tails(eta, y, sample.trials).T
    if not family.amounts or family.support == "nonnegative":
        with np.errstate(under="ignore"):
            mass = np.exp(family.loglik(eta, y, sample.trials))
            mass = np.where(y == 0, mass, 0) if family.amounts else mass
            place = _uniform(seed, np.asarray(sample.groups))
            lower, upper = lower - (1 - place) * mass, upper - place * mass
    size = special.ndtri(np.maximum(np.minimum(lower, upper), _LEAST_TAIL))
    return np.asarray(np.where(lower < upper, size, -size))


def _uniform(seed: int, numbers: Column) -> Floats:
    """A draw for each row, which depends on its number alone, and so not on the chunks."""
    first, stream = int(numbers[0]), np.random.PCG64(seed)
    stream.advance(first)
    return np.asarray(np.random.Generator(stream).random(numbers[-1] - first + 1)[numbers - first])
