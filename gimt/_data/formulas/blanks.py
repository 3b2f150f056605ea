"""The values of a formula's factors without any rows: their kinds, and the columns of each."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..._utils.errors import InputError
from ..._utils.optional import require
from .expressions import STATEFUL, Memory, Run, operations_in
from .names import tree_of, variables_of
from .values import Values, values_of


def blank_values(
    factor: Any,
    memory: Memory,
    levels: list[Any] | None,
    variables: Collection[str],
    text: Collection[str],
    types: Mapping[str, Any],
) -> Values:
    """One row: at the first of its `levels` if it has some, and otherwise 0 in every column."""
    values = Values(None, None, {None: np.zeros(1)}, None)
    if operations_in(tree_of(factor)) & {"C", *STATEFUL}:  # which say how to name and code them
        values = _on_any_row(factor, memory, variables_of([factor], variables), text, types)
    if levels is None:
        return Values(None, None, dict.fromkeys(values.columns, np.zeros(1)), values.directions)
    return Values(require("pandas", "data").Series(levels[:1]), levels, {}, values.directions)


def _on_any_row(
    factor: Any, memory: Memory, used: Collection[str], text: Collection[str], types: Any
) -> Values:
    pandas = require("pandas", "data")

    def column(name: str, number: float) -> Any:
        if name not in types:
            return ["1" if name in text else number]
        if types[name].name == "category":
            return pandas.Series(types[name].categories[:1], dtype=types[name])
        return pandas.Series([0]).astype(types[name])

    for number in 1.0, True, np.nan:
        try:
            frame = pandas.DataFrame({name: column(name, number) for name in used}, index=[0])
            return values_of(Run(factor, frame, memory, False))
        except InputError as error:
            last = error
    raise last
