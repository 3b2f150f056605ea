"""Least squares on the whitened means, and the derivatives at the minimum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._model.custom.differences import Expansion, FlatError, Loss, choose_step
from .._utils.errors import ConvergenceError, InputError
from .._utils.linalg import unvech
from .._utils.validation import Floats
from ._curves import Curve, Design
from ._models import describe
from ._weights import SingularError, Weights

# A step for two-point differences, as a share of one for the seven-point stencil. It moves the
# curve by about 1e-5 of its scale, which balances rounding against curvature.
SHORT = 1e-3

# Differences leave about 1e-10 in the Jacobian's unit columns, so less than this is no direction.
_REDUNDANT = 1e-8

# Second derivatives with a larger relative error than this would show in a standard error.
_ROUGHEST = 1e-3


# A second difference multiplies the rounding of the values by up to this.
_STENCIL_NOISE = 6

# A curve more standard errors than this from the means leaves their noise below its own rounding.
_FARTHEST = 1e15


class Solution(NamedTuple):
    """With F the Jacobian and W the whitener, `tangent` is W F `basis`, and is orthonormal."""

    params: Floats
    residual: Floats  # whitened
    basis: Floats
    tangent: Floats
    hessian: Floats  # of half the loss, in that basis: the identity for a linear mean
    steps: Floats  # short ones in independent directions, for differences
    tied: bool = False  # on the fold of the model, where that basis has one column fewer
    undercut: bool = False  # another search found a lower loss, and no minimum

    @property
    def loss(self) -> float:
        return float(self.residual @ self.residual)


def tolerance(weights: Weights, residual: Floats) -> Floats:
    """The gradient that counts as zero: a millionth of a standard error, or else rounding."""
    rounding = 1e-13 * np.linalg.norm(np.abs(weights.whitener) @ np.abs(weights.means))
    return np.asarray(1e-6 * np.maximum(np.linalg.norm(residual, axis=-1), 1) + rounding)


def solve(model: Design | Curve, weights: Weights, start: Floats | None) -> Solution:
    if isinstance(model, Design):
        basis, tangent = _orthonormal(_whitened(model, weights))
        target = weights.whitener @ weights.means
        position = tangent.T @ target
        residual = target - tangent @ position
        return Solution(basis @ position, residual, basis, tangent, np.eye(len(basis)), basis)

    with np.errstate(all="ignore"):
        if not model.names:
            return as_given(model.value(np.empty(0)), weights)
        if start is not None:
            return _best(model, weights, start[None])
        assert model.starts is not None
        return _best(model, weights, model.starts(model.x, weights))


def as_given(curve: Floats, weights: Weights) -> Solution:
    """The solution for a curve without parameters, which has these values at the occasions."""
    with np.errstate(all="ignore"):
        residual = weights.residual(curve)
        distance = np.linalg.norm(residual)
    if not distance < _FARTHEST:
        raise InputError(
            f"The given curve is over {_FARTHEST:.0e} standard errors from the means. Check that "
            "it is in the units of Y."
        )
    empty = np.empty((0, 0))
    return Solution(np.empty(0), residual, empty, np.empty((len(curve), 0)), empty, empty)


def _whitened(design: Design, weights: Weights) -> Floats:
    """The design's columns, unless one occasion's weight would drown their differences."""
    slopes = weights.whitener @ design.matrix
    if (drowned := _own_shares(slopes) <= _REDUNDANT * _own_shares(design.matrix)).any():
        raise SingularError(
            "Some occasion varies so much less than the others that, with its weight, "
            f"{design.names[drowned.argmax()]!r} is lost in rounding. Drop that occasion"
        )
    return slopes


def _own_shares(columns: Floats) -> Floats:
    """The share of each column's length that the earlier ones do not explain."""
    sizes = np.abs(columns).max(axis=0)
    scaled = columns / np.where(sizes > 0, sizes, 1)
    lengths = np.maximum(np.linalg.norm(scaled, axis=0), 1)  # less only for a column of zeros
    return np.asarray(np.abs(np.linalg.qr(scaled).R.diagonal()) / lengths)


def _orthonormal(slopes: Floats) -> tuple[Floats, Floats]:
    tangent, upper = np.linalg.qr(slopes)
    return linalg.solve_triangular(upper, np.eye(len(upper))), tangent


