"""Numbers that one stray word turned into text, and that must not become a factor."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils.errors import InputError
from ..._utils.optional import require
from .names import quote


class Strays(NamedTuple):
    """The cells of a text column that are no numbers."""

    rows: int = 0
    words: int = 0
    first: str = ""
    row: int = 0

    def then(self, more: "Strays", origin: int) -> "Strays":
        """Add the counts of a later chunk, which starts at the row `origin`."""
        first = (self.first, self.row) if self.words else (more.first, origin + more.row)
        return Strays(self.rows + more.rows, self.words + more.words, *first)


def tally_strays(
    frame: Any, variables: Mapping[str, bool], rows: NDArray[np.intp]
) -> dict[str, Strays]:
    pandas, strays = require("pandas", "data"), {}
    for name, only_a_factor in variables.items():
        values = frame[name]
        if values.dtype.name in ("object", "str", "string") and not only_a_factor:
            codes, levels = pandas.factorize(values)
            numbers = pandas.to_numeric(np.asarray(levels, object), errors="coerce")
            words = np.isnan(np.asarray(numbers, float))[codes]
            if len(words):
                first = words.argmax()
                strays[name] = Strays(len(words), int(words.sum()), values.iloc[first], rows[first])
    return strays


def check_strays(strays: Mapping[str, Strays]) -> None:
    for name, found in strays.items():
        if 0 < found.words < found.rows / 2:
            raise InputError(
                f"column {name!r} holds numbers as text, and {found.first!r} in row {found.row}. "
                f"Convert it, or for categories write C({quote(name)})."
            )
