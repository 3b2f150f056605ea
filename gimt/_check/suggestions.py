"""The cures and the flaws, in the shorter vocabulary that `Suggestion` documents."""

from collections.abc import Sequence

from .._inference.term_scores import term_name
from .._utils.results import TestResult
from .diagnosis import Diagnosis
from .ranking import Ranked
from .report.records import FLAWS, Cure, Suggestion


def suggest(
    found: Diagnosis,
    ranked: Sequence[Ranked],
    cures: Sequence[Cure],
    flaws: dict[str, str],
    terms: TestResult | None,
) -> tuple[Suggestion, ...]:
    def of_flaw(part: str, advice: str = "") -> Suggestion:
        kind, meaning, _ = FLAWS[flaws[part]]
        advice = advice or f"{meaning[0].upper()}{meaning[1:]}: use sandwich standard errors."
        return Suggestion(flaws[part], max(found.part_pvalue(part), found.pvalue), kind, advice)

    listed = []
    for own, cure in zip(ranked, cures, strict=True):
        part = own.lead.group.part if own.lead else next(iter(flaws), "")
        if cure.kind in ("rows", "refit", "link"):
            rows = own.proposal.draft.without[len(found.fitted.draft.without) :]
            listed.append(Suggestion(cure.kind, cure.pvalue, cure.kind, cure.advice, rows))
        elif own.of_mean:
            listed.append(Suggestion(_term(found, cure, terms), cure.pvalue, "term", cure.advice))
        elif part in flaws:
            listed.append(of_flaw(part, cure.advice))
        else:
            listed.append(Suggestion("link", cure.pvalue, "link", cure.advice))
    if flaws_remain(ranked):
        listed += map(of_flaw, flaws)
    if not listed:
        advice = "No candidate explains the misfit: look for a missing variable or another family."
        listed.append(Suggestion("link", 1.0, "link", advice))
    distinct: dict[str, Suggestion] = {}
    for suggestion in listed:
        distinct.setdefault(suggestion.term, suggestion)
    return tuple(distinct.values())[:5]


def flaws_remain(ranked: Sequence[Ranked]) -> bool:
    """Whether anything is wrong beside a few rows."""
    return not (len(ranked) == 1 and ranked[0].explains_all)


def _term(found: Diagnosis, cure: Cure, terms: TestResult | None) -> str:
    """The square or the product of the model's own columns that is nearest to a cure."""
    if cure.kind in ("constant", "omitted", "offset"):
        return cure.variables[0] if cure.variables else cure.kind
    draft, wanted = found.fitted.draft, set(cure.variables)
    uses = {
        name: term.uses
        for term in draft.terms
        if term.uses <= wanted or cure.kind == "variance"
        for name in term.names
    }
    spelt = {
        term_name(a, b): uses[a] | uses[b]
        for a in uses
        for b in uses
        if uses[a] & wanted or uses[b] & wanted
    }
    for term in getattr(terms, "terms", ()):
        if spelt.get(term.term, set()) >= wanted:
            return str(term.term)
    return term_name(cure.variables[0], cure.variables[-1])
