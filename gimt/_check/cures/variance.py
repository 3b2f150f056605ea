"""A spread that the model has wrong: overall, or as it varies with a variable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..model.draft import Draft
from ..model.pieces import Piece
from ..model.subject import Term, constant_term
from ..search.columns import Candidate, Group
from ..search.evidence import Lead, Search
from ..search.residuals import EXCESS
from ..search.rows import DAMPING, INDEX
from .families import propose_wider
from .proposal import Proposal, form_of, names_of, own_term, piece_term


def candidates(search: Search) -> Iterator[Candidate]:
    kinds = search.kinds
    if (excess := kinds.number(EXCESS)) is not None:
        # The first suits a variance that grows as the mean's square, and the second as the mean.
        for column in (), (Piece(DAMPING, "hinge"),):
            yield Candidate(DISPERSION, (), (column,), (excess,))
    if kinds.dispersion is None:
        return
    own, numbers = (kinds.dispersion,), search.searched()
    yield Candidate(UNEQUAL, (), ((Piece(INDEX),),), own, len(numbers) / 2 + 0.1)
    for j in numbers:
        form = form_of(search, j)
        yield Candidate(UNEQUAL, (j,), tuple((piece,) for piece in form), own)
        if not search.variables[j].levels and len(search.profiles[j]) > 2:
            yield Candidate(UNEQUAL, (j,), ((form[0], form[0]),), own, 0.3)


def with_part(draft: Draft, part: str, terms: Sequence[Term]) -> Draft:
    """Add terms to a submodel, which until now may have been a constant."""
    own = draft.parts.get(part, (constant_term(),))
    known = {term.text for term in own}
    more = [term._replace(added=True) for term in terms if term.text not in known]
    return replace(draft, parts=draft.parts | {part: (*own, *more)})


def terms_for(search: Search, j: int) -> Iterator[list[Term]]:
    """The ways in which a variable may enter a submodel."""
    if search.variables[j].levels or len(search.profiles[j]) == 2:
        yield [own_term(search, j)]
        return
    form = form_of(search, j)[0]
    yield [term := own_term(search, j) if form == Piece(j) else piece_term(search, form)]
    yield [term, piece_term(search, form, form)]
    if form == Piece(j) and search.draft.subject.ranges[j, 0] > 0:
        yield [piece_term(search, Piece(j, "log"))]


def propose(search: Search, lead: Lead) -> Iterator[Proposal]:
    draft, kinds = search.draft, search.kinds
    assert kinds.dispersion is not None
    part = kinds.family.shapes[kinds.dispersion - 1].part
    title = f"a model for the {part}"
    if lead.about:
        advice = f"The {part} varies with {search.variables[lead.about[0]].label}: give it a model."
        for terms in terms_for(search, lead.about[0]):
            cured = with_part(draft, part, terms)
            yield Proposal("variance", names_of(search, lead.about), cured, title, advice)
    else:
        names = tuple(dict.fromkeys(name for term in draft.terms for name in sorted(term.uses)))
        advice = f"The {part} varies with the mean: give it a model with the same terms."
        yield Proposal("variance", names, with_part(draft, part, draft.terms), title, advice)


DISPERSION = Group("dispersion", "spread", 1.0, propose_wider, studentised=False)
UNEQUAL = Group("unequal variance", "spread", 1.0, propose)
