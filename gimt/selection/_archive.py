"""The subsets that a search has scored so far."""

from collections.abc import Callable

import numpy as np

from .._utils.validation import Floats
from ._scoring import Scores
from ._terms import Masks


class Archive:
    """Every subset that was met, so that none is scored twice."""

    def __init__(self, scorer: Callable[[Masks], Scores], terms: int, allow_empty: bool) -> None:
        self._scorer, self.terms = scorer, terms
        self._known = {} if allow_empty else {_keys(np.zeros((1, terms), bool))[0]: np.inf}
        self._parts: list[tuple[Masks, Scores]] = []
        self.size, self.best = 0, np.inf
        self.leader: Masks | None = None

    def look_up(self, masks: Masks) -> Floats:
        keys = _keys(masks)
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        if new:
            fresh = masks[list(new.values())]
            scores = self._scorer(fresh)
            self._known.update(zip(new, scores.values.tolist(), strict=True))
            self._parts.append((fresh, scores))
            self.size += len(fresh)
            if scores.values.min() < self.best:
                self.best, self.leader = scores.values.min(), fresh[scores.values.argmin()]
        return np.array([self._known[key] for key in keys])

    def knows(self, masks: Masks) -> Masks:
        return np.array([key in self._known for key in _keys(masks)])

    def everything(self) -> tuple[Masks, Scores]:
        masks, scores = zip(*self._parts, strict=True)
        return np.vstack(masks), Scores(*map(np.concatenate, zip(*scores, strict=True)))


def _keys(masks: Masks) -> list[bytes]:
    packed = np.packbits(masks, axis=1)
    keys: list[bytes] = packed.view(f"V{packed.shape[1]}")[:, 0].tolist()
    return keys
