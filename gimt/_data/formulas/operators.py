"""The operators of a formula, with guards against doing nothing and against making too much."""

import math
from collections.abc import Callable, Collection, Container, Mapping
from typing import Any

from ..._utils.errors import InputError
from ..columns import MAX_COLUMNS
from .library import Operator, factors_of, is_column, is_number
from .names import StandIns, quote

_Usual = Callable[[Any, Any], Any]


class Operators:
    """Serves one formula, and collects the `warnings` about it."""

    def __init__(self, stand_ins: StandIns, left_out: Collection[str]) -> None:
        """`left_out` are the columns that a dot leaves out, and that may yet be subtracted."""
        self.stand_ins, self.left_out = stand_ins, left_out
        self.warnings: list[str] = []

    def by_symbol(self) -> dict[str, Operator]:
        products = dict.fromkeys(("*", ":", "in"), self._multiply)
        powers = dict.fromkeys(("**", "^"), self._raise)
        return {**products, **powers, "/": self._nest, "-": self._subtract}

    def _nest(self, usual: _Usual, left: Any, right: Any) -> Any:
        if len(left) == len(right) == 1 and not factors_of(left):
            name = "/".join(self._spell(next(iter(side)).factors[0]) for side in (left, right))
            raise InputError(f"In a formula, {name} divides nothing. Write I({name}) for that.")
        return self._multiply(usual, left, right)

    def _multiply(self, usual: _Usual, left: Any, right: Any) -> Any:
        on_right = set(factors_of(right))
        if shared := [factor for factor in factors_of(left) if factor in on_right]:
            name = self._spell(shared[0])
            advice = f"In a formula, {name} times itself is only {name}. For its square, write "
            advice += f"I({name}**2)."
            if len(left) == len(right) == 1:
                raise InputError(advice)
            self.warnings.append(advice)
        _products(left, right)
        return check_terms(usual(left, right))

    def _raise(self, usual: _Usual, terms: Any, exponent: Any) -> Any:
        """Multiply one power at a time. formulaic would list every tuple of terms."""
        first = next(iter(exponent)).factors[0] if len(exponent) == 1 else None
        if first is None or not is_number(first):
            return usual(terms, exponent)  # which refuses it
        if len(terms) == 1:
            name = "*".join(map(self._spell, next(iter(terms)).factors))
            name = f"({name})" if len(next(iter(terms)).factors) > 1 else name
            raise InputError(
                f"In a formula, {name}**{first.expr} is no power, but only {name}. Write "
                f"I({name}**{first.expr}) for that."
            )
        if not first.expr.isdecimal() or not int(first.expr):
            return usual(terms, exponent)
        result = terms
        for _ in range(min(int(first.expr), len(terms)) - 1):
            result = type(terms)(_products(result, terms))
        return result

    def _subtract(self, usual: _Usual, left: Any, right: Any) -> Any:
        for term in right:
            if str(term) != "1" and term not in left and str(term) not in self.left_out:
                name = ":".join(map(self._spell, term.factors))
                if name.startswith("offset("):
                    raise InputError(f"A formula cannot subtract {name}. Write + offset(-...).")
                self.warnings.append(
                    f"The formula takes away {name}, which is not among its terms. For a "
                    "difference, write I(a - b)."
                )
        return usual(left, right)

    def _spell(self, factor: Any) -> str:
        return quote(factor.expr) if is_column(factor) else self.stand_ins.restore(factor.expr)


def _products(left: Any, right: Any) -> list[Any]:
    """Each distinct product of two terms. It stops as soon as they are too many."""
    found: dict[Any, None] = {}
    for first in left:
        found |= dict.fromkeys(first * second for second in right)
        check_terms(found)
    return list(found)


def check_total_width(side: Any, widths: Mapping[str, int], labelled: Container[str] = ()) -> None:
    """Refuse too many columns before any is made, from the least that each factor makes."""
    total = sum(math.prod(widths[f.expr] for f in factors_of([term])) for term in side)
    if total > MAX_COLUMNS:
        most = max(widths, key=widths.__getitem__)
        hint = f" {most!r} has {widths[most] + 1:,} levels: is it an identifier?"
        raise InputError(
            f"The formula makes at least {total:,} columns, and the limit is {MAX_COLUMNS:,}."
            + hint * (most in labelled)
        )


def check_terms(terms: Any) -> Any:
    if len(terms) > MAX_COLUMNS + 1:  # the constant may yet be taken away
        raise InputError(
            f"The formula expands to more than {MAX_COLUMNS:,} terms, and the limit is "
            f"{MAX_COLUMNS:,} columns. For the products of two at a time, write (a + b + c)**2."
        )
    return terms
