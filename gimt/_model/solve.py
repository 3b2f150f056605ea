"""Running Newton's method on a sample, from a good start."""

import math

from .. import _core
from .._data.chunks import kernel_rows
from .._data.sample import Sample
from .._parallel import Workers
from .design import Design

# Every 13th row gives a basis and a start for less than the cost of one pass. A prime stride
# keeps clear of the cycles in data ordered by weekday, month or treatment.
_PILOT_STRIDE = 13


def take_pilot(sample: Sample) -> Sample | None:
    """A subsample to start from, if the sample is large enough to gain by one."""
    if len(sample.y) < _PILOT_STRIDE * max(4000, 100 * len(sample.columns)):
        return None
    pilot = sample.map_rows(lambda column: column[::_PILOT_STRIDE])
    return pilot if 0 < pilot.events < pilot.nobs else None


def maximise(
    sample: Sample,
    pilot: Sample | None,
    design: Design,
    family: str,
    workers: Workers,
    rough: bool = False,
) -> tuple[_core.Estimate, int]:
    """The maximum likelihood estimate, and how the search for it ended."""
    rows = kernel_rows(sample, design.working, workers)
    estimate = design.start(family)
    start = pilot and maximise(pilot, None, design, family, workers, rough=True)
    if start and start[1] == _core.Status.OK:
        estimate.set_params(start[0].params(), frozen=False)
    elif design.with_y is not None and sample.offset is None:
        estimate.start_at_discriminant(design.with_y)
    else:
        estimate.start_at(math.log(sample.events / (sample.nobs - sample.events)), rows)
    return estimate, _core.Newton(rows.k, rough).fit(rows, estimate)
