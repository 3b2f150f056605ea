"""From the values of a formula's factors to the columns of its terms."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._utils.errors import InputError
from ..._utils.text import listing
from ..columns import MAX_COLUMNS, Column, read_numbers
from .library import code_terms, factors_of, known_levels
from .names import evaluating
from .values import Values


def make_columns(
    side: Any, spec: Any, values: Mapping[str, Values], n: int
) -> tuple[dict[str, Column], Any]:
    """The columns, and formulaic's spec of them. A fit's `spec` has them coded as it had them."""
    own = {factor.expr: values[factor.expr] for factor in factors_of(side)}
    _check_width(side, own)
    with evaluating():
        given = {
            name: x.with_levels(name, spec and known_levels(spec, name)).for_formulaic()
            for name, x in own.items()
        }
        matrix, spec = code_terms(side, spec, given, n)
    if twice := [name for name, count in Counter(spec.column_names).items() if count > 1]:
        raise InputError(
            f"The formula makes more than one column named {listing(twice)}. Rename the column "
            "of the data that has such a name."
        )
    return {name: read_numbers(x.to_numpy(), f"term {name!r}") for name, x in matrix.items()}, spec


def _check_width(side: Any, values: Mapping[str, Values]) -> None:
    """Refuse a formula that has too many columns, before any dummies are made."""
    widths = {name: x.width() for name, x in values.items()}
    total = sum(math.prod(widths[f.expr] for f in factors_of([term])) for term in side)
    if total > MAX_COLUMNS:
        most = max(widths, key=widths.__getitem__)
        hint = f" {most!r} has {widths[most] + 1:,} levels: is it an identifier?"
        raise InputError(
            f"The formula makes at least {total:,} columns, and the limit is {MAX_COLUMNS:,}."
            + hint * (values[most].labels is not None)
        )


def add_offsets(offsets: Iterable[Any], values: Mapping[str, Values]) -> Column | None:
    """The total of a formula's offsets, or None if it has none."""
    parts = []
    for factor in offsets:
        if (column := values[factor.expr].columns.get(None)) is None:
            raise InputError(f"{factor.expr!r} must hold one number a row.")
        parts.append(column)
    return np.asarray(np.sum(parts, axis=0, dtype=np.float64)) if parts else None
