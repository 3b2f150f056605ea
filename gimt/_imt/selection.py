"""The selection matrix S of the classical test, whose hypothesis is S vech(A - B) = 0."""

from typing import Any

import numpy as np

from .. import _core
from .._errors import InfeasibleTestError, InputError
from .._linalg import independent_rows
from .._options import Floats, check_choice, finite_array

# The covariance of this many terms takes 50 MB, and each row of data 3 million operations.
MAX_TERMS = 2500


def read_selection(selection: Any) -> Floats | str:
    if isinstance(selection, str):
        return check_choice("selection, unless a matrix,", selection, ("diagonal",))
    matrix = np.atleast_2d(finite_array("selection", selection))
    if matrix.ndim != 2 or not matrix.any():
        raise InputError("selection must be a matrix with at least one entry that is not zero.")
    return matrix


def check_terms(selection: Floats | str | None, k: int) -> None:
    products = k * (k + 1) // 2
    terms = products if selection is None else k if isinstance(selection, str) else len(selection)
    if terms > MAX_TERMS:
        raise TooLargeError(
            f"With {k:,} columns this test has {terms:,} terms, and the limit is "
            f"{MAX_TERMS:,}. Use log_eigenspectrum, or a classical test with a smaller selection."
        )
    if terms * products > MAX_TERMS**2:
        raise TooLargeError(
            f"With {k:,} columns the selection matrix has {terms * products:,} entries, and the "
            f"limit is {MAX_TERMS**2:,} ({MAX_TERMS:,} squared). Use log_eigenspectrum."
        )


class TooLargeError(InfeasibleTestError, InputError):
    """The input is too wide for this test, though not for others."""


def selection_matrix(selection: Floats | str | None, k: int) -> Floats | None:
    """S for a model of k columns, or None for the identity."""
    products = k * (k + 1) // 2
    if isinstance(selection, str):
        first, second = np.triu_indices(k)
        matrix = np.zeros((k, products))
        matrix[np.arange(k), np.flatnonzero(first == second)] = 1
        return matrix
    if selection is not None and selection.shape[1] != products:
        raise InputError(
            f"selection must have {products} columns, one for each entry of vech(A - B) with "
            f"k = {k} coefficients; it has {selection.shape[1]}."
        )
    return selection


def independent_first(matrix: Floats) -> tuple[Floats, int]:
    """S with a basis of its rows first, and its rank."""
    basis = independent_rows(matrix)
    rest = np.setdiff1d(np.arange(len(matrix)), basis)
    return matrix[np.concatenate([basis, rest])], len(basis)


def discrepancy(matrix: Floats | None, factor: Floats, opg: Floats) -> tuple[Floats, float]:
    """S vech(A - B) in the user's units, and its largest entry relative to the size of A."""
    difference, size = _core.differences(factor, opg)
    if matrix is not None:
        difference, size = matrix @ difference, np.abs(matrix) @ size
        size[size == 0] = 1
    return difference, max(map(abs, (difference / size).tolist()))
