"""The score test that frozen coefficients are still right."""

from typing import Any, Self

from .. import _core
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._utils.errors import InfeasibleTestError
from .._utils.results import TestResult
from .._utils.validation import read_only
from .base import Plan, Planned
from .goodness_of_fit import FitTest, require_columns


class FrozenCoefficients(FitTest):
    name = "frozen_coefficients"
    null_hypothesis = "the frozen coefficients are those that these rows would choose."

    def adapt(self, model: Model) -> Self:
        if not require_columns(model, self.name).estimate.frozen:
            raise InfeasibleTestError("frozen_coefficients needs coefficients from params=.")
        return self

    def plan(self, plan: Plan) -> Planned:
        stage = plan.stage(self, _core.Gradient)
        return Planned(stage.statistic, stage)

    def complete(self, shared: dict[str, Any], planned: Planned, model: BuiltInModel) -> TestResult:
        step = -model.estimate.whitened_gradient() @ model.estimate.inverse_factor()
        shared["covariance"] = "hessian"
        return TestResult(**shared, discrepancy=read_only(step))
