"""From the values of a formula's factors to the columns of its terms."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._utils.errors import InputError
from ..._utils.text import listing
from ..columns import Column, read_numbers
from .library import code_terms, factors_of, known_levels
from .names import evaluating
from .operators import check_total_width
from .values import Values


def make_columns(
    side: Any, spec: Any, values: Mapping[str, Values], n: int
) -> tuple[dict[str, Column], Any]:
    """The columns, and formulaic's spec of them. A fit's `spec` has them coded as it had them."""
    own = {factor.expr: values[factor.expr] for factor in factors_of(side)}
    labelled = [name for name, x in own.items() if x.labels is not None]
    check_total_width(side, {name: x.width() for name, x in own.items()}, labelled)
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


def add_offsets(offsets: Iterable[Any], values: Mapping[str, Values]) -> Column | None:
    """The total of a formula's offsets, or None if it has none."""
    parts = []
    for factor in offsets:
        if (column := values[factor.expr].columns.get(None)) is None:
            raise InputError(f"{factor.expr!r} must hold one number a row.")
        parts.append(column)
    return np.asarray(np.sum(parts, axis=0, dtype=np.float64)) if parts else None
