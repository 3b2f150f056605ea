"""Two variables at once: their product, a subgroup of both, or one that scales every effect."""

import math
from collections.abc import Iterator
from itertools import product as every_pair
from typing import Any

import numpy as np

from ..._data.columns import MAX_COLUMNS
from ..model.draft import Draft
from ..model.pieces import Piece, Product
from ..model.subject import CONSTANT
from ..search.columns import Candidate, Group
from ..search.evidence import Lead, Search
from ..search.rows import INDEX
from .proposal import (
    Proposal,
    find_place,
    form_of,
    names_of,
    off_the_fit,
    own_term,
    piece_term,
    with_fitted,
)
from .ranges import is_audited

# The most columns for products, and for subgroups. The work is in proportion to them.
# Features are given to be searched for subgroups, and so get more.
_MOST_PRODUCTS, _MOST_SUBGROUPS, _MOST_WITH_FEATURES = 6000, 2400, 18_000
_WIDEST_PRODUCT = 200

# With clusters each column is formed in every row. This bounds rows times columns.
_CLUSTERED_WORK = 3e8

# The shares of the rows that a subgroup takes from either end of a variable, and of a feature.
_ENDS, _ENDS_OF_FEATURE = (0.3, 0.5), (0.15, 0.28, 0.45)

# A subgroup holds at least so many rows, and at most this share of them.
_FEWEST_ROWS, _LARGEST_SHARE = 10, 0.4


def candidates(search: Search) -> Iterator[Candidate]:
    mean, numbers = search.kinds.of_mean, _by_strength(search)
    forms = {j: form_of(search, j) for j in numbers}
    audited = {j for j in numbers if is_audited(search, j)}
    centred = {j: [_centred(search, piece) for piece in forms[j]] for j in numbers if audited}
    room = _CLUSTERED_WORK / search.model.length if search.model.clusters else math.inf
    budget, wide = min(_MOST_PRODUCTS, max(room, 200)) / len(mean), []
    for a, b in _pairs(search, numbers):
        own = centred if {a, b} & audited else forms
        columns = tuple(every_pair(own[a], own[b]))
        if len(columns) * len(mean) > min(_WIDEST_PRODUCT, search.model.nobs / 3):
            wide.append(":".join(names_of(search, (a, b))))
        elif (budget := budget - len(columns)) < 0:
            search.notes.append(_only_among("products", numbers, (a, b)))
            break
        else:
            yield Candidate(PRODUCT, (a, b), columns, mean)
    if wide:
        more = f" and {len(wide) - 3:,} more" * (len(wide) > 3)
        search.notes.append(
            f"These products have too many columns to search: {', '.join(wide[:3])}{more}."
        )
    if len(numbers) > 2 and len(mean) == 1:
        for j in numbers:
            if len(forms[j]) <= 10:
                columns = tuple((piece, Piece(INDEX)) for piece in forms[j])
                yield Candidate(VARYING_SLOPE, (j,), columns, mean)
    most = _MOST_WITH_FEATURES if audited else _MOST_SUBGROUPS
    yield from _subgroups(search, numbers, audited, min(most, max(room, 200)) / len(mean))


def _centred(search: Search, piece: Piece) -> Piece:
    """Without a feature's own term, a product of dummies would be mostly their own effects."""
    if piece.form != "level":
        return piece
    profile = search.profiles[piece.variable]
    return Piece(
        piece.variable, "contrast", (piece.at, profile.shares @ (profile.values == piece.at))
    )


def _by_strength(search: Search) -> list[int]:
    """Where there are many variables, those that go most with the linear predictor come first."""
    numbers, pilot = search.searched(), search.projection.pilot
    if len(numbers) <= 10:
        return numbers
    index = (pilot.values[INDEX] - search.profiles[INDEX].centre) * pilot.weights
    strength = {j: abs(pilot.values[j] @ index) / search.profiles[j].sd for j in numbers}
    return sorted(numbers, key=lambda j: -strength[j])


def _pairs(search: Search, numbers: list[int]) -> Iterator[tuple[int, int]]:
    """Each pair, those of the first variables first; but no two dummies that never meet."""
    values = search.projection.pilot.values
    flags = [j for j in numbers if search.profiles[j].values.tolist() == [0, 1]]
    flags = [j for j in flags if not search.variables[j].levels][:MAX_COLUMNS]
    meet, place = values[flags] @ values[flags].T > 0, {j: i for i, j in enumerate(flags)}
    for i, b in enumerate(numbers):
        for a in numbers[:i]:
            if a not in place or b not in place or meet[place[a], place[b]]:
                yield min(a, b), max(a, b)


def _only_among(what: str, numbers: list[int], pair: tuple[int, int]) -> str:
    count = max(map(numbers.index, pair))
    return (
        f"Of {len(numbers):,} variables, {what} were searched only among the {count:,} that go "
        "most with the linear predictor."
    )


