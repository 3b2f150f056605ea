"""A monitor's evidence and calibration, by period."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._utils.distributions import reach
from .._utils.errors import InputError
from .._utils.optional import require
from .._utils.plot_style import COLOURS, GUIDE, dress
from .._utils.validation import Floats
from .result import TOTALS
from .storage import Setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_monitor(spans: Floats, evidence: _core.Evidence, setup: Setup) -> Figure:
    if not len(spans):
        raise InputError("The monitor has no rows yet, so there is nothing to plot.")
    pyplot = require("matplotlib.pyplot", "plot")
    figure: Figure = pyplot.figure(figsize=(7.5, 5.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    logs = np.array([evidence.weigh(spans[: i + 1])[0] for i in range(len(spans))])
    alarms = logs >= -math.log(setup.alpha)
    _evidence(top, spans, logs / math.log(10), setup.alpha)
    _calibration(bottom, spans, alarms, setup)
    bottom.locator_params("x", integer=True)
    return figure


def _evidence(ax: Axes, spans: Floats, powers: Floats, alpha: float) -> None:
    """On a scale of powers of ten, since the evidence itself can overflow."""
    ends, line = np.append(spans[0, 0], spans[:, 1] + 1), -math.log10(alpha)
    ax.plot(ends, np.append(0, powers), "o-", color=COLOURS[0], markersize=4)
    ax.axhline(
        line, color=COLOURS[1], linestyle="--", linewidth=1, label=f"alarm at {1 / alpha:.4g}"
    )
    if powers.max() > 8:
        ax.set_yscale("symlog", linthresh=10, linscale=2)
        ax.set_ylim(min(powers.min(), 0) - 0.5, 1.5 * powers.max())
        ax.set_yticks([x for x in (0, 2, 5, *10 ** np.arange(1, 9)) if x < 1.5 * powers.max()])
        ax.minorticks_off()
    else:
        ax.locator_params("y", integer=True)
    ax.yaxis.set_major_formatter(lambda x, _: f"$10^{{{x:.0f}}}$" if x else "1")
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    dress(ax, "", "evidence so far")


def _calibration(ax: Axes, spans: Floats, alarms: NDArray[np.bool_], setup: Setup) -> None:
    """The intervals are rough: they give each row the variance of the span's mean."""
    deployed, (nobs, events, expected) = setup.deployed, spans[:, TOTALS].T
    with np.errstate(all="ignore"):
        mean = expected / nobs
        variance = mean * (1 - mean) if deployed.variance is None else deployed.variance.at(mean)
        gap, margin = events / nobs - mean, reach(0.95) * np.sqrt(variance / nobs)
        by_gap = deployed.family.least_squares
        values, margin = (gap, margin) if by_gap else (1 + gap / mean, margin / mean)
    starts, ends = spans[:, 0], spans[:, 1] + 1
    colours = [COLOURS[int(alarm)] for alarm in alarms]
    ax.bar(
        starts, 2 * margin, ends - starts, values - margin, align="edge", color=colours, alpha=0.2
    )
    ax.hlines(values, starts, ends, colors=colours, linewidth=2)
    ax.axhline(0 if by_gap else 1, **GUIDE)
    ax.use_sticky_edges = False
    label = "mean of observed less expected" if by_gap else "observed over expected"
    dress(ax, "period", f"{label}\nwith 95% intervals")
