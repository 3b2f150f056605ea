"""Derivatives of a per-row loss, by seven-point central differences.

Each direction gets its own step. In a basis that whitens the Hessian, the first and second
derivatives then keep about nine digits, and the third about six.
"""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from ..._utils.errors import ConvergenceError
from ..._utils.linalg import vech
from ..._utils.validation import Floats

Function = Callable[[Floats], Floats]

# The first step to try moves the rows' losses by about this much; and near a bound, by at least
# enough to stand clear of rounding.
_CHANGE, _LEAST_CHANGE = 0.04, 1e-7

# A step is short enough when halving it changes the rows' curvatures by less than this share.
_AGREEMENT = 1e-9


class Loss(NamedTuple):
    value: Function  # one a row; not finite outside the parameters' range
    gradient: Function | None  # (n, k)
    noise: float = 0  # in a second difference, where it is known


class Stencil(NamedTuple):
    first: Floats
    second: Floats
    third: Floats


def stencil(f: Function, point: Floats, centre: Floats, step: Floats) -> Stencil:
    """The derivatives of f along `step`, in units of it. `centre` is f(point)."""
    pairs = [(f(point + j * step), f(point - j * step)) for j in (1, 2, 3)]
    with np.errstate(invalid="ignore", over="ignore"):
        a, b, c = (plus - minus for plus, minus in pairs)
        d, e, g = ((plus - centre) + (minus - centre) for plus, minus in pairs)
        return Stencil(
            (45 * a - 9 * b + c) / 60, (270 * d - 27 * e + 2 * g) / 180, (8 * b - 13 * a - c) / 8
        )


def _size(values: Floats) -> float:
    with np.errstate(over="ignore"):
        size = float(np.sqrt(np.mean(values * values)))
    return size if np.isfinite(size) else np.inf


def choose_step(
    f: Function, point: Floats, centre: Floats, direction: Floats, noise: float = 0
) -> tuple[Floats, float]:
    """A multiple of `direction` to difference by, and the relative error that it leaves."""
    step, longest, bounded = _CHANGE * direction, None, False
    for _ in range(60):
        with np.errstate(invalid="ignore"):
            change = max(_size(f(point + sign * step) - centre) for sign in (1, -1))
        if _CHANGE / 3 < change < 3 * _CHANGE:
            break
        if _LEAST_CHANGE < change < _CHANGE:
            longest = step
        bounded |= change == np.inf
        if bounded and longest is not None:  # by the edge of the parameters' range
            step = longest
            break
        step = step * np.clip(np.sqrt(_CHANGE / change) if change else np.inf, 0.1, 1e3)
    else:
        raise FlatError(direction)

    best, least = step, np.inf
    coarse = stencil(f, point, centre, step).second
    for _ in range(12):
        step = step / 2
        fine = stencil(f, point, centre, step)
        with np.errstate(invalid="ignore"):
            scale = _size(fine.second) + _size(fine.first) ** 2
            error = _size(coarse / 4 - fine.second) / scale if 0 < scale < np.inf else np.inf
        if error < least:
            best, least = step, error
        elif least < 1e-5:  # rounding has taken over
            break
        if least < _AGREEMENT or error * scale < noise:
            break
        coarse = fine.second
    return best, least


class FlatError(ConvergenceError):
    def __init__(self, direction: Floats) -> None:
        super().__init__("The log-likelihood is flat in some direction.")
        self.direction = direction


class Expansion:
    """The derivatives at `point`, with respect to u in point + steps @ u."""

    def __init__(self, loss: Loss, point: Floats, basis: Floats) -> None:
        self.loss, self.point, self.centre = loss, point, loss.value(point)
        chosen = [
            choose_step(loss.value, point, self.centre, column, loss.noise) for column in basis.T
        ]
        self.steps = np.column_stack([step for step, _ in chosen])
        self.error = max(error for _, error in chosen)
        k = len(point)
        self._cubes: dict[tuple[int, ...], Floats] = {}
        if loss.gradient is not None:
            self.scores = self._gradient(point)
            axes = [self._along(self._gradient, self.scores, j).first for j in range(k)]
            self.hessians = np.column_stack(
                [(axes[i][:, j] + axes[j][:, i]) / 2 for i, j in _pairs(k)]
            )
            return
        along = [self._along(loss.value, self.centre, j) for j in range(k)]
        self.scores = np.column_stack([axis.first for axis in along])
        self.hessians = np.empty((len(self.centre), k * (k + 1) // 2), order="F")
        for column, (i, j) in enumerate(_pairs(k)):
            if i == j:
                self.hessians[:, column] = along[i].second
            else:
                both = self._along(loss.value, self.centre, i, j).second
                self.hessians[:, column] = (both - along[i].second - along[j].second) / 2

    def _gradient(self, point: Floats) -> Floats:
        assert self.loss.gradient is not None
        return self.loss.gradient(point) @ self.steps

    def _along(self, f: Function, centre: Floats, *axes: int) -> Stencil:
        """Along the sum of the numbered steps, where ~j stands for minus step j."""
        step = sum(self.steps[:, j] if j >= 0 else -self.steps[:, ~j] for j in axes)
        found = stencil(f, self.point, centre, np.asarray(step))
        # Keep the mean of the highest derivative, for `third`.
        self._cubes[axes] = (found.third if found.third.ndim == 1 else found.second).mean(axis=0)
        return found

    def mean_gradient(self, point: Floats) -> Floats:
        """Compute the mean gradient at a point nearby, by the same steps."""
        if self.loss.gradient is not None:
            return np.asarray(self._gradient(point).mean(axis=0))
        found = (stencil(self.loss.value, point, self.centre, step) for step in self.steps.T)
        return np.array([axis.first.mean() for axis in found])

    def third(self) -> Floats:
        """The derivative of the mean Hessian's vech, from derivatives along sums of steps."""
        k, cubes = len(self.point), self._cubes
        tensor = np.empty((k, k, k))
        if self.loss.gradient is not None:
            for i, j in _pairs(k):
                if i != j:
                    self._along(self._gradient, self.scores, i, j)
                mixed = cubes[i,] if i == j else (cubes[i, j] - cubes[i,] - cubes[j,]) / 2
                tensor[i, j] = tensor[j, i] = mixed
            return vech(tensor.transpose(2, 0, 1)).T

        entries = {(i, i, i): cubes[i,] for i in range(k)}
        for i, j in combinations(range(k), 2):
            self._along(self.loss.value, self.centre, i, ~j)
            entries[i, i, j] = (cubes[i, j] - cubes[i, ~j] - 2 * cubes[j,]) / 6
            entries[i, j, j] = (cubes[i, j] + cubes[i, ~j] - 2 * cubes[i,]) / 6
        for triple in combinations(range(k), 3):
            self._along(self.loss.value, self.centre, *triple)
            lower = sum(cubes[pair] for pair in combinations(triple, 2))
            entries[triple] = (cubes[triple] - lower + sum(cubes[j,] for j in triple)) / 6
        for indices, value in entries.items():
            for order in permutations(indices):
                tensor[order] = value
        return vech(tensor).T


def _pairs(k: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(k), 2))
