"""Telling that one outcome is a transform of another, such as its logarithm."""

from typing import NamedTuple

import numpy as np

from .._data.columns import Column
from .._utils.validation import Floats

# Each is known up to its scale and origin, so that these cover other bases, and Box and Cox's form.
# A transform is a power of y plus a constant, where the power 0 stands for the logarithm.
_KNOWN = {
    "the logarithm": (0.0, 0.0),
    "the logarithm of 1 plus the value": (0.0, 1.0),
    "the square root": (0.5, 0.0),
    "the cube root": (1 / 3, 0.0),
    "the reciprocal": (-1.0, 0.0),
    "the reciprocal of the square root": (-0.5, 0.0),
}


class Transform(NamedTuple):
    words: str
    log_slopes: Floats  # the logarithm of the size of its derivative, in each row


def find_transform(y: Floats, moved: Floats) -> Transform | None:
    """The known transform that takes y to `moved`, if there is just one."""
    found = []
    for words, (power, shift) in _KNOWN.items():
        base = y + shift
        if base.min() > 0 and (scale := _scale(base**power if power else np.log(base), moved)):
            slopes = np.log(abs(scale * (power or 1))) + (power - 1) * np.log(base)
            found.append(Transform(words, slopes))
    # On two values of y they all fit, with other slopes.
    alike = all(np.allclose(other.log_slopes, found[0].log_slopes, 0, 1e-5) for other in found)
    return found[0] if found and alike and not _scale(y, moved) else None


def _scale(x: Floats, y: Floats) -> float:
    """The slope of y on x if they lie on a line to the digits of a float32, or else 0."""
    centred = x - x.mean()
    if not (squares := centred @ centred):
        return 0.0
    slope = float(centred @ y / squares)
    return slope if np.abs(y - y.mean() - slope * centred).max() <= 3e-7 * np.abs(y).max() else 0.0


def is_monotone(first: Column, second: Column) -> bool:
    steps = np.diff(second[np.argsort(first, kind="stable")].astype(np.float64))
    return bool((steps >= 0).all() or (steps <= 0).all())
