"""A band of one feature, in which the model is off. A black box is as likely to err there as in a
curve or a step."""

from collections.abc import Iterator

import numpy as np

from ..model.pieces import Piece, number_text
from ..search.columns import Candidate, Group
from ..search.evidence import Lead, Search
from .proposal import Proposal, find_place, names_of, off_the_fit, piece_term

# The share of the rows in a band, and that between the starts of two.
_BANDS = ((0.05, 0.025), (0.1, 0.05), (0.25, 0.1))


def candidates(search: Search) -> Iterator[Candidate]:
    for j in search.searched():
        variable, profile = search.variables[j], search.profiles[j]
        if variable.levels or len(profile) < 4 or not is_audited(search, j):
            continue
        shares = [
            (x, x + width) for width, step in _BANDS for x in np.arange(step, 0.99 - width, step)
        ]
        cuts = profile.values[profile.places(shares).clip(max=len(profile) - 2)].tolist()
        for band in (bands := list(dict.fromkeys((low, high) for low, high in cuts if low < high))):
            column = (Piece(j, "between", band),)
            yield Candidate(RANGE, (j,), (column,), search.kinds.of_mean, 1 / len(bands))


def is_audited(search: Search, number: int) -> bool:
    """Whether the variable is a feature that has no term."""
    return search.variables[number].feature and not search.draft.holds(number)


def propose(search: Search, lead: Lead) -> Iterator[Proposal]:
    best, (j,) = max(lead.members, key=lambda own: own.plain), lead.about
    low, high = best.candidate.columns[0][0].at
    candidate = best.candidate._replace(
        columns=((Piece(j, "above", low), Piece(j, "below", high)),)
    )
    for place in 0, 1:
        candidate = find_place(search, candidate, 0, place, 0.04)[0]
    term, label = piece_term(search, *candidate.columns[0]), search.variables[j].label
    low, high = (number_text(piece.at) for piece in candidate.columns[0])
    side = off_the_fit(search, best.sign)
    advice = f"The rows in which {label} is between {low} and {high} {side}."
    draft = search.draft.plus(term)
    yield Proposal("subgroup", names_of(search, [j]), draft, f"adding {term.text}", advice, 2)


RANGE = Group("range", "mean", 0.14, propose)
