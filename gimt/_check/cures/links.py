"""A mean that does not follow its link, or outcomes that are mislabelled."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..._data.families import BINARY_LINKS, FAMILIES
from ..model.pieces import Piece
from ..search.columns import Candidate, Group
from ..search.evidence import Lead, Search
from ..search.rows import INDEX, MISLABELLING, SIGNED_SQUARE
from .proposal import Proposal, with_fitted


def candidates(search: Search) -> Iterator[Candidate]:
    family, index = search.kinds.family, Piece(INDEX)
    if family.unordered:
        return
    columns: list[tuple[Piece, ...]] = [(index, index)]
    if family.binary:
        columns += [(Piece(SIGNED_SQUARE),), (Piece(MISLABELLING),)]
    else:
        columns.append((Piece(INDEX, "wave", (1.3, math.pi / 2)),))  # a cube with bounded tails
    yield from (Candidate(LINK, (), (column,), (0,)) for column in columns)


def propose(search: Search, lead: Lead) -> Iterator[Proposal]:
    yield from _other_links(search)
    if sum(map(search.draft.holds, search.searched())) < 2 and not search.model.estimate.frozen:
        return  # the bend is then a curve in the one variable
    best, family = lead.members[0], search.draft.family
    column = best.candidate.columns[0]
    # The score of each has this sign if confident predictions fail too often.
    if {MISLABELLING: 1, SIGNED_SQUARE: -1}.get(column[0].variable, 0) * best.sign > 0:
        advice = "The most confident predictions fail too often: look for mislabelled outcomes."
    else:
        remedy = "transform y" if family.least_squares else "use another link"
        advice = f"The mean does not follow the link: {remedy}, or transform the strongest columns."
    if column[0].form == "wave":
        column = (Piece(INDEX),) * 3
    draft = with_fitted(search, column)
    yield Proposal("link", (), draft, "letting the link bend", advice, has_formula=False)


def _other_links(search: Search) -> Iterator[Proposal]:
    draft, sample = search.draft, search.model.sample
    if not draft.family.binomial or sample.offset is not None:
        return  # an offset belongs to the scale of one link
    for other in map(FAMILIES.__getitem__, BINARY_LINKS):
        may_flip = not other.symmetric and sample.bernoulli and sample.non_event is not None
        for flip in (False, True)[: 1 + may_flip]:
            if flip or other.number != draft.family.number:
                cured = replace(draft, family=other, flipped=draft.flipped != flip)
                of = f", for the chance of y = {sample.non_event!r}" * flip
                advice = f"The mean does not follow the link: use the {other.title} link{of}."
                yield Proposal("link", (), cured, f"the {other.title} link", advice, handicap=2.0)


LINK = Group("link", "mean", 0.14, propose)
