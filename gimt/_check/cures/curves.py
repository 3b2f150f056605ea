"""A curve or a step in one variable: a logarithm, a square, a hinge, steps or a spline."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from ..model.pieces import Piece, number_text, roundest
from ..model.subject import Term
from ..search.columns import Candidate, Group
from ..search.evidence import Lead, Scored, Search
from .proposal import Proposal, find_place, form_of, in_words, names_of, own_term, piece_term

_HINGES = (0.15, 0.33, 0.5, 0.67, 0.85)
_STEPS = np.arange(1, 20) / 20
_FREQUENCIES = (1.3, 2.0, 2.8, 3.8)  # in radians for each standard deviation

# A smooth curve needs more distinct values than it has columns.
_FEWEST_FOR_SMOOTH = 8


def candidates(search: Search) -> Iterator[Candidate]:
    mean, subject = search.kinds.of_mean, search.draft.subject
    numbers = [j for j in search.searched() if not search.variables[j].levels]
    numbers = [j for j in numbers if len(search.profiles[j]) > 2]
    for j in numbers:
        x, about, profile = Piece(j), (j,), search.profiles[j]
        smooth = [(x, x)]
        if (form := form_of(search, j)[0]) != x:
            smooth += [(form, form), (x,)]  # type: ignore[list-item]
        if (low := subject.ranges[j, 0]) >= 0:
            smooth.append((Piece(j, "log", 0.0 if low else -1.0),))  # type: ignore[arg-type]
        yield from (Candidate(CURVE, about, (column,), mean) for column in smooth)
        if len(profile) == 3:
            continue
        for cut in (cuts := [cut for cut in profile.cuts(_HINGES) if cut > profile.values[0]]):
            yield Candidate(CURVE, about, ((Piece(j, "hinge", cut),),), mean, 1.5 / len(cuts))
        for cut in (cuts := profile.cuts(_STEPS if len(numbers) <= 100 else _STEPS[1::2])):
            yield Candidate(STEP, about, ((Piece(j, "above", cut),),), mean, 1 / len(cuts))
        if len(profile) >= _FEWEST_FOR_SMOOTH:
            cosines = tuple((Piece(j, "cosine", order),) for order in range(2, 6))
            yield Candidate(SMOOTH, about, cosines, mean)
            for frequency in _FREQUENCIES:
                for phase in (0, np.pi / 2):
                    wave = Piece(j, "wave", (frequency, phase))
                    yield Candidate(SMOOTH, about, ((wave,),), mean, 0.6)


def propose(search: Search, lead: Lead) -> Iterator[Proposal]:
    """Every form whose score is at least half the best, since a refit may well reverse those."""
    best: dict[object, Scored] = {}
    for scored in sorted(lead.members, key=lambda scored: -scored.plain):
        column = scored.candidate.columns[0]
        form: object = SMOOTH if scored.candidate.group is SMOOTH else column[0].form
        best.setdefault(column if form == "value" else form, scored)
    strongest = max(scored.plain for scored in best.values())
    for form, scored in best.items():
        column = scored.candidate.columns[0]
        if scored.plain < strongest / (2 if form != "log" else 4):
            continue
        if form is SMOOTH:
            yield from _splines(search, lead.about[0], strongest)
        elif form == "above":
            yield from _steps(search, scored.candidate)
        elif form == "hinge":
            yield from _hinge(search, scored.candidate)
        elif form == "log":
            yield from logarithm(search, column[0])
        else:
            yield _power(search, column, (Piece(lead.about[0]),) in best)


CURVE = Group("curve", "mean", 0.2, propose)
STEP = Group("step", "mean", 0.14, propose)
SMOOTH = Group("smooth", "mean", 0.12, propose)


def _both_ways(
    search: Search, kind: str, number: int, terms: list[Term], advice: str, places: int
) -> Iterator[Proposal]:
    """With the terms in the variable's place, where it has only one; and beside it."""
    draft, names = search.draft, names_of(search, [number])
    texts = in_words([term.text for term in terms])
    if own := draft.only_term(number):
        title = f"replacing {own.text} by {texts}"
        yield Proposal(kind, names, draft.plus(*terms, instead_of=own), title, advice, places)
    yield Proposal(kind, names, draft.plus(*terms), f"adding {texts}", advice, places)


def logarithm(search: Search, piece: Piece) -> Iterator[Proposal]:
    draft, j = search.draft, piece.variable
    term, label, held = piece_term(search, piece), search.variables[j].label, draft.holds(j)
    advice = f"The effect of {label} is curved: use its logarithm."
    advice = advice if held else f"The logarithm of {label} needs a coefficient: add it."
    yield from _both_ways(search, "curve" if held else "omitted", j, [term], advice, 0)
    if draft.family.log_link and not piece.at:
        own = draft.only_term(j)
        without = draft.plus(instead_of=own) if own and len(draft.terms) > 1 else draft
        yield Proposal(
            "offset",
            names_of(search, [j]),
            replace(without, offsets=(*draft.offsets, piece)),
            f"adding offset({term.text})",
            f"The mean is proportional to {label}, as to an exposure: its logarithm is an offset.",
        )


