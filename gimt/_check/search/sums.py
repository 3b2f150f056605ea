"""The candidates' statistics from all rows, a block at a time."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._model.builtin import BuiltInModel
from ..._utils.parallel import Workers
from ..._utils.validation import Floats
from . import rows
from .draws import TEMPERING
from .projection import Batch, Projection
from .residuals import Residuals
from .rows import Block, block_of, runs

# The signs of so many clusters are flipped. More would not change the null distribution.
_MOST_FLIPPED = 2000

# With fewer events than this, the scores of small subgroups are far from normal.
_FEW_EVENTS = 1500


class Measured(NamedTuple):
    """For each candidate of a batch."""

    statistic: Floats
    plain: Floats  # without studentising
    first: Floats  # its first score, for the sign


class Shares(NamedTuple):
    """What it takes to find each row's share in the scores of a batch."""

    batch: Batch  # without its columns in the pilot
    shared: list[Floats]  # the scores' coefficients on each predictor's design

    @classmethod
    def of(cls, batch: Batch, projection: Projection) -> "Shares":
        shared: list[Floats] = []
        if batch.shared is not None:
            shared = projection.on_designs(batch.whiten(list(batch.shared)))
        return cls(batch._replace(columns=np.empty(0), candidates=batch.candidates[:1]), shared)

    def by_row(self, block: Block, residuals: Floats, second: Floats) -> tuple[Floats, Floats]:
        """The shares, and the block's sum of each one's variance in its own predictor."""
        batch, t = self.batch, self.batch.residuals[0]
        columns = batch.table.evaluate(block.values)
        if batch.own is not None:
            columns -= batch.own @ block.designs[t]
        if len(batch.residuals) > 1:
            shares = batch.whiten([columns * residuals[r] for r in batch.residuals])
            variance = np.zeros(len(shares))
        else:
            shares = batch.whiten([columns])
            weights = block.weights * (second[t] if t < len(second) else 0)
            variance = np.einsum("cn,cn,n->c", shares, shares, weights)
            shares *= residuals[t]
        for own, design, score in zip(self.shared, block.designs, residuals, strict=False):
            shares -= own @ (design * score)
        return shares, variance


