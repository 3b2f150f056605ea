"""The results that hold more than a `TestResult` does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from .._result import TestResult
from .._text import Summary, format_pvalue

_TERMS_SHOWN = 8


class RiskGroup(NamedTuple):
    """Rows of like probability.

    Attributes
    ----------
    nobs, events : int
        The rows, and the events among them.
    expected : float
        The events that the model expects.
    """

    nobs: int
    events: int
    expected: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HosmerLemeshowResult(TestResult):
    """A `TestResult` with the table behind it.

    Attributes
    ----------
    groups : tuple of RiskGroup
        Each group that holds rows, from the lowest probabilities up.
    n_groups : int
        Their number, which ties can bring below the number asked for.
    """

    groups: tuple[RiskGroup, ...]
    n_groups: int

    def _summary(self) -> Summary:
        table = [["group", "rows", "events", "expected"]]
        for number, (nobs, events, expected) in enumerate(self.groups, 1):
            table.append([str(number), f"{nobs:,}", f"{events:,}", f"{expected:,.1f}"])
        return super()._summary()._replace(detail=table)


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

    def _summary(self) -> Summary:
        table = [["term", "statistic", "adjusted p-value", "coefficient"]]
        for term in self.terms[:_TERMS_SHOWN]:
            numbers = f"{term.statistic:.3f}", format_pvalue(term.pvalue), f"{term.coefficient:.3g}"
            table.append([term.term, *numbers])
        if len(self.terms) > _TERMS_SHOWN:
            table.append([f"({len(self.terms) - _TERMS_SHOWN:,} more)", "", "", ""])
        return super()._summary()._replace(detail=table)
