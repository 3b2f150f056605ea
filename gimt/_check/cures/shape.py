"""A wrong shape: skewed errors, wrong tails, too many zeros, or odds that are not proportional."""

from collections.abc import Iterator
from dataclasses import replace

from ..._data.families import FAMILIES
from ..search.columns import Candidate, Group
from ..search.evidence import Lead, Search
from ..search.residuals import SKEW, TAILS, ZEROS
from .families import wider_families
from .proposal import Proposal, form_of, names_of
from .variance import terms_for, with_part


def candidates(search: Search) -> Iterator[Candidate]:
    kinds, family = search.kinds, search.kinds.family
    for name, group in (SKEW, SKEWNESS), (TAILS, KURTOSIS), (ZEROS, ZERO_COUNT):
        if (number := kinds.number(name)) is not None:
            yield Candidate(group, (), ((),), (number,))
    zeros = 1 if family.extra_zeros else kinds.number(ZEROS) if family.support == "count" else None
    for j in search.searched():
        columns = tuple((piece,) for piece in form_of(search, j))
        if zeros is not None:
            yield Candidate(ZERO_PART if family.extra_zeros else _ZEROS_BY, (j,), columns, (zeros,))
        elif family.ordered and family.m > 2 and len(columns) * family.m <= 100:
            yield Candidate(ODDS, (j,), columns, tuple(range(2, family.m)))


def propose_zeros(search: Search, lead: Lead) -> Iterator[Proposal]:
    draft = search.draft
    wider = [draft.family, *wider_families(draft.family)]
    if (family := next((own for own in wider if own.extra_zeros), None)) is None:
        return
    draft, part = replace(draft, family=family), family.shapes[0].part
    new = family.number != search.draft.family.number
    title = f"the {family.title}" if new else "a model for the extra zeros"
    use = f"use the {family.title}" if new else "give them a model"
    if new:
        yield Proposal(
            "family", (), draft, title, f"There are more zeros than the family allows: {use}."
        )
    advice = f"The chance of an extra zero varies with the predictors: {use}."
    yield Proposal("family", (), with_part(draft, part, draft.terms), title, advice)
    for j in lead.about:
        advice = f"The chance of an extra zero varies with {search.variables[j].label}: {use}."
        cured = with_part(draft, part, next(terms_for(search, j)))
        yield Proposal("family", names_of(search, [j]), cured, title, advice)


def propose_unordered(search: Search, lead: Lead) -> Iterator[Proposal]:
    levels, label = search.draft.family.levels, search.variables[lead.about[0]].label
    family = next(own for own in FAMILIES.values() if own.unordered).with_levels(levels)
    if search.model.sample.offset is None:
        advice = f"The odds are not proportional in {label}: use the {family.title}."
        draft = replace(search.draft, family=family)
        yield Proposal("family", names_of(search, lead.about), draft, f"the {family.title}", advice)


def propose_nothing(search: Search, lead: Lead) -> Iterator[Proposal]:
    """Transforms of y and other families are tried whichever part is wrong."""
    return iter(())


SKEWNESS = Group("skewness", "shape", 1.0, propose_nothing, studentised=False)
KURTOSIS = SKEWNESS._replace(name="kurtosis", weight=0.7)
ZERO_COUNT = Group("zeros", "shape", 2.0, propose_zeros, studentised=False)
_ZEROS_BY = ZERO_COUNT._replace(weight=1.0)
ZERO_PART = Group("zeros", "shape", 2.0, propose_zeros, studentised=False)
ODDS = Group("unequal odds", "shape", 1.0, propose_unordered, studentised=False)
