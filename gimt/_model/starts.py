"""Where a fit starts: at the model in which y does not depend on X."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._data.columns import Column
from .._data.response import OneValueError
from .._data.sample import Sample, level_counts, total, total_by_run
from .._utils.errors import InputError
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .design import Design

# The information about a variance goes as its inverse square, and the eigenvalue tests square
# that again.
_SMALLEST_SD, _LARGEST_SD = 1e-35, 1e35

_CONSTANT_Y = "y has the same value in every row, so its variance is zero."


def constant_params(eta: Floats, designs: Sequence[Design | None]) -> Floats:
    """The parameters that give each predictor that value, or 0 if it spans no constant."""
    params: list[Any] = []
    for value, own in zip(eta, designs, strict=True):
        unit = [1.0] if own is None else own.constant
        params.append(
            np.zeros(len(own.columns)) if own and unit is None else value * np.array(unit)
        )
    return np.concatenate(params)


def constant_model(sample: Sample, workers: Workers) -> Floats:
    """The predictors that match the moments of y, as if it did not depend on X."""
    family, trials = sample.family, sample.total_trials()

    def average(function: Callable[[Sample], Column]) -> float:
        task = partial(total_by_run, function)
        return float(sample.only([]).map_reduce(task, operator.add, workers) / sample.nobs)

    if family.has_levels:
        return family.match(sample.map_reduce(level_counts, operator.add, workers) / trials).ravel()
    mean, zero = sample.events / trials, np.nan
    variance = average(partial(_squared_error, mean)) if family.shapes else 0.0
    if family.extra_zeros:
        zero = average(_is_zero) / 2
    if family.amounts:
        check_spread(mean, "y")
        if variance <= (1e-14 * mean) ** 2 and sample.offset is None:
            raise OneValueError(_CONSTANT_Y)
        variance = max(variance, (1e-3 * mean) ** 2 * (sample.offset is not None))
    return family.match(mean, variance, trials / sample.nobs, zero).ravel()


def _squared_error(mean: float, part: Sample) -> Floats:
    expected = np.float64(mean) * (1 if part.trials is None else part.trials)
    with np.errstate(over="ignore", under="ignore"):  # the fit then fails, and names the cause
        return np.square(part.y - expected)


def _is_zero(part: Sample) -> Column:
    return np.asarray(part.y == 0)


def start_least_squares(
    estimate: _core.Estimate, sample: Sample, design: Design, workers: Workers
) -> None:
    errors = sample.only([sample.derive(less_offset)])
    low, high, summed = errors.map_reduce(_summarise, _merge_summaries, workers)
    if high - low == 0 and (design.carrier >= 0 or low == 0):
        raise OneValueError(_CONSTANT_Y)
    level = summed / sample.nobs if design.carrier >= 0 else 0.0
    sd = max(abs(high - level), abs(low - level))
    check_spread(sd, "y")
    params = np.zeros(estimate.k)
    params[-1] = _mean_square(errors, level, sd, workers)
    estimate.set_params(params, frozen=False)
    estimate.level = level


def check_spread(sd: float, label: str) -> None:
    if not _SMALLEST_SD < sd < _LARGEST_SD:
        raise InputError(
            f"{label} varies by about {sd:.1e}. Rescale it to lie between {_SMALLEST_SD:.0e} and "
            f"{_LARGEST_SD:.0e}."
        )


def less_offset(part: Sample) -> Floats:
    with np.errstate(over="ignore"):
        return np.subtract(part.y, 0 if part.offset is None else part.offset, dtype=np.float64)


def _summarise(part: Sample) -> tuple[float, float, float]:
    """The least value, the greatest and the total."""
    counted = part.counted(part.columns[0])
    low, high = float(counted.min(initial=np.inf)), float(counted.max(initial=-np.inf))
    return low, high, total(part.columns[0], part.weights)


def _merge_summaries(
    a: tuple[float, float, float], b: tuple[float, float, float]
) -> tuple[float, float, float]:
    return min(a[0], b[0]), max(a[1], b[1]), a[2] + b[2]


def _mean_square(values: Sample, level: float, limit: float, workers: Workers) -> float:
    """The mean square of the one column about `level`. Only a weight of 0 passes the `limit`."""
    squares: float = values.map_reduce(partial(_squares, level, limit), operator.add, workers)
    return squares / values.nobs


def _squares(level: float, sd: float, part: Sample) -> float:
    with np.errstate(over="ignore"):  # the fit then fails, and its error names the cause
        return total(np.square(np.clip(part.columns[0] - level, -sd, sd)), part.weights)
