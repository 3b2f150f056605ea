"""Rows whose outcome the model all but rules out."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._model.model import Model
from .._model.predict import predict
from .._options import Floats


def surprising_rows(model: Model, level: float, most: int) -> tuple[NDArray[np.intp], float]:
    """Those beyond `level`, unless there are more than `most`; and the first one's p-value.

    Each p-value is Bonferroni's bound on the chance that any row is so surprising.
    """
    sample, mean = model.sample, predict(model)
    weights = np.ones(len(mean)) if sample.weights is None else sample.weights.astype(np.float64)
    tails = np.where(weights > 0, _tail(model, mean), 1)
    rows = np.argsort(tails, kind="stable")[: most + 1]
    if sample.bernoulli:
        # Only a row whose rarer outcome is at least as unlikely could surprise as much.
        rarer = np.minimum(mean, 1 - mean)
        bounds = np.array([weights @ (rarer * (rarer <= tails[row])) for row in rows])
    else:
        bounds = sample.nobs * tails[rows]
    rows = rows[bounds <= level]
    return rows[: 0 if weights[rows].sum() > most else None], float(min(bounds[0], 1))


def _tail(model: Model, mean: Floats) -> Floats:
    sample = model.sample
    y = sample.y.astype(np.float64)
    if sample.bernoulli:
        return np.where(y, mean, 1 - mean)
    if sample.family.outcome == "real":
        return np.asarray(2 * special.ndtr(-np.abs(y - mean) / np.sqrt(model.params()[-1])))
    if sample.trials is None:
        below, above = special.gammaincc(y + 1, mean), special.gammainc(np.maximum(y, 1), mean)
    else:
        others = sample.trials - y
        below = np.where(others > 0, special.betaincc(y + 1, np.maximum(others, 1), mean), 1)
        above = special.betainc(np.maximum(y, 1), others + 1, mean)
    return np.asarray(2 * np.minimum(below, np.where(y > 0, above, 1)))
