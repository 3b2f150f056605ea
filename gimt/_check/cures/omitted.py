"""What the model leaves out: a feature, the constant, or the fitting of frozen coefficients."""

from collections.abc import Iterator

from ..model.pieces import Piece
from ..model.subject import constant_term
from ..search.columns import Candidate, Group
from ..search.evidence import Lead, Search
from ..search.rows import INDEX
from .curves import logarithm
from .proposal import Proposal, names_of, own_term


def candidates(search: Search) -> Iterator[Candidate]:
    kinds, draft, mean = search.kinds, search.draft, search.kinds.of_mean
    for j in search.searched():
        if not draft.holds(j):
            yield Candidate(FEATURE, (j,), own_term(search, j).columns, mean)
            if not search.variables[j].levels and draft.subject.ranges[j, 0] > 0:
                yield Candidate(FEATURE, (j,), ((Piece(j, "log"),),), mean)
    if not search.model.design.centred:
        yield Candidate(CONSTANT, (), ((),), mean)
    if search.model.estimate.frozen:
        every = tuple(column for term in draft.terms for column in term.columns)
        for columns in ((),), ((), (Piece(INDEX),)), ((), *every):
            yield Candidate(REFIT, (), columns, mean)
        for r in range(len(mean), kinds.family.m):
            yield Candidate(
                _REFIT_SPREAD if r == kinds.dispersion else _REFIT_SHAPE, (), ((),), (r,)
            )


def propose_feature(search: Search, lead: Lead) -> Iterator[Proposal]:
    (j,), label = lead.about, search.variables[lead.about[0]].label
    draft, advice = (
        search.draft.plus(own_term(search, j)),
        f"The mean depends on {label}, which has no term: add it.",
    )
    yield Proposal("omitted", names_of(search, [j]), draft, f"adding {label}", advice)
    if len(lead.members) > 1 and len(search.profiles[j]) > 2:
        yield from logarithm(search, Piece(j, "log"))


def propose_constant(search: Search, _: Lead) -> Iterator[Proposal]:
    advice = "The model has no constant, and needs one."
    yield Proposal("constant", (), search.draft.plus(constant_term()), "adding a constant", advice)


def propose_refit(search: Search, _: Lead | None = None) -> Iterator[Proposal]:
    advice = "The coefficients do not fit these rows: recalibrate them, or fit them again."
    yield Proposal("refit", (), search.draft, "fitting the coefficients again", advice)


FEATURE = Group("feature", "mean", 0.5, propose_feature)
CONSTANT = Group("constant", "mean", 0.5, propose_constant)
REFIT = Group("refit", "mean", 1.0, propose_refit, projected=False)
_REFIT_SPREAD = Group("refit", "spread", 1.0, propose_refit, studentised=False, projected=False)
_REFIT_SHAPE = _REFIT_SPREAD._replace(part="shape")
