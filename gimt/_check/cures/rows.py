"""Rows whose outcome the model all but rules out."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._data.runs import weights_or_ones
from ..._data.sample import Sample, total
from ..._data.split import ReorderedError
from ..._model.builtin import BuiltInModel
from ..._model.predict import predict, predictors
from ..._utils.parallel import Workers
from ..._utils.validation import Floats
from ..search.evidence import Search
from .proposal import Proposal, in_words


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
        bounds = sample.nobs * max(len(sample.family.levels) - 1, 1) * tails
    beyond = bounds <= level
    found = rows[beyond].astype(np.intp)
    return found[: 0 if weights[beyond].sum() > most else None], float(min(bounds[0], 1))


def propose_rows(search: Search, rows: NDArray[np.intp]) -> Proposal:
    draft, positions = search.draft, sorted(rows.tolist())
    labels = row_labels(draft.subject.model, positions)
    names = [
        f"row {x}" if labels == tuple(positions) else f"the row labelled {x!r}" for x in labels
    ]
    advice = f"Look for errors in {in_words(names)}, whose outcome the model all but rules out."
    cured = replace(draft, without=(*draft.without, *positions))
    return Proposal("rows", (), cured, f"leaving out {in_words(names)}", advice, has_formula=False)


def row_labels(model: BuiltInModel, positions: Sequence[int]) -> tuple[Any, ...]:
    """The labels that the caller's index gives those rows, or without one the positions."""
    index, kept = model.index, model.kept
    if index is None or model.sample.split is not None:
        return tuple(positions)
    if kept is not None and len(index) != len(kept):  # it has only the rows in use
        positions = (np.cumsum(kept)[list(positions)] - 1).tolist()
    return tuple(index[list(positions)].tolist())


def _least_likely(count: int, part: Sample) -> Floats:
    """Find the least likely rows: their numbers, tail probabilities and weights."""
    numbers, tails = part.columns
    weights = weights_or_ones(part.weights, len(tails))
    tails = np.where(weights > 0, tails, 1)
    rows = np.flatnonzero(tails <= np.partition(tails, min(count, len(tails)) - 1)[:count].max())
    rows = rows[np.argsort(tails[rows], kind="stable")[:count]]
    return np.array([numbers[rows], tails[rows], weights[rows]], np.float64)


def _merge(count: int, a: Floats, b: Floats) -> Floats:
    both = np.hstack([a, b])
    return both[:, np.argsort(both[1], kind="stable")[:count]]


def _surprise_bounds(tails: Floats, part: Sample) -> Floats:
    """Bound the chance of each surprise, over the rows whose rarer outcome is as unlikely."""
    rarer = np.minimum(part.columns[0], 1 - part.columns[0])
    # The surprising row must count itself, though its mean was rounded in another way.
    reach = tails * (1 + 1e-9) + np.finfo(float).eps
    return np.array([total(rarer * (rarer <= tail), part.weights) for tail in reach])


def _tail(model: BuiltInModel) -> Floats:
    """The chance of an outcome as far out as each row's."""
    sample, eta = model.sample, predictors(model)
    if sample.weights is not None:  # the others may lie where the fit overflows
        eta[sample.weights == 0] = eta[sample.weights.argmax()]
    if sample.bernoulli:
        return np.where(sample.y, mean := sample.family.mean(eta), 1 - mean)
    free = sample.nobs - model.estimate.k
    if sample.family.least_squares and not (sample.submodels or model.estimate.frozen) and free > 1:
        # A wild row pulls the fit towards itself and swells the variance, so leave each row out.
        room = (1 - model.leverages(slice(None)) / sample.nobs).clip(min=1e-9)
        share = ((sample.y - eta[:, 0]) ** 2 / (room * eta[:, 1] * sample.nobs)).clip(max=1)
        tails, far = np.ones(len(share)), (share * free > 4) & (room > 1e-9)
        tails[far] = special.betaincc(0.5, free / 2, share[far])
        return tails
    if sample.family.has_levels:
        return np.exp(sample.family.loglik(eta, sample.y))
    return np.asarray(2 * sample.family.tails(eta, sample.y, sample.trials).min(axis=1))
