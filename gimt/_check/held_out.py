"""What mending gains on rows that take no part in it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._data.columns import Column
from .._data.runs import weights_or_ones
from .._data.sample import Sample
from .._data.split import ReorderedError
from .._model.builtin import BuiltInModel
from .compare import Fitted, fit_draft, logliks
from .diagnosis import Calibration, diagnose
from .path import CurePath
from .ranking import rank_cures
from .report.mended import HeldOut
from .sizes import mean_and_error

# The share of the rows that is held out, and the fewest rows and clusters that make it worth doing.
_HELD_OUT, _FEWEST_ROWS, _FEWEST_CLUSTERS = 0.25, 200, 40


def score_held_out(start: Fitted, max_steps: int, how: Calibration) -> tuple[HeldOut | None, str]:
    """Mend the model again on some rows, and score both it and the first model on the rest."""
    model, subject = start.model, start.draft.subject
    if model.nobs < _FEWEST_ROWS or (model.clusters and model.clusters.number < _FEWEST_CLUSTERS):
        return None, f"there are too few {'clusters' if model.clusters else 'rows'} to hold any out"
    try:
        weights = _split_weights(model, how.rng)
        samples = [model.sample._replace(weights=own).recount(how.workers) for own in weights]
    except ReorderedError:
        return None, "Dask gives the rows in another order each time"
    training = subject._replace(model=replace(model, sample=samples[0]))
    first = fit_draft(replace(start.draft, subject=training), how.workers)
    if first is None or first.model.estimate.k < model.estimate.k:
        return None, "the model has no fit on three quarters of the rows"
    path = CurePath(first, how)
    for _ in range(max_steps):
        found = diagnose(path.now, how)
        if not (found and found.rejected and (cure := path.choose(rank_cures(found, how)))):
            break
        path.follow(cure.fitted)
    if model.estimate.frozen:
        first = start
    rows = samples[1].only([logliks(path.now, first.draft), logliks(first, path.now.draft)])
    scored = replace(model, sample=samples[1])
    with np.errstate(all="ignore"):
        mean, error = mean_and_error(scored, rows.derive(_twice_the_difference), how.workers)
    if not math.isfinite(mean + error):
        return None, "one of the models gives a held-out row no chance at all"
    return HeldOut(scored.nobs, mean, mean - 1.96 * error, mean + 1.96 * error), ""


def _twice_the_difference(part: Sample) -> Column:
    return np.asarray(2 * (part.columns[0] - part.columns[1]))


def _split_weights(model: BuiltInModel, rng: np.random.Generator) -> tuple[Column, Column]:
    """The weights of the rows that choose the model, and of those that score it."""
    sample = model.sample
    if model.clusters:
        codes = model.clusters.codes
        held = (rng.permutation(codes.max() + 1) < (codes.max() + 1) * _HELD_OUT)[codes]
        weights = weights_or_ones(sample.weights, len(held))
        return weights * ~held, weights * held
    numbered, seed = sample.only([sample.numbers()]), int(rng.integers(2**63))
    chooses, scores = (numbered.derive(partial(_thinned, seed, held)) for held in (False, True))
    return chooses, scores


def _thinned(seed: int, held: bool, part: Sample) -> Column:
    """Each copy of a row is held out by itself. A chunk's first row number keys its draws."""
    rng = np.random.default_rng([seed, part.columns[0][0]])
    weights = weights_or_ones(part.weights, len(part.y))
    taken = rng.binomial(weights.astype(np.int64), _HELD_OUT).astype(np.float64)
    return taken if held else weights - taken
