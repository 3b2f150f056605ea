"""The tail of a weighted sum of independent chi-squares with one degree of freedom each."""

import math

import numpy as np

from .._utils.errors import ConvergenceError
from .._utils.validation import Floats

# The integrand counts as zero below this share of its value at the saddle.
_NEGLIGIBLE = 1e-14
_TOLERANCE = 1e-9

_GRID = np.linspace(0, 1, 49)


def weighted_chi2_tail(x: float, weights: Floats) -> float:
    """The chance that the sum exceeds x, to eight digits however far out. Weights have any sign.

    It inverts the moment generating function M: the tail is the integral of M(s) exp(-s x) / s
    up a path that passes right of 0, over 2 pi i. One that passes left of 0 gives 1 less. The path
    is a hyperbola through the saddle point, on which the trapezoid rule converges geometrically.
    """
    weights = weights[np.abs(weights) > 1e-30 * np.abs(weights).max(initial=0)]
    if not len(weights):
        return float(x <= 0)
    x, weights = x / np.abs(weights).max(), weights / np.abs(weights).max()
    if x < weights.sum():  # the smaller tail is the one to integrate
        return 1 - _upper_tail(-x, -weights)
    return _upper_tail(x, weights)


def _upper_tail(x: float, weights: Floats) -> float:
    if weights.max() < 0 and x > -1e-200:
        return 0.0

    def exponent(s: Floats) -> Floats:
        return np.asarray(-np.log(1 - 2 * np.outer(s, weights)).sum(axis=1) / 2 - s * x - np.log(s))

    saddle = _saddle(x, weights)
    peak = float(exponent(np.array([saddle]))[0])
    if peak + math.log(saddle) < -750:  # Chernoff's bound underflows
        return 0.0
    scaled = saddle * weights / (1 - 2 * saddle * weights)
    width = saddle / math.sqrt(1 + 2 * scaled @ scaled)

    # Leaning the way that exp(-s x) falls damps its oscillation, but can bring the path near
    # the poles of M. Then it stands more upright.
    for lean in np.sign(x) * np.array([0.5, 0.2, 0.05, 0]):
        previous, end = math.nan, 70.0
        for step in 0.5 ** np.arange(1, 10):
            u = np.arange(0, end + step, step)
            path = saddle + width * (lean * (np.cosh(u) - 1) + 1j * np.sinh(u))
            logs = exponent(path) - peak + np.log(lean * np.sinh(u) + 1j * np.cosh(u))
            ended = logs.real < math.log(_NEGLIGIBLE)
            logs, end = logs[: ended.argmax()], u[ended.argmax()]
            if not ended.any() or logs.real.max() > 3:
                break
            integral = step * (np.exp(logs).imag.sum() - 0.5)
            if abs(integral - previous) <= _TOLERANCE * integral:
                return min(math.exp(peak + math.log(width * integral / math.pi)), 1.0)
            previous = integral
    raise ConvergenceError("The tail of a weighted sum of chi-squares could not be integrated.")


def _saddle(x: float, weights: Floats) -> float:
    """Where M(s) exp(-s x) / s is least for s > 0. Any point near it would do."""
    low = 1 / (2 * len(weights) + abs(x) + 4)
    high = 1 / (2 * weights.max()) if weights.max() > 0 else (len(weights) + 2) / -x
    for _ in range(5):
        s = low * (high / low) ** _GRID
        slopes = (weights / (1 - 2 * np.outer(s[1:-1], weights))).sum(axis=1) - x - 1 / s[1:-1]
        falling = np.count_nonzero(slopes < 0)
        low, high = s[falling], s[falling + 1]
    return float(low)