def _subgroups(
    search: Search, numbers: list[int], audited: set[int], budget: float
) -> Iterator[Candidate]:
    pilot, sides = search.projection.pilot, {j: _sides(search, j) for j in numbers}
    inside: dict[int, Any] = {}
    least = _FEWEST_ROWS / search.model.nobs
    for a, b in _pairs(search, [j for j in numbers if sides[j]]):
        factors = all(search.variables[j].levels or len(search.profiles[j]) == 2 for j in (a, b))
        if factors and not {a, b} & audited:
            continue  # with their own terms, their product has every cell
        if (budget := budget - len(sides[a]) * len(sides[b])) < 0:
            search.notes.append(_only_among("subgroups", numbers, (a, b)))
            return
        for j in {a, b} - inside.keys():
            inside[j] = np.array([side.evaluate(pilot.values[j]) for side in sides[j]], np.float64)
        shares = inside[a] * pilot.weights @ inside[b].T / pilot.weights.sum()
        rows, columns = np.nonzero((shares >= least) & (shares <= _LARGEST_SHARE))
        group = OF_FEATURES if {a, b} <= audited else SUBGROUP
        for i, j in zip(rows.tolist(), columns.tolist(), strict=True):
            column = sides[a][i], sides[b][j]
            yield Candidate(group, (a, b), (column,), search.kinds.of_mean, 1 / len(rows))


def _sides(search: Search, j: int) -> list[Piece]:
    variable, profile = search.variables[j], search.profiles[j]
    if variable.levels:
        common = sorted(profile.values[np.argsort(-profile.shares, kind="stable")[:8]].astype(int))
        return [Piece(j, "level", int(level)) for level in common if variable.is_level(level)]
    ends = _ENDS_OF_FEATURE if is_audited(search, j) else _ENDS
    sides = [*(("below", share) for share in ends), *(("above", 1 - x) for x in reversed(ends))]
    return list(dict.fromkeys(Piece(j, form, profile.cuts([share])[0]) for form, share in sides))


def propose(search: Search, lead: Lead) -> Iterator[Proposal]:
    names, strongest = names_of(search, lead.about), max(own.plain for own in lead.members)
    first, second = (search.variables[j].label for j in lead.about)
    groups = [own for own in lead.members if own.candidate.group is not PRODUCT]
    if len(groups) < len(lead.members) and (
        draft := with_product(search, search.draft, *lead.about)
    ):
        advice = f"The effect of {first} depends on {second}: add their product."
        yield Proposal("product", names, draft, f"adding {first}:{second}", advice)
    if groups and (best := max(groups, key=lambda own: own.plain)).plain > strongest * 0.7:
        candidate = best.candidate
        places = [i for i, piece in enumerate(candidate.columns[0]) if piece.form != "level"]
        for place, reach in [*((i, 0.25) for i in places), *((i, 0.08) for i in places)]:
            candidate = find_place(search, candidate, 0, place, reach)[0]
        term = piece_term(search, *candidate.columns[0])
        where = " and ".join(x.text(search.variables)[1:-1] for x in candidate.columns[0])
        advice = f"The rows in which {where} {off_the_fit(search, best.sign)}."
        cuts = sum(len(search.profiles[j]) > 2 for j in lead.about)
        draft, handicap = search.draft.plus(term), 3.0 * (candidate.group is SUBGROUP)
        yield Proposal("subgroup", names, draft, f"adding {term.text}", advice, cuts, handicap)


def with_product(search: Search, draft: Draft, a: int, b: int) -> Draft | None:
    """Add the product of two whole variables, and either of them that the model lacks."""
    pair, texts = (a, b), []
    draft = draft.plus(*(own_term(search, j) for j in pair if not search.draft.holds(j)))
    forms = [form_of(search, j) for j in pair]
    for j, form in zip(pair, forms, strict=True):
        variable = search.variables[j]
        texts.append(variable.text if variable.levels else form[0].text(search.variables))
    columns: list[Product] = list(every_pair(*forms))
    known = {term.text for term in draft.terms}
    if f"{texts[1]}:{texts[0]}" in known:
        return draft
    if not any(search.variables[j].levels for j in pair) or known >= set(texts):
        return draft.plus(draft.subject.term(":".join(texts), *columns))
    # A formula would make up for the missing term by coding the factor with one more level.
    levels = [(x.variable, x.at) for form in forms for x in form if x.form == "level"]
    if not all(search.variables[j].is_level(level) for j, level in levels):
        return None
    return draft.plus(*(piece_term(search, *column) for column in columns))


def propose_varying_slope(search: Search, lead: Lead) -> Iterator[Proposal]:
    (j,), draft = lead.about, search.draft
    others = [i for i in search.searched() if i != j and draft.holds(i)]
    simple = draft
    for column in lead.members[0].candidate.columns[:1]:
        simple = with_fitted(search, column)
    for i in others:
        draft = with_product(search, draft, i, j) or draft
    if len(form := form_of(search, j)) == 1 and len(search.profiles[j]) > 2:
        draft = draft.plus(piece_term(search, form[0], form[0]))
    label = search.variables[j].label
    advice = f"Every effect grows or shrinks with {label}: let it multiply the other variables."
    title, names = f"letting {label} scale every effect", names_of(search, [j])
    if others and any(term.text != CONSTANT for term in draft.terms):
        yield Proposal(
            "variance", names, draft, title, advice, judged_by=simple if len(form) == 1 else None
        )


PRODUCT = Group("product", "mean", 0.2, propose)
SUBGROUP = Group("subgroup", "mean", 0.12, propose)
OF_FEATURES = Group("subgroup of features", "mean", 0.8, propose)
VARYING_SLOPE = Group("varying slope", "mean", 0.1, propose_varying_slope)
