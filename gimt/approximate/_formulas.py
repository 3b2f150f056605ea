"""The built-in curves as public functions, which check their arguments."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._utils.errors import InputError
from .._utils.validation import Floats, check_no_overflow, finite_array
from . import _builtin


def linear(x: ArrayLike, intercept: ArrayLike, slope: ArrayLike) -> Floats:
    """The straight line ``intercept + slope x``.

    Examples
    --------
    >>> gimt.approximate.linear([0, 1, 2], 5, -2)
    array([5., 3., 1.])
    """
    return _evaluate(_builtin.linear, x=x, intercept=intercept, slope=slope)


def exponential(x: ArrayLike, amplitude: ArrayLike, rate: ArrayLike) -> Floats:
    """The curve ``amplitude exp(-rate x)``. A negative rate is growth.

    Examples
    --------
    >>> gimt.approximate.exponential([0, 1, 2], 8, np.log(2)).round(6)
    array([8., 4., 2.])
    """
    return _evaluate(_builtin.exponential, x=x, amplitude=amplitude, rate=rate)


def memory_chain(
    x: ArrayLike, theta1: ArrayLike, theta2: ArrayLike, theta3: ArrayLike, theta4: ArrayLike
) -> Floats:
    """Chessa and Murre's chance of recall after a time x, as Waldorp et al. give it.

    That is ``1 - exp(-theta1 m)``, where the strength of the memory is::

        m = exp(-theta2 x) + theta3 (exp(-theta4 x) - exp(-theta2 x)) / (theta4 - theta2)

    or its limit where the two rates are equal. Exchanging the rates, and adding
    ``theta2 - theta4`` to `theta3`, leaves the curve as it is. A fit reports the form with
    ``theta2 >= theta4``.

    Examples
    --------
    >>> gimt.approximate.memory_chain([0, 30, 60], 1.56, 0.09, -0.06, 0.002).round(3)
    array([0.79 , 0.645, 0.612])
    """
    return _evaluate(
        _builtin.memory_chain, x=x, theta1=theta1, theta2=theta2, theta3=theta3, theta4=theta4
    )


def _evaluate(curve: Callable[..., Floats], **arguments: ArrayLike) -> Floats:
    arrays = {name: finite_array(name, value) for name, value in arguments.items()}
    try:
        np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"These shapes do not broadcast together: {shapes}.") from None
    with np.errstate(all="ignore"):
        return check_no_overflow("x or a parameter", curve(**arrays))
