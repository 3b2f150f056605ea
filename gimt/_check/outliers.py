"""Rows whose outcome the model all but rules out."""

import operator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._data.runs import weights_or_ones
from .._data.sample import Sample, total
from .._data.split import ReorderedError
from .._model.builtin import BuiltInModel
from .._model.predict import predict, predictors
from .._utils.parallel import Workers
from .._utils.validation import Floats


def surprising_rows(
    model: BuiltInModel, level: float, most: int, workers: Workers = None
) -> tuple[NDArray[np.intp], float]:
    """Find the rows beyond `level`, unless there are more than `most`, and the least p-value.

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
        bounds = means.map_reduce(partial(_surprise_bounds, tails), operator.add, workers)
    else:
        bounds = sample.nobs * tails
    beyond = bounds <= level
    found = rows[beyond].astype(np.intp)
    return found[: 0 if weights[beyond].sum() > most else None], float(min(bounds[0], 1))


def _least_likely(count: int, part: Sample) -> Floats:
    """Find the least likely rows: their numbers, tail probabilities and weights."""
    numbers, tails = part.columns
    weights = weights_or_ones(part.weights, len(tails))
    tails = np.where(weights > 0, tails, 1)
    rows = np.argsort(tails, kind="stable")[:count]
    return np.array([numbers[rows], tails[rows], weights[rows]], np.float64)


def _merge(count: int, a: Floats, b: Floats) -> Floats:
    both = np.hstack([a, b])
    return both[:, np.argsort(both[1], kind="stable")[:count]]


def _surprise_bounds(tails: Floats, part: Sample) -> Floats:
    """Bound the chance of each surprise, over the rows whose rarer outcome is as unlikely."""
    rarer = np.minimum(part.columns[0], 1 - part.columns[0])
    return np.array([total(rarer * (rarer <= tail), part.weights) for tail in tails])


def _tail(model: BuiltInModel) -> Floats:
    """The chance of an outcome as far out as each row's."""
    sample, eta = model.sample, predictors(model)
    if sample.bernoulli:
        return np.where(sample.y, mean := sample.family.mean(eta), 1 - mean)
    return np.asarray(2 * sample.family.tails(eta, sample.y, sample.trials).min(axis=1))
