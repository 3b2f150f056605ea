"""Another family: a wider one, or one that suits the values that y takes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._data.families import FAMILIES, Family
from ..._data.sample import Sample
from ..search.evidence import Lead, Search
from .proposal import Proposal

# With no more values than this, y may be a scale of ordered answers.
_MOST_LEVELS = 10
_POWERS = (1.2, 1.5, 1.8)

# Whole numbers that are all this large are more often amounts, such as prices, than counts.
_PRICE_LIKE = 1000


def wider_families(family: Family) -> list[Family]:
    """Those that have one more shape parameter, and are this one where that is 0."""
    own = [x for x in FAMILIES.values() if x.support == family.support and x.m == family.m + 1]
    return [x for x in own if family.binomial or family.own_name in [s.limit for s in x.shapes]]


def propose_wider(search: Search, lead: Lead) -> Iterator[Proposal]:
    draft = search.draft
    if max(own.sign for own in lead.members) < 0:
        return
    if draft.family.binary and search.model.sample.offset is not None and not draft.family.log_odds:
        return  # an offset belongs to the scale of one link
    for family in wider_families(draft.family):
        if not family.extra_zeros or draft.family.extra_zeros:
            advice = f"y varies more than the {draft.family.title} allows: use the {family.title}."
            yield Proposal(
                "family", (), replace(draft, family=family), f"the {family.title}", advice
            )


def proposals(search: Search) -> Iterator[Proposal]:
    """For a model of amounts, the families that y's own values allow."""
    draft, sample = search.draft, search.draft.subject.model.sample
    if not draft.family.amounts or draft.parts or draft.subject.outcome_name is None:
        return
    low, high = search.outcome_range
    whole, values = sample.only([]).map_reduce(_describe, _merge, search.workers)
    few = len(values) <= min(_MOST_LEVELS, sample.nobs / 5)
    counts = whole and 0 <= low < _PRICE_LIKE and high > 1
    for family in FAMILIES.values():
        same_link = family.log_link and draft.family.log_link
        if family.name != family.own_name or (
            search.model.sample.offset is not None and not same_link
        ):
            continue
        reason, options = "", [family]
        if family.support == "positive" and low > 0:
            reason = "is positive, and its spread grows with its mean"
        elif family.support == "fraction" and low > 0 and high < 1:
            reason = "is a fraction"
        elif family.has_power and low == 0 and 0 in values and not whole:
            reason, options = (
                "is an amount with exact zeros",
                [family._replace(power=p) for p in _POWERS],
            )
        elif family.support == "count" and counts and not family.extra_zeros:
            reason = "is a count"
        elif family.binomial and family.log_odds and values == {0, 1}:
            reason = "is binary"
        elif family.ordered and few and len(values) > 2:
            levels = tuple(int(x) if whole else x for x in sorted(values))
            reason, options = f"takes only {len(values)} values", [family.with_levels(levels)]
        elif family.least_squares and not draft.family.least_squares and low > 0:
            reason = "spreads alike whatever its mean"
        for own in options if reason else ():
            # A density can pile up without bound on two values, so no likelihood decides that.
            handicap = -np.inf if own.binary else 2.0
            if (own.number, own.power) != (draft.family.number, draft.family.power):
                title = f"the {own.title} family" + f" with power {own.power}" * own.has_power
                cured = replace(draft, family=own, transform=None)
                yield Proposal(
                    "family",
                    (),
                    cured,
                    title,
                    f"The outcome {reason}: use {title}.",
                    handicap=handicap,
                )


def _describe(part: Sample) -> tuple[bool, set[float]]:
    """Whether y holds whole numbers; and its values, or enough to show that they are many."""
    y = part.y.astype(np.float64)
    values = np.unique([*part.counted(y)[:1000], *part.counted(y)[part.counted(y) == 0][:1]])
    values = np.unique(part.counted(y)) if len(values) <= _MOST_LEVELS else values
    return bool((y == np.rint(y)).all()), set(values[: _MOST_LEVELS + 1].tolist())


def _merge(a: tuple[bool, set[float]], b: tuple[bool, set[float]]) -> tuple[bool, set[float]]:
    return a[0] and b[0], set(sorted(a[1] | b[1])[: _MOST_LEVELS + 1])
