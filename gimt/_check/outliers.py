"""Rows whose outcome the model all but rules out."""

import operator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._data.runs import weights_or_ones
from .._data.sample import Sample, total
from .._data.split import ReorderedError
from .._model.builtin import BuiltInModel
from .._model.predict import predict
from .._utils.distributions import two_sided_pvalues
from .._utils.parallel import Workers
from .._utils.validation import Floats


def surprising_rows(
    model: BuiltInModel, level: float, most: int, workers: Workers = None
) -> tuple[NDArray[np.intp], float]:
    """Those beyond `level`, unless there are more than `most`; and the first one's p-value.

    The rows go by the caller's numbers. Each p-value is Bonferroni's bound on the chance that
    any row is so surprising.
    """
    sample = model.sample
    try:
        rows, tails, weights = sample.only([sample.numbers(), model.derive(_tail)]).map_reduce(
            partial(_least_likely, most + 1), partial(_merge, most + 1), workers
        )
    except ReorderedError:  # such rows have no numbers
        return np.empty(0, np.intp), 1.0
    if sample.bernoulli:
        means = sample.only([model.derive(predict)])
        bounds = means.map_reduce(partial(_chances, tails), operator.add, workers)
    else:
        bounds = sample.nobs * tails
    beyond = bounds <= level
    found = rows[beyond].astype(np.intp)
    return found[: 0 if weights[beyond].sum() > most else None], float(min(bounds[0], 1))


def _least_likely(count: int, part: Sample) -> Floats:
    """Their numbers, tail probabilities and weights."""
    numbers, tails = part.columns
    weights = weights_or_ones(part.weights, len(tails))
    tails = np.where(weights > 0, tails, 1)
    rows = np.argsort(tails, kind="stable")[:count]
    return np.array([numbers[rows], tails[rows], weights[rows]], np.float64)


def _merge(count: int, a: Floats, b: Floats) -> Floats:
    both = np.hstack([a, b])
    return both[:, np.argsort(both[1], kind="stable")[:count]]


def _chances(tails: Floats, part: Sample) -> Floats:
    """Only a row whose rarer outcome is at least as unlikely could surprise as much."""
    rarer = np.minimum(part.columns[0], 1 - part.columns[0])
    return np.array([total(rarer * (rarer <= tail), part.weights) for tail in tails])


def _tail(model: BuiltInModel) -> Floats:
    sample, mean = model.sample, predict(model)
    y = sample.y.astype(np.float64)
    if sample.bernoulli:
        return np.where(y, mean, 1 - mean)
    if sample.family.outcome == "real":
        return two_sided_pvalues((y - mean) / np.sqrt(model.params()[-1]))
    if sample.trials is None:
        below, above = special.gammaincc(y + 1, mean), special.gammainc(np.maximum(y, 1), mean)
    else:
        others = sample.trials - y
        below = np.where(others > 0, special.betaincc(y + 1, np.maximum(others, 1), mean), 1)
        above = special.betainc(np.maximum(y, 1), others + 1, mean)
    return np.asarray(2 * np.minimum(below, np.where(y > 0, above, 1)))
