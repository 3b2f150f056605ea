"""How far a sandwich variance can be relied on, where few rows or clusters stand behind it.

Let each row have the information H, in the basis where those add up to I. If the model holds, its
score at the estimate has the covariance H - H H. That gives the mean and the variance of the
sandwich, and so its bias and its degrees of freedom. docs/standard-errors.md has the formulas.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Column
from .._data.runs import Index, slices
from .._utils.distributions import reach, two_sided_pvalues
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import Floats, read_only
from .base import Model
from .builtin import BuiltInModel
from .covariance import cluster_factor
from .design import Design
from .few_clusters import ClusterInformation
from .information import LEAST_SHARE, lower_root, unit_directions, whiten

# A sandwich error is thin if a z test at 5% would reject this often with it.
_THIN_LEVEL = 0.1

# If no row has this leverage, none is thin: the level is then 9.3% at most.
_LEVERAGE = 0.1

# The fit's own error of 1e-10, and that of numerical derivatives, leave a zero score less than this
# variance, where A = I.
_NO_VARIANCE = 1e-12

# Below this many degrees of freedom, a note says that the clusters are few.
_FEW_DF = 20

# A sandwich that sees less than this share of a variance is named, even among few clusters.
_BIASED = 0.6

# Rows are examined if the data hold fewer values than the first number, or fewer clusters than
# the second; if a sandwich error is below the third times the Hessian's; or if a 0/1 column sets
# apart fewer rows or clusters than the last. A pilot's moments can overstate those 13 times.
_SMALL_DATA, _MANY_CLUSTERS, _LOW_RATIO, _RARE = 2**16, 1000, 0.8, 200


class Reliability(NamedTuple):
    """For each coefficient, about its sandwich variance without any small-sample factor."""

    share: Floats  # of the true variance, on average
    df: Floats  # of the chi-square that varies as much
    blind: NDArray[np.bool_]  # whether it gives no standard error at all

    @property
    def thin(self) -> Any:
        critical = reach(0.95) * np.sqrt(self.share)
        return self.blind | (two_sided_pvalues(critical, np.maximum(self.df, 1)) > _THIN_LEVEL)


def assess(model: Model, workers: Workers = None) -> Reliability | None:
    """None if many rows or clusters stand behind every coefficient."""
    if model.estimate.frozen or _is_clearly_ample(model):
        return None
    exact = np.zeros(model.estimate.k, bool)
    directions = model.estimate.inverse_factor()
    if held := model.estimate.held():
        directions[:, held] = 0
    if model.estimate.stderr_ratio().min() < _LOW_RATIO:
        shares = ((unseen_directions(model) @ directions) ** 2).sum(axis=0)
        exact = shares > (1 - LEAST_SHARE) * (directions**2).sum(axis=0)
    if model.clusters is None and not exact.any() and _has_no_leverage(model, workers):
        return None
    with np.errstate(under="ignore"):
        if model.clusters is not None:
            found = Reliability(*ClusterInformation(model).assess_each(directions))
        else:
            lower = lower_root(model.map_reduce(_total_information, operator.add, workers), model)
            sums = partial(_row_sums, lower, unit_directions(lower, directions))
            found = _from_sums(model.map_reduce(sums, operator.add, workers))
    found.blind[exact] = True
    for j in held:
        found.share[j], found.df[j], found.blind[j] = 1, np.inf, False
    return found


def assess_and_describe(
    model: Model, workers: Workers = None
) -> tuple[Reliability | None, list[str]]:
    if (found := assess(model, workers)) is None:
        return None, []
    return found, describe_thin(found, model.names(), model.clusters and model.clusters.number)


def without_blind(ratio: Floats, found: Reliability | None) -> Floats:
    return ratio if found is None else read_only(np.where(found.blind, np.nan, ratio))


def unseen_directions(model: Model) -> Floats:
    """As rows, those in which no row has a score: the fit passes through all that bear on them."""
    values, vectors = np.linalg.eigh(model.estimate.whitened_opg())
    return np.asarray(vectors[:, values < _NO_VARIANCE].T)


def assess_least_squares(z: Floats, weights: Column | None, directions: Floats) -> Reliability:
    """For a regression on columns z, whose mean outer product is I."""
    lower = np.eye(len(directions)) * np.sqrt(len(z) if weights is None else weights.sum())
    runs = _runs(lambda rows: z[rows, None], weights, *z.shape)
    return _from_sums(_add_rows(runs, lower, unit_directions(lower, directions)))


def t_reference(model: Model, found: Reliability | None) -> tuple[Floats, Floats]:
    """What multiplies each clustered standard error to remove its bias, and the t's df.

    The correction never shrinks an error.
    """
    assert model.clusters is not None
    if found is None:
        return np.ones(model.estimate.k), np.full(model.estimate.k, model.clusters.number - 1.0)
    share = np.where(found.blind, np.nan, np.minimum(found.share * cluster_factor(model), 1))
    return 1 / np.sqrt(share), np.where(found.blind, np.nan, found.df)


def describe_thin(
    found: Reliability, names: Sequence[str], clusters: int | None = None, hc3: bool = True
) -> list[str]:
    """Notes on the coefficients whose sandwich errors cannot be taken as they stand."""

    def some(chosen: Any) -> str:
        return listing((name for name, taken in zip(names, chosen, strict=False) if taken), 20)

    units, notes, thin = "clusters" if clusters else "rows", [], found.thin & ~found.blind
    if found.blind.any():
        cause = "a dummy for a cluster" if clusters else "the only row of a category"
        notes.append(
            f"The sandwich standard error of {some(found.blind)} would be far too small, and is "
            f"NaN. The fit passes through the {units} that it rests on, as with {cause}. Only "
            "the Hessian's is left, which needs the model to be right."
        )
    if clusters and (few := (found.df < _FEW_DF) & ~found.blind | thin).any():
        subject = (
            f"The sandwich standard errors rest on only {clusters:,} clusters."
            if clusters <= _FEW_DF
            else f"The sandwich standard error of {some(few)} rests on few of the clusters."
        )
        if clusters <= _FEW_DF and (biased := (found.share < _BIASED) & ~found.blind).any():
            subject += f" That of {some(biased)} tends to be much too small."
        notes.append(f"{subject} conf_int and wald_test allow for that; a z test would not.")
    elif thin.any():
        notes.append(
            f"The sandwich standard error of {some(thin)} rests on few rows, and tends to be too "
            "small." + ' kind="hc3" makes up for some of that.' * (hc3 and not found.blind.any())
        )
    return notes


def _is_clearly_ample(model: Model) -> bool:
    """Judge large data by what the fit already knows, so as not to read them again."""
    n, clusters = model.nobs, model.clusters
    unit = 1 if clusters is None else clusters.largest
    if model.length * model.estimate.k < _SMALL_DATA or (clusters and n < _MANY_CLUSTERS * unit):
        return False
    if not isinstance(model, BuiltInModel) or model.estimate.stderr_ratio().min() < _LOW_RATIO:
        return False
    designs = model.design.predictors(1)
    return all(own.centred and not _has_rare_dummy(own, n / unit) for own in designs if own)


def _has_rare_dummy(design: Design, units: float) -> bool:
    centre, sd = design.centre, design.sd
    if not (dummies := np.abs(sd**2 - centre * (1 - centre)) < 1e-6 * sd**2).any():
        return False
    inflation = (np.linalg.inv(design.factor) ** 2).sum(axis=0)
    return bool((dummies & (units * sd**2 < _RARE * inflation)).any())


def _has_no_leverage(model: Model, workers: Workers) -> bool:
    return model.map_reduce(_most_leverage, max, workers) < _LEVERAGE * model.nobs


def _most_leverage(model: Model) -> float:
    most = 0.0
    for rows in slices(model.length, model.estimate.k):
        counted = True if model.weights is None else model.weights[rows] > 0
        most = model.leverages(rows).max(initial=most, where=counted)
    return most


def _runs(
    roots_of: Callable[[Index], Floats], weights: Column | None, n: int, k: int
) -> Iterator[tuple[Floats, Floats]]:
    """The roots of the rows' information and their weights, a run of rows at a time."""
    for rows in slices(n, k * roots_of(slice(1)).shape[1]):
        roots = roots_of(rows)
        own = np.ones(len(roots)) if weights is None else weights[rows].astype(np.float64)
        yield roots[own > 0], own[own > 0]


