"""What the information matrix tests share: their variants, their results and their cautions.

Each tests ``s(A, B) = 0``, where A is the mean Hessian of the loss and B the mean outer product of
the scores. A subclass supplies the hypothesis function s. docs/tests.md has the simulations behind
the limits below.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, cast

import numpy as np

from .. import _core
from .._model.base import FROZEN_NOTE, Model
from .._model.builtin import BuiltInModel
from .._utils.distributions import chi_square_pvalue
from .._utils.errors import InfeasibleTestError
from .._utils.results import NO_THIRD_DERIVATIVES, THIN, Caution, TestResult, noted
from .._utils.validation import Floats, check_choice, check_flag, read_only
from .base import Plan, Planned, Setting, Test

COVARIANCES = ("hessian", "opg", "sandwich", "expected")
DERIVATIVES = ("analytic", "lancaster-chesher")

# The clusters, for each coefficient, that keep a nominal 5% level below about 10%.
_CLUSTERS_PER_COEFFICIENT = 50

# With sample moments, the rows for each unit of the influence values' variance that keep a 5% level
# below 7.5%. A few parameters need more, since their skewness does not average out.
_ROWS_PER_VARIANCE, _FOR_FEW_PARAMETERS = 340, 14

_THIN = "The sample is thin for the chi-square reference"

_OK = int(_core.Status.OK)  # looking up a member takes as long as a test's other checks


@dataclass(eq=False)
class MatrixTest(Test):
    """An information matrix test, in one of its seven variants."""

    options: ClassVar[tuple[str, ...]] = ("covariance", "derivative", "standardize")

    covariance: Any = None
    derivative: str = "analytic"
    standardize: bool = False

    def __post_init__(self) -> None:
        if self.covariance is None:
            self.covariance = "hessian"
        check_choice("covariance", self.covariance, COVARIANCES)
        check_choice("derivative", self.derivative, DERIVATIVES)
        self.standardize = check_flag("standardize", self.standardize)

    def describe(self) -> dict[str, Any]:
        variant = {option: getattr(self, option) for option in MatrixTest.options}
        return variant | {"selection": None, "max_condition": None}

    def adapt(self, model: Model) -> Self:
        if self.covariance == "expected" and (reason := model.why_no_expectations()):
            raise InfeasibleTestError(
                f'covariance="expected" {reason}. Use "hessian", "opg" or "sandwich".'
            )
        if self.standardize and not isinstance(model, BuiltInModel):
            raise InfeasibleTestError(
                "standardize needs the columns of a built-in family. Rescale the parameters "
                "yourself, or use a test that is free of units."
            )
        return self if model.has_third_derivatives else replace(self, derivative=DERIVATIVES[1])

    def plan(self, plan: Plan) -> Planned:
        stage = self.shared_stage(plan)
        return Planned(stage.hypothesis.tests[0], stage)

    def shared_stage(self, plan: Plan) -> Any:
        return plan.stage(self.shared_as(), lambda: self.stage_for(self.function(plan)))

    @abstractmethod
    def function(self, plan: Plan) -> _core.Hypothesis:
        """The hypothesis function s, as the core computes it."""

    def stage_for(self, function: _core.Hypothesis) -> _core.MatrixTests:
        return _core.MatrixTests(function, self.covariance, self.derivative, self.standardize)

    def result(self, planned: Planned, setting: Setting) -> TestResult:
        wald: Any = planned.statistic
        model = setting.model
        check_feasible(wald, self.name)
        discrepancy, size = self.discrepancy(planned, setting)
        cautions = self.cautions(planned, setting) if setting.asymptotic else []
        notes = [*setting.notes, *self.rank_notes(wald, len(discrepancy), model)]
        notes += self._method_notes(model)
        uses_derivative = self.covariance != "expected" and not model.estimate.frozen
        pvalue = chi_square_pvalue(wald.value, wald.df)
        return TestResult._make(
            name=self.name,
            hypothesis=self.in_words(),
            statistic=wald.value,
            df=wald.df,
            pvalue=pvalue,
            asymptotic_pvalue=pvalue,
            discrepancy=read_only(discrepancy),
            effect_size=size,
            stderr_ratio=setting.stderr_ratio,
            nobs=model.nobs,
            covariance=self.covariance,
            derivative=self.derivative if uses_derivative else None,
            **noted(notes, cautions),
        )

    def in_words(self) -> str:
        return self.null_hypothesis

    def discrepancy(self, planned: Planned, setting: Setting) -> tuple[Floats, float]:
        """The value of s, and the effect size."""
        value = cast(_core.Wald, planned.statistic).discrepancy()
        return value, max(map(abs, value.tolist()))

    def rank_notes(self, wald: _core.Wald, terms: int, model: Model) -> list[str]:
        """Explain a test that has fewer degrees of freedom than s has components."""
        if wald.df == terms:
            return []
        return [
            f"Only {wald.df} of the {terms} components can vary independently in this "
            "model, so the test has fewer degrees of freedom."
        ]

    def _method_notes(self, model: Model) -> list[str]:
        """Say what was computed, where that may not be what the caller expects."""
        notes = []
        if self.covariance == "expected" and self.derivative != "analytic":
            notes.append('derivative plays no part with covariance="expected".')
        if model.estimate.frozen:
            notes.append(FROZEN_NOTE)
        if model.clusters:
            notes.append(
                f"The covariance allows for dependence within {model.clusters.number:,} clusters."
            )
        if not self.standardize or not isinstance(model, BuiltInModel):
            return notes
        design = model.design
        if not design.centred:
            notes.append("The model has no constant, so standardize scaled but did not centre it.")
        elif design.constant is not None and np.count_nonzero(design.constant) > 1:
            name = design.column_names(model.sample)[design.carrier]
            notes.append(
                f"To centre the columns, standardize put a constant in the place of {name!r}."
            )
        return notes

    def clusters_wanted(self, df: int, k: int) -> int:
        return max(k, df) * _CLUSTERS_PER_COEFFICIENT

    def rows_per_variance(self, k: int) -> float:
        return _ROWS_PER_VARIANCE * (1 + _FOR_FEW_PARAMETERS / k**2)

    @abstractmethod
    def doubt(self, planned: Planned, setting: Setting) -> Caution | None:
        """What the influence values say against the chi-square reference, for independent rows."""

    def thin(self, variance: float, model: Model) -> Caution | None:
        """The caution for too few rows, given the total variance of the influence values."""
        if model.nobs >= (wanted := variance * self.rows_per_variance(model.estimate.k)):
            return None
        rounded = math.ceil(wanted / (unit := 10 ** int(math.log10(wanted) - 1))) * unit
        reason = (
            f"to even out their influence, this test wants about {rounded:,.0f} rows like these"
        )
        return self.caution(THIN, f"{_THIN}: {reason}", model)

    def caution(self, code: str, reason: str, model: Model) -> Caution:
        return Caution(code, f"{reason}. The p-value may be too small: {self.remedy(model)}.")

    def remedy(self, model: Model) -> str:
        return 'pass n_resamples="auto" for a bootstrap one'

    def cautions(self, planned: Planned, setting: Setting) -> list[Caution]:
        """Give the reasons to doubt the chi-square reference."""
        model, cautions = setting.model, []
        if not model.clusters:
            if doubt := self.doubt(planned, setting):
                cautions.append(doubt)
        elif (count := model.clusters.number) < (
            wanted := self.clusters_wanted(planned.statistic.df, model.estimate.k)
        ):
            text = f"{_THIN}: there are {count:,} clusters, where this test wants {wanted:,}."
            cautions.append(Caution(THIN, f"{text} The p-value may be too small."))
        if not model.has_third_derivatives and not model.estimate.frozen:
            text = (
                "Without third derivatives the test uses Lancaster and Chesher's substitute, whose "
                "level is poor in small samples: it rejects true models too often."
            )
            cautions.append(Caution(NO_THIRD_DERIVATIVES, text))
        return cautions


def check_feasible(wald: _core.Wald, name: str) -> None:
    """Raise the error that says why a test has no statistic, if it has none."""
    if wald.status == _OK:
        return
    if wald.status == _core.Status.NO_VARIANCE:
        raise InfeasibleTestError(
            f"There is nothing for {name} to test: its hypothesis holds identically in this "
            "model. A equals B in every saturated or intercept-only model of labels, which "
            "cannot be wrong about its rows' probabilities."
        )
    if wald.status == _core.Status.OUT_OF_RANGE:
        raise InfeasibleTestError(
            f"The rows or clusters are too few to estimate the covariance of the {wald.size} terms "
            f"of {name}. Use log_eigenspectrum, or a smaller selection."
        )
    if wald.status == _core.Status.RANK_DEFICIENT:
        raise InfeasibleTestError(
            f"The classical test's covariance is singular: its {wald.required_df} terms have "
            f"rank {wald.df}, as when a 0/1 column equals its own square, the effects are all "
            "near zero, or the family ties terms together. Use adjusted_classical, which tests "
            "the directions that can vary."
        )
    check_invertible(wald.status, name)


def check_invertible(status: int, name: str) -> None:
    if status != _core.Status.OK:
        raise InfeasibleTestError(
            f"{name} needs A and B to be invertible, but a few rows dominate one of them. Look "
            "for extreme values, a category with a single row, or frozen coefficients that do not "
            "match the columns."
        )
