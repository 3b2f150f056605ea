"""Rank decisions on matrices that a caller supplies."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ._options import Floats


def independent_rows(matrix: Floats, tolerance: float = 1e-12) -> NDArray[np.intp]:
    """The numbers, in order, of a largest set of linearly independent rows.

    The default tolerance is rounding error in thousands of entries.
    """
    size = np.abs(matrix).max(axis=1, keepdims=True)
    scaled = matrix / np.where(size > 0, size, 1)
    upper, order = linalg.qr(scaled.T, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(upper)) > tolerance)
    return np.sort(order[:rank]).astype(np.intp)
