"""A proposal, and what the kinds of cure share in making one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.draft import Draft
from ..model.pieces import Piece, Product, Variable, roundest
from ..model.subject import Term
from ..search.columns import Candidate
from ..search.evidence import Search
from ..search.rows import fitted_column

_FINE_CUTS = 25


class Proposal(NamedTuple):
    kind: str
    variables: tuple[str, ...]
    draft: Draft
    title: str  # such as "adding I(age**2)"
    advice: str
    places: int = 0  # the cuts and knots that the data chose, each of which counts as a parameter
    handicap: float = 0.0  # as a deviance, for a cure that is less plain than its rivals
    has_formula: bool = True  # if not, the draft only measures what there is to gain
    judged_by: Draft | None = None  # a simpler draft that stands for it in the ranking


def names_of(search: Search, numbers: Iterable[int]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for j in numbers for name in search.variables[j].names))


def dummies(variable: Variable, number: int) -> list[Piece]:
    return [Piece(number, "level", level) for level in range(1, len(variable.levels))]


def own_term(search: Search, number: int) -> Term:
    """The variable by itself."""
    variable = search.variables[number]
    pieces = dummies(variable, number) if variable.levels else [Piece(number)]
    term = search.draft.subject.term(variable.text, *((piece,) for piece in pieces))
    if not variable.levels:
        return term._replace(names=(variable.label,))
    return term._replace(names=tuple(f"{variable.text}[T.{x}]" for x in variable.levels[1:]))


def off_the_fit(search: Search, sign: float) -> str:
    """What some rows do, given the sign of their score. Levels with no order have no "above"."""
    if search.draft.family.unordered:
        return "depart from the fit"
    return f"lie {'above' if sign > 0 else 'below'} the fit"


def form_of(search: Search, number: int) -> list[Piece]:
    """The pieces by which a variable enters the model, or would: itself, or its one transform."""
    variable, draft = search.variables[number], search.draft
    if variable.levels:
        return dummies(variable, number)
    if draft.main_term(number) is None:
        for term in draft.terms:
            single = len(term.columns) == len(term.columns[0] if term.columns else ()) == 1
            if (
                single
                and term.uses == set(variable.names)
                and _is_smooth(search, term.columns[0][0])
            ):
                return [term.columns[0][0]]
    return [Piece(number)]


def _is_smooth(search: Search, piece: Piece) -> bool:
    plain = "[" not in str(search.variables[piece.variable].source)  # and no factor's dummy
    return piece.form == "log" or (piece.form == "value" and plain)


def piece_term(search: Search, *pieces: Piece) -> Term:
    """The term that is one product of pieces."""
    texts = [piece.text(search.variables) for piece in pieces]
    if len(pieces) == 1 and pieces[0].form in ("log", "hinge"):
        text = texts[0]
    elif len(pieces) == 1:
        text = texts[0] if pieces[0] == Piece(pieces[0].variable) else f"I{texts[0]}"
    elif pieces[0] == pieces[1]:
        text = f"I({texts[0]}**2)"
    else:
        tests = all(piece.form in ("above", "below", "level") for piece in pieces)
        text = f"I({(' & ' if tests else ' * ').join(texts)})"
    return search.draft.subject.term(text, pieces)


def with_fitted(search: Search, product: Product) -> Draft:
    """The draft with one more column, which is a function of the fit and so has no formula."""
    subject, pieces = search.draft.subject, []
    for piece in product:
        if piece.variable < 0:
            values = (*subject.values, fitted_column(search.model, search.kinds, piece.variable))
            variables = (*subject.variables, Variable((), "", None, searched=False))
            subject = subject._replace(values=values, variables=variables)
        centre = search.profiles[piece.variable].centre * search.model.design.centred
        own = piece._replace(at=centre) if piece.form == "value" else piece
        pieces.append(own._replace(variable=len(subject.values) - 1) if own.variable < 0 else own)
    return replace(search.draft, subject=subject).plus(subject.term("the fit's", tuple(pieces)))


def find_place(
    search: Search, candidate: Candidate, column: int, place: int, reach: float
) -> tuple[Candidate, float]:
    """Move one piece's cut by up to `reach` of the rows, to where the statistic is largest."""
    piece = candidate.columns[column][place]
    profile = search.profiles[piece.variable]

    if not search.moves_cuts:
        return candidate, 0.0

    def moved(cut: float) -> Candidate:
        columns = [list(product) for product in candidate.columns]
        columns[column][place] = piece._replace(at=cut)
        return candidate._replace(columns=tuple(map(tuple, columns)))

    shares = profile.share_below(piece.at) + np.linspace(-reach, reach, _FINE_CUTS)
    cuts = profile.cuts(shares.clip(0.02, 0.98))
    cuts = [cut for cut in cuts if piece.form != "hinge" or cut > profile.values[0]] or [piece.at]
    statistics = search.plain_statistics([moved(cut) for cut in cuts])
    cut, best = cuts[statistics.argmax()], float(statistics.max())
    if piece.form == "hinge":  # whose place is known far less well than a step's
        low, high = (profile.quantile(profile.share_below(cut) + x) for x in (-0.015, 0.015))
        roomy = len(profile) > 50 and profile.values[0] < low < high
        return moved(roundest(low, high) if roomy else float(f"{cut:.13g}")), best
    if best > 50 and reach > 0.02 and len(cuts) == _FINE_CUTS:
        return find_place(search, moved(cut), column, place, reach / 10)
    # The roundest cut nearby, if it does about as well.
    share, exact = profile.share_below(cut), roundest(cut, profile.after(cut))
    windows = [(profile.quantile(share - x), profile.quantile(share + x)) for x in (0.015, 0.004)]
    near = [own for low, high in windows if low < high and (own := roundest(low, high)) != exact]
    for own in dict.fromkeys(near) if reach < 0.1 else ():
        if search.plain_statistics([moved(own)])[0] >= best - max(1, best / 500):
            return moved(own), best
    return moved(exact), best


def in_words(texts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
