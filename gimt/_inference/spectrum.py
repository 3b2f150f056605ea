"""The tests on the eigenvalues of A and B, and on the trace of ``inv(A) B``."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .. import _core
from .._model.base import Model
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.parallel import Workers
from .._utils.results import THIN, Caution
from .._utils.validation import Floats, check_choice
from .base import Plan, Planned, Setting
from .information_matrix import MatrixTest, check_invertible

METHODS = ("wald", "score")

# The noncentrality, in standard deviations of the chi-square, that ties and curvature may add. The
# expected covariance leaves out the variance that comes with them, and so bears less. A binary y
# moves B so little that ties swell the covariance by more than they shift the statistic.
_MOST_TIES, _MOST_TIES_IF_BINARY, _MOST_CURVATURE, _MOST_IF_EXPECTED = 0.15, 0.25, 1.2, 0.1


class NonlinearTest(MatrixTest):
    """A test that has no eigenvalues of its own, and so takes its doubts from `log_determinant`."""

    def doubt(self, planned: Planned, setting: Setting) -> Caution | None:
        model, stand_in = setting.model, LogDeterminant(self.covariance, self.derivative)
        for label, test in setting.plan.tests.items():
            if isinstance(test, LogDeterminant) and test.shared_as() == stand_in.shared_as():
                own = setting.plan.planned[label]
                break
        else:
            own = Plan({"": stand_in}, model.estimate, setting.rows).planned[""]
            model.run(own.stage, setting.rows)
        if own.statistic.status != _core.Status.OK:
            return self.caution(THIN, "A few rows dominate A or B", model)
        return stand_in.doubt(own, setting)


class SpectrumTest(MatrixTest):
    """One of the five tests that follow from the eigenvalues. Those of one variant share a pass."""

    needs_distinct_eigenvalues: ClassVar[bool] = False

    def shared_as(self) -> Hashable:
        return SpectrumTest, self.covariance, self.derivative, self.standardize

    def function(self, plan: Plan) -> _core.Hypothesis:
        key, tests = self.shared_as(), plan.tests.values()
        names = [t.name for t in tests if t is self or t.shared_as() == key]
        return _core.Spectrum(plan.estimate.k, names)

    def plan(self, plan: Plan) -> Planned:
        function = (stage := self.shared_stage(plan)).hypothesis
        return Planned(function.tests[function.names.index(self.name)], stage)

    def rows_per_variance(self, k: int) -> float:
        return super().rows_per_variance(k) / (3 if self.covariance == "expected" else 1)

    def doubt(self, planned: Planned, setting: Setting) -> Caution | None:
        model, stage, expected = setting.model, planned.stage, self.covariance == "expected"
        if thin := self.thin(stage.spread(), model):
            return thin
        ties, curvature = stage.biases(planned.statistic, model.nobs)
        sd = math.sqrt(2 * planned.statistic.df)
        most_ties = _MOST_TIES_IF_BINARY if model.estimate.bernoulli else _MOST_TIES
        most = (_MOST_IF_EXPECTED,) * 2 if expected else (most_ties, _MOST_CURVATURE)
        if self.needs_distinct_eigenvalues and ties > sd * most[0]:
            reason = (
                "The chi-square reference assumes distinct eigenvalues, and too many lie within "
                "sampling error of each other"
            )
            return self.caution("tied_eigenvalues", reason, model)
        if curvature > sd * most[1]:
            reason = "The test's covariance is too nearly singular for the chi-square reference"
            return self.caution("nearly_singular", reason, model)
        return None


@dataclass(eq=False)
class LogEigenspectrum(SpectrumTest):
    """The paper's Wald form, or the score form, which expands it about B = A."""

    name = "log_eigenspectrum"
    null_hypothesis = "the Hessian and the scores' outer product have equal eigenvalues."
    options = (*MatrixTest.options, "method")
    needs_distinct_eigenvalues = True

    method: str = "wald"

    def __post_init__(self) -> None:
        if check_choice("method", self.method, METHODS) == "score":
            if self.covariance is not None and str(self.covariance) != "expected":
                raise InputError(
                    'method="score" has the expected covariance: leave out '
                    f"covariance={self.covariance!r}."
                )
            self.covariance = "expected"
        super().__post_init__()

    def describe(self) -> dict[str, Any]:
        return super().describe() | ({} if self.method == "wald" else {"method": self.method})

    def adapt(self, model: Model) -> Self:
        if self.method == "score" and (reason := model.why_no_expectations()):
            raise InfeasibleTestError(f'method="score" {reason}. Use method="wald".')
        return super().adapt(model)

    def shared_as(self) -> Hashable:
        return super().shared_as() if self.method == "wald" else (self.method, self.standardize)

    def function(self, plan: Plan) -> _core.Hypothesis:
        if self.method == "wald":
            return super().function(plan)
        return _core.ScoreSpectrum(plan.estimate.k)

    def plan(self, plan: Plan) -> Planned:
        return super().plan(plan) if self.method == "wald" else MatrixTest.plan(self, plan)

    def rows_per_variance(self, k: int) -> float:
        """The score form needs few, but more as rare rows get more directions to stand out in."""
        return super().rows_per_variance(k) if self.method == "wald" else min(k**3 / 50, 100)

    def remedy(self, model: Model) -> str:
        if self.method == "score" or model.why_no_expectations():
            return super().remedy(model)
        return f'use method="score", or {super().remedy(model)}'

    def in_words(self) -> str:
        if self.method == "wald":
            return self.null_hypothesis
        return "the scores' outer product equals the Hessian along its eigenvectors."


class LogDeterminant(SpectrumTest):
    name = "log_determinant"
    null_hypothesis = "the Hessian and the scores' outer product have equal determinants."


class LogTrace(SpectrumTest):
    name = "log_trace"
    null_hypothesis = "the Hessian and outer-product covariances have equal traces."


class LogGeneralizedVariance(SpectrumTest):
    name = "log_generalized_variance"
    null_hypothesis = (
        "the Hessian and outer-product covariances have equal determinants and traces."
    )


class LogGaic(SpectrumTest):
    name = "log_gaic"
    null_hypothesis = "the eigenvalues of the scores' outer product over the Hessian's average 1."


class RobustLogGaic(NonlinearTest):
    name = "robust_log_gaic"
    null_hypothesis = "the penalty of the GAIC equals that of the AIC."

    def function(self, plan: Plan) -> _core.RobustGaic:
        return _core.RobustGaic(plan.estimate.k)


class Logs(NamedTuple):
    value: Floats
    stderr: Floats


def log_eigenvalues(model: Model, standardize: bool, workers: Workers) -> tuple[Logs, Logs, Logs]:
    """The logarithms of the eigenvalues of A, of B, and of their ratios, in ascending order."""
    k = model.estimate.k
    spectra = _core.Eigenvalues(k)
    stage = LogEigenspectrum(standardize=standardize).adapt(model).stage_for(spectra)
    model.run(stage, model.rows(workers))
    check_invertible(stage.status, "eigenspectra")
    a, b = np.log(spectra.values())
    sigma = stage.covariance() / model.nobs  # of log a, then of -log b
    of_a, of_b = np.split(np.diag(sigma), 2)
    errors = np.sqrt(np.maximum([of_a, of_b, of_a + of_b + 2 * np.diag(sigma, k)], 0))
    free = k - len(model.estimate.held())  # the core puts a parameter at an edge last
    a, b, errors = a[:free], b[:free], errors[:, :free]
    return Logs(a, errors[0]), Logs(b, errors[1]), Logs(b - a, errors[2])
