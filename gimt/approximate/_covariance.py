"""The covariance of the estimate by each formula, and the reach of its intervals."""

from typing import NamedTuple

import numpy as np

from .._utils.errors import InputError
from .._utils.validation import Floats, read_only
from ._solve import Solution
from ._weights import Weights

KINDS = ("sandwich", "fixed_sandwich", "rao", "hessian", "hessian_residual", "bootstrap")

# A standard error within this factor of 1 has a square that a float can hold, with room to spare.
_RANGE = 1e140


class Spread(NamedTuple):
    """An interval reaches `widening` times Student's quantile on `df`, in standard errors."""

    cov: Floats
    df: int
    widening: float = 1.0


def spreads(
    Y: Floats, weights: Weights, solution: Solution, names: tuple[str, ...]
) -> dict[str, Spread]:
    _check_range(solution.basis, names)
    n, p = Y.shape
    basis, residual = solution.basis, solution.residual
    spare = p - len(basis)
    deviations = weights.deviations(Y)
    # Each subject's H (Y_j - mean), with the full Hessian in H.
    influence = deviations @ solution.tangent @ np.linalg.solve(solution.hessian, basis.T)

    def mean_of(rows: Floats) -> Floats:
        return read_only(rows.T @ rows / (n * (n - 1)))

    fixed, hessian = mean_of(influence), read_only(basis @ basis.T)
    if weights.estimated:
        # Generalized least squares adjusts the estimate for the `spare` contrasts that the model
        # sets to zero, as a regression adjusts its intercept, and at the same cost in df.
        df = n - 1 - spare
        adjusted = influence * (1 - deviations @ residual / n)[:, None]
        sandwich = Spread(mean_of(adjusted), df, np.sqrt((n - 1) / df))
        rao = Spread(read_only(fixed * (n - 1 + solution.loss) / df), df)
    else:
        sandwich = rao = Spread(fixed, n - 1)
    return {
        "sandwich": sandwich,
        "fixed_sandwich": Spread(fixed, n - 1),
        "rao": rao,
        "hessian": Spread(hessian, n - 1 if weights.estimated else p * (n - 1)),
        "hessian_residual": Spread(read_only(hessian * solution.loss / spare), spare),
    }


def _check_range(basis: Floats, names: tuple[str, ...]) -> None:
    for name, size in zip(names, np.abs(basis).max(axis=1, initial=0), strict=True):
        if not 1 / _RANGE < size < _RANGE:
            raise InputError(
                f"{name!r} has a standard error of about {size:.0e}, whose square is beyond "
                "floating point. Measure x from near its first value, or rescale it."
            )