class _UnsettledError(Exception):
    """The search did not end at a strict minimum. Its argument says why."""


def _best(curve: Curve, weights: Weights, starts: Floats) -> Solution:
    found, lost = [], []
    for start in starts:
        point = curve.off_fold(start)
        # The steps that suited the start may not suit the end, so a second search takes new ones.
        for _ in range(1 if curve.exact else 2):
            point = _search(curve, weights, point)
            loss = float((weights.residual(curve.value(point)) ** 2).sum())
            try:
                found.append(_settle(curve, weights, point))
                break
            except _UnsettledError as error:
                cause = str(error)
            if (folded := _on_fold(curve, weights, point)) and not _beats(loss, folded.loss):
                found.append(folded)
                break
        else:
            lost.append((loss, f" It stopped at {describe(curve.names, point)}, where {cause}."))
    least, stop = min(lost, default=(np.inf, ""))
    if not found:
        raise ConvergenceError(
            f"The fit of the {curve.title} did not converge.{stop} Pass a start= nearer the "
            "means, measure x from near its first value, or use a simpler model."
        )
    best = min(found, key=lambda solution: solution.loss)
    return best._replace(undercut=_beats(least, best.loss))


def _beats(loss: float, other: float) -> bool:
    """By more than the search's own error."""
    return loss < other - 1e-6 * (1 + other)


def _scaled(curve: Curve, weights: Weights, point: Floats, noise: float = 0) -> tuple[Loss, float]:
    """The whitened residual in a unit that suits differences, and that unit.

    It is one standard error, unless the curve is so far off, or so precisely known, that a step
    of that size would drown in rounding. `noise` is the rounding of the whitened curve.
    """
    distance = np.linalg.norm(weights.residual(curve.value(point)))
    unit = float(max(1, 1e-2 * distance, 1e-6 * np.linalg.norm(weights.whitener @ weights.means)))
    # A step is about a fiftieth of the unit. This leaves 1e-5 of `noise` in the Hessian.
    unit = max(unit, 50 * float(np.sqrt(1e5 * _STENCIL_NOISE * noise * distance)))
    floor = _STENCIL_NOISE * noise / unit
    return Loss(lambda params: weights.residual(curve.value(params)) / unit, None, floor), unit


def _rounding(curve: Curve, point: Floats, slopes: Floats, steps: Floats) -> Floats:
    """Of the curve's values. It is large where terms cancel, as a + b x does for a timestamp."""
    terms = np.abs(slopes * (point / steps.diagonal())).sum(axis=1)
    return np.asarray(np.finfo(float).eps * (np.abs(curve.value(point)) + terms))


def _short_steps(curve: Curve, weights: Weights, point: Floats) -> Floats:
    """One along each parameter, whatever its units."""
    if curve.exact:
        return np.eye(len(point))
    steps: Floats = np.diag(np.where(point == 0, 1, np.abs(point)))
    f = _scaled(curve, weights, point)[0].value
    for j, direction in enumerate(steps):
        try:
            steps[j] = choose_step(f, point, f(point), direction)[0]
        except FlatError:  # it may matter once the others have moved
            steps[j] = direction / 100
    return SHORT * steps


def _search(curve: Curve, weights: Weights, start: Floats) -> Floats:
    from scipy import optimize  # slow to import

    def residual(params: Floats) -> Floats:
        return weights.residual(curve.value(params))

    if not np.isfinite((residual(start) ** 2).sum()):
        return start
    steps = _short_steps(curve, weights, start)
    _check_jacobian(curve, start, steps)

    def slopes(params: Floats) -> Floats:
        found = weights.whitener @ curve.slopes(params[None], steps)[0] / steps.diagonal()
        return -np.where(np.isfinite(found), found, 0)

    # Tight enough that Newton's method, afterwards, seldom has to do more than confirm.
    point: Floats = optimize.least_squares(
        residual, start, slopes, x_scale="jac", ftol=1e-13, xtol=1e-14, gtol=None
    ).x
    return point if curve.canonical is None else curve.canonical(point)


