"""Fitting a mended model, to see how far its means lie from the model's own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._data.family import FAMILIES
from .._data.sample import Sample
from .._errors import InputError
from .._gof.result import term_name
from .._model.build import attempt_fit
from .._model.model import Model
from .._model.predict import linear_predictor, predict
from .._options import Floats
from .._parallel import Workers


class Shift(NamedTuple):
    """How far the fitted means move when the model is mended.

    Attributes
    ----------
    mended_by : str
    mean, largest : float
        Of the absolute changes over the rows, in the units of y. For a binary family, those are
        of the probability.
    """

    mended_by: str
    mean: float
    largest: float


def refit(model: Model, sample: Sample, workers: Workers) -> Model | None:
    if sample.one_valued():
        return None
    try:
        fitted, status = attempt_fit(sample, model.design.carrier >= 0, None, workers, None)
    except InputError:  # too few rows or too many columns are left
        return None
    return fitted if status == _core.Status.OK else None


def with_columns(model: Model, columns: list[Floats], workers: Workers) -> Model | None:
    sample = model.sample
    names = [*sample.names, *(f"added {j}" for j in range(len(columns)))]
    return refit(model, sample._replace(columns=[*sample.columns, *columns], names=names), workers)


def without_rows(model: Model, rows: NDArray[np.intp], workers: Workers) -> Model | None:
    sample = model.sample
    weights = np.ones(model.length) if sample.weights is None else sample.weights.copy()
    weights[rows] = 0
    return refit(model, sample._replace(weights=weights).map_rows(np.asarray), workers)


def term_factors(model: Model, term: str) -> tuple[int, int]:
    """The two columns of X whose product is that term."""
    names, varying = model.names(), model.estimate.varying_columns()
    a, b = next((a, b) for a in varying for b in varying if term_name(names[a], names[b]) == term)
    first, second = model.design.columns[a], model.design.columns[b]
    assert first is not None
    assert second is not None
    return first, second


def term_column(model: Model, term: str) -> Floats:
    first, second = (
        _centred(model, model.sample.columns[j].astype(np.float64))
        for j in term_factors(model, term)
    )
    return first * second


def link_columns(model: Model, both_tails: bool) -> list[Floats]:
    eta = linear_predictor(model)
    if both_tails:
        return [eta**2 * side for side in (eta >= 0, eta < 0)]
    if model.sample.family.outcome == "real":
        eta = _centred(model, eta - (0 if model.sample.offset is None else model.sample.offset))
    return [eta**2]


def better_link(model: Model, workers: Workers) -> tuple[str, float] | None:
    """Another binary link that lowers the AIC by 2 or more, and by how much."""
    sample, logliks = model.sample, {}
    if sample.family.outcome != "binary" or sample.offset is not None:
        return None  # an offset belongs to the scale of one link
    for name in ("logit", "probit", "cloglog"):
        if other := refit(model, sample._replace(family=FAMILIES[name]), workers):
            logliks[name] = other.loglik()
    own = logliks.get(sample.family.kernel, np.inf)
    name = max(logliks, key=logliks.__getitem__, default="")
    return (name, gain) if name and (gain := 2 * (logliks[name] - own)) >= 2 else None


def shift(model: Model, mended: Model | None, mended_by: str) -> Shift | None:
    if mended is None:
        return None
    sample = mended.sample
    moves = sample.counted(np.abs(predict(mended) - predict(model)))
    weights = None if sample.weights is None else sample.counted(sample.weights)
    return Shift(mended_by, float(np.average(moves, weights=weights)), float(moves.max()))


def _centred(model: Model, values: Floats) -> Floats:
    """So that a product keeps its digits. With a constant in the model it changes nothing else."""
    return values - np.median(model.sample.counted(values)) if model.design.carrier >= 0 else values
