"""The test of the caller's own hypothesis function, which is made linear for the kernels.

A is F F' and B is F (whitened B) F'. Derivatives are taken with respect to the whitened
matrices, so that one step size suits columns of any scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import linalg

from .. import _core
from .._model.base import Model
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.linalg import independent_rows
from .._utils.validation import Floats, finite_array
from .base import Plan, Planned, Setting
from .classical import check_terms
from .information_matrix import MatrixTest
from .spectrum import NonlinearTest

# With Richardson's extrapolation the error is near step^4 + 1e-16 / step. This step leaves
# room for sharp curvature, as between close eigenvalues.
_STEP = 2.0**-13

# The function sees A and B as plain matrices. Beyond this condition number, after scaling
# the columns, fewer than eight digits of their weakest direction survive in them.
_MAX_CONDITION = 1e8


@dataclass(eq=False)
class Generalized(NonlinearTest):
    name = "generalized"
    null_hypothesis = "the given function of the Hessian and the scores' outer product is zero."
    options = (*MatrixTest.options, "hypothesis", "jacobian")
    over_products = True

    hypothesis: Any = None
    jacobian: Any = None

    def __post_init__(self) -> None:
        if not callable(self.hypothesis):
            raise InputError(f"hypothesis must be a function of (A, B); got {self.hypothesis!r}.")
        if self.jacobian is not None and not callable(self.jacobian):
            raise InputError(
                f"jacobian must be a function of (A, B) or None; got {self.jacobian!r}."
            )
        super().__post_init__()

    def check_size(self, k: int) -> None:
        check_terms(None, k)

    def adapt(self, model: Model) -> Self:
        if model.estimate.held():
            raise InfeasibleTestError(
                "A parameter lies at the edge of its range, where A and B have no entries for it "
                "to hand to a hypothesis function. Test the family that lacks that parameter."
            )
        return super().adapt(model)

    def function(self, plan: Plan) -> _core.Custom:
        factor = plan.estimate.factor(plan.rows if self.standardize else None)
        linearised = _Linearised(self.hypothesis, self.jacobian, factor)
        return _core.Custom(plan.estimate.k, linearised.count, linearised)

    def discrepancy(self, planned: Planned, setting: Setting) -> tuple[Floats, float]:
        value = planned.stage.hypothesis.callback.value
        return value, float(np.abs(value).max())


class _Linearised:
    """Called by the core for s and its quadratic forms. `value` keeps the last s."""

    def __init__(
        self, function: Callable[..., Any], jacobian: Callable[..., Any] | None, factor: Floats
    ) -> None:
        self.function, self.jacobian = function, jacobian
        if np.linalg.cond(factor / np.linalg.norm(factor, axis=1)[:, None]) ** 2 > _MAX_CONDITION:
            raise InfeasibleTestError(
                "In the units of X, A is too ill-conditioned to hand to a hypothesis function "
                "as a matrix. Pass standardize=True, or drop a nearly redundant column."
            )
        hessian = factor @ factor.T
        self.value = _read_value(function(hessian.copy(), hessian.copy()))
        self.count = len(self.value)
        check_terms(np.empty((self.count, 0)), len(factor))

    def __call__(self, factor: Floats, opg: Floats, at_null: bool) -> tuple[Floats, Floats, Floats]:
        identity = np.eye(len(factor))
        self.value = self._at(factor, identity, opg)
        forms, error = self._forms(factor, identity)
        self._check_validity(factor, opg, forms, error)
        # What counts is the rank where A = B: elsewhere, curvature lends redundant components
        # a little independence.
        rows = independent_rows(forms, max(1e-9, 10 * error))
        if not at_null:
            forms, _ = self._forms(factor, opg)

        # The test depends only on the span of the rows, so hand on an orthonormal basis of it.
        value, basis = np.zeros(self.count), np.zeros_like(forms)
        if len(rows):
            vectors, upper = np.linalg.qr(forms[rows].T)
            value[: len(rows)] = linalg.solve_triangular(upper, self.value[rows], trans="T")
            basis[: len(rows)] = vectors.T
        form_a, form_b = np.hsplit(basis, 2)
        return value, form_a, -form_b

    def _at(self, factor: Floats, a: Floats, b: Floats) -> Floats:
        value = _read_value(self.function(_colour(factor, a), _colour(factor, b)))
        if len(value) != self.count:
            raise InputError("hypothesis must return the same number of values at every call.")
        return value

    def _forms(self, factor: Floats, b: Floats) -> tuple[Floats, float]:
        """The derivatives by each entry of vech A and vech B, and their relative error."""
        if self.jacobian is None:
            return self._differences(factor, b)
        forms = self._given_forms(self.jacobian, factor, b)
        self._check_jacobian(factor, b, forms)
        return forms, 0.0

    def _differences(self, factor: Floats, b: Floats) -> tuple[Floats, float]:
        k = len(factor)
        a = np.eye(k)
        slopes = np.empty((2, self.count, 2, k * (k + 1) // 2))
        for term, (i, j) in enumerate(zip(*np.triu_indices(k), strict=True)):
            for size, step in enumerate((_STEP, 2 * _STEP)):
                move = np.zeros((k, k))
                move[i, j] = move[j, i] = step
                by_a = self._at(factor, a + move, b) - self._at(factor, a - move, b)
                by_b = self._at(factor, a, b + move) - self._at(factor, a, b - move)
                slopes[size, :, :, term] = np.column_stack([by_a, by_b]) / (2 * step)
        fine, coarse = slopes.reshape(2, self.count, -1)
        scale = np.maximum(np.abs(fine).max(axis=1), np.finfo(float).tiny)
        error = float((np.abs(fine - coarse).max(axis=1) / scale).max()) / 3
        return (4 * fine - coarse) / 3, error

    def _given_forms(self, jacobian: Callable[..., Any], factor: Floats, b: Floats) -> Floats:
        k = len(factor)
        pair = finite_array(
            "What jacobian returns", jacobian(_colour(factor, np.eye(k)), _colour(factor, b))
        )
        if pair.shape != (2, self.count, k, k) and (pair.shape, self.count) != ((2, k, k), 1):
            raise InputError(
                f"jacobian must return (ds/dA, ds/dB), each of shape ({self.count}, {k}, {k}); "
                f"together they have shape {pair.shape}."
            )
        whitened = factor.T @ pair.reshape(2, self.count, k, k) @ factor
        i, j = np.triu_indices(k)
        forms = (whitened[..., i, j] + whitened[..., j, i]) / np.where(i == j, 2, 1)
        return np.hstack(list(forms))

    def _check_validity(self, factor: Floats, opg: Floats, forms: Floats, error: float) -> None:
        """The theory needs s(A, A) = 0, and a derivative there that is not zero."""
        a, slope = np.eye(len(factor)), np.linalg.norm(forms, axis=1)
        # Ten times the rounding that _MAX_CONDITION allows.
        rounding = 1e-7 * np.maximum(slope, np.abs(self.value))
        if any((np.abs(self._at(factor, same, same)) > rounding).any() for same in (a, opg)):
            raise InputError("hypothesis must return zero whenever A equals B.")
        # Even at a gross misfit, the derivative accounts for more of s than this.
        if (slope * max(np.linalg.norm(opg - a), _STEP) < 1e-3 * np.abs(self.value)).any():
            raise InputError(
                "hypothesis must be smooth, with a derivative that is not zero where A equals "
                "B. Return the signed differences themselves, not a distance or a power."
            )
        if error > 1e-4:
            raise InfeasibleTestError(
                "hypothesis cannot be differentiated accurately: it is not smooth here, or "
                "rounding swamps it in the units of X. Pass standardize=True, or a jacobian."
            )

    def _check_jacobian(self, factor: Floats, b: Floats, forms: Floats) -> None:
        """A wrong derivative would give a wrong p-value in silence: try it in one direction."""
        a, move = np.eye(len(b)), _generic_direction(len(b))
        h = 1e-5
        change = self._at(factor, a + h * move, b - 2 * h * move) - self._at(
            factor, a - h * move, b + 2 * h * move
        )
        entries = move[np.triu_indices(len(b))]
        predicted = forms @ np.concatenate([entries, -2 * entries])
        # Rounding reaches 1e-3 at _MAX_CONDITION; a mistake is of order 1.
        if (np.abs(change / (2 * h) - predicted) > 1e-2 * np.linalg.norm(forms, axis=1)).any():
            raise InputError(
                "jacobian does not match the derivative of hypothesis. Correct it, or leave it "
                "out to use central differences."
            )


def _generic_direction(k: int) -> Floats:
    waves = np.sin(np.arange(1.0, k * k + 1) ** 2).reshape(k, k)
    return waves + waves.T


def _colour(factor: Floats, whitened: Floats) -> Floats:
    matrix = factor @ whitened @ factor.T
    return (matrix + matrix.T) / 2


def _read_value(value: Any) -> Floats:
    array = finite_array("What hypothesis returns", value).ravel()
    if not len(array):
        raise InputError("hypothesis must return at least one number.")
    return array
