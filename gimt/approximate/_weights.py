"""The weights of least squares, as a change of units in which the means have unit variance."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._data.frames import is_pandas
from .._utils.errors import InputError
from .._utils.text import counted, listing
from .._utils.validation import Floats, finite_array

# An occasion is redundant if the earlier ones leave less than this share of its standard
# deviation. That is the rounding of data kept in single precision.
_REDUNDANT = 1e-6

# And it is constant if that deviation is below this share of its mean: a few units of rounding.
_CONSTANT = 1e-14

_USE_OLS = 'or pass method="ols" for estimates and standard errors without a test of fit'


class Weights(NamedTuple):
    """`whitener` is W such that W'W is n inv(S), or for ordinary least squares n I / s^2."""

    means: Floats
    whitener: Floats
    estimated: bool  # whether noise in the weights moves the estimate

    def residual(self, fitted: Floats) -> Floats:
        """Whitened. `fitted` may have a row for each of many fits."""
        return (self.means - fitted) @ self.whitener.T

    def deviations(self, Y: Floats) -> Floats:
        return -self.residual(Y)


class SingularError(InputError):
    """S has no usable inverse. Its argument says why, and what would give it one."""

    def __str__(self) -> str:
        return f"{self.args[0]}, {_USE_OLS}."


def ordinary(Y: Floats) -> Weights:
    n, p = Y.shape
    means, deviations = _centre(Y)
    pooled = np.sqrt((deviations**2).sum() / (p * max(n - 1, 1)))
    if pooled <= _CONSTANT * np.abs(means).max():
        raise InputError(
            f"Y has {'one subject' if n == 1 else 'the same values for every subject'}, so the "
            "noise is unknown. Give each subject's own values, not their means."
        )
    return Weights(means, np.eye(p) * np.sqrt(n) / pooled, estimated=False)


def generalized(Y: Floats, occasions: tuple[Any, ...]) -> Weights:
    n, p = Y.shape
    if n <= p:
        raise SingularError(
            f"Y has {counted(n, 'subject')} (rows) and {p:,} occasions (columns), but the "
            "covariance of the occasions needs more subjects than occasions. Drop or average "
            "some occasions"
        )
    means, deviations = _centre(Y)
    # S = R'R, without forming S and so squaring its condition number.
    upper = np.linalg.qr(deviations, mode="r") / np.sqrt(n - 1)
    spreads, rounding = np.linalg.norm(upper, axis=0), _CONSTANT * np.abs(means)
    if (singular := np.abs(upper.diagonal()) <= _REDUNDANT * spreads + rounding).any():
        j = singular.argmax()
        cause = (
            "has the same value for every subject, as after scaling to a baseline"
            if spreads[j] <= rounding[j]
            else "follows from the earlier ones, as when it repeats one or each row has one total"
        )
        raise SingularError(
            f"The covariance of the occasions is singular: occasion {occasions[j]!r} {cause}. "
            "Drop that occasion"
        )
    whitener = linalg.solve_triangular(upper, np.sqrt(n) * np.eye(p), trans="T")
    return Weights(means, whitener, estimated=True)


def known(covariance: Any, means: Floats, n: int, occasions: tuple[Any, ...]) -> Weights:
    """The weights for the caller's own covariance of one subject's values."""
    matrix, p = finite_array("covariance", covariance), len(occasions)
    if matrix.shape != (p, p):
        raise InputError(
            f"covariance must have a row and a column for each of the {p:,} occasions; it has "
            f"shape {matrix.shape}."
        )
    if is_pandas(covariance):
        if not (len(set(occasions)) == p and all({*a} == {*occasions} for a in covariance.axes)):
            raise InputError(
                "The rows and columns of covariance are not labelled by the occasions, "
                f"{listing(occasions, 4)}. Label them so, or pass a NumPy array to match by "
                "position."
            )
        matrix = finite_array("covariance", covariance.loc[list(occasions), list(occasions)])
    sds = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > _REDUNDANT * np.outer(sds, sds)).any():
        raise InputError("covariance must be symmetric.")
    lower, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if failed or (lower.diagonal() <= _REDUNDANT * sds).any():
        raise InputError(
            "covariance must be positive definite: every combination of the occasions must have "
            "a variance above zero."
        )
    whitener = linalg.solve_triangular(lower, np.sqrt(n) * np.eye(p), lower=True)
    return Weights(means, whitener, estimated=False)


def _centre(Y: Floats) -> tuple[Floats, Floats]:
    shifted = Y - Y[0]  # so that a large offset costs the sum no digits
    centre = shifted.mean(axis=0)
    return Y[0] + centre, shifted - centre