def _power(search: Search, column: tuple[Piece, ...], lacks_line: bool) -> Proposal:
    """A square, or the variable itself. The model `lacks_line` if it has only a curve in it."""
    j, draft = column[0].variable, search.draft
    variable, profile = search.variables[j], search.profiles[j]
    lacks_line = (lacks_line or not draft.holds(j)) and variable.searched and column[0] == Piece(j)
    straight = [own_term(search, j)] if lacks_line else []
    if len(column) == 2 and column[0] == Piece(j) and abs(profile.centre) > 100 * profile.sd:
        # The square of such numbers would lose its curve in rounding.
        centre = roundest(profile.centre - profile.sd, profile.centre + profile.sd)
        column = (Piece(j, "value", centre),) * 2
    terms = [*straight, piece_term(search, *column)] if len(column) == 2 else straight
    label = variable.label if variable.searched else variable.names[0]
    advice = f"The effect of {label} is curved: add a square."
    if len(column) == 1:
        advice = f"The curve in {label} has the wrong shape: add {label} itself."
    title = f"adding {terms[-1].text if terms else label}"
    return Proposal("curve", variable.names, draft.plus(*terms), title, advice)


def _hinge(search: Search, candidate: Candidate) -> Iterator[Proposal]:
    piece = find_place(search, candidate, 0, 0, 0.17)[0].columns[0][0]
    label = search.variables[piece.variable].label
    advice = f"The slope in {label} changes near {number_text(piece.at)}."
    yield from _both_ways(search, "curve", piece.variable, [piece_term(search, piece)], advice, 1)


def _steps(search: Search, candidate: Candidate) -> Iterator[Proposal]:
    """One step; and two, if a second adds much."""
    one, statistic = find_place(search, candidate, 0, 0, 0.06)
    j, found = candidate.about[0], [one]
    if statistic > 20:
        others = [(Piece(j, "above", cut),) for cut in search.profiles[j].cuts(_STEPS)]
        pairs = [one._replace(columns=(one.columns[0], other)) for other in others]
        statistics = search.plain_statistics(pairs)
        if statistics.max() > statistic + 8:
            two = find_place(search, pairs[statistics.argmax()], 1, 0, 0.06)[0]
            found.append(find_place(search, two, 0, 0, 0.06)[0])
    for own in found:
        pieces = sorted({column[0] for column in own.columns})
        places = in_words([number_text(piece.at) for piece in pieces])
        advice = f"The outcome jumps where {search.variables[j].label} passes {places}."
        terms = [piece_term(search, piece) for piece in pieces]
        yield from _both_ways(search, "step", j, terms, advice, len(pieces))


def _splines(search: Search, j: int, statistic: float) -> Iterator[Proposal]:
    """A natural cubic spline in the variable's place, or where that cannot be a linear one."""
    draft, profile, variable = search.draft, search.profiles[j], search.variables[j]
    low, high = draft.subject.ranges[j]
    own = draft.only_term(j)
    # formulaic's spline centres itself on all the rows, which a chunk cannot do.
    cubic = (own or not draft.holds(j)) and search.model.design.centred
    cubic = cubic and search.model.sample.split is None
    for count in (2, 4, 6, 8) if statistic > 30 else (2, 4):
        # At even normal scores, since the tails need knots too and quantiles crowd in the middle.
        shares = special.ndtr(np.linspace(-1, 1, count) * (0.4 + 0.19 * count))
        near = ((profile.quantile(x - 0.01), profile.quantile(x + 0.01)) for x in shares)
        knots = sorted({roundest(a, b) if a < b else a for a, b in near} - {low, high})
        if len(knots) < 2 or len(knots) + 3 > len(profile):
            continue
        spelt = ", ".join(map(number_text, knots))
        advice = f"The effect of {variable.label} is no straight line: let it follow a spline."
        if cubic:
            pieces = [Piece(j, "spline", (i, (low, *knots, high))) for i in range(len(knots))]
            text = f"cr({variable.text}, knots=[{spelt}], constraints='center')"
            term = draft.subject.term(text, (Piece(j),), *((piece,) for piece in pieces))
            cured = draft.plus(term, instead_of=own)
        else:
            cured = draft.plus(*(piece_term(search, Piece(j, "hinge", knot)) for knot in knots))
        # A curve that needs many knots is no less plausible than one that needs two.
        rebate = (len(knots) - 2) * np.log(search.model.nobs) / 2
        title = f"a spline in {variable.label}"
        yield Proposal("curve", variable.names, cured, title, advice, handicap=-rebate)
