"""Replicates that Python draws, each fitted and tested as a single call is."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._data.families import Family
from .._data.read import Reading, read_arrays
from .._data.response import OneValueError
from .._data.sample import BY_ROW
from .._data.submodels import read_specs
from .._inference.base import Plan, Test, adapt_tests, check_sizes
from .._model.base import Model
from .._model.custom.model import Simulator
from .._model.estimate import try_fit
from .._utils.errors import ConvergenceError, InputError
from .batch import Batch, count_causes

Draw = Callable[[int, np.random.Generator], tuple[Any, ...]]

_OPTIONS = (*BY_ROW, "exposure", "submodels")


class Drawn(NamedTuple):
    status: int
    model: Model | None
    sample: dict[str, Any]  # as arguments of a test


class FromDraw(NamedTuple):
    """A built-in family, fitted to what the user's function draws."""

    draw: Draw
    n: int
    family: Family
    intercept: bool
    params: Any
    event: object
    submodels: Any = None

    def __call__(self, rng: np.random.Generator, tests: Mapping[str, Test]) -> Drawn:
        drawn = self.draw(self.n, rng)
        if not isinstance(drawn, tuple | list) or len(drawn) not in (2, 3):
            raise InputError("draw(n, rng) must return a pair: X, y.")
        X, y, by_row = drawn[0], drawn[1], drawn[2] if len(drawn) == 3 else {}
        if not isinstance(by_row, Mapping) or not set(by_row) <= set(_OPTIONS):
            raise InputError(
                f"After the pair X, y, draw may return only a dictionary of {', '.join(_OPTIONS)}."
            )
        given = {"X": X, "y": y, **by_row}
        try:
            by_row = {label: values for label, values in by_row.items() if values is not None}
            family, specs = read_specs(self.family, by_row.pop("submodels", self.submodels))
            how = Reading(family, by_row, self.event, frozen=self.params is not None, specs=specs)
            sample = read_arrays(X, y, how)
            model, status = try_fit(
                sample, self.intercept, self.params, 1, partial(check_sizes, tests)
            )
            if status == _core.Status.NOT_FINITE:
                sample.refuse_values()
        except OneValueError:
            return Drawn(_core.Status.SEPARATED, None, given)
        except InputError as error:
            raise type(error)(f"In a sample from draw: {error}") from None
        return Drawn(_core.Status.SINGULAR if model.dropped() else status, model, given)


class FromSimulator(NamedTuple):
    """A general model, fitted again to a sample from itself."""

    simulator: Simulator
    third: bool

    def __call__(self, rng: np.random.Generator, tests: Mapping[str, Test]) -> Drawn:
        try:
            return Drawn(_core.Status.OK, self.simulator(rng, self.third), {})
        except ConvergenceError:
            return Drawn(_core.Status.NOT_CONVERGED, None, {})


class DrawJob(NamedTuple):
    source: FromDraw | FromSimulator
    tests: Mapping[str, Test]

    block_size: int = 1  # part of what a seed means
    nbytes: int = 0
    calls_python: bool = True
    slow: bool = False
    tabled: bool = False

    def worker(self) -> "_Worker":
        return _Worker(self)


class _Worker:
    def __init__(self, job: DrawJob) -> None:
        self.job = job
        self.sample: dict[str, Any] = {}

    def run(self, stream: np.random.PCG64, replicates: int) -> Batch:
        rng, shape = np.random.Generator(stream), (replicates, len(self.job.tests))
        statistics, df = np.empty(shape), np.empty(shape, np.int32)
        by_status, done = np.zeros(len(_core.Status), np.int64), 0
        while done < replicates and not _core.hopeless(by_status.sum(), done):
            status, found = self._replicate(rng)
            if status != _core.Status.OK:
                by_status[status] += 1
                continue
            statistics[done] = [statistic.value for statistic in found]
            df[done] = [statistic.df for statistic in found]
            done += 1
        return Batch(statistics[:done], df[:done], count_causes(by_status))

    def stop(self) -> None:
        """The caller's function cannot be stopped, and a block is one replicate."""

    def last_sample(self) -> dict[str, Any]:
        return self.sample

    def _replicate(self, rng: np.random.Generator) -> tuple[int, list[_core.Statistic]]:
        status, model, self.sample = self.job.source(rng, self.job.tests)
        if status != _core.Status.OK or model is None:
            return status, []
        rows = model.rows(1)
        plan = Plan(adapt_tests(self.job.tests, model), model.estimate, rows)
        for stage in plan.stages.values():
            stage.run_on(rows, model.estimate)
        found = plan.statistics()
        return max(statistic.status for statistic in found), found
