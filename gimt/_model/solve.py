"""Running Newton's method on a sample, from a good start."""

import math

import numpy as np

from .. import _core
from .._data.chunks import kernel_rows
from .._data.sample import Sample
from .._parallel import Workers
from .design import Design

# A fit to every 13th row costs half a pass and saves two. A prime stride keeps clear of
# the cycles in data ordered by weekday, month or treatment.
_PILOT_STRIDE = 13


def take_pilot(sample: Sample) -> Sample | None:
    """A subsample to start from, if the sample is large enough to gain by one."""
    if len(sample.y) < _PILOT_STRIDE * max(4000, 100 * len(sample.columns)):
        return None
    pilot = sample.map_rows(lambda column: np.ascontiguousarray(column[::_PILOT_STRIDE]))
    return pilot if 0 < pilot.events < pilot.nobs else None


def maximise(
    sample: Sample, pilot: Sample | None, design: Design, family: str, workers: Workers
) -> tuple[_core.Estimate, int]:
    """The maximum likelihood estimate, and how the search for it ended."""
    rows = kernel_rows(sample, design.working, workers)
    newton = _core.Newton(rows.k)
    estimate = design.start(family)
    if pilot is not None:
        rough, status = maximise(pilot, None, design, family, workers)
        if status == _core.Status.OK:
            estimate.set_params(rough.params(), frozen=False)
            return estimate, newton.fit(rows, estimate)
    plain = design.carrier >= 0 and sample.offset is None
    log_odds = math.log(sample.events / (sample.nobs - sample.events))
    estimate.start_at(log_odds, None if plain else rows)
    return estimate, newton.fit(rows, estimate)
