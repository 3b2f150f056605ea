"""The tests that add curves of the linear predictor to the model, which all share one pass.

Osius and Rojek's test and the sum of squares are score tests of such a curve, in disguise.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np

from .. import _core
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._utils.errors import InfeasibleTestError
from .._utils.results import Caution, TestResult
from .._utils.validation import check_choice, check_within, read_only
from .base import Plan, Planned, Setting
from .goodness_of_fit import USE_BOOTSTRAP, FitTest, require_columns, require_one_mean

# A tail with fewer rows than this cannot support a shape parameter of its own.
_PER_TAIL = 20


class CurveTest(FitTest):
    """The test for adding `curves`. By default it is the z of one curve's score."""

    curves: ClassVar[tuple[str, ...]]  # names from `_core.CURVES`, in its order
    reference = "normal"
    nothing_to_test = (
        "the model's columns already span what it would add, as in a saturated or intercept-only "
        "model, or every probability is one half"
    )

    def plan(self, plan: Plan) -> Planned:
        k, frozen = plan.estimate.k, plan.estimate.frozen
        stage = plan.stage(CurveTest, lambda: _core.Curves(k))
        statistic = _core.CurveStatistic(k, frozen, self.curves, **self.form(plan.estimate))
        stage.add(statistic)
        return Planned(statistic, stage)

    def form(self, estimate: _core.Estimate) -> dict[str, Any]:
        """The options of the core's statistic."""
        return {"as_z": True}

    def complete(self, shared: dict[str, Any], planned: Planned, model: BuiltInModel) -> TestResult:
        mean, _ = cast(_core.CurveStatistic, planned.statistic).moments()
        return TestResult(**shared, discrepancy=read_only(mean))


@dataclass(eq=False)
class OsiusRojek(CurveTest):
    name = "osius_rojek"
    null_hypothesis = "the squared Pearson residuals average 1."
    options, curves = ("center",), ("pearson",)

    center: str = "n"

    def __post_init__(self) -> None:
        check_choice("center", self.center, ("n", "n-k"))

    def form(self, estimate: _core.Estimate) -> dict[str, Any]:
        shifted = self.center == "n-k" and not estimate.frozen
        return {"as_z": True, "shift": estimate.k if shifted else 0}

    def notes(self, planned: Planned, model: BuiltInModel) -> list[str]:
        # Pearson's sum is positive, so z cannot go below -n over its standard deviation.
        _, variance = cast(_core.CurveStatistic, planned.statistic).moments()
        if variance[0, 0] <= model.nobs / 4:
            return []
        return [
            "A few probabilities near 0 or 1 dominate the variance, and leave this test blind "
            "to the other rows. sum_of_squares does not have that weakness."
        ]

    def cautions(self, planned: Planned, setting: Setting) -> list[Caution]:
        cautions = super().cautions(planned, setting)
        if self.center == "n-k" and not setting.model.estimate.frozen:
            text = (
                'center="n-k" rejects true models far too often when the probabilities lie near '
                'one half. The default, "n", does not.'
            )
            cautions.append(Caution("centre", text))
        return cautions


class SumOfSquares(CurveTest):
    name = "sum_of_squares"
    null_hypothesis = "the squared errors add up to the variances that the model gives them."
    curves = ("brier",)


class Spiegelhalter(SumOfSquares):
    name = "spiegelhalter"
    null_hypothesis = "the Brier score is what the model's own probabilities imply."

    def notes(self, planned: Planned, model: BuiltInModel) -> list[str]:
        if model.estimate.frozen:
            return []
        return [
            "The coefficients were fitted to these rows, so the variance allows for that, and "
            "the test equals sum_of_squares. Spiegelhalter's own variance is for new rows."
        ]


@dataclass(eq=False)
class LinkTest(CurveTest):
    """Pregibon's test, by the score or by the likelihood ratio."""

    name = "link_test"
    null_hypothesis = "the square of the linear predictor adds nothing to the model."
    options: ClassVar[tuple[str, ...]] = ("method",)
    curves: ClassVar[tuple[str, ...]] = ("square",)
    reference = "chi-square"

    method: str = "score"

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("score", "lr"))

    def adapt(self, model: Model) -> Self:
        family = require_one_mean(model, self.name).sample.family
        if self.method == "lr" and family.shapes:
            raise InfeasibleTestError(f'For the {family.title}, link_test has only method="score".')
        return self

    def form(self, estimate: _core.Estimate) -> dict[str, Any]:
        return {"ratio": self.method == "lr"}

    def why_it_failed(self, status: int) -> str:
        if status != _core.Status.NOT_CONVERGED:
            return super().why_it_failed(status)
        return (
            f'The model that {self.name} extends did not converge. Use method="score", which needs '
            "no second fit."
        )

    def complete(self, shared: dict[str, Any], planned: Planned, model: BuiltInModel) -> TestResult:
        """The discrepancy is one Newton step for the added columns, or 0 for one not tested."""
        statistic = cast(_core.CurveStatistic, planned.statistic)
        mean, covariance = statistic.moments()
        kept = [j for j, curve in enumerate(self.curves) if _core.CURVES[curve] & statistic.tested]
        step = np.zeros(len(mean))
        step[kept] = np.linalg.solve(covariance[np.ix_(kept, kept)], mean[kept])
        step /= model.estimate.unit()  # the kernels divide the square by it
        shared["covariance"] = None if self.method == "lr" else "expected"
        return TestResult(**shared, discrepancy=read_only(step))


@dataclass(eq=False)
class Stukel(LinkTest):
    """The link test with a curve for each tail."""

    name = "stukel"
    null_hypothesis = "neither tail of the link is longer or shorter than the model's."
    options, curves = ("method", "min_share"), ("upper", "lower")

    min_share: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.min_share = check_within("min_share", self.min_share, 0, 0.5)

    def adapt(self, model: Model) -> Self:
        family = require_columns(model, self.name).sample.family
        if not family.binomial:
            raise InfeasibleTestError(
                f"stukel tests the link of a binary family, with independent trials. For "
                f"{family.name}, use link_test."
            )
        return self

    def form(self, estimate: _core.Estimate) -> dict[str, Any]:
        return super().form(estimate) | {"min_share": self.min_share}

    def notes(self, planned: Planned, model: BuiltInModel) -> list[str]:
        if planned.statistic.df == 2:
            return []
        upper, nobs = planned.stage.upper, model.nobs
        why = "The two tails cannot be told apart in this model"
        if upper in (0, nobs):
            why = f"Every fitted probability is {'at least' if upper else 'below'} one half"
        elif (share := min(upper, nobs - upper) / nobs) < self.min_share:
            why = f"One tail has only {share:.1%} of the rows, under min_share, and is left out"
        return [f"{why}, so the test has 1 df."]

    def cautions(self, planned: Planned, setting: Setting) -> list[Caution]:
        cautions = super().cautions(planned, setting)
        tail = min(planned.stage.upper, setting.model.nobs - planned.stage.upper)
        if planned.statistic.df == 2 and tail < _PER_TAIL:
            text = (
                f"One tail rests on {tail:.0f} of the rows, too few for the chi-square reference. "
                f"Drop it with min_share=0.1, or {USE_BOOTSTRAP}"
            )
            cautions.append(Caution("short_tail", text))
        return cautions
