"""Badi's design: two normal covariates of equal variance, of which the model omits the second."""

import math

import numpy as np
from scipy import special

from .._resampling.patterns import Patterns
from .._utils.errors import InputError
from .._utils.validation import Floats

# expit(x) is close to the normal distribution function at K x.
_K = 16 * math.sqrt(3) / (15 * math.pi)

# Beyond this many standard deviations, even the fourth moment has under 1e-15 of its mass.
_REACH = 9

# The grids grow with the effects, in logits for each standard deviation.
_LARGEST_EFFECT = 100

# A mean this many standard deviations from zero leaves the nodes about ten digits.
_LARGEST_MEAN = 1e6


def closed_form(
    alpha: float, beta1: float, beta2: float, variance: float, rho: float, mu1: float, mu2: float
) -> Floats:
    """Equations 17 and 18, with the square root that their denominator needs."""
    shrinkage = math.sqrt(1 + (_K * beta2) ** 2 * variance * (1 - rho**2))
    intercept, slope = alpha + beta2 * (mu2 - rho * mu1), beta1 + rho * beta2
    return np.array([intercept / shrinkage, slope / shrinkage])


def patterns(
    alpha: float, beta1: float, beta2: float, variance: float, rho: float, mu1: float, mu2: float
) -> Patterns:
    """Nodes for the first covariate, each with the mean of y over the second."""
    sd = math.sqrt(variance)
    seen, unseen = (beta1 + rho * beta2) * sd, beta2 * sd * math.sqrt(1 - rho**2)
    if not max(abs(seen), abs(unseen)) <= _LARGEST_EFFECT:
        raise InputError(
            f"beta1 and beta2 must be at most {_LARGEST_EFFECT} logits for each standard "
            "deviation of their covariate."
        )
    if max(abs(mu1), abs(mu2)) > _LARGEST_MEAN * sd:
        raise InputError(
            f"means must be within {_LARGEST_MEAN:.0e} standard deviations of zero. Measure the "
            "covariates from nearer their means, and change alpha to match."
        )
    centre = alpha + beta1 * mu1 + beta2 * mu2
    # The outer grid is also fine enough to be cut into deciles.
    nodes, weights = _normal_rule(seen, 0.005)
    mean = np.zeros(len(nodes))
    for node, weight in zip(*_normal_rule(unseen, 0.5), strict=True):
        mean += weight * special.expit(centre + seen * nodes + unseen * node)
    return Patterns([mu1 + sd * nodes], None, weights, np.minimum(mean, 1))


def _normal_rule(slope: float, widest: float) -> tuple[Floats, Floats]:
    """The trapezoid rule for a standard normal, and a function of expit(slope x).

    Its error falls as exp(-2 pi^2 / (slope step)), whereas the Gauss-Hermite rule needs nodes
    in proportion to the square of the slope.
    """
    step = min(widest, 0.35 / abs(slope)) if slope else widest
    count = math.ceil(_REACH / step)
    nodes = step * np.arange(-count, count + 1.0)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()
