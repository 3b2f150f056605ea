"""The covariance of the coefficients."""

import numpy as np
from scipy import linalg

from .. import _core
from .._data.runs import row_gram, slices
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.linalg import root_of
from .._utils.validation import Floats, check_choice, read_only
from .base import Model
from .builtin import BuiltInModel

KINDS = ("sandwich", "hessian", "opg", "hc0", "hc1", "hc3", "cluster")

# A variance this many times below the Hessian's, or another of its own, is rounding error.
SINGULAR = 1e14


def whitened_root(model: Model, kind: str) -> Floats:
    """R such that R'R is the covariance of the parameters in the basis where A = I."""
    kind = check_choice("kind", kind.lower() if isinstance(kind, str) else kind, KINDS)
    estimate, n = model.estimate, model.nobs
    if estimate.frozen:
        raise InfeasibleTestError(
            "The coefficients were given by params, not estimated from these rows, so they "
            "have no standard errors. Fit without params to estimate them."
        )
    if kind == "cluster" and model.clusters is None:
        raise InputError('kind="cluster" needs the clusters: pass groups= to gimt.fit.')
    root = np.eye(estimate.k)
    if kind == "opg":
        lower, inflation = _core.factor_moments(estimate.whitened_opg())
        if inflation > SINGULAR or lower.diagonal().min() ** 2 * SINGULAR < 1:
            raise InfeasibleTestError("The scores' outer product is singular: use kind='hessian'.")
        root = linalg.solve_triangular(lower, root, lower=True)
    elif kind != "hessian":
        root = root_of(_meat(model, kind))  # which may well be singular
    return np.asarray(root / np.sqrt(n))


def _meat(model: Model, kind: str) -> Floats:
    estimate, n, k = model.estimate, model.nobs, model.estimate.k
    if isinstance(model, BuiltInModel) and model.length and (kind == "hc3" or model.clusters):
        model.check_rows(None)
    if kind == "hc3":
        return row_gram(model.deletions, slices(model.length, k**2), model.weights) / n
    if sums_clusters(model, kind):
        return mean_opg(model) * cluster_factor(model)
    return estimate.whitened_opg() * (n / _residual_df(model) if kind == "hc1" else 1)


def sums_clusters(model: Model, kind: str) -> bool:
    return model.clusters is not None and kind.lower() in ("sandwich", "cluster")


def cluster_factor(model: Model) -> float:
    assert model.clusters is not None
    number = model.clusters.number
    return number / (number - 1) * (model.nobs - 1) / _residual_df(model)


def _residual_df(model: Model) -> int:
    """The small-sample factors count the coefficients of X, as is usual for least squares."""
    # Another library's fit counts all its parameters, as that library does.
    if not isinstance(model, BuiltInModel) or model.labels:
        return model.nobs - model.estimate.k
    return model.nobs - len(model.design.columns)


def mean_opg(model: Model) -> Floats:
    """B where A = I, from the sums of any clusters."""
    return model.estimate.whitened_opg() if model.clusters is None else model.cluster_opg()


def stderr_ratio(model: Model) -> Floats:
    """Each coefficient's sandwich standard error over its Hessian one."""
    ratio = model.estimate.stderr_ratio()
    if model.clusters is not None:
        inverse = model.estimate.inverse_factor()
        sandwich = np.maximum((inverse * (_meat(model, "cluster") @ inverse)).sum(axis=0), 0)
        ratio = np.sqrt(sandwich / (inverse * inverse).sum(axis=0))
    for j in model.estimate.held():
        ratio[j] = np.nan
    return read_only(ratio)
