"""What to try: leads from the directed tests, ranked, with the family-wise error controlled."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._inference.base import Test, run_tests
from .._inference.term_scores import TermScoresResult
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._resampling.runner import Replicates
from .._utils.distributions import chi_square_pvalues
from .._utils.parallel import Workers
from .._utils.results import TestResult
from .._utils.validation import Floats
from . import mend
from .choose import choose_tests
from .evidence import Evidence
from .outliers import surprising_rows
from .records import Shift, Suggestion
from .verdict import TIE

# Each directed test's kind of lead, and a handicap on its p-value. A missing square bends the
# link as well, so the link must be clearly the better account to rank first. Wrong coefficients
# in a frozen model set off everything else, and so rank first easily.
_DIRECTED = {
    "term_scores": ("term", 1.0),
    "link_test": ("link", 5.0),
    "sum_of_squares": ("link", 5.0),
    "dispersion": ("dispersion", 1.0),
    "unequal_variance": ("variance", 1.0),
    "skewness": ("errors", 1.0),
    "kurtosis": ("errors", 1.0),
    "frozen_coefficients": ("refit", 1.0),
}

# The share of the family-wise error that goes to surprising rows, which have no bootstrap.
_FOR_ROWS = 0.1
_MOST_ROWS = _MOST_SUGGESTIONS = 5


class _Lead(NamedTuple):
    pvalue: float  # handicapped, but not adjusted
    statistic: float  # decides among p-values that underflow
    test: str
    term: str

    @property
    def kind(self) -> str:
        return _DIRECTED[self.test][0]


class Advice(NamedTuple):
    suggestions: tuple[Suggestion, ...]
    shift: Shift | None
    notes: list[str]


def advise(
    model: Model, evidence: Evidence, rejected: bool, level: float, workers: Workers
) -> Advice:
    """Suggest what to try, and measure how far the best suggestion moves the fitted means."""
    if not isinstance(model, BuiltInModel) or model.clusters:
        notes = ["Suggestions need a built-in family and independent rows."]
        return Advice((), None, notes if rejected else [])
    adviser = _Adviser(model, evidence.tests, evidence.results, evidence.null, level, workers)
    notes = ["The model has no constant, which may be all that it lacks."]
    return Advice(*adviser.advise(rejected), notes if rejected and not model.design.centred else [])


class _Adviser(NamedTuple):
    model: BuiltInModel
    tests: Mapping[str, Test]
    results: Mapping[str, TestResult]
    null: Replicates | None
    level: float
    workers: Workers

    def advise(self, rejected: bool) -> tuple[tuple[Suggestion, ...], Shift | None]:
        """Suggestions only follow a rejection. The first is kept even if it is not significant."""
        leads = _leads(self.results)
        moving = [lead for lead in leads if lead.kind in ("term", "link", "refit")]
        if not rejected:
            return (), self._shift(moving)
        adjusted = self._adjust(leads, self.null)
        if cause := self._cause(leads, adjusted):
            order = sorted(range(len(leads)), key=lambda i: leads[i] != cause)
            leads, adjusted = [leads[i] for i in order], adjusted[order]
            moving = [lead for lead in leads if lead in moving]
        found = [
            Suggestion(lead.term, float(pvalue), lead.kind, self._advice(lead))
            for rank, (lead, pvalue) in enumerate(
                zip(leads[:_MOST_SUGGESTIONS], adjusted, strict=False)
            )
            if pvalue <= self.level or rank == 0
        ]

        rows, pvalue = surprising_rows(self.model, self.level * _FOR_ROWS, _MOST_ROWS, self.workers)
        cleaned = mend.without_rows(self.model, rows, self.workers) if len(rows) else None
        if cleaned is None:
            return tuple(found), self._shift(moving)
        rest = _leads(run_tests(cleaned, self._directed(), self.workers, skip_infeasible=True)[0])
        explains = not self.model.estimate.frozen and (self._adjust(rest, None) > self.level).all()
        positions = tuple(sorted(rows.tolist()))
        advice = (
            f"Look for errors in {', '.join(map('row {}'.format, positions))}, whose outcome the "
            "model all but rules out." + " Without that, nothing else stands out." * bool(explains)
        )
        about_rows = Suggestion("rows", pvalue / _FOR_ROWS, "rows", advice, positions)
        if explains:
            words = "leaving out the suspect rows"
            return (about_rows,), mend.shift(self.model, cleaned, words, self.workers)
        return (*found, about_rows), self._shift(moving)

    def _cause(self, leads: list[_Lead], adjusted: Floats) -> _Lead | None:
        """A proven lead that accounts for stronger ones, and so goes before them."""
        proven = [lead for lead, p in zip(leads, adjusted, strict=True) if p <= self.level]
        if self.model.estimate.frozen:
            return next((lead for lead in proven if lead.kind == "refit"), None)
        term = next((lead for lead in proven if lead.kind == "term"), None)
        if term is None or leads[0].kind in ("term", "link"):
            return None
        # A missing term stays in the errors, and spoils their spread and shape.
        column, test = mend.term_column(self.model, term.term, self.workers), leads[0].test
        mended = mend.with_columns(self.model, [column], self.workers)
        if mended is None or (again := choose_tests(mended)[0].get(test)) is None:
            return None
        after, _ = run_tests(mended, {test: again}, self.workers, skip_infeasible=True)
        return term if after and after[test].statistic < leads[0].statistic / 2 else None

    def _directed(self) -> dict[str, Test]:
        fitted = self.results.keys() - {"frozen_coefficients"}
        return {name: self.tests[name] for name in _DIRECTED if name in fitted}

    def _adjust(self, leads: list[_Lead], null: Replicates | None) -> Floats:
        """The chance that a true model gives any lead as strong as each of these."""
        pvalues = np.array([lead.pvalue for lead in leads])
        if null is None or not leads:
            terms = self.results.get("term_scores")
            count = sum(1 / _DIRECTED[name][1] for name in _DIRECTED if name in self.results)
            chances = pvalues * (count + ((terms.df or 1) - 1 if terms else 0))
        else:
            directed = [name for name in _DIRECTED if name in self.results]
            least = np.min([_lead_pvalues(null, name) for name in directed], axis=0).clip(max=1)
            as_strong = np.searchsorted(np.sort(least), pvalues * (1 + TIE), "right")
            chances = (1 + as_strong) / (1 + len(least))
        return np.asarray(np.minimum(chances / (1 - _FOR_ROWS), 1))

    def _shift(self, leads: list[_Lead]) -> Shift | None:
        """Measure how far the means move by the best of these leads that can be fitted."""
        model = self.model
        for lead in leads[:_MOST_SUGGESTIONS]:
            if lead.kind == "term":
                columns = [mend.term_column(model, lead.term, self.workers)]
                words = f"adding {lead.term}"
            elif lead.kind == "link":
                columns = mend.link_columns(model, lead.test == "sum_of_squares", self.workers)
                words = "letting the link bend"
            else:
                columns, words = [], "fitting the coefficients again"
            mended = mend.with_columns(model, columns, self.workers)
            if found := mend.shift(model, mended, words, self.workers):
                return found
        return None

    def _advice(self, lead: _Lead) -> str:
        model, family = self.model, self.model.sample.family
        if lead.kind == "term":
            a, b = (model.sample.names[j] for j in mend.term_factors(model, lead.term))
            if a == b:
                return f"The effect of {a} is curved: try its square, a logarithm or a spline."
            return f"The effect of {a} depends on {b}: add their product."
        if lead.kind != "link":
            return _ADVICE[lead.term].format(family.wider or "wider")
        if better := mend.better_link(model, self.workers):
            return f"Try the {better[0]} link, which lowers the AIC by {better[1]:.1f}."
        # Fitting takes up the slope of 1 - 2p in eta, and what is left has the other sign.
        sign = 1 if model.estimate.frozen else -1
        if lead.test == "sum_of_squares" and sign * self.results[lead.test].statistic > 0:
            return (
                "The most confident predictions fail too often: look for mislabelled outcomes, or "
                "use a link with longer tails."
            )
        remedy = "transform y" if family.support == "real" else "use another link"
        return f"The mean does not follow the link: {remedy}, or transform the strongest columns."


_ADVICE = {
    "overdispersion": "y varies more than the family allows: use a {} model, or sandwich errors.",
    "underdispersion": "y varies less than the family implies: use sandwich standard errors.",
    "unequal variance": "The variance follows the columns: use sandwich errors, or transform y.",
    "skewness": "The errors are skewed: transform y, or use sandwich standard errors.",
    "kurtosis": "The errors' tails are not normal: distrust prediction intervals.",
    "refit": "The coefficients no longer fit these rows: recalibrate them, or fit them again.",
}


def _lead_pvalues(null: Replicates, test: str) -> Floats:
    """In each bootstrap sample, the handicapped p-value of a test's strongest lead."""
    if test == "term_scores":
        return chi_square_pvalues(null.statistics[test], 1)
    return null.pvalues[test] * _DIRECTED[test][1]


def _leads(results: Mapping[str, TestResult]) -> list[_Lead]:
    """Strongest first, with only the better of the two about the link."""
    leads = []
    for name, result in results.items():
        if isinstance(result, TermScoresResult):
            leads += [_Lead(t.unadjusted_pvalue, t.statistic, name, t.term) for t in result.terms]
        elif name in _DIRECTED:
            kind, handicap = _DIRECTED[name]
            term = kind if kind in ("link", "refit") else name.replace("_", " ")
            if name == "dispersion":  # the discrepancy is A - B
                term = "overdispersion" if result.discrepancy[0] < 0 else "underdispersion"
            statistic = result.statistic if result.df else result.statistic**2
            statistic -= 2 * np.log(handicap)
            leads.append(_Lead(handicap * result.asymptotic_pvalue, statistic, name, term))
    leads.sort(key=lambda lead: (lead.pvalue, -lead.statistic))
    lesser = [lead for lead in leads if lead.kind == "link"][1:]
    return [lead for lead in leads if lead not in lesser]
