"""Replicates that are drawn from patterns, and run wholly in the compiled core."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._data.families import Family
from .._data.submodels import Submodels
from .._inference.base import Plan, Test
from .._inference.generalized import Generalized
from .._utils.errors import InputError
from .batch import Batch, count_causes
from .logit import logit_rows
from .patterns import Columns, Patterns, spanning_pairs

# A y of many values needs every row of a sample in memory, on each worker: at most 2 GB.
_MOST_VALUES = 2**28


class PatternJob(NamedTuple):
    """A job that draws y for each pattern; or with `resample`, first n rows among the patterns."""

    patterns: Patterns
    names: list[str] | None
    working: list[int | None]  # as `Design.layout` gives them
    start: _core.Estimate
    tests: Mapping[str, Test]
    n: int
    resample: bool
    family: Family
    submodels: Submodels = ()  # without their columns, which end those of the patterns
    tabled: bool = False  # as in `_core.Sampler`. A study that began without tables keeps its draws

    @property
    def _rows(self) -> int:
        return min(self.n, 2 * len(self.patterns.mean)) if self.start.bernoulli else self.n

    @property
    def block_size(self) -> int:
        """Part of what a seed means: a change here changes every seeded result."""
        # Binary samples from tables take so little time that seeding small blocks would add to it.
        quick = self.tabled and self.resample and self.start.bernoulli
        values, most = (2**20, 128) if quick else (2**18, 64)
        return min(max(values // (self._rows * self.start.k), 1), most)

    @property
    def nbytes(self) -> int:
        return 8 * len(self.patterns.mean) * (len(self.patterns.columns) + 3)

    @property
    def calls_python(self) -> bool:
        return any(isinstance(test, Generalized) for test in self.tests.values())

    @property
    def slow(self) -> bool:
        k = self.start.k
        wide = any(test.over_products for test in self.tests.values())
        terms = k * (k + 1) // 2 if wide else k
        return self.block_size * (self._rows + terms) * (terms + 20) ** 2 > 2e8

    def worker(self) -> "_Worker":
        if not self.start.bernoulli and self.n * (self.start.k + 4) > _MOST_VALUES:
            raise InputError(
                f"A sample of {self.n:,} rows is too large to simulate. Only binary outcomes can "
                "be drawn as counts of patterns."
            )
        return _Worker(self)


def _binary_rows(job: PatternJob, x: Columns) -> _core.CellRows:
    patterns, count = job.patterns, len(job.patterns.mean)
    if job.family.log_odds and (rows := logit_rows(x, patterns, job.n, job.resample, job.start)):
        return rows
    single = not job.resample and count == job.n
    return _core.CellRows(x, patterns.offset, None, count, job.n, single)


class _Worker:
    def __init__(self, job: PatternJob) -> None:
        self.job, patterns = job, job.patterns
        x = [None if j is None else patterns.columns[j] for j in job.working]
        count = len(patterns.mean)
        draws = patterns.weights, patterns.mean, job.resample, job.tabled
        if patterns.eta is None:
            self.rows = _binary_rows(job, x)
            sampler = _core.Sampler(self.rows, *draws)
        else:
            self.rows = _core.SeparateRows(x, patterns.offset, patterns.trials, count, job.n)
            law = patterns.trials, job.family.number, job.family.power, patterns.eta
            sampler = _core.RowSampler(self.rows, *draws, *law)
        population = _core.LocalRows(
            x, patterns.mean, patterns.weights, None, patterns.weights.sum()
        )
        # A single call refuses some tests that have more terms than n. For such a small n all the
        # terms are kept, so that a replicate is refused too.
        wide = any(test.over_products for test in job.tests.values())
        pairs = spanning_pairs(x) if wide and job.family.m == 1 and job.n > len(x) ** 2 else None
        plan = Plan(job.tests, job.start, population, pairs)
        self.engine = _core.Engine(sampler, job.start, [*plan.stages.values()], plan.statistics())

    def run(self, stream: np.random.PCG64, replicates: int) -> Batch:
        statistics, df, by_status = self.engine.run(stream, replicates)
        return Batch(statistics, df, count_causes(by_status))

    def stop(self) -> None:
        self.rows.stop()

    def last_sample(self) -> dict[str, Any]:
        patterns, names = self.job.patterns, self.job.names
        rows, y, counts = self.rows.last_rows()
        rows, y = np.repeat(rows, counts), np.repeat(y, counts)
        X = np.array([column[rows] for column in patterns.columns]).reshape(-1, len(y))
        family, parts = self.job.family, {}
        for shape, own in reversed(list(zip(family.shapes, self.job.submodels, strict=False))):
            if own is not None:
                X, last = np.split(X, [len(X) - len(own.names)])
                parts[shape.part] = dict(zip(own.names, last, strict=True)) or "1"
        sample = {
            "X": X.T if names is None else dict(zip(names, X, strict=True)),
            "y": y if family.amounts else y.astype(np.int64),
        } | ({"submodels": parts} if parts else {})
        others = {"offset": patterns.offset, "trials": patterns.trials}
        return sample | {label: v[rows] for label, v in others.items() if v is not None}
