"""Taking from the candidates' scores what the model's own coefficients account for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils.validation import Floats
from .columns import Candidate, Profile, Table
from .residuals import Residuals
from .rows import Block

# A column adds nothing if the model leaves less than this share of its variance. Rounding leaves
# about 1e-16, or 1e-14 of a wave, which is in single precision.
_NULL = 1e-10

# The moments of the residuals that are no scores come from so many draws for each row. Their
# error could take the variance that a projection leaves below 0, so it keeps this share.
_DRAWS, _LEAST_LEFT = 32, 0.02

_BATCH_VALUES = 2**21


class Batch(NamedTuple):
    """Candidates of one shape: each has d columns and p residuals, and so p d scores."""

    candidates: list[Candidate]
    table: Table
    own: Floats | None  # the columns' coefficients on their predictor's design
    columns: Floats  # what those leave of them, in the pilot
    shared: Floats | None  # the scores' coefficients on the model's own, by residual
    whitener: Floats  # makes each candidate's scores independent, with a variance of 1
    df: Floats

    @property
    def residuals(self) -> tuple[int, ...]:
        return self.candidates[0].residuals

    def whiten(self, by_residual: Sequence[Floats]) -> Floats:
        """From each residual's matrix with a row for each column, to one with a row a score."""
        count, size = self.whitener.shape[:2]
        if size == 1:
            return np.asarray(by_residual[0] * self.whitener[:, 0].astype(by_residual[0].dtype))
        stacked = np.hstack([x.reshape(count, -1, x.shape[-1]) for x in by_residual])
        return np.asarray(self.whitener @ stacked).reshape(count * size, -1)

    def by_candidate(self, squares: Floats) -> Floats:
        if len(squares) == len(self.df):
            return squares
        return np.asarray(squares.reshape(len(self.df), -1, *squares.shape[1:]).sum(axis=1))


