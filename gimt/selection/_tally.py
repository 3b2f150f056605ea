"""What is kept of the subsets that were scored, in memory that does not grow with their number."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.validation import Floats
from ._criteria import relative_evidence
from ._scoring import OUTCOMES, Scores
from ._terms import Masks


class Tally(NamedTuple):
    masks: Masks  # the best subsets, in order
    values: Floats
    evidence: float  # of all, relative to the best
    inclusion: Floats  # the part of it that comes from subsets with each term
    counts: NDArray[np.intp]  # by outcome
    tried: Masks  # whether each term was in some subset
    usable: Masks  # and in one that could be scored

    @property
    def best(self) -> float:
        return float(self.values[0]) if len(self.values) else np.inf

    def merge(self, other: "Tally", top: int | None) -> "Tally":
        best = min(self.best, other.best)
        own, theirs = (relative_evidence(t.best, best) if t.evidence else 0 for t in (self, other))
        return Tally(
            *_leaders(np.vstack([self.masks, other.masks]), np.r_[self.values, other.values], top),
            own * self.evidence + theirs * other.evidence,
            own * self.inclusion + theirs * other.inclusion,
            self.counts + other.counts,
            self.tried | other.tried,
            self.usable | other.usable,
        )


def tally_of(masks: Masks, scores: Scores, top: int | None) -> Tally:
    scored = np.isfinite(scores.values)
    usable, values = (
        (masks, scores.values) if scored.all() else (masks[scored], scores.values[scored])
    )
    evidence = relative_evidence(values, values.min(initial=np.inf))
    return Tally(
        *_leaders(usable, values, top),
        float(evidence.sum()),
        np.einsum("i,ij->j", evidence, usable),
        np.bincount(scores.outcomes, minlength=len(OUTCOMES)),
        np.asarray(masks.any(axis=0)),
        np.asarray(usable.any(axis=0)),
    )


def _leaders(masks: Masks, values: Floats, top: int | None) -> tuple[Masks, Floats]:
    if top is not None and len(values) > top:
        near = values <= np.partition(values, top - 1)[top - 1]
        masks, values = masks[near], values[near]
    order = np.argsort(values, kind="stable")[:top]
    return masks[order], values[order]