def _check_jacobian(curve: Curve, point: Floats, steps: Floats) -> None:
    if curve.jacobian is None or curve.exact:
        return
    given, expected = curve.slopes(point[None], steps)[0], curve.differences(point[None], steps)[0]
    # Far beyond the error of the differences, which is that of the values over the step.
    allowed = (
        1e-3 * np.abs(expected).max(axis=0) + 1e3 * _rounding(curve, point, expected, steps).max()
    )
    if (wrong := np.abs(given - expected).max(axis=0) > allowed).any():
        raise InputError(
            f"jacobian is not the derivative of model by {curve.names[wrong.argmax()]!r}, at "
            f"{describe(curve.names, point)}. Correct it, or leave it out."
        )


def _settle(curve: Curve, weights: Weights, point: Floats) -> Solution:
    """Newton's method with the full Hessian, which also proves that this is a strict minimum."""
    loss, unit = _scaled(curve, weights, point)
    if not np.isfinite(unit * loss.value(point)).all() or not np.isfinite(unit):
        raise _UnsettledError("the curve overflows")
    axes = _short_steps(curve, weights, point)
    slopes = (curve.slopes if curve.exact else curve.differences)(point[None], axes)[0]
    noise = float(np.linalg.norm(np.abs(weights.whitener) @ _rounding(curve, point, slopes, axes)))
    loss, longer = _scaled(curve, weights, point, noise)
    stretch, unit = longer / unit, longer
    if stretch > 1 and not curve.exact:  # short steps would not tell near-parallel slopes apart
        stretch /= SHORT
        slopes = curve.differences(point[None], stretch * axes)[0] / stretch
    basis = axes @ _checked_basis(curve, weights.whitener @ slopes)[0]
    for _ in range(6):
        try:
            local = Expansion(loss, point, unit * basis)
        except FlatError:
            raise _UnsettledError("the means do not determine the parameters") from None
        if not local.error < _ROUGHEST:
            raise _UnsettledError("the curve is not smooth, or not computed in double precision")
        inverse, tangent = _checked_basis(curve, -unit * local.scores)
        basis, residual = local.steps @ inverse, unit * local.centre
        bending = unvech(unit * residual @ local.hessians, len(point))
        hessian = np.eye(len(point)) + inverse.T @ bending @ inverse
        if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= _REDUNDANT:
            raise _UnsettledError("the loss has no strict minimum")
        doubt = _STENCIL_NOISE * noise * np.linalg.norm(residual) * np.linalg.norm(inverse, 2) ** 2
        if doubt > _ROUGHEST:
            raise _UnsettledError("rounding error hides its curvature")
        gradient = tangent.T @ residual
        step = np.linalg.solve(hessian, gradient)
        point = point + basis @ step
        # A small gradient alone also occurs on the way to infinity, where the steps stay long.
        length = np.abs(inverse @ step).max()
        if np.linalg.norm(gradient) <= tolerance(weights, residual) + noise and length < 1e-2:
            _check_jacobian(curve, point, axes)
            residual = weights.residual(curve.value(point))
            return Solution(point, residual, basis, tangent, hessian, SHORT * local.steps)
        if length > 10:
            break
    raise _UnsettledError("the loss still falls, perhaps toward an infinite parameter")


def _checked_basis(curve: Curve, slopes: Floats) -> tuple[Floats, Floats]:
    if not np.isfinite(np.linalg.norm(slopes, axis=0)).all():
        raise _UnsettledError("the curve has no derivative, as at the edge of its range")
    if (redundant := _own_shares(slopes) <= _REDUNDANT).any():
        name = curve.names[redundant.argmax()]
        raise _UnsettledError(f"{name!r} has no effect of its own on the curve")
    return _orthonormal(slopes)


def _on_fold(curve: Curve, weights: Weights, point: Floats) -> Solution | None:
    """The minimum with two parameters equal, where the full model's Jacobian loses a rank."""
    if curve.tie is None:
        return None
    kept, copy = curve.tie
    source = np.insert(np.arange(len(point) - 1), copy, kept)
    folded = replace(
        curve,
        names=curve.names[:copy] + curve.names[copy + 1 :],
        function=lambda x, *params: curve.function(x, *(params[j] for j in source)),
        canonical=None,
        tie=None,
    )
    start = np.delete(point, copy)
    try:
        solution = _settle(folded, weights, _search(folded, weights, start))
    except _UnsettledError:
        return None
    params = solution.params[source]
    return solution._replace(params=params, steps=_short_steps(curve, weights, params), tied=True)
