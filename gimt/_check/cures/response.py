"""A transform of y, after Box and Cox, "An Analysis of Transformations"."""

from collections.abc import Iterator
from dataclasses import replace

from ..._data.families import FAMILIES
from ..model.draft import Transform
from ..model.pieces import Piece
from ..search.columns import Candidate, Group
from ..search.evidence import Search
from ..search.residuals import TRANSFORM
from .proposal import Proposal, in_words, names_of, piece_term
from .shape import propose_nothing

_LOG = Transform(0, "logarithm", "np.log({})")

# Each with a handicap, since the logarithm's coefficients are by far the easiest to read.
_TRANSFORMS = {
    _LOG: 0.0,
    Transform(0.5, "square root", "np.sqrt({})"): 3.0,
    Transform(-1, "reciprocal", "I(1 / {})"): 3.0,
    Transform(2, "square", "I({}**2)"): 3.0,
}

# A transform changes the mean, the spread and the shape at once, and so belongs to no one part.
SCALE = Group("transform", "scale", 1.0, propose_nothing, studentised=False)


def candidates(search: Search) -> Iterator[Candidate]:
    if (number := search.kinds.number(TRANSFORM)) is not None:
        yield Candidate(SCALE, (), ((),), (number,))


def proposals(search: Search) -> Iterator[Proposal]:
    draft, name = search.draft, search.draft.subject.outcome_name
    plain = draft.family.amounts and not draft.parts and search.model.sample.offset is None
    if not plain or name is None or not search.outcome_range[0] > 0:
        return
    normal = next(family for family in FAMILIES.values() if family.least_squares)
    for transform, handicap in _TRANSFORMS.items():
        if transform != draft.transform:
            cured = replace(draft, family=normal, transform=transform)
            title = f"the {transform.title} of {name}"
            yield Proposal(
                "response", (name,), cured, title, f"Model {title}, not {name} itself.", 0, handicap
            )

    cured, logged = replace(draft, family=normal, transform=_LOG), []
    for j in search.searched():
        own, amount = (
            draft.only_term(j),
            not search.variables[j].levels and len(search.profiles[j]) > 5,
        )
        low, high = draft.subject.ranges[j]
        if (
            own and amount and high > 1.25 * low > 0
        ):  # over a narrower range a logarithm is straight
            cured = cured.plus(piece_term(search, Piece(j, "log")), instead_of=own)
            logged.append(j)
    if logged and draft.transform != _LOG:
        names = (name, *names_of(search, logged))
        advice = f"The effects multiply: take the logarithms of {in_words(names)}."
        yield Proposal("response", names, cured, "logarithms on both sides", advice, handicap=2.0)
