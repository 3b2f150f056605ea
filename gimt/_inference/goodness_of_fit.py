"""What the goodness-of-fit tests share: the models that they take, and their results."""

import math
from typing import Any, ClassVar, Self

from .. import _core
from .._model.base import FROZEN_NOTE, Model
from .._model.builtin import BuiltInModel
from .._utils.distributions import asymptotic_pvalues
from .._utils.errors import InfeasibleTestError, TooLargeError
from .._utils.results import THIN, Caution, TestResult, noted
from .base import Planned, Setting, Test
from .classical import MAX_TERMS

# The customary least number of rows of the rarer outcome, for each coefficient or term.
_PER_COEFFICIENT = 10

USE_BOOTSTRAP = 'pass n_resamples="auto" for a bootstrap p-value.'


class FitTest(Test):
    """A test that compares y with the fitted means, and so needs a built-in family."""

    # Why the statistic cannot vary, for a model in which it cannot.
    nothing_to_test: ClassVar[str] = ""

    def adapt(self, model: Model) -> Self:
        require_binary(model, self.name)
        return self

    def result(self, planned: Planned, setting: Setting) -> TestResult:
        model = require_columns(setting.model, self.name)
        self.check_feasible(planned.statistic.status)
        notes = [*setting.notes, *[FROZEN_NOTE] * model.estimate.frozen]
        notes += self.notes(planned, model)
        shared = self.numbers(planned.statistic, model.nobs) | {
            "hypothesis": self.null_hypothesis,
            "stderr_ratio": setting.stderr_ratio,
            "nobs": model.nobs,
            "covariance": "expected",
            "derivative": None,
            **noted(notes, self.cautions(planned, setting) if setting.asymptotic else []),
        }
        return self.complete(shared, planned, model)

    def numbers(self, statistic: _core.Statistic, nobs: int) -> dict[str, Any]:
        """The fields of the result that follow from the statistic alone."""
        value, signed = statistic.value, self.reference == "normal"
        pvalue = float(asymptotic_pvalues(self.reference, value, statistic.df))
        return {
            "name": self.name,
            "statistic": value,
            "df": None if signed else statistic.df,
            "pvalue": pvalue,
            "asymptotic_pvalue": pvalue,
            "effect_size": (abs(value) if signed else math.sqrt(value)) / math.sqrt(nobs),
        }

    def complete(self, shared: dict[str, Any], planned: Planned, model: BuiltInModel) -> TestResult:
        """Make the result from the `shared` fields, the discrepancy, and any of its own."""
        raise NotImplementedError

    def check_feasible(self, status: int) -> None:
        if status == _core.Status.NO_VARIANCE:
            raise InfeasibleTestError(
                f"There is nothing for {self.name} to test: {self.nothing_to_test}."
            )
        if status != _core.Status.OK:
            raise InfeasibleTestError(self.why_it_failed(status))

    def why_it_failed(self, status: int) -> str:
        return (
            f"{self.name} cannot be computed: some probabilities are within rounding of 0 or 1. "
            "Look for extreme values in X, or for frozen coefficients that do not match its "
            "columns."
        )

    def notes(self, planned: Planned, model: BuiltInModel) -> list[str]:
        """Say what was computed, where that may not be what the caller expects."""
        return []

    def cautions(self, planned: Planned, setting: Setting) -> list[Caution]:
        """Give the reasons to doubt the asymptotic reference."""
        model, (count, words) = setting.model, setting.model.effective_size()
        estimated = 1 if model.estimate.frozen else model.estimate.k
        if count >= (wanted := _PER_COEFFICIENT * max(estimated, planned.statistic.df)):
            return []
        text = (
            f"The sample is thin for the asymptotic reference: {words.format(count)}, where this "
            f"test wants {wanted:,}. To be sure of its level, {USE_BOOTSTRAP}"
        )
        return [Caution(THIN, text)]

    def check_size(self, k: int) -> None:
        if self.over_products and (terms := k * (k + 1) // 2) > MAX_TERMS:
            raise TooLargeError(
                f"With {k:,} columns {self.name} has up to {terms:,} terms, and the limit is "
                f"{MAX_TERMS:,}. Use stukel, link_test or log_eigenspectrum."
            )


def require_one_mean(model: Model, name: str) -> BuiltInModel:
    """For a test that adds columns to the one linear predictor of y's mean."""
    built_in = require_columns(model, name)
    if built_in.sample.family.unordered:
        raise InfeasibleTestError(
            f"{name} adds to one linear predictor, and this model has one for each level. Use "
            "adjusted_classical, or add the terms and use Fit.wald_test."
        )
    return built_in


def require_columns(model: Model, name: str) -> BuiltInModel:
    if not isinstance(model, BuiltInModel):
        raise InfeasibleTestError(
            f"{name} needs the columns and fitted means of a built-in family. Use an "
            "information matrix test, such as log_eigenspectrum."
        )
    if model.clusters:
        raise InfeasibleTestError(
            f"{name} assumes independent rows, and so cannot take groups. The information "
            "matrix tests can."
        )
    return model


def require_binary(model: Model, name: str) -> BuiltInModel:
    model = require_columns(model, name)
    if not model.sample.bernoulli:
        found = model.sample.family.name if model.sample.trials is None else "counts among trials"
        raise InfeasibleTestError(
            f"{name} needs one binary outcome a row, not {found}. Use adjusted_classical, "
            "link_test or term_scores."
        )
    return model
