"""Bozdogan and Howe's five remedies for an ill-conditioned covariance matrix.

Each works on a root R of the matrix R'R, so that a ridge far below the largest variance is not
lost to rounding.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._data.sample import LARGEST, SMALLEST
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.linalg import root_of, triangular
from .._utils.validation import Floats, check_choice, check_count, finite_array

# The paper's rule: a matrix is ill-conditioned from this condition number on.
MAX_CONDITION = 1e10

# Not the paper's empirical Bayes. Its ridge shrinks as the other variances grow, so that a singular
# matrix gets about the same determinant however well the model fits.
DEFAULT = "convex_sum"

# Below this share of its own standard deviation, what is left of a variable is rounding error.
_ROUNDING = 1e-14


def _blend(root: Floats, share: float, diagonal: Floats | float) -> Floats:
    """A root of `share` times the matrix, plus a diagonal."""
    return np.vstack([np.sqrt(share) * root, np.sqrt(diagonal) * np.eye(len(root))])


def _eigenvalues(root: Floats) -> Floats:
    return np.asarray(np.linalg.svd(root, compute_uv=False) ** 2, np.float64)


def _empirical_bayes(root: Floats, n: int) -> Floats:
    return _blend(root, 1, (len(root) - 1) / (n * np.sum(root**2)))


def _stipulated_ridge(root: Floats, n: int) -> Floats:
    p = len(root)
    return _blend(root, 1, p * (p - 1) / (2 * n * np.sum(root**2)))


def _stipulated_diagonal(root: Floats, n: int) -> Floats:
    p, values = len(root), _eigenvalues(root)
    excess = np.sum(1 / values[values * MAX_CONDITION > values[0]]) - p
    weight = min(p * (p - 1) / (2 * n * excess), 1) if excess > 0 else 1
    return _blend(root, 1 - weight, weight * np.sum(root**2, axis=0))


def _convex_sum(root: Floats, n: int) -> Floats:
    p, values = len(root), _eigenvalues(root)
    beta = 1 / np.sum((values / values.sum()) ** 2)
    # The share is n / (n + m), with m in the middle of its range: (p (1 + beta) - 2) / (p - beta).
    room = n * (p - beta)
    share = room / (room + p * (1 + beta) - 2) if room > 0 else 1
    return _blend(root, share, (1 - share) * values.mean())


def _thomaz(root: Floats, n: int) -> Floats:
    _, spreads, directions = np.linalg.svd(root)
    return np.asarray(np.maximum(spreads, np.sqrt(np.mean(spreads**2)))[:, None] * directions)


_REGULARIZERS: dict[str, Callable[[Floats, int], Floats]] = {
    "empirical_bayes": _empirical_bayes,
    "stipulated_ridge": _stipulated_ridge,
    "stipulated_diagonal": _stipulated_diagonal,
    "convex_sum": _convex_sum,
    "thomaz": _thomaz,
}


def check_regularizer(name: object) -> str:
    return check_choice("regularizer", name, _REGULARIZERS)


def is_ill_conditioned(root: Floats) -> bool:
    """By the paper's rule, on the correlations, so that no choice of units can trip it."""
    values = _eigenvalues(root / np.linalg.norm(root, axis=0))
    return not values[-1] * MAX_CONDITION > values[0]


def mend(root: Floats, n: int, regularizer: str, subject: str) -> Floats:
    """The triangular root of the regularised matrix."""
    if root.any():
        upper = triangular(_REGULARIZERS[regularizer](root, n))
        if (upper.diagonal() > _ROUNDING * np.linalg.norm(upper, axis=0)).all():
            return upper
    advice = ' Use regularizer="convex_sum".' if root.any() and regularizer != "convex_sum" else ""
    raise InfeasibleTestError(f"{subject} is singular, even after {regularizer}.{advice}")


def regularize(covariance: ArrayLike, nobs: int, *, regularizer: str = DEFAULT) -> Floats:
    """Smooth a covariance matrix, whether or not it needs it.

    Parameters
    ----------
    covariance : array_like, shape (p, p)
        Symmetric, and with no negative eigenvalue beyond rounding error.
    nobs : int
        The number of rows that it comes from.
    regularizer : str
        With S the matrix and n = `nobs`:

        - ``"empirical_bayes"`` adds ``(p - 1) / (n tr S)`` to the diagonal.
        - ``"stipulated_ridge"`` adds ``p (p - 1) / (2 n tr S)``.
        - ``"stipulated_diagonal"`` shrinks the entries off the diagonal by the share
          ``p (p - 1) / (2 n (tr inv(S) - p))``, or wholly where that lies outside [0, 1]. The
          inverse leaves out eigenvalues below 1e-10 of the largest.
        - ``"convex_sum"`` shrinks S toward its mean eigenvalue times the identity.
        - ``"thomaz"`` raises the eigenvalues below the mean to the mean.

        The first three change with a common change of units, and the last two do not.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> gimt.selection.regularize([[1, 1], [1, 1]], 50, regularizer="empirical_bayes")
    array([[1.01, 1.  ],
           [1.  , 1.01]])
    """
    root = read_covariance("covariance", covariance, singular=True)
    upper = mend(root, check_count("nobs", nobs), check_regularizer(regularizer), "covariance")
    return upper.T @ upper


def read_covariance(argument: str, value: object, *, singular: bool = False) -> Floats:
    """A root of a covariance matrix that the caller gave. One number is a variance."""
    matrix = finite_array(argument, value)
    matrix = matrix.reshape(1, 1) if matrix.size == 1 else matrix
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{argument} must be a square matrix; it has shape {matrix.shape}.")
    sd = np.sqrt(np.abs(matrix.diagonal()))
    unit = np.where(sd > 0, sd, 1)
    if unit.min() < SMALLEST or np.abs(matrix).max() > LARGEST**2:
        raise InputError(
            f"{argument} has values too large or too small. Rescale it so that its variances lie "
            f"between {SMALLEST**2:.0e} and {LARGEST**2:.0e}."
        )
    with np.errstate(over="ignore"):
        # No correlation passes 1, so the cap changes only what is refused below.
        correlation = np.clip(matrix / np.outer(unit, unit), -2, 2)
    # Single precision leaves errors of this size.
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise InputError(f"{argument} must be symmetric.")
    least = np.linalg.eigvalsh(correlation)[0]
    if least < -1e-6 or (not singular and least * MAX_CONDITION < 1):
        raise InputError(f"{argument} must be positive {'semi' * singular}definite.")
    return np.asarray(root_of(correlation) * sd)
