"""The synthetic samples of Bozdogan and Howe's simulations, and the settings of their search."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._utils.validation import Floats
from ...selection import power_exponential, skewed_power_exponential

TRUE = (0, 1, 2, 3)
_COEFFICIENTS = np.array([[-8, -5], [1, 0.5], [0.5, 0], [0.3, 0.3]])
_RHO = 0.3

SCALE = np.array([[1, 0.5], [0.5, 1]])
_BETAS = {"S1": 0.75, "normal": 1.0}

# The paper gives no beta for S2. The densities of this one fit the axes of its Figure 5.
SKEWED_BETA, SKEW = 0.5, np.array([2.0, -2.0])

# The paper's genetic search. It keeps gimt's elitism, which the paper does not describe.
PLAN: dict[str, Any] = {"population": 30, "generations": 60, "explore": False, "polish": False}
OPTIONS: dict[str, Any] = {"free_intercept": True, "workers": 1, "progress": False, "top": 1}


class Outcome(NamedTuple):
    Y: Floats
    mean: Floats
    covariance: Floats
    seed: int  # for the genetic search


def draw(errors: str, width: int, n: int, rng: np.random.Generator) -> tuple[Floats, Outcome]:
    """The constant, three true columns, two redundant ones, and unrelated ones up to `width`."""
    e, alpha = rng.normal(size=(6, n)), math.sqrt(1 - _RHO**2)
    x1, x2 = 10 + e[1], 10 + _RHO * e[1] + alpha * e[2]
    x3 = 10 + _RHO * e[1] + 0.5604 * alpha * e[2] + 0.8282 * alpha * e[3]
    x4 = -8 + x1 + 0.5 * x2 + _RHO * x3 + 0.5 * e[4]
    x5 = -5 + 0.5 * x1 + x2 + 0.5 * e[5]
    unrelated = (rng.uniform(0, j, n) for j in range(6, width))
    X = np.column_stack([np.ones(n), x1, x2, x3, x4, x5, *unrelated])
    if errors == "S2":
        noise = skewed_power_exponential(n, SKEW, beta=SKEWED_BETA, rng=rng)
    else:
        noise = power_exponential(n, SCALE, beta=_BETAS[errors], rng=rng)
    signal, (shift, covariance) = X[:, TRUE] @ _COEFFICIENTS, moments(errors)
    return X, Outcome(signal + noise, signal + shift, covariance, int(rng.integers(2**63)))


@cache
def moments(errors: str) -> tuple[Floats, Floats]:
    """The mean and the covariance of the errors."""
    if errors != "S2":
        return np.zeros(2), _inflation(2, _BETAS[errors]) * SCALE
    # Half of |x|^(2 beta) is gamma, and the mean is that of |x| P(|w| < skew |x|).
    shape = 1 / (2 * SKEWED_BETA)
    halves, weights = special.roots_genlaguerre(60, shape - 1)
    chances = special.gammainc(shape, np.outer(np.abs(SKEW) ** (1 / shape), halves))
    mean = np.sign(SKEW) * (chances * (2 * halves) ** shape @ weights) / weights.sum()
    return mean, np.diag(_inflation(1, SKEWED_BETA) - mean**2)


def nominal(errors: str, outcome: Outcome) -> Outcome:
    """As if the errors had the location and the scale of their law as their mean and covariance."""
    scale = np.eye(2) if errors == "S2" else SCALE
    return outcome._replace(mean=outcome.mean - moments(errors)[0], covariance=scale)


def _inflation(p: int, beta: float) -> float:
    """The covariance of a power exponential law over its scale."""
    return float(2 ** (1 / beta) * special.poch(p / (2 * beta), 1 / beta) / p)
