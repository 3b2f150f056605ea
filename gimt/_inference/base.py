"""What every test provides, and how a set of tests is run on a model.

A test is an object that holds its options. It says whether it applies to a model (`adapt`), asks
for the passes over the rows that it needs (`plan`), and reads its result from them (`result`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, cast

from .. import _core
from .._model.base import Model
from .._model.covariance import stderr_ratio
from .._model.reliability import assess_and_describe, without_blind
from .._utils.errors import InfeasibleTestError
from .._utils.parallel import Workers
from .._utils.results import TestResult
from .._utils.validation import Floats

S = TypeVar("S", bound=_core.Stage)


class Planned(NamedTuple):
    """Where a test's statistic will stand, once the stage that computes it has run."""

    statistic: _core.Statistic
    stage: Any


# A result prints the range of the standard errors' ratios. One this low may be no sign of misfit,
# but of too few rows behind a sandwich.
_TELLING_RATIO = 0.5


class Setting(NamedTuple):
    """What the results of all the tests of one model share."""

    model: Model
    rows: _core.Rows
    plan: "Plan"
    stderr_ratio: Floats
    notes: list[str]
    asymptotic: bool  # whether the p-values are asymptotic, so that doubts about them matter


@dataclass(eq=False)
class Test(ABC):
    """A statistical test with its options, which are the fields that `options` names."""

    name: ClassVar[str]
    null_hypothesis: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()
    reference: ClassVar[str] = "chi-square"  # the statistic's law, for `asymptotic_pvalues`
    over_products: ClassVar[bool] = False  # whether it has a term for each pair of parameters

    def check_size(self, k: int) -> None:  # noqa: B027
        """Refuse a model of k parameters if it is too large, before any work is done."""

    @abstractmethod
    def adapt(self, model: Model) -> Self:
        """The test as it applies to this model. Raises `InfeasibleTestError` if it does not."""

    @abstractmethod
    def plan(self, plan: "Plan") -> Planned:
        """Add to the plan the stages that compute the statistic."""

    @abstractmethod
    def result(self, planned: Planned, setting: Setting) -> TestResult:
        """Read the result, once the plan has run."""

    def shared_as(self) -> Hashable:
        """Tests for which this is equal can share one stage."""
        return self

    def describe(self) -> dict[str, Any]:
        """The options that tell one study from another. A checkpoint stores them."""
        return {option: getattr(self, option) for option in self.options}


class Plan:
    """The stages that some tests need, in the order in which they must run.

    A stage is some compiled work on the rows of a fit, and several tests may share one. It holds
    working memory, so one plan serves one thread. The products of its `pairs` of columns, if those
    are given, span the products of all.
    """

    def __init__(
        self,
        tests: Mapping[str, Test],
        estimate: _core.Estimate,
        rows: _core.Rows,
        pairs: list[tuple[int, int]] | None = None,
    ):
        self.tests, self.estimate, self.rows, self.pairs = tests, estimate, rows, pairs
        self.stages: dict[Hashable, _core.Stage] = {}
        self.planned = {label: test.plan(self) for label, test in tests.items()}

    def stage(self, key: Hashable, make: Callable[[], S]) -> S:
        """The stage that is known by `key`. The first test to ask for it makes it."""
        if key not in self.stages:
            self.stages[key] = make()
        return cast(S, self.stages[key])

    def statistics(self) -> list[_core.Statistic]:
        return [planned.statistic for planned in self.planned.values()]


def run_tests(
    model: Model,
    tests: Mapping[str, Test],
    workers: Workers,
    rows: _core.Rows | None = None,
    *,
    asymptotic: bool = True,
    skip_infeasible: bool = False,
) -> tuple[dict[str, TestResult], dict[str, str]]:
    """Run tests on a fitted model. Returns their results, and the reason for each one skipped.

    Pass ``asymptotic=False`` if a bootstrap will replace the p-values: cautions about the
    asymptotic reference are then left out. Pass the model's `rows` if they are at hand.
    """
    rows = rows or model.rows(workers)
    plan = Plan(tests, model.estimate, rows)
    if len(plan.stages) > 1:
        rows.keep_packed()
    for stage in plan.stages.values():
        model.run(stage, rows, workers)
    ratio, notes = stderr_ratio(model), model.notes()
    if min(ratio.tolist()) < _TELLING_RATIO:
        found, thin = assess_and_describe(model, workers)
        ratio, notes = without_blind(ratio, found), notes + thin
    setting = Setting(model, rows, plan, ratio, notes, asymptotic)
    results, skipped = {}, {}
    for label, test in tests.items():
        try:
            results[label] = test.result(plan.planned[label], setting)
        except InfeasibleTestError as error:
            if not skip_infeasible:
                raise
            skipped[label] = str(error)
    return results, skipped


def check_sizes(tests: Mapping[str, Test], k: int) -> None:
    for test in tests.values():
        test.check_size(k)


def adapt_tests(tests: Mapping[str, Test], model: Model) -> dict[str, Test]:
    return {label: test.adapt(model) for label, test in tests.items()}
