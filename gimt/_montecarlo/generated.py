"""Replicates that the user's function draws, each fitted and tested as a single call is."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._data.response import OneValueError
from .._data.sample import read_sample
from .._errors import InputError
from .._model.model import attempt_fit
from .._suite.plan import make_plan
from .._suite.spec import Spec, check_sizes
from .batch import Batch, count_causes

Draw = Callable[[int, np.random.Generator], tuple[Any, Any]]


class DrawJob(NamedTuple):
    draw: Draw
    n: int
    specs: Mapping[str, Spec]
    family: str
    intercept: bool
    params: Any
    event: object

    block_size: int = 1  # part of what a seed means
    nbytes: int = 0
    calls_python: bool = True
    slow: bool = False

    def worker(self) -> "_Worker":
        return _Worker(self)


class _Worker:
    def __init__(self, job: DrawJob) -> None:
        self.job = job
        self.sample: dict[str, Any] = {}

    def run(self, stream: np.random.PCG64, replicates: int) -> Batch:
        rng, shape = np.random.Generator(stream), (replicates, len(self.job.specs))
        statistics, df = np.empty(shape), np.empty(shape, np.int32)
        by_status, done = np.zeros(len(_core.Status), np.int64), 0
        while done < replicates and not _core.hopeless(by_status.sum(), done):
            status, tests = self._replicate(rng)
            if status != _core.Status.OK:
                by_status[status] += 1
                continue
            statistics[done] = [test.statistic for test in tests]
            df[done] = [test.df for test in tests]
            done += 1
        return Batch(statistics[:done], df[:done], count_causes(by_status))

    def last_sample(self) -> dict[str, Any]:
        return self.sample

    def _replicate(self, rng: np.random.Generator) -> tuple[int, list[_core.Outcome]]:
        job = self.job
        drawn = job.draw(job.n, rng)
        if not isinstance(drawn, tuple | list) or len(drawn) != 2:
            raise InputError("draw(n, rng) must return a pair: X, y.")
        self.sample = {"X": drawn[0], "y": drawn[1]}
        try:
            sample = read_sample(drawn[0], drawn[1], None, None, job.event, "raise")
            model, status = attempt_fit(
                sample, job.family, job.intercept, job.params, 1, partial(check_sizes, job.specs)
            )
            if status == _core.Status.NOT_FINITE:
                sample.refuse_values()
        except OneValueError:
            return _core.Status.SEPARATED, []
        except InputError as error:
            raise type(error)(f"In a sample from draw: {error}") from None
        if model.dropped():
            status = _core.Status.SINGULAR
        if status != _core.Status.OK:
            return status, []

        rows = model.rows(1)
        plan = make_plan(job.specs, model.estimate, rows)
        for stage in plan.stages:
            stage.test(rows, model.estimate)
        tests = plan.outcomes()
        return max(test.status for test in tests), tests
