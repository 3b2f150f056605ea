"""Nygaard's Weibull indicator: a two-parameter summary of the distances |y - p|."""

import math
import operator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._data.sample import Sample
from .._model.api import FitOptions, read_model
from .._model.predict import predict
from .._utils.errors import InfeasibleTestError
from .._utils.parallel import Workers
from .._utils.text import Printable, Summary
from .._utils.validation import Floats
from .goodness_of_fit import require_binary

# The thesis leaves out rows with a probability this near 0 or 1.
_EXTREME = 1e-8

# The shape is about 1.3 over the spread of the logarithms. At 1e4, cancellation leaves the
# skewness three digits.
_LEAST_SPREAD = 1e-4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeibullResult(Printable):
    """The Weibull law that best fits the distances ``|y - p|``. It describes, and tests nothing.

    Attributes
    ----------
    shape, scale : float
        Maximum likelihood estimates.
    mode, median, mean, std, skewness : float
        Of that law, not of the distances themselves.
    nobs : int
        The rows used.
    excluded : int
        The rows left out for a probability within 1e-8 of 0 or 1.
    """

    shape: float
    scale: float
    mode: float
    median: float
    mean: float
    std: float
    skewness: float
    nobs: int
    excluded: int

    def _summary(self) -> Summary:
        names = ["shape", "scale", "mode", "median", "mean", "std", "skewness"]
        paragraphs = ["This is an exploratory description. It does not test the model."]
        if self.excluded:
            paragraphs.append(f"Rows left out for a probability near 0 or 1: {self.excluded:,}.")
        return Summary(
            f"Weibull law fitted to |y - p|, n = {self.nobs:,}",
            [names, [f"{getattr(self, name):.4f}" for name in names]],
            paragraphs,
        )


def weibull(X: Any, y: ArrayLike | None = None, **options: Unpack[FitOptions]) -> WeibullResult:
    """Fit a Weibull law to the distances ``|y - p|``, as Nygaard's thesis does.

    This is an exploratory tool, with no null hypothesis and no p-value. The distances lie
    between 0 and 1, so they are never truly Weibull. A large shape says that the probabilities
    cluster near one half, and a shape near 1 that many are near 0 or 1. The thesis asks whether
    that foretells how the tests behave.

    Parameters
    ----------
    X, y, **options
        As in `gimt.fit`, or a fit.

    Returns
    -------
    WeibullResult

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> 1 < gimt.gof.weibull(cohort.right, cohort.y).shape < 2
    True
    """
    given, workers = read_model(X, y, options)
    model = require_binary(given, "weibull")
    model.check_rows(workers)
    means = model.sample.only([model.derive(predict)])
    logs = means.only([means.derive(_log_distances)])._replace(weights=means.derive(_used_weights))
    nobs, summed = logs.map_reduce(partial(_tilted_sums, 0, 0), operator.add, workers)[:2].tolist()
    shape, scale = _maximise(logs, max(nobs, 1), summed, workers)
    return describe(shape, scale, int(nobs), model.nobs - int(nobs))


def _used_weights(part: Sample) -> Floats:
    used = np.minimum(part.columns[0], 1 - part.columns[0]) >= _EXTREME
    return np.where(used, 1.0 if part.weights is None else part.weights.astype(np.float64), 0)


def _log_distances(part: Sample) -> Floats:
    return np.asarray(np.log(np.where(_used_weights(part) > 0, abs(part.y - part.columns[0]), 1)))


def _tilted_sums(shape: float, origin: float, part: Sample) -> Floats:
    """Add up 1, x and x^2 times exp(shape x), where x is a logarithm less `origin`."""
    assert part.weights is not None
    x = part.counted(part.columns[0]) - origin
    with np.errstate(under="ignore"):
        tilted = part.counted(part.weights) * np.exp(shape * x)
        return np.array([tilted.sum(), tilted @ x, tilted @ (x * x)])


def describe(shape: float, scale: float, nobs: int, excluded: int) -> WeibullResult:
    first, second, third = (math.gamma(1 + order / shape) for order in (1, 2, 3))
    variance = second - first**2
    return WeibullResult(
        shape=shape,
        scale=scale,
        mode=scale * max(1 - 1 / shape, 0) ** (1 / shape),
        median=scale * math.log(2) ** (1 / shape),
        mean=scale * first,
        std=scale * math.sqrt(variance),
        skewness=(third - 3 * second * first + 2 * first**3) / variance**1.5,
        nobs=nobs,
        excluded=excluded,
    )


def _maximise(logs: Sample, nobs: float, summed: float, workers: Workers) -> tuple[float, float]:
    """The shape solves the profile likelihood's one equation, which rises with it."""
    from scipy.optimize import brentq  # slow to import

    @cache  # each is a pass
    def means(shape: float, origin: float) -> Floats:
        sums: Floats = logs.map_reduce(partial(_tilted_sums, shape, origin), operator.add, workers)
        return sums / nobs

    spread = math.sqrt(means(0, summed / nobs)[2])
    if spread < _LEAST_SPREAD:
        raise InfeasibleTestError(
            "No Weibull law fits the distances |y - p|: they are all but equal, or every "
            "probability is within 1e-8 of 0 or 1."
        )
    top = float(logs.ranges(logs.columns, workers)[0, 1])
    mean = summed / nobs - top

    def equation(shape: float) -> float:
        mass, first, _ = means(shape, top)
        return float(first / mass) - mean - 1 / shape

    low = high = 1 / spread
    while equation(low) > 0:
        low /= 2
    while equation(high) <= 0:
        high *= 2
    shape = float(brentq(equation, low, high, rtol=1e-14))
    return shape, math.exp(top + math.log(means(shape, top)[0]) / shape)
