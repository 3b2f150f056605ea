"""Running Newton's method on a sample, from a good start."""

import numpy as np

from .. import _core
from .._data.rows import Rows, kernel_rows, packed_rows
from .._data.sample import Sample
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .design import Design
from .starts import constant_model, constant_params, start_least_squares

# Every 13th row gives a basis and a start for less than the cost of one pass. A prime stride
# keeps clear of the cycles in data ordered by weekday, month or treatment.
_PILOT_STRIDE = 13

# As in the core: a mean is rounded to 1e-16 or so, and that must be below 1e-7 of the errors.
_EXACT = 1e-9

# How far from an edge a submodel starts.
_FROM_EDGE = 0.02

# Mean losses this near are equal, as for a step of Newton's method.
_TIE = 1e-8


def take_pilot(sample: Sample, workers: Workers = None) -> Sample | None:
    """A subsample to start from, if the sample is large enough to gain by one."""
    family, n = sample.family, len(sample.y)
    # Other predictors than the mean cost more in each pass, and have a poorer start.
    least = 4000 if family.m == 1 or family.least_squares else 600
    if n < _PILOT_STRIDE * least or n < _PILOT_STRIDE * 100 * len(sample.columns):
        return None
    pilot = sample.every(_PILOT_STRIDE, workers)
    return None if pilot.nobs == 0 or pilot.one_valued() else pilot


def maximise(
    sample: Sample, pilot: Sample | None, design: Design, workers: Workers
) -> tuple[_core.Estimate, int]:
    """The maximum likelihood estimate, and how the search for it ended."""
    rows = kernel_rows(sample, layout := design.layout(sample), workers)
    rows.keep_packed()
    if pilot is not None and not sample.family.least_squares:
        guide = packed_rows(pilot, layout, workers)
        start, status = _from_scratch(pilot, design, guide, workers, rough=True)
        if status == _core.Status.OK:
            estimate = design.new_estimate(sample)
            estimate.set_params(start.params(), frozen=False)
            # A pass over a part of split rows would still compute every chunk.
            status = _core.Newton(rows.k, False, None if pilot.split else guide).fit(rows, estimate)
            doubtful = status in (_core.Status.NOT_FINITE, _core.Status.NOT_CONVERGED)
            if not doubtful and not (estimate.held() and sample.family.linked):
                return estimate, status
    # Or else the pilot has no fit, or its slopes overflow in some far row.
    return _from_scratch(sample, design, rows, workers, rough=False)


def _from_scratch(
    sample: Sample, design: Design, rows: Rows, workers: Workers, rough: bool
) -> tuple[_core.Estimate, int]:
    if sample.family.linked:
        return _from_constants(sample, design, rows, workers, rough)
    estimate = design.new_estimate(sample)
    if sample.family.least_squares:
        start_least_squares(estimate, sample, design, workers)
    elif (
        sample.bernoulli
        and sample.family.log_odds
        and design.with_y is not None
        and sample.offset is None
    ):
        estimate.start_at_discriminant(design.with_y)
    elif design.constant is not None and sample.offset is None:  # which needs no pass
        eta = constant_model(sample, workers)
        estimate.set_params(constant_params(eta, design.predictors(len(eta))), frozen=False)
    else:
        estimate.start_at(constant_model(sample, workers), rows)
    status = _core.Newton(rows.k, rough).fit(rows, estimate)
    if sample.family.shapes and _is_exact(estimate, sample):
        status = _core.Status.EXACT_FIT
    return estimate, status


def _is_exact(estimate: _core.Estimate, sample: Sample) -> bool:
    """Whether the spread of an amount has fallen to where the rounding of its means would show."""
    family = sample.family
    if not family.amounts or family.least_squares:
        return False
    mean = sample.events / sample.nobs
    eta = np.array([family.match(mean, mean**2)[0, 0], estimate.params()[-1]])
    room = min(mean, 1 - mean) if family.support == "fraction" else mean
    return bool(family.variance(eta) < (_EXACT * room) ** 2)


def _from_constants(
    sample: Sample, design: Design, rows: Rows, workers: Workers, rough: bool
) -> tuple[_core.Estimate, int]:
    """Fit a model with submodels, starting from the fit without them."""
    family, width = sample.family, len(design.columns)
    plain, status = maximise(sample.without_submodels(), None, design._replace(others=()), workers)
    slopes, shapes = np.split(plain.params(), [width])
    if status not in (_core.Status.OK, _core.Status.EXACT_FIT) and not family.least_squares:
        slopes, shapes = 0 * slopes, constant_model(sample, workers)[1:]

    def run(start: Floats) -> tuple[_core.Estimate, int]:
        estimate = design.new_estimate(sample)
        estimate.level = plain.level
        for r, shape in enumerate(family.shapes):
            if shape.limit is not None:  # away from the edge, which a link cannot reach
                top = 1 - _FROM_EDGE if shape.range == "share" else None
                start[r] = np.clip(start[r], _FROM_EDGE, top)
        with np.errstate(divide="ignore", invalid="ignore"):
            links = family.link(np.append(0, start))[1:]
        rest = constant_params(links, design.predictors(family.m)[1:])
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
    return min(found, key=_merit)


def _merit(found: tuple[_core.Estimate, int]) -> float:
    """A finite maximum wins a tie, but not against a likelihood that is higher at infinity."""
    estimate, status = found
    return float(np.nan_to_num(estimate.loss, nan=np.inf)) + _TIE * (status != _core.Status.OK)
