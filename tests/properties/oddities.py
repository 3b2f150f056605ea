"""Odd lengths, flaws in an array, and values that suit no argument."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl

from .running import pick

# Around the widths of a vector, and one and two of the kernels' blocks.
ROWS = (257, 256, 255, 63, 64, 65, 127, 129, 249, 250, 252, 260, 263, 511, 512, 513)
FEW_ROWS = (0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 17, 33)
EXTREMES = (np.nan, np.inf, -np.inf, 1e300, -1e300, 1.7e308, 1e-300, 5e-324, 1e150, 2.0**53, -1, 0)
SCALES = (1e300, 1e-300, 1e-310, 1e160, 1e-160, 1e90, 1e-90, 1e40, 1e-40, 1e6, 1e-6, 1e3, -1, 0)


def _column(array, rng):
    """An index of one column, or of all that has no columns."""
    return (slice(None), rng.integers(array.shape[1])) if array.ndim == 2 else ...


def one_cell(array, rng):
    array.flat[rng.integers(array.size)] = pick(rng, *EXTREMES)
    return array


def some_cells(array, rng):
    return np.where(rng.random(array.shape) < 0.3, pick(rng, *EXTREMES), array)


def scaled(array, rng):
    return array * pick(rng, *SCALES)


def scaled_column(array, rng):
    array[_column(array, rng)] *= pick(rng, *SCALES)
    return array


def shifted_column(array, rng):
    array[_column(array, rng)] += pick(rng, 1.7e9, 1e15, -40, 800)
    return array


def constant_column(array, rng):
    array[_column(array, rng)] = pick(rng, 1, 0, 0.1, 0.5, *EXTREMES)
    return array


def lone_value(array, rng):
    array[_column(array, rng)] = 0
    array.flat[0] = 1
    return array


def repeated_column(array, rng):
    noise = pick(rng, 0, 1e-14, 1e-8) * rng.normal(size=array[_column(array, rng)].shape)
    array[_column(array, rng)] = array[_column(array, rng)] + noise
    return array


def repeated_rows(array, rng):
    return array[np.arange(len(array)) % pick(rng, 1, 2, 3)]


def sorted_rows(array, rng):
    """The rows of a sample come in order of their mean, so a sorted y is separated."""
    return np.sort(array, axis=0)


def reshaped(array, rng):
    wide = np.resize(array, (len(array), len(array) + 1)) if len(array) < 70 else array.T
    shapes = array[:0], array[:1], array[1:], array[..., :0], array[..., None], array[None]
    return pick(rng, *shapes, array.T, array.ravel(), np.array(array.flat[0]), wide)


def retyped(array, rng):
    kind = pick(rng, complex, str, bytes, np.dtypes.StringDType(), "m8[s]", "M8[D]", "V8", bool)
    return array.astype(kind)


def stray_object(array, rng):
    cells = array.astype(object)
    stray = pick(rng, None, pd.NA, pd.NaT, "1", 1j, 10**400, [1], np.ones(2), Decimal("sNaN"), {})
    cells[np.unravel_index(rng.integers(array.size), array.shape)] = stray
    return cells


def masked(array, rng):
    return np.ma.masked_array(array, rng.random(array.shape) < pick(rng, 0.02, 1))


def beyond_double(array, rng):
    return array.astype(np.longdouble) * np.finfo(np.longdouble).max ** pick(rng, 0.5, -0.5)


def ragged(array, rng):
    return [*array.tolist()[1:], pick(rng, [], [[1.0]], [1.0, [2.0]])]


# Each takes a float array of its own, which is not empty.
VALUE_FLAWS = (
    *(one_cell, some_cells, scaled, scaled_column, shifted_column, constant_column, lone_value),
    *(repeated_column, repeated_rows, sorted_rows),
)
FORM_FLAWS = (reshaped, retyped, stray_object, masked, beyond_double, ragged)


def strange_values():
    """New objects each time. No count among them is both feasible and long to run."""
    return [
        *(None, True, False, 0, 1, 2, -1, 2**64, 10**400, -(10**400), np.int8(3), np.uint64(2)),
        *(0.5, -0.0, 1e300, 1e-300, 5e-324, 1 - 2**-53, np.nan, np.inf, -np.inf, np.float16(0.25)),
        *(1j, Fraction(1, 3), Decimal("0.5"), np.timedelta64(2, "D"), pd.NA, np.ma.masked),
        *("", "x0", "0.5", "\0", b"logit", object(), ..., range(2), iter([1]), {1}),
        *([], [[]], [None], ["x0", 1], [[1], [1, 2]], [[[1], [1, 2]]], (0.5, 0.5)),
        *({}, {"x0": None}, {0: [1]}, {"x0": [[1, 2]]}),
        *(np.array(2), np.array("x0"), np.array([]), np.ones(2), np.eye(2), np.ones((2, 2, 2))),
        *(np.array(["x0", "x1"]), np.zeros(2, [("a", float)]), pd.Series([1, 2]), pd.DataFrame()),
        *(pl.Series([1, 2]), pl.DataFrame({"x0": [1]})),
    ]
