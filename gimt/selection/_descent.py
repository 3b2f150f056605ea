"""Local search: improve a subset by small changes, until none helps."""

from collections.abc import Iterator

import numpy as np

from ._archive import Archive
from ._terms import Masks, complete

# The restarts from one best subset. Each scores a few times as many subsets as there are terms, so
# this limit keeps their cost near that of the breeding, however many terms there are.
_MOST_RESTARTS = 30


def polish(archive: Archive, needs: Masks | None) -> Iterator[None]:
    """Improve the archive's best subset for as long as possible. Yields after each stage.

    A subset can be better than all its neighbours and still be far from the best. Under ICOMP, a
    subset without the constant gains from useless columns, and the constant helps only once they
    have all gone. So the search restarts with one term added or dropped, and holds that term
    while the others adjust.
    """
    nothing = np.zeros(archive.terms, bool)
    while True:
        before = archive.best
        leader = nothing if archive.leader is None else archive.leader
        descend(archive, leader, needs, held=nothing)
        if archive.best == before and len(swaps := _swaps(leader)):
            archive.look_up(complete(swaps, needs))
        yield
        if archive.best < before:
            continue
        # The changes that cost the most go first: a descent is the least likely to have made them.
        starts = _flips(leader, needs)
        for term in np.argsort(-archive.look_up(starts), kind="stable")[:_MOST_RESTARTS]:
            descend(archive, starts[term], needs, held=np.arange(archive.terms) == term)
            if archive.best < before:
                break
        yield
        if archive.best == before:
            return


def descend(archive: Archive, mask: Masks, needs: Masks | None, held: Masks) -> Masks:
    """Add and drop terms, other than those `held`, until no single change lowers the score."""

    def allowed(masks: Masks) -> Masks:
        return np.asarray(masks[(masks[:, held] == mask[held]).all(axis=1)])

    score = archive.look_up(mask[None])[0]
    while len(near := allowed(_flips(mask, needs))):
        scores = archive.look_up(near)
        helpful = np.argsort(scores, kind="stable")[: np.count_nonzero(scores < score)]
        if not len(helpful):
            break
        # Try the best change, the best two together, and so on. That saves many steps.
        steps = allowed(complete(mask ^ np.logical_or.accumulate(near[helpful] ^ mask), needs))
        scores = archive.look_up(steps)
        mask, score = steps[scores.argmin()], scores.min()
    return mask


def _flips(mask: Masks, needs: Masks | None) -> Masks:
    """Row j adds term j with the terms that it needs, or drops it with those that need it."""
    changes = np.eye(len(mask), dtype=bool)
    if needs is not None:
        changes |= np.where(mask[:, None], needs.T & mask, needs & ~mask)
    return np.asarray(mask ^ changes)


def _swaps(mask: Masks) -> Masks:
    """The subsets with one term exchanged for another."""
    unit = np.eye(len(mask), dtype=bool)
    return np.asarray(mask ^ unit[mask][:, None] ^ unit[~mask]).reshape(-1, len(mask))
