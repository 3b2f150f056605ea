"""Orme's tests: the full classical test with the expected covariance, and that one scaled."""

from dataclasses import dataclass, replace

from .. import _core
from .._utils.results import TestResult
from .._utils.validation import check_flag
from .base import Plan, Planned, Setting
from .classical import AdjustedClassical
from .curves import OsiusRojek
from .goodness_of_fit import FitTest
from .information_matrix import check_feasible


@dataclass(eq=False)
class Orme(FitTest):
    name = "orme"
    null_hypothesis = AdjustedClassical.null_hypothesis
    options, over_products = ("scaled",), True

    scaled: bool = False

    def __post_init__(self) -> None:
        self.scaled = check_flag("scaled", self.scaled)

    def plan(self, plan: Plan) -> Planned:
        first = AdjustedClassical().plan(plan)
        if not self.scaled:
            return first
        pearson = OsiusRojek().plan(plan).stage
        stage = plan.stage(self, lambda: _core.Scaled(first.stage, pearson))
        return Planned(stage.statistic, stage)

    def result(self, planned: Planned, setting: Setting) -> TestResult:
        stage = planned.stage.classical if self.scaled else planned.stage
        check_feasible(stage.hypothesis.tests[0], self.name)
        self.check_feasible(planned.statistic.status)
        result = AdjustedClassical().result(Planned(stage.hypothesis.tests[0], stage), setting)
        notes = result.notes
        if self.scaled and (pearson := planned.stage.curves.pearson) > 2:
            notes += (
                f"The squared Pearson residuals average {pearson:.3g}, not 1. That is "
                "itself a sign of misfit, which dividing by it hides: see the unscaled test.",
            )
        return replace(result, **self.numbers(planned.statistic, result.nobs), notes=notes)
