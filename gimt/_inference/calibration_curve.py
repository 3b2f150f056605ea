"""A calibration curve: the rate of events as a smooth function of the predicted probability."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._model.builtin import BuiltInModel
from .._model.covariance import whitened_root
from .._model.predict import linear_predictor
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .calibration import recalibrate

# The quantiles of eta at which the knots stand, each with the rows of the rarer outcome that it
# needs, as it falls back on the next. Two knots make a straight line.
_KNOTS = {
    (0.05, 0.275, 0.5, 0.725, 0.95): 100,
    (0.05, 0.35, 0.65, 0.95): 80,
    (0.1, 0.5, 0.9): 15,
    (0, 1): 1,
}

# A predicted probability is drawn no nearer to 0 or 1 than at this eta.
_VISIBLE = 12


class Curve(NamedTuple):
    """Probabilities, on a grid that spans the model's own."""

    predicted: Floats
    observed: Floats
    low: Floats
    high: Floats


def calibration_curve(
    model: BuiltInModel, confidence_level: float, workers: Workers
) -> Curve | None:
    """A fit of y on a natural cubic spline in eta, with Scheffe's simultaneous band.

    None if the events or the distinct probabilities are too few.
    """
    model = model.whole("The calibration curve")
    sample, eta = model.sample, linear_predictor(model)
    rarer = min(sample.events, sample.nobs - sample.events)
    counted = sample.counted(eta)
    weights = None if sample.weights is None else sample.counted(sample.weights)
    for shares, needed in _KNOTS.items():
        knots = np.unique(np.quantile(counted, shares, method="inverted_cdf", weights=weights))
        if len(knots) < len(shares) or rarer < needed:
            continue
        if len(knots) == 2 and not model.estimate.frozen:
            return None  # the line would be the diagonal by construction
        smooth = recalibrate(model, _spline(eta, knots), None, workers)
        if smooth is not None:
            break
    else:
        return None

    low, high = np.clip([counted.min(), counted.max()], -_VISIBLE, _VISIBLE)
    grid = np.linspace(low, high, 400)
    basis = np.column_stack([np.ones(len(grid)), *_spline(grid, knots)])
    root = whitened_root(smooth, "hessian") @ smooth.estimate.inverse_factor()
    reach = math.sqrt(special.chdtri(len(knots), 1 - confidence_level))
    centre, margin = basis @ smooth.params(), reach * np.linalg.norm(basis @ root.T, axis=1)
    curves = np.array([grid, centre, centre - margin, centre + margin])
    return Curve(*sample.family.mean(curves[..., None]))


def _spline(x: Floats, knots: Floats) -> list[Floats]:
    """Make the columns that, with a constant, span the natural cubic splines on these knots."""

    def bend(knot: float) -> Floats:
        cubes = np.maximum(x - knot, 0) ** 3 - np.maximum(x - knots[-1], 0) ** 3
        return np.asarray(cubes / (knots[-1] - knot))

    return [x, *(bend(knot) - bend(knots[-2]) for knot in knots[:-2])]