class Sums:
    """Passes over a model's rows, whose `extras` are the variables."""

    def __init__(
        self, model: BuiltInModel, projection: Projection, whole: bool, workers: Workers
    ) -> None:
        self.model, self.projection, self.whole, self.workers = model, projection, whole, workers
        self.kinds = projection.kinds
        self.few_events = model.sample.bernoulli and model.effective_size()[0] < _FEW_EVENTS

    def add_up(
        self,
        function: Callable[[Block], list[Floats]],
        width: int,
        used: Collection[int] | None = None,
    ) -> list[Floats]:
        if self.whole:
            return function(self.projection.pilot)
        return rows.add_up(self.model, self.kinds, function, width, self.workers, used)

    def measure(self, batches: Sequence[Batch]) -> list[Measured]:
        """Find scores and their variances from all rows, which are taken to be independent."""
        shares = [Shares.of(batch, self.projection) for batch in batches]
        width = 4 * max(len(batch.whitener) * batch.whitener.shape[1] for batch in batches)
        used = {j for batch in batches for j in batch.table.profiles}
        overall, *sums = self.add_up(partial(_exact_sums, self.kinds, shares), width, used)
        found = []
        for batch, (scores, robust, variance) in zip(batches, sums, strict=True):
            plain, least = self._floors(batch, variance, overall)
            excess = np.maximum(robust / self._room() - least, 0)
            # The draws of few events are as skewed as the data, and so need no such guard.
            counts = 1 if self.kinds.has_spread else 0 if self.few_events else TEMPERING
            found.append(measured(batch, scores, least + counts * excess, plain))
        return found

    def measure_clusters(self, batch: Batch, signs: Floats) -> tuple[Measured, Floats]:
        """Find the same from the clusters' sums, and the statistics with their signs flipped.

        This is the score bootstrap of Kline and Santos, "A Score Based Approach to Wild Bootstrap
        Inference".
        """
        assert self.model.clusters is not None
        number = self.model.clusters.number
        stride, seen, kept = -(-number // _MOST_FLIPPED), 0, []
        totals: list[Floats] = []
        scores = robust = np.zeros(len(batch.whitener) * batch.whitener.shape[1])
        for sums in self._by_cluster(Shares.of(batch, self.projection), totals):
            scores, robust = scores + sums.sum(axis=1), robust + (sums**2).sum(axis=1)
            kept.append(sums[:, -seen % stride :: stride])
            seen += sums.shape[1]
        plain, least = self._floors(batch, *totals)
        variance = np.maximum(robust, least)
        flipped = np.hstack(kept)
        flipped *= np.sqrt(robust / (flipped**2).sum(axis=1).clip(min=1e-300) / variance)[:, None]
        null = batch.by_candidate((flipped.astype(np.float32) @ signs[: flipped.shape[1]]) ** 2)
        return measured(batch, scores, variance / min(self._room(), 1 - 1 / number), plain), null

    def draw_signs(self, count: int, rng: np.random.Generator) -> Floats:
        assert self.model.clusters is not None
        shape = min(self.model.clusters.number, _MOST_FLIPPED), count
        return np.asarray(rng.integers(2, size=shape, dtype=np.int8) * np.float32(2) - 1)

    def _by_cluster(self, shares: Shares, totals: list[Floats]) -> Iterator[Floats]:
        """Yield the sums of finished clusters, and leave in `totals` what `_floors` needs."""
        model, clusters = self.model, self.model.clusters
        assert clusters is not None
        unfinished, last = None, -1
        for run in runs(model, 2 * len(shares.batch.table.first), clusters.order):
            block, codes = block_of(model, self.kinds, run), clusters.codes[run]
            residuals, second = block.residuals(self.kinds)
            by_row, variance = shares.by_row(block, residuals, second)
            new = [variance, _overall(block, residuals, second)]
            totals[:] = map(np.add, totals, new) if totals else new
            by_row *= block.weights
            sums = np.add.reduceat(by_row, np.flatnonzero(np.diff(codes, prepend=-1)), axis=1)
            if unfinished is not None and codes[0] == last:
                sums[:, :1] += unfinished
            elif unfinished is not None:
                yield unfinished
            yield sums[:, :-1]
            unfinished, last = sums[:, -1:], codes[-1]
        assert unfinished is not None
        yield unfinished

    def _room(self) -> float:
        estimate = self.model.estimate
        return 1.0 if estimate.frozen else max(1 - estimate.k / self.model.nobs, 0.1)

    def _floors(self, batch: Batch, variance: Floats, overall: Floats) -> tuple[Floats, Floats]:
        """The scores' variances under the model, and the least that the data may show of them.

        The squares of skewed shares understate their variance just when their sum is far out.
        """
        t, projection = batch.residuals[0], self.projection
        if len(batch.residuals) > 1 or t >= self.kinds.family.m:
            return np.ones(len(variance)), np.ones(len(variance))
        metric = projection.pilot.weights * projection.variance[t]
        plain = np.ones(len(variance))
        if not self.whole:
            plain = np.fmax(variance / (batch.whiten([batch.columns]) ** 2 @ metric), 0.25)
        if not self.kinds.has_spread or not overall[1, t] > 0:
            return plain, plain
        return plain, plain * max(overall[0, t] / overall[1, t] / self._room(), 1e-30)


def measured(
    batch: Batch, scores: Floats, variance: Floats | float, plain: Floats | float
) -> Measured:
    statistics = (np.nan_to_num(batch.by_candidate(scores**2 / x)) for x in (variance, plain))
    return Measured(next(statistics), next(statistics), scores.reshape(len(batch.df), -1)[:, 0])


def _exact_sums(kinds: Residuals, shares: list[Shares], block: Block) -> list[Floats]:
    residuals, second = block.residuals(kinds)
    sums = [_overall(block, residuals, second)]
    for own in shares:
        by_row, variance = own.by_row(block, residuals, second)
        squares = np.einsum("cn,cn,n->c", by_row, by_row, block.weights)
        sums.append(np.array([by_row @ block.weights, squares, variance]))
    return sums


def _overall(block: Block, residuals: Floats, second: Floats) -> Floats:
    return np.array([residuals[: len(second)] ** 2 @ block.weights, second @ block.weights])
