"""Telling whether a chunk that is computed again holds the same rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..columns import Column
from ..runs import blocks

_Hashes = NDArray[np.uint64]

# Odd, with its bits well spread: 2**64 over the golden ratio.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Fingerprint(NamedTuple):
    rows: int  # the same for any order
    order: int


def hash_rows(columns: Sequence[Column], n: int) -> _Hashes:
    hashes = np.ones(n, np.uint64)
    for rows in blocks(n):
        for column in columns:
            _mix(hashes[rows], column[rows])
    return hashes


def fingerprint(hashes: _Hashes, y: Column) -> Fingerprint:
    hashes = hashes.copy()
    _mix(hashes, y)
    _mix(hashes, np.zeros(1, np.uint8))  # so that two changes of sign in y cannot cancel
    return Fingerprint(int(hashes.sum()), int(hashes @ np.arange(len(y), dtype=np.uint64)))


def _mix(hashes: _Hashes, values: Column) -> None:
    hashes ^= values.view(f"u{values.itemsize}")
    hashes *= _MULTIPLIER
    hashes ^= hashes >> 32
