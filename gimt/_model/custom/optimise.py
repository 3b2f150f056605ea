"""Newton's method for a loss that is known only by its values.

Each round differentiates in the basis that the last one whitened, so the units of the
parameters play no part, and the last round's derivatives serve the tests.
"""

import numpy as np

from ..._utils.errors import ConvergenceError
from ..._utils.linalg import unvech
from ..._utils.validation import Floats
from .differences import Expansion, FlatError, Loss

_MOST_ROUNDS = 100

# The gradient where A = I; as in the core, but for the error of the differences.
_CONVERGED = 1e-9

# The Hessian must also have settled to this share. Under separation it never does.
_SETTLED = 1e-2

# Derivatives with a larger relative error than this are of no use to a test.
_ROUGHEST = 1e-5


def minimise(loss: Loss, start: Floats, basis: Floats, names: tuple[str, ...]) -> Expansion:
    """The expansion at the minimum. `basis` should roughly whiten the Hessian, if it can."""
    point, k, stalls = start, len(start), 0
    for _ in range(_MOST_ROUNDS):
        try:
            local = Expansion(loss, point, basis)
        except FlatError as error:
            raise _no_maximum(names, error.direction * _scales(basis)) from None
        hessian = unvech(local.hessians.mean(axis=0), k)
        if not np.isfinite(hessian).all():
            raise _rough()
        values, vectors = np.linalg.eigh(hessian)
        # Away from the minimum, a negative curvature counts by its size.
        sizes = np.maximum(np.abs(values), max(1e-10 * np.abs(values).max(), 1e-14))
        whitener = vectors / np.sqrt(sizes)
        lengths = np.abs(basis).max(axis=0) / np.abs(local.steps).max(axis=0)
        settled = np.abs(hessian * np.outer(lengths, lengths) - np.eye(k)).max() < _SETTLED
        basis = local.steps @ whitener

        gradient = local.scores.mean(axis=0) @ whitener
        tolerance = max(_CONVERGED, local.error / 10)
        if settled and np.linalg.norm(gradient) <= tolerance:
            if local.error > _ROUGHEST:
                raise _rough()
            return local
        moved = _descend(local, basis, whitener, gradient)
        gain = local.centre.mean() - loss.value(moved).mean()
        stalls = stalls + 1 if gain < 1e-12 else 0
        if stalls > 5:
            break
        point = moved
    if local.error > _ROUGHEST and np.linalg.cond(basis * _scales(basis)[:, None]) < 1e4:
        raise _rough()
    raise _no_maximum(names, basis[:, np.abs(values).argmin()] * _scales(basis))


def _descend(local: Expansion, basis: Floats, whitener: Floats, gradient: Floats) -> Floats:
    """A line search; then more steps with the same Hessian, for as long as they serve well."""

    def height(point: Floats) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(local.loss.value(point).mean())
        return mean if np.isfinite(mean) else np.inf

    point, best = local.point, float(local.centre.mean())
    slack = 1e-12 * (1 + float(np.abs(local.centre).mean()))
    for _ in range(10):
        length = float(np.linalg.norm(gradient))
        step, scale = -basis @ gradient, 1.0
        while (found := height(point + scale * step)) > best + slack:
            scale /= 2
            if scale < 1e-15:
                return point
        while 1 <= scale < 1e6 and (further := height(point + 2 * scale * step)) < found - slack:
            scale, found = 2 * scale, further
        point, best = point + scale * step, found
        if scale != 1 or length < _CONVERGED:
            break
        gradient = local.mean_gradient(point) @ whitener
        if not np.linalg.norm(gradient) < length / 4:
            break
    return point


def _scales(basis: Floats) -> Floats:
    return np.asarray(1 / np.linalg.norm(basis, axis=1))


def _no_maximum(names: tuple[str, ...], direction: Floats) -> ConvergenceError:
    return ConvergenceError(
        "The log-likelihood has no unique maximum that can be found: it is flat, or rises to a "
        f"boundary, in a direction led by {names[np.abs(direction).argmax()]!r}. Look for a "
        "redundant parameter or for separation, or give a better start."
    )


def _rough() -> ConvergenceError:
    return ConvergenceError(
        "The log-likelihood cannot be differentiated accurately near its maximum. It must be "
        "smooth, computed in double precision, and have its maximum inside the parameters' range."
    )
