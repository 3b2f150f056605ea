"""The fall in deviance from one fitted draft to another, on the scale of the raw y."""

import operator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._data.columns import Column
from .._data.sample import Sample, total_by_run
from .._model.builtin import BuiltInModel
from .._model.predict import predictors
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .model.draft import Draft


class Fitted(NamedTuple):
    draft: Draft
    model: BuiltInModel

    @property
    def free(self) -> int:
        """The number of estimated parameters."""
        return 0 if self.model.estimate.frozen else self.model.estimate.k


def fit_draft(draft: Draft, workers: Workers) -> Fitted | None:
    model = draft.fit(workers)
    return None if model is None else Fitted(draft, model)


class _Scale(NamedTuple):
    """How one model's log-likelihood becomes comparable with another's."""

    power: float | None = None  # of the transform of y, whose Jacobian it gains
    spacing: float = 0.0  # if the other's y is discrete, a density stands for so wide an interval
    zeros: bool = False  # whether the other gives 0 a probability, and the rest a density


def _scale(own: Draft, other: Draft) -> _Scale:
    family, rival = own.family, other.family
    scale = _Scale(own.transform and own.transform.power)
    if family.amounts and not rival.amounts:
        return scale._replace(spacing=float(np.diff(rival.levels).mean()) if rival.levels else 1.0)
    return scale._replace(zeros=family.least_squares and rival.support == "nonnegative")


def logliks(own: Fitted, other: Draft) -> Column:
    """Each row's log-likelihood, in a form that compares with the other draft's."""
    return own.model.derive(partial(_logliks, _scale(own.draft, other)))


def _logliks(scale: _Scale, model: BuiltInModel) -> Floats:
    sample, eta = model.sample, predictors(model)
    family, y = sample.family, sample.y
    with np.errstate(all="ignore"):
        found = family.loglik(eta, y, sample.trials)
        if scale.power is not None:
            logs = np.log(y) / scale.power if scale.power else y
            found += (scale.power - 1) * logs + np.log(abs(scale.power) or 1)
        elif scale.zeros:
            found = np.where(y == 0, np.log(family.tails(eta, y)[:, 0].clip(min=1e-300)), found)
        elif scale.spacing and family.least_squares and eta[0, 1] < scale.spacing**2 / 4:
            # So narrow a density would give its interval a probability above 1.
            low, high = (family.tails(eta, y + side * scale.spacing) for side in (-0.5, 0.5))
            inside = np.maximum(high[:, 0] - low[:, 0], low[:, 1] - high[:, 1])
            return np.asarray(np.log(inside.clip(min=1e-300)))
    return np.asarray(found + np.log(scale.spacing or 1))


def deviance_fall(before: Fitted, after: Fitted, workers: Workers) -> float:
    """Rows that `after` leaves out count as if it fitted them as well as it does the others."""

    def loglik(own: Fitted, other: Fitted) -> float:
        if _scale(own.draft, other.draft) == _Scale():
            return own.model.loglik(workers)
        rows = own.model.sample.only([logliks(own, other.draft)])
        return float(rows.map_reduce(partial(total_by_run, _first), operator.add, workers))

    gained = loglik(after, before) * before.model.nobs / after.model.nobs
    return 2 * (gained - loglik(before, after))


def _first(part: Sample) -> Column:
    return part.columns[0]
