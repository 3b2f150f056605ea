"""Running Newton's method on a sample, from a good start."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._data.columns import Column
from .._data.response import OneValueError
from .._data.rows import Rows, kernel_rows
from .._data.sample import Sample, level_counts, total, total_by_run
from .._utils.errors import InputError
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .design import Design

# Every 13th row gives a basis and a start for less than the cost of one pass. A prime stride
# keeps clear of the cycles in data ordered by weekday, month or treatment.
_PILOT_STRIDE = 13

# The information about a variance goes as its inverse square, and the eigenvalue tests square
# that again.
_SMALLEST_SD, _LARGEST_SD = 1e-35, 1e35

# As in the core: a mean is rounded to 1e-16 or so, and that must be below 1e-7 of the errors.
_EXACT = 1e-9

# How far from an edge a submodel starts.
_FROM_EDGE = 0.02

_CONSTANT_Y = "y has the same value in every row, so its variance is zero."


def take_pilot(sample: Sample, workers: Workers = None) -> Sample | None:
    """A subsample to start from, if the sample is large enough to gain by one."""
    family = sample.family
    # Other predictors than the mean cost more in each pass, and have a poorer start.
    least = 4000 if family.m == 1 or family.least_squares else 600
    if len(sample.y) < _PILOT_STRIDE * max(least, 100 * len(sample.columns)):
        return None
    pilot = sample.every(_PILOT_STRIDE, workers)
    return None if pilot.nobs == 0 or pilot.one_valued() else pilot


def maximise(
    sample: Sample, pilot: Sample | None, design: Design, workers: Workers, rough: bool = False
) -> tuple[_core.Estimate, int]:
    """The maximum likelihood estimate, and how the search for it ended."""
    rows = kernel_rows(sample, layout := design.layout(sample), workers)
    estimate = design.new_estimate(sample)
    if pilot is not None and not sample.family.least_squares:
        start, status = maximise(pilot, None, design, workers, rough=True)
        if status == _core.Status.OK:
            estimate.set_params(start.params(), frozen=False)
            # A pass over a part of split rows would still compute every chunk.
            guide = None if pilot.split else kernel_rows(pilot, layout, workers)
            status = _core.Newton(rows.k, False, guide).fit(rows, estimate)
            doubtful = status in (_core.Status.NOT_FINITE, _core.Status.NOT_CONVERGED)
            if not doubtful and not (estimate.held() and sample.family.linked):
                return estimate, status
            return maximise(sample, None, design, workers)  # its slopes overflow in some far row

    if sample.family.linked:
        return _from_constants(sample, design, rows, workers, rough)
    if sample.family.least_squares:
        _start_least_squares(estimate, sample, design, workers)
    elif (
        sample.bernoulli
        and sample.family.log_odds
        and design.with_y is not None
        and sample.offset is None
    ):
        estimate.start_at_discriminant(design.with_y)
    elif design.constant is not None and sample.offset is None:  # which needs no pass
        eta = _constant_model(sample, workers)
        estimate.set_params(_constant_params(eta, design.predictors(len(eta))), frozen=False)
    else:
        estimate.start_at(_constant_model(sample, workers), rows)
    status = _core.Newton(rows.k, rough).fit(rows, estimate)
    return estimate, _core.Status.EXACT_FIT if _is_exact(estimate, sample) else status


def _is_exact(estimate: _core.Estimate, sample: Sample) -> bool:
    """Whether the spread of an amount has fallen to where the rounding of its means would show."""
    family = sample.family
    if not family.amounts or family.least_squares:
        return False
    mean = sample.events / sample.nobs
    eta = np.array([family.match(mean, mean**2)[0, 0], estimate.params()[-1]])
    room = min(mean, 1 - mean) if family.support == "fraction" else mean
    return bool(family.variance(eta) < (_EXACT * room) ** 2)


def _constant_params(eta: Floats, designs: Sequence[Design | None]) -> Floats:
    """The parameters that give each predictor that value, or 0 if it spans no constant."""
    params: list[Any] = []
    for value, own in zip(eta, designs, strict=True):
        unit = [1.0] if own is None else own.constant
        params.append(
            np.zeros(len(own.columns)) if own and unit is None else value * np.array(unit)
        )
    return np.concatenate(params)


def _from_constants(
    sample: Sample, design: Design, rows: Rows, workers: Workers, rough: bool
) -> tuple[_core.Estimate, int]:
    """Fit a model with submodels, starting from the fit without them."""
    family, width = sample.family, len(design.columns)
    plain, status = maximise(sample.without_submodels(), None, design._replace(others=()), workers)
    slopes, shapes = np.split(plain.params(), [width])
    if status not in (_core.Status.OK, _core.Status.EXACT_FIT) and not family.least_squares:
        slopes, shapes = 0 * slopes, _constant_model(sample, workers)[1:]

    def run(start: Floats) -> tuple[_core.Estimate, int]:
        estimate = design.new_estimate(sample)
        estimate.level = plain.level
        for r, shape in enumerate(family.shapes):
            if shape.limit is not None:  # away from the edge, which a link cannot reach
                start[r] = np.clip(
                    start[r], _FROM_EDGE, 1 - _FROM_EDGE if shape.range == "share" else None
                )
        with np.errstate(divide="ignore", invalid="ignore"):
            links = family.link(np.append(0, start))[1:]
        rest = _constant_params(links, design.predictors(family.m)[1:])
        estimate.set_params(np.append(slopes, rest), frozen=False)
        if status == _core.Status.EXACT_FIT:
            return estimate, status
        return estimate, _core.Newton(rows.k, rough).fit(rows, estimate)

    found = [run(shapes.copy())]
    if family.extra_zeros and family.m > 2 and not rough:
        # Either part can explain the zeros, and each may have a maximum of its own.
        zero, alpha = shapes
        if found[0][0].held() or found[0][1] != _core.Status.OK or plain.held():
            other = [0.0, alpha + zero / (1 - zero)] if zero > alpha else [alpha / (1 + alpha), 0.0]
            found.append(run(np.array(other)))
    finite = [own for own in found if own[1] == _core.Status.OK]
    return min(finite or found[:1], key=lambda own: own[0].loss)


def _constant_model(sample: Sample, workers: Workers) -> Floats:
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


def _start_least_squares(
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
