"""Rows at the foot of a table that sum it up, and must not pass for data."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._data.columns import Column
from ..._utils.errors import InputError
from .names import key, tidy
from .text import Row

_WORDS = {"total", "totals", "grandtotal", "subtotal", "sum", "mean", "average", "median"}

# They come within this many rows of the end.
_FOOT = 8

# Data all but never hold a value that is this many times any above it, and also their sum to
# within the rounding of the cells.
_LEAST_RATIO, _ROUNDING = 3, 1e-3


def check_no_summary(body: Sequence[Row], unit: str) -> None:
    """By its first cell: a word such as "Total (n = 200)" that no other row has there."""
    for number, cells in body[-_FOOT:]:
        j, label = next((j, cell) for j, cell in enumerate(cells) if tidy(str(cell)))
        if key(str(label).partition("(")[0]).rstrip(":") not in _WORDS:
            continue
        if sum(other[j] == label for _, other in body if j < len(other)) == 1:
            raise InputError(f"On {unit} {number} there is a {tidy(label)!r}, not data. Remove it.")


def check_no_total(values: Column, name: str, locate: Callable[[int], str]) -> None:
    """By its numbers, whatever its label."""
    values = values.astype(np.float64, copy=False)
    for row in range(max(len(values) - _FOOT, _FOOT), len(values)):
        above, value = values[:row], float(values[row])
        with np.errstate(all="ignore"):
            is_total = abs(np.nansum(above) - value) < _ROUNDING * abs(value)
        if is_total and not (_LEAST_RATIO * np.abs(above) >= abs(value)).any():
            raise InputError(
                f"Column {name!r} has {value:.15g} on {locate(row)}, which is the total of the "
                "rows above and not data. Remove that row."
            )
