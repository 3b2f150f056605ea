"""Checks on scalar options and small arrays, shared by every public function."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .optional import refuse_dask

Floats = NDArray[np.float64]
Seed = int | np.random.SeedSequence | np.random.Generator | None

_NO_NUMBERS = (str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64)


def check_flag(argument: str, value: object) -> bool:
    if value is not True and value is not False and not isinstance(value, np.bool_):
        raise InputError(f"{argument} must be True or False; got {value!r}.")
    return bool(value)


def check_choice(argument: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{argument} must be one of {listed}; got {value!r}.")
    return value


def as_number(value: object) -> float:
    """A real number as a float, and anything else as NaN, which fails every comparison."""
    if not isinstance(value, Real) or isinstance(value, bool | np.timedelta64):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def is_index(value: object, length: int) -> bool:
    return isinstance(value, Integral) and 0 <= as_number(value) < length


def check_count(argument: str, value: object) -> int:
    """A positive whole number, which may be written as 1e5."""
    number = as_number(value)
    if number > 2**53 and (isinstance(value, Integral) or math.isfinite(number)):
        raise InputError(f"{argument} is more than 2**53, beyond what can be counted exactly.")
    if number >= 1 and number.is_integer():
        return int(number)
    raise InputError(f"{argument} must be a positive whole number; got {value!r}.")


def check_between(argument: str, value: object, low: float, high: float = math.inf) -> float:
    """A number strictly between the bounds."""
    if low < (number := as_number(value)) < high:
        return number
    bounds = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
    raise InputError(f"{argument} must be a number {bounds}; got {value!r}.")


def check_within(argument: str, value: object, low: float, high: float) -> float:
    """A number from one bound to the other."""
    if low <= (number := as_number(value)) <= high:
        return number
    raise InputError(f"{argument} must be a number from {low:g} to {high:g}; got {value!r}.")


def check_level_range(max_level: object) -> float:
    """The top of a range of nominal levels, which may be 1."""
    return 1.0 if as_number(max_level) == 1 else check_between("max_level", max_level, 0, 1)


def as_list(value: Any) -> list[Any]:
    """The items of an option that takes none, one or several."""
    if value is None:
        return []
    return [value] if isinstance(value, str) or not np.iterable(value) else list(value)


def check_rng(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a non-negative integer, a numpy.random.Generator or None; got {rng!r}."
        ) from None


def finite_array(argument: str, value: object) -> Floats:
    """A new float64 array of real, finite numbers."""
    refuse_dask(value, argument)
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{argument} has masked values.")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        # As objects, text and NumPy's dates and complex numbers would be converted in silence.
        if array.dtype == object and any(isinstance(item, _NO_NUMBERS) for item in array.flat):
            raise TypeError
        with np.errstate(over="raise"):  # from a long double
            numbers = array.astype(np.float64)
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(
            f"{argument} must be an array of real numbers that a float can hold."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{argument} holds NaN or infinity.")
    return numbers


def bounded_array(argument: str, value: object, largest: float) -> Floats:
    """A `finite_array` whose values are small enough for the powers that will be taken."""
    numbers = finite_array(argument, value)
    if numbers.size and (size := max(numbers.max(), -numbers.min())) > largest:
        raise InputError(
            f"{argument} has values of size {size:.1e}. Rescale it to lie within {largest:.0e}."
        )
    return numbers


def check_no_overflow(argument: str, result: Floats) -> Floats:
    """A result that was computed from finite numbers, if it is finite too."""
    if not np.isfinite(result).all():
        raise InputError(f"{argument} holds values so extreme that the result overflows.")
    return result


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array
