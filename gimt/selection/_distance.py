"""The Kullback-Leibler distance from a known true model to a fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.families import Family
from .._data.sample import LARGEST
from .._model.builtin import BuiltInModel
from .._model.predict import linear_predictor
from .._utils.errors import InputError
from .._utils.validation import Floats, bounded_array, check_no_overflow
from ._fits import read_fit
from ._multivariate import MultivariateFit
from ._regularize import read_covariance


def kullback_leibler(fit: Any, mean: ArrayLike, covariance: ArrayLike | None = None) -> float:
    """How far a fit lies from the true model of a simulation, in nats a row.

    The true model is taken to be of the fit's own kind: normal, binary or Poisson. Equation 75
    of Bozdogan and Howe is twice this.

    Parameters
    ----------
    fit : MultivariateFit, or gimt.Fit of a built-in family
    mean : array_like
        The true value of what ``fit.predict()`` estimates, in the same shape.
    covariance : float or array_like, optional
        Of the true errors. A normal fit needs it, and no other takes it.

    Returns
    -------
    float

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> right, wrong = (gimt.fit(X, cohort.y) for X in (cohort.right, cohort.wrong))
    >>> distance = gimt.selection.kullback_leibler
    >>> distance(right, cohort.mean) < distance(wrong, cohort.mean)
    True
    """
    source = read_fit(fit, "fit", "kullback_leibler")
    if isinstance(source, MultivariateFit):
        sample, fitted, root = source._rows.data.sample, source.predict(), source._rows.sigma_root
    elif isinstance(source, BuiltInModel):
        family = source.sample.family
        if family.linked or not (family.least_squares or family.linear_in_y):
            raise InputError(f"A mean is not enough to give a true {family.title} model.")
        sample, fitted = source.sample, linear_predictor(source)[:, None]
        root = np.sqrt(np.abs(source.params()[-1:, None]))
    else:
        raise InputError("gimt knows this model only by its derivatives, and has no distance.")
    truth = bounded_array("mean", mean, LARGEST)
    truth = truth[:, None] if truth.ndim == 1 else truth
    if sample.kept is not None and truth.shape[:1] == sample.kept.shape:
        truth = truth[sample.kept]
    if truth.shape != fitted.shape:
        raise InputError(f"mean must have the shape {fitted.shape}; it has {np.shape(mean)}.")
    outcome = sample.family.support
    if (covariance is None) == (outcome == "real"):
        raise InputError("covariance is required for a normal fit, and is for no other.")

    if outcome == "real":
        true_root = read_covariance("covariance", covariance)
        if true_root.shape != root.shape:
            raise InputError(f"covariance must have the shape {root.shape}.")
        bias = np.linalg.solve(root.T, (truth - fitted).T)
        ratio = np.linalg.solve(root.T, true_root.T)
        with np.errstate(over="ignore", invalid="ignore"):
            by_row = normal_distance(np.sum(bias**2, axis=0), ratio @ ratio.T)
        check_no_overflow("mean or covariance", sample.counted(by_row))
    elif truth.min() < 0 or (outcome == "binary" and truth.max() > 1):
        raise InputError(f"mean must hold {'probabilities' if outcome == 'binary' else 'rates'}.")
    else:
        by_row = _discrete_distance(truth[:, 0], fitted[:, 0], sample.family)
        by_row = by_row if sample.trials is None else by_row * sample.trials
    return float(np.average(by_row, weights=sample.weights))


def normal_distance(squared_bias: Floats, ratio: Floats) -> Floats:
    """Given the Mahalanobis distance of the means, and inv(fitted) true covariance."""
    trace = np.trace(ratio, axis1=-2, axis2=-1)
    return np.asarray((squared_bias + trace - ratio.shape[-1] - np.linalg.slogdet(ratio)[1]) / 2)


def _discrete_distance(truth: Floats, eta: Floats, family: Family) -> Floats:
    """The loss is linear in y, so its expectation is its value at the true mean."""
    trials = np.ones(len(truth)) if family.binary else None
    # At a bound of y the true predictor would be infinite.
    true_eta = family.match(np.clip(truth, 1e-300, 1 - 2**-53 if family.binary else None))
    return family.loss(eta[:, None], truth, trials) - family.loss(true_eta, truth, trials)
