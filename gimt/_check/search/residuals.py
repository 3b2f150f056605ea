"""The residuals that a candidate multiplies. Under the model each has a mean of 0 in every row.

The first m are the scores of the predictors. The others are entries of the information matrix
test, the count of zeros, and the score of a transform of y.
"""

from typing import NamedTuple

import numpy as np

from ..._data.columns import Column
from ..._data.families import Family
from ..._model.builtin import BuiltInModel
from ..._utils.validation import Floats

EXCESS, ZEROS, SKEW, TAILS, TRANSFORM = "excess", "zeros", "skew", "tails", "transform"


class Residuals(NamedTuple):
    family: Family  # without the shape parameters at an edge, and with a log for each scale
    predictors: tuple[int, ...]  # their numbers in the model
    dispersion: int | None  # the predictor that sets the spread, if one does
    others: tuple[str, ...]
    centre: float  # the mean of y

    @property
    def size(self) -> int:
        return self.family.m + len(self.others)

    @property
    def of_mean(self) -> tuple[int, ...]:
        return tuple(range(self.family.m if self.family.unordered else 1))

    @property
    def has_spread(self) -> bool:
        """Whether the mean leaves the spread of y open."""
        return self.dispersion is not None or EXCESS in self.others

    def number(self, name: str) -> int | None:
        return self.family.m + self.others.index(name) if name in self.others else None

    def evaluate(
        self, links: Floats, y: Column, trials: Column | None, room: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """The residuals as rows, and the second derivative of the loss in each predictor.

        `room` is 1 less the leverage, by which a fit shrinks the square of a row's score.
        """
        m, s = self.family.m, self.dispersion or 0
        derivatives = self.family.derivatives(links, y, trials).T
        first, second = derivatives[:m], derivatives[m:]
        found = np.empty((self.size, len(y)))
        np.negative(first, out=found[:m])
        for j, name in enumerate(self.others, m):
            if name == EXCESS:
                found[j] = first[0] ** 2 - second[0] * room
            elif name == ZEROS:
                found[j] = (y == 0) - chance_of_zero(self.family, links)
            elif name == TRANSFORM:
                gap = y - self.centre
                found[j] = gap * (2 + first[0] * gap)
            else:
                r = 0 if name == SKEW else s
                found[j] = first[r] * first[s] - second[s * (s + 1) // 2 + r]
        return found, second[[r * (r + 3) // 2 for r in range(m)]]


def chance_of_zero(family: Family, links: Floats) -> Floats:
    loss = family.loss(family.unlink(links.copy()), np.zeros(len(links)))
    return np.exp(-loss - family.constant(np.zeros(1)))


def residuals_of(model: BuiltInModel, may_transform: bool) -> Residuals:
    sample, held = model.sample, model.held_shapes()
    own = sample.family
    family = own.at_edges(held) if held else own
    shapes = () if own.ordered else own.shapes
    kept = tuple(r for r in range(own.m) if not (r and shapes and shapes[r - 1] in held))
    linked, dispersion = 0, None
    for r, shape in enumerate(family.shapes if shapes else (), 1):
        linked |= (shape.range == "positive" or own.linked >> kept[r] & 1) << r
        dispersion = dispersion if family.extra_zeros and r == 1 else r

    others = [SKEW, TAILS] * (dispersion is not None)
    one_trial = family.binary and sample.total_trials() <= sample.nobs
    others += [EXCESS] * (dispersion is None and not family.has_levels and not one_trial)
    others += [ZEROS] * (family.support in ("count", "nonnegative") and not family.extra_zeros)
    others += [TRANSFORM] * may_transform
    centre = sample.events / sample.nobs
    return Residuals(family._replace(linked=linked), kept, dispersion, tuple(others), centre)
