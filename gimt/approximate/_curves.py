"""A model for the mean: a design, or a function of x and some parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.errors import InputError
from .._utils.validation import Floats
from ._weights import Weights

Function = Callable[..., Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """A mean that is linear in its parameters."""

    title: str
    names: tuple[str, ...]
    matrix: Floats
    columns: tuple[str, ...]  # the names, with those that were dropped
    labelled: bool  # whether the caller chose them
    of_x: bool  # whether this is the straight line in x

    @property
    def dropped(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name not in self.names)

    def value(self, params: Floats) -> Floats:
        return self.matrix @ params


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """A nonlinear mean, or without `names` a given one.

    Its methods take one row of parameters for each of many fits.
    """

    title: str
    names: tuple[str, ...]
    x: Floats
    function: Function
    jacobian: Function | None = None
    vectorised: bool = False  # whether those two take columns of parameters
    starts: Callable[[Floats, Weights], Floats] | None = None  # from x and the data, best first
    canonical: Callable[[Floats], Floats] | None = None  # picks among parameters of one curve
    tie: tuple[int, int] | None = None  # two rates whose equality folds the model over

    @property
    def exact(self) -> bool:
        """Whether its derivatives are built in, and so need neither steps nor a check."""
        return self.vectorised and self.jacobian is not None

    def off_fold(self, params: Floats) -> Floats:
        """A start with the tied rates apart: by symmetry, no step would part them."""
        if self.tie is None or params[self.tie[0]] != params[self.tie[1]]:
            return params
        parted = params.copy()
        parted[self.tie[0]] += 0.01 / np.ptp(self.x)
        return parted

    def values(self, params: Floats) -> Floats:
        """NaN outside the parameters' range."""
        return self._map(self.function, "model", params, (len(self.x),))

    def value(self, params: Floats) -> Floats:
        return np.asarray(self.values(params[None])[0])

    def slopes(self, params: Floats, steps: Floats) -> Floats:
        """The derivatives along each column of `steps`, which must be short, in units of it."""
        if self.jacobian is None:
            return self.differences(params, steps)
        shape = len(self.x), len(self.names)
        return self._map(self.jacobian, "jacobian", params, shape) @ steps

    def differences(self, params: Floats, steps: Floats) -> Floats:
        along = [self.values(params + step) - self.values(params - step) for step in steps.T]
        return np.stack(along, axis=-1) / 2

    def _map(self, f: Function, argument: str, params: Floats, shape: tuple[int, ...]) -> Floats:
        with np.errstate(all="ignore"):
            if self.vectorised:
                return np.asarray(f(self.x, *params.T[:, :, None]))
            found = np.full((len(params), *shape), np.nan)
            for number, row in enumerate(params):
                try:
                    answer = f(self.x, *row)
                except (ArithmeticError, ValueError):  # as from math.exp or math.log
                    continue
                found[number] = shaped(answer, argument, shape)
        return found


def shaped(answer: Any, argument: str, shape: tuple[int, ...]) -> Floats:
    """What a caller's function returned, if it has the right form."""
    try:
        array = np.asarray(answer)
    except ValueError:
        array = np.array(None)
    # A constant mean may be one number, and one parameter's derivatives a vector.
    fitting = (shape, ()) if len(shape) == 1 else (shape, shape[:1] if shape[1] == 1 else shape)
    if array.dtype.kind not in "biuf" or array.shape not in fitting:
        raise InputError(
            f"{argument} must return real numbers of shape {shape}, one "
            f"{'value' if len(shape) == 1 else 'row'} an occasion; got {array.dtype} of shape "
            f"{array.shape}."
        )
    return (array.reshape(shape) if array.ndim else np.full(shape, array)).astype(np.float64)
