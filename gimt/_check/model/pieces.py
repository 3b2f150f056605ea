"""Functions of one variable. Each column that a cure adds is a product of such pieces."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._data.columns import Column


class Variable(NamedTuple):
    """Something that each row has a value of. A factor's values number its levels."""

    names: tuple[str, ...]  # the columns of the data behind it: one, unless a formula joined some
    text: str  # as a formula has it
    source: Any  # its name in X or among the features, or the `Dummies` that code it
    levels: tuple[Any, ...] = ()
    searched: bool = True  # a column that a formula made of other variables is not
    feature: bool = False
    transformed: bool = False  # whether it is a transform that stands in for the column behind it

    @property
    def label(self) -> str:
        plain = self.searched and not self.transformed and len(self.names) == 1
        return self.names[0] if plain else self.text

    def is_level(self, number: int) -> str | None:
        """Python for whether a row has that level, or None if the level has no spelling."""
        level, bare = self.levels[number], self.text.removeprefix("C(").removesuffix(")")
        plain = bare.isidentifier() or (bare.count("`") == 2 and bare[0] == bare[-1] == "`")
        return f"{bare} == {level!r}" if plain and type(level) in (str, int, float, bool) else None


class Piece(NamedTuple):
    """A function of the variable with this number."""

    variable: int
    form: str = "value"
    at: Any = 0.0  # a centre, a cut, a level's number, or a spline's number and knots

    def evaluate(self, x: Column) -> Column:
        match self.form:
            case "value":
                return np.subtract(x, self.at, dtype=np.float64) if self.at else x
            case "log":
                return np.asarray(np.log(np.subtract(x, self.at, dtype=np.float64)))
            case "hinge":
                return np.asarray(np.maximum(np.subtract(x, self.at, dtype=np.float64), 0))
            case "above":
                return np.asarray(x > np.float64(self.at))
            case "below":
                return np.asarray(x <= np.float64(self.at))
            case "level":
                return np.asarray(x == self.at)
        return _natural_spline(x, *self.at)

    def text(self, variables: Sequence[Variable]) -> str:
        """As Python that can stand in a product."""
        x = variables[self.variable].text
        match self.form:
            case "value":
                return f"({_less(x, self.at)})" if self.at else x
            case "log":
                return f"np.log({_less(x, self.at)})"
            case "hinge":
                return f"np.maximum({_less(x, self.at)}, 0)"
            case "level":
                return f"({variables[self.variable].is_level(self.at)})"
        return f"({x} {'>' if self.form == 'above' else '<='} {number_text(self.at)})"


Product = tuple[Piece, ...]  # of no pieces for the constant


def evaluate(product: Product, values: Sequence[Column]) -> Column:
    columns = [piece.evaluate(values[piece.variable]) for piece in product]
    return columns[0] if len(columns) == 1 else np.prod(columns, axis=0, dtype=np.float64)


def _natural_spline(x: Column, number: int, knots: Sequence[float]) -> Column:
    """With x itself, these span the cubic splines that are straight beyond the outer knots."""
    width = knots[-1] - knots[0]

    def cube(knot: float) -> Column:
        excess = np.maximum((x - np.float64(knot)) / width, 0)
        return np.asarray(excess * excess * excess)

    last = cube(knots[-1])
    own, other = ((cube(at) - last) * width / (knots[-1] - at) for at in (knots[number], knots[-2]))
    return np.asarray(own - other)


def number_text(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")


def _less(x: str, number: float) -> str:
    return f"{x} {'+' if number < 0 else '-'} {number_text(abs(number))}" if number else x


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to, but not including, `high`."""
    low, high = float(low), float(high)
    if low <= 0 < high:
        return 0.0
    middle = low + (high - low) / 2
    for digits in range(17):
        for near in (middle, low):
            if low <= (short := float(f"{near:.{digits}e}")) < high:
                return short
    return low
