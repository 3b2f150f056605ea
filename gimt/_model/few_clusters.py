"""The bias and the degrees of freedom of a sandwich that sums the scores within clusters.

Both come from a working model, in which the rows of a cluster share one random shift of the linear
predictor. A cluster of information H then has a score of covariance S = H + tau m m', where m is
the score that a shift of 1 causes. docs/standard-errors.md has the formulas and their sources.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._data.columns import Column
from .._data.runs import slices
from .._utils.linalg import triangular
from .._utils.validation import Floats
from .base import Model
from .builtin import BuiltInModel
from .covariance import mean_opg
from .information import LEAST_SHARE, lower_root, unit_directions, whiten

# What the fit takes from a cluster's score is worked out for the clusters that matter most: at most
# the first number of them, and the second over the number of restrictions. For any other it is a
# small share of a small share.
_MOST_CLUSTERS, _MOST_BLOCKS = 100, 2000


# The directions that share one reading of the roots.
_BATCH = 24


class Moments(NamedTuple):
    """Of the sandwich along some directions, in which the estimate has the covariance I."""

    mean: Floats
    df: float  # of the Wishart law that varies as much
    blind: bool


class ClusterInformation:
    """The information of each cluster, as some rows of one matrix of roots."""

    def __init__(self, model: Model) -> None:
        pieces, owners = zip(*_cluster_pieces(model), strict=True)
        roots, owner = np.concatenate(pieces), np.concatenate(owners)
        self.lower = lower_root(roots.T @ roots, model)
        self.roots = np.ascontiguousarray(whiten(roots, self.lower))
        self.starts = np.flatnonzero(np.diff(owner, prepend=-1))
        self.stops = np.append(self.starts[1:], len(owner))
        self.shifts = self._shifts(model)  # the root of tau times each cluster's m
        self.total = np.eye(len(self.lower)) + self.shifts.T @ self.shifts

    def _shifts(self, model: Model) -> Floats:
        """Estimate tau by moments, from how much the clusters' total residuals vary."""
        none = np.zeros((len(self.starts), len(self.lower)))
        of_clusters, of_each = mean_opg(model), model.estimate.whitened_opg()
        shift = self.lower.T @ _shift_of_one(model, of_clusters - of_each)
        shift /= np.linalg.norm(shift)
        m = np.add.reduceat(self.roots * (self.roots @ shift)[:, None], self.starts)
        own, squares = m @ shift, (m**2).sum(axis=1)
        if (of_rows := 1 - squares.sum()) < LEAST_SHARE:  # each cluster has its own constant
            return none
        of_shifts = (own**2).sum() - 2 * own @ squares + ((m.T @ m) ** 2).sum()
        along = linalg.solve_triangular(self.lower, shift, lower=True, trans="T")
        seen, alone = (along @ b @ along for b in (of_clusters, of_each))
        if not seen > alone * of_rows > 0 or of_shifts < 1e-12:
            return none
        return np.asarray(m * np.sqrt((seen / alone - of_rows) / of_shifts))

    def assess_each(self, directions: Floats) -> tuple[Floats, Floats, Any]:
        """The `Moments` of each of some directions by itself. They are given where A = I."""
        units = unit_directions(self.lower, directions)
        units /= np.sqrt(np.maximum((units * (self.total @ units)).sum(axis=0), 1))
        found = []
        for batch in np.array_split(units.T, len(units) // _BATCH + 1):
            pairs = zip(batch[:, :, None], (batch @ self.roots.T)[:, :, None], strict=True)
            found += [self._assess(unit, along) for unit, along in pairs]
        means, df, blind = zip(*found, strict=True)
        return np.maximum(np.ravel(means), 0), np.array(df), np.array(blind)

    def basis(self, directions: Floats) -> tuple[Floats, Floats]:
        """Directions of the same span for `assess`, and the triangle that maps them to those."""
        moved = linalg.solve_triangular(self.lower, directions, lower=True)
        upper = triangular(np.vstack([moved, self.shifts @ moved]))
        return linalg.solve_triangular(upper, moved.T, trans="T").T, upper

    def assess(self, basis: Floats) -> Moments:
        """Along the columns c of `basis`, for which the total of c'S c is I."""
        return self._assess(basis, self.roots @ basis)

    def _assess(self, basis: Floats, along: Floats) -> Moments:
        q = basis.shape[1]
        if not basis.any():  # a parameter that is held at an edge
            return Moments(np.eye(q), np.inf, False)
        shifted = self.shifts @ basis
        sizes = np.add.reduceat((along**2).sum(axis=1), self.starts) + (shifted**2).sum(axis=1)
        order, count = np.argsort(-sizes, kind="stable"), min(_MOST_CLUSTERS, _MOST_BLOCKS // q)
        most, others = order[:count], order[count:]
        runs = map(slice, self.starts[most].tolist(), self.stops[most].tolist())
        informed = np.array([self.roots[rows].T @ along[rows] for rows in runs])  # H c
        flat, plain = informed.reshape(-1, q), basis.T @ basis
        # Whether the fit passes through the clusters is a matter of the design alone.
        if np.linalg.eigvalsh((1 - LEAST_SHARE) * plain - flat.T @ flat)[0] < 0:
            return Moments(np.zeros((q, q)), 0.0, True)

        varied = informed + self.shifts[most, :, None] * shifted[most, None, :]  # S c
        rest = varied - np.tensordot(informed, self.total, (1, 0)).swapaxes(1, 2) / 2
        lost = flat.T @ rest.reshape(-1, q)
        values, vectors = np.linalg.eigh(mean := np.eye(q) - lost - lost.T)
        if not values[0] > 0:
            return Moments(mean, 0.0, True)
        scale = vectors / np.sqrt(values)
        # The covariances of the scores at the estimate, between each two clusters.
        blocks = -np.tensordot(informed @ scale, rest @ scale, (1, 1)).swapaxes(1, 2)
        blocks = blocks + blocks.transpose(1, 0, 3, 2)
        blocks[np.diag_indices(len(most))] += (basis @ scale).T @ varied @ scale
        ranks = np.minimum(self.stops - self.starts, q)[others]
        variance = _variance(blocks.reshape(-1, q, q)) + sizes[others] ** 2 @ (1 + 1 / ranks)
        return Moments(mean, min(q * (q + 1) / variance, len(sizes) - 1), False)


def _variance(blocks: Floats) -> float:
    """What pairs of normal vectors, with these covariances, add to the variance of sum(u u')."""
    traces = np.trace(blocks, axis1=1, axis2=2)
    return float((blocks * blocks.transpose(0, 2, 1)).sum() + traces @ traces)


def _shift_of_one(model: Model, excess: Floats) -> Floats:
    """The change of the parameters that adds 1 to the linear predictor, where A = I.

    Where none is known, take the one along which the clusters add most to the scores' variance.
    """
    if (
        not isinstance(model, BuiltInModel)
        or not model.design.centred
        or model.sample.family.unordered
    ):
        return np.asarray(np.linalg.eigh(excess)[1][:, -1])
    change = np.zeros(model.estimate.k)
    if model.design.thresholds:  # of which a linked one moves with the one below
        change[len(model.design.columns) :][: 1 if model.estimate.linked else None] = -1
    else:
        change = np.asarray(model.design.constant) @ model.directions()
    return np.asarray(change @ model.estimate.factor())


def _cluster_pieces(model: Model) -> Iterator[tuple[Floats, Column]]:
    """Roots, and the cluster of each. Those of a large cluster are reduced to k."""
    assert model.clusters is not None
    codes, order, k = model.clusters.codes, model.clusters.order, model.estimate.k
    weights = model.clusters.weights
    order = order if weights is None else order[weights[order] > 0]
    for part in slices(len(order), k * (depth := model.information_roots(slice(1)).shape[1])):
        roots = model.information_roots(rows := order[part])
        if weights is not None:
            roots *= np.sqrt(weights[rows, None, None])
        roots, owner = roots.reshape(-1, k), np.repeat(codes[rows], depth)
        starts = np.flatnonzero(np.diff(owner, prepend=-1, append=-1))
        kept = np.ones(len(owner), bool)
        for run in np.flatnonzero(np.diff(starts) > max(8 * k, 200)):
            start, stop = starts[run : run + 2]
            roots[start : start + k], kept[start + k : stop] = triangular(roots[start:stop]), False
        yield roots[kept], owner[kept]
