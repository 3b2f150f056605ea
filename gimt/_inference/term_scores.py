"""A score test for each square and each product of two columns, and the largest of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._utils.distributions import asymptotic_pvalues
from .._utils.results import TestResult
from .._utils.text import Summary, format_pvalue
from .._utils.validation import read_only
from .base import Plan, Planned
from .goodness_of_fit import FitTest, require_one_mean

_TERMS_SHOWN = 8


class Term(NamedTuple):
    """A square such as ``"age^2"``, or a product such as ``"age:sex"``.

    Attributes
    ----------
    term : str
    statistic : float
        The score statistic for adding it, on one degree of freedom.
    pvalue : float
        Adjusted for the number of terms.
    unadjusted_pvalue : float
        By the chi-square reference, for a term that was chosen in advance.
    coefficient : float
        The term's coefficient after one Newton step from the fit, in the units of X.
    """

    term: str
    statistic: float
    pvalue: float
    unadjusted_pvalue: float
    coefficient: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TermScoresResult(TestResult):
    """A `TestResult` whose statistic is the largest of `df` terms' chi-squares.

    Here `df` counts the terms. The largest of several chi-squares has no degrees of freedom of
    its own, so printed tables leave that cell empty.

    Attributes
    ----------
    terms : tuple of Term
        Strongest first. Those that the model already holds are left out.
    """

    terms: tuple[Term, ...]

    def _calibrated(self, calibrate: Callable[[float, float], float]) -> Self:
        terms = (
            term._replace(pvalue=calibrate(term.statistic, term.pvalue)) for term in self.terms
        )
        return replace(super()._calibrated(calibrate), terms=tuple(terms))

    def _printed_df(self) -> str:
        return ""

    def _summary(self) -> Summary:
        table = [["term", "statistic", "adjusted p-value", "coefficient"]]
        for term in self.terms[:_TERMS_SHOWN]:
            numbers = f"{term.statistic:.3f}", format_pvalue(term.pvalue), f"{term.coefficient:.3g}"
            table.append([term.term, *numbers])
        if len(self.terms) > _TERMS_SHOWN:
            table.append([f"({len(self.terms) - _TERMS_SHOWN:,} more)", "", "", ""])
        return super()._summary()._replace(detail=table)


class TermScores(FitTest):
    name = "term_scores"
    null_hypothesis = "no square or product of two columns adds anything to the model."
    reference, over_products = "largest", True
    nothing_to_test = "the model already spans every square and product of its columns"

    def adapt(self, model: Model) -> Self:
        require_one_mean(model, self.name)
        return self

    def plan(self, plan: Plan) -> Planned:
        k, columns = plan.estimate.k, plan.estimate.varying_columns()
        stage = plan.stage(self, lambda: _core.TermScores(k, columns))
        return Planned(stage.statistic, stage)

    def why_it_failed(self, status: int) -> str:
        return (
            "term_scores needs a finite fit of the model's own columns to these rows. Run "
            "gimt.fit without params to see why there is none."
        )

    def complete(self, shared: dict[str, Any], planned: Planned, model: BuiltInModel) -> TestResult:
        terms = _terms(planned.stage, model)
        coefficients = read_only(np.array([term.coefficient for term in terms]))
        return TermScoresResult(**shared, discrepancy=coefficients, terms=terms)

    def notes(self, planned: Planned, model: BuiltInModel) -> list[str]:
        refit = ["The terms are tested at a refit, so miscalibration plays no part."]
        return refit * model.estimate.frozen + [
            f"The statistic is the largest of {planned.statistic.df:,} chi-squares, one for each "
            "term, and the p-value allows for their number."
        ]


def term_name(first: str, second: str) -> str:
    return f"{first}^2" if first == second else f"{first}:{second}"


def _terms(stage: _core.TermScores, model: BuiltInModel) -> tuple[Term, ...]:
    every_name = model.design.column_names(model.sample)
    names = [every_name[j] for j in model.estimate.varying_columns()]
    mean, variance, lengths = stage.moments()
    tested = variance > 0
    first, second = (index[tested] for index in np.triu_indices(len(names)))
    mean, variance = mean[tested], variance[tested]
    statistics = model.estimate.nobs * (mean * mean / variance)
    labels = [term_name(names[a], names[b]) for a, b in zip(first, second, strict=True)]
    terms = map(
        Term,
        labels,
        statistics.tolist(),
        asymptotic_pvalues("largest", statistics, len(labels)).tolist(),
        asymptotic_pvalues("chi-square", statistics, 1).tolist(),
        (mean / variance / lengths[first] / lengths[second]).tolist(),
    )
    return tuple(sorted(terms, key=lambda term: -term.statistic))
