"""Observed against predicted probabilities."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._inference.calibration_curve import calibration_curve
from .._inference.goodness_of_fit import require_binary
from .._inference.hosmer_lemeshow import check_groups, risk_groups
from .._model.api import FitOptions, read_model
from .._utils.plot_style import COLOURS, GUIDE, dress, given_axes, legend
from .._utils.validation import check_between

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def calibration(
    X: Any,
    y: ArrayLike | None = None,
    *,
    n_groups: int = 10,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
    **options: Unpack[FitOptions],
) -> Axes:
    """Draw the rate of events against the predicted probability, as a curve with a band.

    The curve is a fit on a natural cubic spline in the linear predictor, with up to five
    knots. The band is simultaneous: with frozen coefficients that are right, the diagonal
    leaves it anywhere with a chance of at most ``1 - confidence_level``. For a model fitted to
    these rows it is cautious. With too few events or distinct probabilities there is no curve.
    The points are the groups of `gimt.gof.hosmer_lemeshow`.

    Parameters
    ----------
    X, y, **options
        As in `gimt.fit`, or a fit.
    n_groups : int
    confidence_level : float
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> ax = gimt.plot.calibration(cohort.wrong, cohort.y)
    """
    level = check_between("confidence_level", confidence_level, 0, 1)
    stage = _core.HosmerLemeshow(check_groups(n_groups))
    given, workers = read_model(X, y, options)
    model = require_binary(given, "The calibration plot")
    model.run(stage, model.rows(workers))
    rows, observed, expected = np.array(risk_groups(stage), np.float64).T
    curve = calibration_curve(model, level, workers)

    ax = given_axes(ax)
    ax.axline((0, 0), slope=1, label="Perfect calibration", **GUIDE)
    top = max((observed / rows).max(), (expected / rows).max())
    if curve is None:
        ax.set_title("Too few events or distinct risks for a curve", loc="right", fontsize="small")
    else:
        predicted, smooth, low, high = curve
        top = max(top, predicted[-1], smooth.max())
        label = f"Simultaneous {100 * level:g}% band"
        ax.plot(predicted, smooth, color=COLOURS[0], linewidth=1.6, label="Spline")
        ax.fill_between(predicted, low, high, color=COLOURS[0], alpha=0.18, lw=0, label=label)
    ax.plot(
        expected / rows,
        observed / rows,
        "o",
        color=COLOURS[1],
        ms=4.5,
        clip_on=False,
        label="Groups of like risk",
    )
    top = min(1.05 * top, 1)
    ax.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    dress(ax, "Predicted probability", "Observed rate")
    legend(ax, "upper left")
    return ax
