"""Small matrices: their independent rows, and symmetric ones as vectors."""

import numpy as np
from numpy.typing import NDArray

from .validation import Floats


def project_out(vector: Floats, orthonormal: Floats) -> tuple[Floats, Floats]:
    """What is left of a vector outside the span of some rows, and its loadings on them."""
    loadings = np.zeros(len(orthonormal))
    for _ in range(2):  # the second round removes the rounding of the first
        correction = orthonormal @ vector
        vector, loadings = vector - correction @ orthonormal, loadings + correction
    return vector, loadings


def independent_rows(matrix: Floats, tolerance: float = 1e-12) -> NDArray[np.intp]:
    """The numbers of the rows that do not follow from earlier ones.

    The default tolerance is rounding error in thousands of entries.
    """
    orthonormal = np.empty_like(matrix, order="C")
    kept: list[int] = []
    for number, row in enumerate(matrix):
        if row.any():
            residual, _ = project_out(row / np.abs(row).max(), orthonormal[: len(kept)])
            if (length := np.linalg.norm(residual)) > tolerance:
                orthonormal[len(kept)] = residual / length
                kept.append(number)
    return np.array(kept, np.intp)


def root_of(covariance: Floats) -> Floats:
    """A root of a symmetric matrix, from its lower triangle. Negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T)


def triangular(root: Floats) -> Floats:
    """The upper triangular root with no negative entry on its diagonal."""
    upper = np.asarray(np.linalg.qr(root, mode="r"))
    return np.asarray(upper * np.where(upper.diagonal() < 0, -1, 1)[:, None])


def vech(matrices: Floats) -> Floats:
    first, second = np.triu_indices(matrices.shape[-1])
    return matrices[..., first, second]


def unvech(vectors: Floats, k: int) -> Floats:
    first, second = np.triu_indices(k)
    matrices = np.empty((*vectors.shape[:-1], k, k))
    matrices[..., first, second] = matrices[..., second, first] = vectors
    return matrices


def congruence_map(left: Floats) -> Floats:
    """The matrix that takes vech(M) to vech(left M left')."""
    first, second = np.triu_indices(len(left))
    a, b = left[first], left[second]
    return np.asarray(a[:, first] * b[:, second] + (first != second) * a[:, second] * b[:, first])
