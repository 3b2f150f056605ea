"""Small linear algebra, and nonlinear least squares, for a stack of problems at once."""

import numpy as np

from .._utils.validation import Floats
from ._curves import Curve
from ._solve import SHORT, Solution, tolerance
from ._weights import Weights

# A pivot or eigenvalue below this share of the trace is what rounding leaves of a singular matrix.
_SINGULAR = 1e-10

# Gauss-Newton steps are cheap, and settle most resamples. Those with large residuals or a nearly
# singular Jacobian go on with the full Hessian.
_CHEAP_STEPS, _MOST_STEPS = 10, 100


def inverse_factors(matrices: Floats) -> Floats:
    """The inverse of each matrix's Cholesky factor, with NaN if it is singular.

    NumPy's own factorisation refuses a whole stack for one such matrix.
    """
    stack = np.ascontiguousarray(matrices.transpose(1, 2, 0))
    inverse, floor = np.zeros_like(stack), _SINGULAR * np.trace(stack)
    for j in range(len(stack)):
        row = np.einsum("ikb,kb->ib", inverse[:j, :j], stack[j, :j])
        pivot = stack[j, j] - np.einsum("ib,ib->b", row, row)
        inverse[j, j] = np.where(pivot > floor, pivot, np.nan) ** -0.5
        inverse[j, :j] = -inverse[j, j] * np.einsum("ib,ikb->kb", row, inverse[:j, :j])
    return np.ascontiguousarray(inverse.transpose(2, 0, 1))


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("bij,bj->bi", matrices, vectors))


def least_squares(slopes: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Each linear solution, and how far it moves the fit."""
    transposed = np.ascontiguousarray(slopes.mT)
    roots = inverse_factors(transposed @ slopes)
    gradients = times(roots, times(transposed, residuals))
    return times(roots.mT, gradients), np.linalg.norm(gradients, axis=1)


def descend(
    curve: Curve, weights: Weights, solution: Solution, means: Floats, whiteners: Floats
) -> Floats:
    """From the solution for `weights` to that for each row of `means`; NaN if it never settles."""
    steps, start = solution.steps, curve.off_fold(solution.params)
    params = np.tile(start, (len(means), 1))
    residuals = times(whiteners, means - curve.value(start))
    estimates, damping = np.full_like(params, np.nan), np.ones(len(means))
    active = np.arange(len(means))
    for number in range(_MOST_STEPS):
        if not active.size:
            break
        if number == _CHEAP_STEPS:
            damping[:] = 1
        point, whitener, residual = params[active], whiteners[active], residuals[active]
        slopes = whitener @ curve.slopes(point, steps)
        if number < _CHEAP_STEPS:
            moves, gradients = least_squares(slopes, residual)
        else:
            bending = _bending(curve, point, steps, times(whitener.mT, residual))
            moves, gradients = _newton(slopes.mT @ slopes - bending, times(slopes.mT, residual))
        # A small gradient alone also occurs on the way to infinity, where the moves stay long.
        done = (gradients <= tolerance(weights, residual)) & (np.abs(moves).max(axis=1) < 100)
        trial = point + damping[active, None] * moves @ steps.T
        estimates[active[done]] = trial[done]

        active, trial, loss = active[~done], trial[~done], (residual[~done] ** 2).sum(axis=1)
        found = times(whiteners[active], means[active] - curve.values(trial))
        better = (found**2).sum(axis=1) < loss * (1 + 1e-12)  # but for rounding
        params[active[better]], residuals[active[better]] = trial[better], found[better]
        damping[active] = np.minimum(damping[active] * np.where(better, 2, 0.25), 1)
    return estimates


def _bending(curve: Curve, params: Floats, steps: Floats, pulls: Floats) -> Floats:
    """The second derivatives of the curve along `steps`, summed over occasions with `pulls`."""
    rows = [
        times((curve.slopes(params + long, steps) - curve.slopes(params - long, steps)).mT, pulls)
        for long in steps.T / SHORT
    ]
    bending = np.stack(rows, axis=1)
    return (bending + bending.mT) * SHORT / 4


def _newton(hessians: Floats, gradients: Floats) -> tuple[Floats, Floats]:
    """Each step, and the gradient's size where the Hessian is I: infinite away from a minimum."""
    scales = np.abs(hessians.diagonal(axis1=1, axis2=2)) ** -0.5
    scaled = hessians * scales[:, :, None] * scales[:, None, :]
    values, vectors = np.linalg.eigh(np.where(np.isfinite(scaled), scaled, 0))
    along = times(vectors.mT, scales * gradients)
    # A negative curvature counts by its size.
    moves = along / np.maximum(np.abs(values), _SINGULAR)
    sizes = np.where(values[:, 0] > _SINGULAR, np.sqrt((moves * along).sum(axis=1)), np.inf)
    return scales * times(vectors, moves), sizes
