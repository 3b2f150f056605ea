"""The subset nearest a known true model: a simulation's yardstick for the criteria."""

from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._utils.validation import Floats
from ._archive import Archive
from ._distance import normal_distance
from ._genetic import Breeding, evolve
from ._inputs import MULTIVARIATE, read_regression
from ._scoring import Scores, share
from ._terms import Masks


def nearest_subset(
    X: Floats, Y: Floats, mean: Floats, covariance: Floats, *, method: str, rng: int, **plan: Any
) -> tuple[tuple[int, ...], float]:
    """The subset with the least `kullback_leibler` distance, and that distance.

    Every column of X is free, and `plan` is for the genetic search.
    """
    width, errors = X.shape[1], Y - mean
    data = read_regression(X, np.hstack([Y, errors]), None, MULTIVARIATE, False, {}, None, "raise")
    geometry = share(data, list(range(width))).geometry()
    archive = Archive(
        partial(_distances, geometry, errors.T @ errors / len(Y), covariance), width, False
    )
    if method == "exhaustive":
        archive.look_up((np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(bool))
    else:
        evolve(archive, None, Breeding(**plan), np.random.default_rng(rng), lambda _: None)
    assert archive.leader is not None
    return tuple(np.flatnonzero(archive.leader).tolist()), float(archive.best)


def _distances(
    geometry: _core.Subsets, squares: Floats, covariance: Floats, masks: Masks
) -> Scores:
    """The true mean less the fitted one is the residual less the true error."""
    p = len(covariance)
    values, statuses = geometry.measure(masks)
    fitted = statuses == _core.Status.OK
    moments = values[fitted].reshape(-1, 2 * p, 2 * p)
    sigma, mixed = moments[:, :p, :p], moments[:, :p, p:]
    bias = np.trace(np.linalg.solve(sigma, sigma - 2 * mixed + squares), axis1=1, axis2=2)
    distances = np.full(len(masks), np.inf)
    distances[fitted] = normal_distance(bias, np.linalg.solve(sigma, covariance))
    return Scores(distances, statuses.astype(np.int8))
