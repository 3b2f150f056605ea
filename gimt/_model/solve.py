"""Running Newton's method on a sample, from a good start."""

import numpy as np

from .. import _core
from .._data.chunks import kernel_rows
from .._data.response import OneValueError
from .._data.sample import Sample
from .._errors import InputError
from .._parallel import Workers
from .design import Design

# Every 13th row gives a basis and a start for less than the cost of one pass. A prime stride
# keeps clear of the cycles in data ordered by weekday, month or treatment.
_PILOT_STRIDE = 13

# The information about a variance goes as its inverse square, and the eigenvalue tests square
# that again.
_SMALLEST_SD, _LARGEST_SD = 1e-35, 1e35


def take_pilot(sample: Sample) -> Sample | None:
    """A subsample to start from, if the sample is large enough to gain by one."""
    if len(sample.y) < _PILOT_STRIDE * max(4000, 100 * len(sample.columns)):
        return None
    pilot = sample.map_rows(lambda column: column[::_PILOT_STRIDE])
    return None if pilot.nobs == 0 or pilot.one_valued() else pilot


def maximise(
    sample: Sample, pilot: Sample | None, design: Design, workers: Workers, rough: bool = False
) -> tuple[_core.Estimate, int]:
    """The maximum likelihood estimate, and how the search for it ended."""
    rows = kernel_rows(sample, design.working, workers)
    estimate, family = design.start(sample), sample.family
    gaussian = family.outcome == "real"
    start = pilot and not gaussian and maximise(pilot, None, design, workers, rough=True)
    if start and start[1] == _core.Status.OK:
        estimate.set_params(start[0].params(), frozen=False)
        status = _core.Newton(rows.k).fit(rows, estimate)
        if status not in (_core.Status.NOT_FINITE, _core.Status.NOT_CONVERGED):
            return estimate, status
        return maximise(sample, None, design, workers)  # its slopes overflow in some far row

    logit = sample.bernoulli and family.kernel == "logit"
    if gaussian:
        _start_gaussian(estimate, sample, design)
    elif logit and design.with_y is not None and sample.offset is None:
        estimate.start_at_discriminant(design.with_y)
    else:
        estimate.start_at(family.link(sample.events / sample.chances()), rows)
    return estimate, _core.Newton(rows.k, rough).fit(rows, estimate)


def _start_gaussian(estimate: _core.Estimate, sample: Sample, design: Design) -> None:
    y = sample.y.astype(np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        if sample.offset is not None:
            y -= sample.offset
        if np.ptp(sample.counted(y)) == 0 and (design.carrier >= 0 or not y.any()):
            raise OneValueError("y has the same value in every row, so its variance is zero.")
        level = float(np.average(y, weights=sample.weights)) if design.carrier >= 0 else 0.0
        sd = float(np.abs(sample.counted(y) - level).max())
    if not _SMALLEST_SD < sd < _LARGEST_SD:
        raise InputError(
            f"y varies by about {sd:.1e}. Rescale it to lie between {_SMALLEST_SD:.0e} and "
            f"{_LARGEST_SD:.0e}."
        )
    params = np.zeros(estimate.k)
    params[-1] = np.average(np.square(np.clip(y - level, -sd, sd)), weights=sample.weights)
    estimate.set_params(params, frozen=False)
    estimate.level = level
