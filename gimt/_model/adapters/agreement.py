"""Whether the model that gimt is about to test is the one that another library fitted."""

from typing import Any

import numpy as np

from ..._data.families import Family
from ..._utils.validation import Floats
from ..base import Model


def mean_at(family: Family, eta: Floats) -> Floats:
    """The mean of y, where no shape parameter bears on it; or the probabilities of its levels."""
    if family.unordered:
        return family.probabilities(eta)
    return family.mean(np.column_stack([eta, *[np.ones(len(eta))] * (family.m - 1)]))


def largest_gap(own: Floats, theirs: Any, rounding: Any = 0) -> float:
    """How far two sets of fitted means lie apart, or 0 if they are alike but for `rounding`."""
    given = np.asarray(theirs)
    if given.size != own.size:
        return np.inf
    gaps = np.abs(given.reshape(own.shape) - own)
    alike = gaps <= rounding + 1e-6 * (np.abs(own) + own.std())
    return 0.0 if alike.all() else float(np.nan_to_num(gaps, nan=np.inf).max())


def squared_distance(model: Model, params: Floats) -> float:
    """From some parameters to the model's estimate, in squared standard errors."""
    return float(model.nobs * np.sum(((params - model.params()) @ model.estimate.factor()) ** 2))