def _own_runs(model: Model) -> Iterator[tuple[Floats, Floats]]:
    return _runs(model.information_roots, model.weights, model.length, model.estimate.k)


def _total_information(model: Model) -> Floats:
    total = np.zeros((model.estimate.k,) * 2)
    for roots, weights in _own_runs(model):
        stacked = (roots * np.sqrt(weights)[:, None, None]).reshape(-1, len(total))
        total += stacked.T @ stacked
    return total


def _row_sums(lower: Floats, directions: Floats, model: Model) -> Floats:
    return _add_rows(_own_runs(model), lower, directions)


def _add_rows(runs: Iterator[tuple[Floats, Floats]], lower: Floats, directions: Floats) -> Floats:
    """For each direction c, the sum over rows of c'(H - H H)c, and that of its square."""
    sums = np.zeros((2, directions.shape[1]))
    for roots, weights in runs:
        roots = whiten(roots, lower)
        along = (roots.reshape(-1, len(lower)) @ directions).reshape(*roots.shape[:2], -1)
        seen = (along * (along - roots @ roots.transpose(0, 2, 1) @ along)).sum(axis=1)
        sums += weights @ seen, weights @ seen**2
    return sums


def _from_sums(sums: Floats) -> Reliability:
    """The terms between rows are left out, which overstates the degrees of freedom by about 1."""
    share = np.maximum(sums[0], 0)
    return Reliability(share, share**2 / np.maximum(sums[1], 1e-300), share < LEAST_SHARE)
