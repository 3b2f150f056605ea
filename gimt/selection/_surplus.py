"""The note that a search's best subset holds many terms that may be noise."""

from collections.abc import Callable

import numpy as np

from .._utils.text import listing
from ._archive import Archive
from ._descent import descend
from ._terms import Candidates, Masks

# BIC is stricter than most criteria, so a difference of one or two terms is ordinary.
_MANY = 3


def describe_surplus(
    archive_for: Callable[[str], Archive], candidates: Candidates, best: Masks, criterion: str
) -> list[str]:
    """Drop terms from the `best` subset while that lowers BIC, and say so if many go.

    BIC also drops effects that are real but weak. Together those gain more than noise would, so
    nothing is said unless AIC, which is lenient, prefers the smaller subset too.
    """
    constant = np.array([term == candidates.constant for term in candidates.free])
    droppable = best & ~constant
    if criterion in ("aic", "bic") or droppable.sum() < _MANY:
        return []
    by_bic = archive_for("bic")
    # A constant that was left out may come back, since useless columns can stand in for it.
    kept = descend(by_bic, best, candidates.needs(), held=~(droppable | (constant & ~best)))
    names = [candidates.free[j].name for j in np.flatnonzero(best & ~kept)]
    if len(names) < _MANY:
        return []
    pair = np.array([best, kept])
    aic, bic = archive_for("aic").look_up(pair), by_bic.look_up(pair)
    if not aic[1] < aic[0] < np.inf:
        return []
    change = "Without them" + " and with the constant" * bool((kept & ~best).any())
    return [
        f"Of the {droppable.sum():,} terms that {criterion} chose, {len(names):,} add so little "
        f"that they may be noise: {listing(names, 20)}. {change}, AIC is lower by "
        f"{aic[0] - aic[1]:,.1f} and BIC by {bic[0] - bic[1]:,.1f}. For a shorter list, search "
        "again with the criterion bic."
    ]
