"""The tests on the eigenvalues of A and B, and on the trace of ``inv(A) B``."""

from collections.abc import Hashable
from typing import ClassVar, NamedTuple, cast

import numpy as np

from .. import _core
from .._model.base import Model
from .._utils.parallel import Workers
from .._utils.results import Caution
from .._utils.validation import Floats
from .base import Plan, Planned, Setting
from .information_matrix import MatrixTest, check_invertible

# The curvature of a logarithm adds a variance of order 1/n^2 that the expected covariance
# leaves out. It matters where n times the least variance is below this.
_CURVATURE = 50


class LogarithmicTest(MatrixTest):
    """A test whose hypothesis function is the logarithm of a ratio."""

    pools_directions: ClassVar[bool] = True  # whether each component weighs all k alike

    def cautions(self, planned: Planned, setting: Setting) -> list[Caution]:
        cautions = super().cautions(planned, setting)
        if cautions or self.covariance != "expected":
            return cautions
        least = _CURVATURE * (setting.model.estimate.k if self.pools_directions else 1)
        if cast(_core.Wald, planned.statistic).weakest * setting.model.nobs >= least:
            return []
        text = (
            "The expected covariance is nearly singular here, so the chi-square p-value "
            'may be far too small. Pass n_resamples, or covariance="hessian".'
        )
        return [Caution("nearly_singular", text)]


class SpectrumTest(LogarithmicTest):
    """One of the five tests that follow from the eigenvalues. Those of one variant share a pass."""

    needs_distinct_eigenvalues: ClassVar[bool] = False

    def shared_as(self) -> Hashable:
        return SpectrumTest, self.covariance, self.derivative, self.standardize

    def function(self, plan: Plan) -> _core.Spectrum:
        key, tests = self.shared_as(), plan.tests.values()
        names = [t.name for t in tests if t is self or t.shared_as() == key]
        return _core.Spectrum(plan.estimate.k, names)

    def plan(self, plan: Plan) -> Planned:
        stage = super().plan(plan).stage
        return Planned(stage.hypothesis.tests[stage.hypothesis.names.index(self.name)], stage)

    def cautions(self, planned: Planned, setting: Setting) -> list[Caution]:
        cautions = super().cautions(planned, setting)
        if self.needs_distinct_eigenvalues and planned.stage.hypothesis.tied:
            text = (
                "Two eigenvalues lie within sampling error of each other. The chi-square "
                "reference assumes that they are distinct; n_resamples does not."
            )
            cautions.append(Caution("tied_eigenvalues", text))
        return cautions


class LogEigenspectrum(SpectrumTest):
    name = "log_eigenspectrum"
    null_hypothesis = "the Hessian and the scores' outer product have equal eigenvalues."
    pools_directions, needs_distinct_eigenvalues = False, True


class LogDeterminant(SpectrumTest):
    name = "log_determinant"
    null_hypothesis = "the Hessian and the scores' outer product have equal determinants."


class LogTrace(SpectrumTest):
    name = "log_trace"
    null_hypothesis = "the Hessian and outer-product covariances have equal traces."
    pools_directions = False


class LogGeneralizedVariance(SpectrumTest):
    name = "log_generalized_variance"
    null_hypothesis = (
        "the Hessian and outer-product covariances have equal determinants and traces."
    )


class LogGaic(SpectrumTest):
    name = "log_gaic"
    null_hypothesis = "the eigenvalues of the scores' outer product over the Hessian's average 1."
    needs_distinct_eigenvalues = True


class RobustLogGaic(LogarithmicTest):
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
