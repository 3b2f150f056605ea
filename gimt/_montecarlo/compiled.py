"""Replicates that are drawn from patterns, and run wholly in the compiled core."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._imt.spec import CLASSICAL
from .._suite.plan import make_plan
from .._suite.spec import Spec
from .batch import Batch, count_causes
from .patterns import Patterns

_OVER_PRODUCTS = (*CLASSICAL, "generalized", "orme", "term_scores")


class PatternJob(NamedTuple):
    """With `resample`, a sample is n rows drawn from the patterns; without, only y is drawn."""

    patterns: Patterns
    names: list[str] | None
    working: list[int | None]
    start: _core.Estimate
    specs: Mapping[str, Spec]
    n: int
    resample: bool

    @property
    def _rows(self) -> int:
        return min(self.n, 2 * len(self.patterns.mean))

    @property
    def block_size(self) -> int:
        """Part of what a seed means: a change here changes every seeded result."""
        return min(max(2**18 // (self._rows * self.start.k), 1), 64)

    @property
    def nbytes(self) -> int:
        return 8 * len(self.patterns.mean) * (len(self.patterns.columns) + 3)

    @property
    def calls_python(self) -> bool:
        return any(spec.name == "generalized" for spec in self.specs.values())

    @property
    def slow(self) -> bool:
        k = self.start.k
        wide = any(spec.name in _OVER_PRODUCTS for spec in self.specs.values())
        terms = k * (k + 1) // 2 if wide else k
        return self.block_size * (self._rows + terms) * (terms + 20) ** 2 > 2e8

    def worker(self) -> "_Worker":
        return _Worker(self)


class _Worker:
    def __init__(self, job: PatternJob) -> None:
        self.job, patterns = job, job.patterns
        x = [None if j is None else patterns.columns[j] for j in job.working]
        self.sampler = _core.Sampler(
            x, patterns.offset, patterns.weights, patterns.mean, job.n, job.resample
        )
        population = _core.LocalRows(
            x, patterns.mean, patterns.weights, None, patterns.weights.sum()
        )
        plan = make_plan(job.specs, job.start, population)
        self.engine = _core.Engine(self.sampler, job.start, plan.stages, plan.outcomes())

    def run(self, stream: np.random.PCG64, replicates: int) -> Batch:
        statistics, df, by_status = self.engine.run(stream, replicates)
        return Batch(statistics, df, count_causes(by_status))

    def last_sample(self) -> dict[str, Any]:
        patterns, names = self.job.patterns, self.job.names
        counts = self.sampler.last_counts()
        rows, y = np.divmod(np.repeat(np.arange(len(counts)), counts), 2)
        X = np.array([column[rows] for column in patterns.columns]).reshape(-1, len(y))
        sample = {"X": X.T if names is None else dict(zip(names, X, strict=True)), "y": y}
        return sample if patterns.offset is None else sample | {"offset": patterns.offset[rows]}