class Projection:
    """The second moments of the pilot's rows under the model."""

    def __init__(self, pilot: Block, kinds: Residuals, rng: np.random.Generator) -> None:
        self.pilot, self.kinds, m = pilot, kinds, kinds.family.m
        self.profiles = [Profile(x, pilot.weights) for x in pilot.values]
        self.information = kinds.family.information(pilot.links.T, pilot.y, pilot.trials)
        # Each residual's covariance with each score, and its variance, in each row.
        self.covariance = self.information.transpose(1, 2, 0)
        self.variance = self.covariance[range(m), range(m)]
        if kinds.others:
            drawn = self._draw(rng)
            crossed = np.einsum("tdn,rdn->trn", drawn[m:], drawn[:m]) / _DRAWS
            self.covariance = np.concatenate([self.covariance, crossed])
            self.variance = np.concatenate([self.variance, (drawn[m:] ** 2).mean(axis=1)])
        self.transforms = [
            _orthonormaliser(design * np.sqrt(pilot.weights * variance))
            for design, variance in zip(pilot.designs, self.variance, strict=False)
        ]
        self.bases = [a @ x for a, x in zip(self.transforms, pilot.designs, strict=True)]
        joint = np.vstack([self.bases[r] @ self._crossed(r).T for r in range(m)])
        self.root = _inverse_roots(joint[None], np.ones(1))[0][0]

    def _draw(self, rng: np.random.Generator) -> Floats:
        pilot, family = self.pilot, self.kinds.family
        links = np.tile(pilot.links.T, (_DRAWS, 1))
        trials = None if pilot.trials is None else np.tile(pilot.trials, _DRAWS)
        y = family.draw(family.unlink(links.copy()), trials, rng)
        drawn = np.nan_to_num(self.kinds.evaluate(links, y, trials)[0], nan=0, posinf=0, neginf=0)
        return drawn.reshape(len(drawn), _DRAWS, -1)

    def _crossed(self, residual: int) -> Floats:
        pairs = zip(self.bases, self.covariance[residual], strict=True)
        return np.vstack([basis * (self.pilot.weights * own) for basis, own in pairs])

    def scores(self, residuals: Floats) -> Floats:
        """The model's own scores, made independent, from residuals with the rows down axis 1."""
        pairs = zip(self.bases, residuals, strict=False)
        return np.asarray(self.root @ np.vstack([basis.astype(u.dtype) @ u for basis, u in pairs]))

    def on_designs(self, shared: Floats) -> list[Floats]:
        """Turn coefficients on those scores into coefficients on each predictor's design."""
        ends = np.cumsum([len(a) for a in self.transforms])[:-1]
        own = np.split(shared @ self.root, ends, axis=-1)
        return [x @ a for x, a in zip(own, self.transforms, strict=True)]

    def batches(self, candidates: Sequence[Candidate]) -> Iterator[tuple[list[int], Batch]]:
        """Batches of like candidates, each with their places in the list."""
        alike: dict[object, list[int]] = {}
        for j, (group, _, columns, residuals, _) in enumerate(candidates):
            key = len(columns), residuals, group.studentised, group.projected
            alike.setdefault(key, []).append(j)
        for places in alike.values():
            first = candidates[places[0]]
            width = len(first.columns) * len(first.residuals)
            size = max(_BATCH_VALUES // (max(len(self.pilot.y), 1000) * width), 1)
            for start in range(0, len(places), size):
                some = places[start : start + size]
                yield some, self._batch([candidates[j] for j in some])

    def _batch(self, candidates: list[Candidate]) -> Batch:
        group, residuals, m = candidates[0].group, candidates[0].residuals, self.kinds.family.m
        table = Table((x for candidate in candidates for x in candidate.columns), self.profiles)
        columns, weights = table.evaluate(self.pilot.values), self.pilot.weights
        count, t, own, shared = len(candidates), residuals[0], None, None
        metric = weights * self.variance[t]
        lengths = np.einsum("cn,cn,n->c", columns, columns, metric)
        if group.projected and t < m:
            own = columns @ (self.bases[t] * metric).T
            columns -= own @ self.bases[t]
            own = own @ self.transforms[t]

        stacked = columns.reshape(count, -1, len(weights))

        def gram(a: int, b: int) -> Floats:
            both = metric if a == b == t else weights * self.covariance[a, b]
            if stacked.shape[1] == 1:
                return np.asarray(np.einsum("cn,cn,n->c", columns, columns, both)[:, None, None])
            return np.asarray(stacked * both @ stacked.transpose(0, 2, 1))

        variance = np.block([[gram(a, b) for b in residuals] for a in residuals])
        if group.projected and (m > 1 or t >= m):
            shared = np.array([columns @ self._crossed(r).T @ self.root.T for r in residuals])
            joined = np.hstack([x.reshape(count, -1, x.shape[-1]) for x in shared])
            explained = joined @ joined.transpose(0, 2, 1)
            if t >= m:
                whole, part = (np.trace(x, axis1=1, axis2=2) for x in (variance, explained))
                explained *= np.fmin((1 - _LEAST_LEFT) * whole / part, 1)[:, None, None]
            variance = variance - explained
        scale = np.tile(lengths.reshape(count, -1), len(residuals))
        return Batch(candidates, table, own, columns, shared, *_inverse_roots(variance, scale))


def _orthonormaliser(rows: Floats) -> Floats:
    """A matrix that makes these rows orthonormal, and leaves out any that are redundant."""
    if not len(rows):
        return np.empty((0, 0))
    _, sizes, turn = np.linalg.svd(np.linalg.qr(rows.T, mode="r"), full_matrices=False)
    kept = sizes > 1e-12 * sizes[0]
    return np.asarray(turn[kept] / sizes[kept, None])


def _inverse_roots(matrices: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Symmetric inverse roots, once `scale` is taken from the diagonals; and the ranks."""
    unit = np.where((scale > 0) & np.isfinite(scale), scale, np.inf) ** -0.5
    unit = np.broadcast_to(unit, matrices.shape[:2])
    scaled = np.nan_to_num(matrices * unit[:, None] * unit[:, :, None], nan=0, posinf=0, neginf=0)
    if scaled.shape[1] == 1:
        sizes, turn = scaled[:, 0], np.ones_like(scaled)
    else:
        sizes, turn = np.linalg.eigh(scaled)
    kept = sizes > _NULL
    roots = turn * np.where(kept, sizes, np.inf)[:, None] ** -0.5 @ turn.transpose(0, 2, 1)
    return roots * unit[:, None], kept.sum(axis=1).astype(np.float64)
