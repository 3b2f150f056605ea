"""What a monitor looks for, as chosen once from the reference rows.

The columns are standardized under the model's information, and turned to its eigenvectors:
u = (1, e_j'x / sqrt(a_j)). A row's probes are u, for miscalibration, and (1 - 2p) u^2 or its
like under another link, for the eigenspectrum; for counts and amounts, u and u^2. The probes
bear only on what is found soonest, and not on the false-alarm rate. A saved
monitor holds them all, so a release may choose others.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._data.columns import unused_name
from ..._data.rows import Rows, kernel_rows
from ..._utils.linalg import root_of
from ..._utils.validation import Floats
from ..builtin import BuiltInModel
from ..covariance import mean_opg
from .deployed import ALIKE, Deployed, describe_model

# An eigenvalue of the correlations below this has few digits left, and its direction no data.
_NULL = 1e-8

# Rows shrink from this many times the mean of u'u, so that a code such as 999999 cannot bury
# the evidence of all the others under its variance.
_OUTLYING = 50

# The prior on a drift is worth this much information, which for rare events is so many events:
# it expects a root mean square change of 1/4 in the linear predictor.
_WORTH = 16

# Probes can repeat each other, as a 0/1 column does its square. This keeps the prior proper
# with no rank to decide, and a direction that never varies then costs nothing.
_RIDGE = 1e-3

# The prior weights of a drift in the intercept, and of one in any other named direction. The
# rest goes to a drift in all the probes at once.
_INTERCEPT, _NAMED = 0.4, 0.3

# A row of a count or an amount is shrunk from this many times the mean information.
_HEAVY = 1000

# Where V is not quite the slope of S, as in shrunk rows or under a variance of another shape, up to
# about this share of the coefficients' error shows in the curved probes.
_LEAK = 0.3


class Probes(NamedTuple):
    project: Floats  # u from the constant and the standardized columns
    limit: float
    prior: Floats
    names: tuple[str, ...]  # of the directions, each of which has an entry in what follows
    contrasts: Floats
    precisions: Floats
    weights: Floats
    error: Floats | None = None  # R, such that the coefficients' error is a drift of covariance R'R

    def alike(self, other: "Probes") -> bool:
        pairs = zip(self._numbers(), other._numbers(), strict=True)
        return self.names == other.names and all(_close(a, b) for a, b in pairs)

    def _numbers(self) -> list[Any]:
        error = 0.0 if self.error is None else self.error.T @ self.error
        return [*self[:3], self.contrasts, self.precisions, self.weights, error]


class Watch(NamedTuple):
    deployed: Deployed
    probes: Probes


def _close(a: Any, b: Any) -> bool:
    return np.shape(a) == np.shape(b) and bool(np.abs(a - b).max() <= ALIKE * np.abs(a).max())


def drift_request(deployed: Deployed, project: Floats, limit: float) -> dict[str, Any]:
    return deployed.request("drift") | {"factors": len(project), "project": project, "limit": limit}


def plan_watch(model: BuiltInModel) -> Watch:
    deployed = describe_model(model)
    k = len(deployed.names) + 1
    rows = kernel_rows(model.sample, [None, *range(k - 1)], None)
    mean, covariance = _weighted_moments(rows, deployed)
    varying = np.flatnonzero((deployed.sd > 0) & (covariance.diagonal() > 0))
    mean, sd = mean[varying], np.sqrt(covariance.diagonal()[varying])
    values, vectors = _eigenpairs(covariance[np.ix_(varying, varying)] / np.outer(sd, sd))

    m = len(values) + 1
    project = np.zeros((m, k))
    project[1:, varying + 1] = (vectors / np.sqrt(values)).T / sd
    project[:, 0] = np.append(1, -project[1:, varying + 1] @ mean)
    limit = float(_OUTLYING * m)
    deployed, share = _with_dispersion(rows, deployed, project, limit)
    moments = _symmetric(rows.add_up(drift_request(deployed, project, limit)), 2 * m)
    moments /= moments[0, 0]
    proper = moments + _RIDGE * np.eye(2 * m)

    # Each column about its mean, as a combination of the probes.
    columns = np.zeros((len(varying), 2 * m))
    columns[:, 1:m] = sd[:, None] * vectors * np.sqrt(values)
    names = [deployed.names[j] for j in varying]
    others = dict(zip(names, columns, strict=True))
    effects = (deployed.slopes * deployed.sd)[varying] / deployed.eta_unit
    predictor = effects @ columns
    if np.count_nonzero(effects) > 1 and np.abs(predictor).max() > ALIKE:
        others[unused_name("linear predictor", others)] = predictor
    for label, contrast in zip(_curve_names(names, vectors), _curves(moments), strict=True):
        if contrast @ moments @ contrast > _RIDGE:
            others[unused_name(label, others)] = contrast

    # The probes' coefficients that make up the constant and each standardized column.
    loadings = np.zeros((k, m))
    loadings[0, 0], loadings[1 + varying, 0], loadings[1 + varying, 1:] = 1, mean, columns[:, 1:m]
    error = None if model.estimate.frozen else _error_root(model, deployed) @ loadings / share

    contrasts = np.array([np.eye(2 * m)[0], *others.values()])
    probes = Probes(
        project=project,
        limit=limit,
        prior=_WORTH * 2 * m * proper,
        names=(unused_name("intercept", others), *others),
        contrasts=contrasts,
        precisions=_WORTH * np.sum(contrasts @ proper * contrasts, axis=1),
        weights=np.array([_INTERCEPT, *(_NAMED / len(others) for _ in others)]),
        error=None if error is None else _with_curved_error(error.T @ error),
    )
    return Watch(deployed, probes)


def _with_dispersion(
    rows: Rows, deployed: Deployed, project: Floats, limit: float
) -> tuple[Deployed, float]:
    """Widen the variance to the most that the reference rows show along any probe.

    Also give V over the information, which is less than 1 if they show less overall.
    """
    if deployed.variance is None:
        return deployed, 1.0
    request = drift_request(deployed, project, limit) | {"heaviest": np.inf}
    observed, expected = (
        _symmetric(rows.add_up(request | {"observed": share}), 2 * len(project)).diagonal()
        for share in (1, 0)
    )
    ratios = observed / expected
    factor = max(float(ratios.max()), 1)
    heaviest = (
        _HEAVY * float(expected[0]) / rows.nobs / (1 if deployed.family.least_squares else factor)
    )
    widened = deployed._replace(variance=deployed.variance.times(factor), heaviest=heaviest)
    return widened, (ratios[0] / factor + 2) / 3


def _error_root(model: BuiltInModel, deployed: Deployed) -> Floats:
    """A root of the covariance of the standardized coefficients of the mean.

    In each direction it is the larger of the sandwich and the Hessian's.
    """
    values, vectors = np.linalg.eigh(mean_opg(model))
    root = (vectors * np.sqrt(values.clip(min=1) / model.nobs)).T @ model.estimate.inverse_factor()
    root[:, model.estimate.held()] = 0
    plain = np.zeros((len(root), 1 + len(deployed.names)))
    plain[:, [0 if j is None else 1 + j for j in model.design.columns]] = (
        root @ model.directions().T
    )
    if model.sample.family.extra_zeros:  # the mean is 1 less their probability, times the count's
        zero = model.params_by_predictor()[1][0]
        plain[:, 0] -= root @ model.directions(1)[0] / (1 - zero)
    plain[:, 0] += plain[:, 1:] @ deployed.centre
    return np.asarray(plain * np.append(1, deployed.unit) / deployed.eta_unit)


def _with_curved_error(linear: Floats) -> Floats:
    """A root of the drift's covariance in all probes, given that in the linear ones.

    An error d in the linear predictor also moves the mean by a multiple of d^2 / 2.
    """
    variances = linear.diagonal()
    curved = (np.outer(variances, variances) + 2 * linear**2) / 4
    curved += _LEAK**2 * variances.mean() * np.eye(len(linear))
    return np.asarray(linalg.block_diag(root_of(linear), root_of(curved)))


def _weighted_moments(rows: Rows, deployed: Deployed) -> tuple[Floats, Floats]:
    """The standardized columns' means and covariance, with each row weighed by its information.

    A wild row has none, and drags the plain means far from these. So the sums are taken again
    about the means that they first give.
    """
    mean = np.zeros(len(deployed.names))
    for _ in range(2):
        moved = deployed._replace(centre=deployed.centre + mean * deployed.unit)
        hessian = _information(rows, moved)
        step = hessian[0, 1:] / hessian[0, 0]
        mean = mean + step
    return mean, hessian[1:, 1:] / hessian[0, 0] - np.outer(step, step)


def _information(rows: Rows, deployed: Deployed) -> Floats:
    if deployed.variance is None:
        return _symmetric(rows.add_up(deployed.request("hessian")), rows.k)
    request = drift_request(deployed, np.eye(rows.k), np.inf) | {"heaviest": np.inf, "observed": 0}
    return _symmetric(rows.add_up(request), 2 * rows.k)[: rows.k, : rows.k]


def _symmetric(sums: Floats, k: int) -> Floats:
    """The matrix with which a pass's sums end."""
    lower = np.tril(sums[-k * k :].reshape(k, k))
    return lower + np.tril(lower, -1).T


def _eigenpairs(correlation: Floats) -> tuple[Floats, Floats]:
    """Largest first, and with signs that rounding does not change."""
    values, vectors = np.linalg.eigh(correlation)
    kept = np.flatnonzero(values > _NULL)[::-1]
    for vector in vectors.T:
        vector *= np.sign(vector[_leading(vector)[0]])
    return values[kept], vectors[:, kept]


def _leading(vector: Floats) -> list[int]:
    return [int(j) for j in np.flatnonzero(abs(vector) > 0.6 * abs(vector).max())]


def _curves(moments: Floats) -> Floats:
    """Each eigenspectrum probe, less the part of it that the linear ones account for."""
    m = len(moments) // 2
    return np.hstack([-np.linalg.lstsq(moments[:m, :m], moments[:m, m:])[0].T, np.eye(m)])


def _curve_names(names: list[str], vectors: Floats) -> list[str]:
    labels = ["link"]
    for vector in vectors.T:
        first, *rest = _leading(vector)
        terms = [f" {'+' if vector[j] > 0 else '-'} {names[j]}" for j in rest[:2]]
        labels.append(f"curvature in {names[first]}{''.join(terms)}{' ...' * (len(rest) > 2)}")
    return labels
