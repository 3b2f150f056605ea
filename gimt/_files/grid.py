"""The chosen columns as a format gives them, before their cells are judged."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.validation import Floats
from .arrow import Mask, Strings
from .request import Choice
from .summary_words import SummaryWords

Row = tuple[int, Sequence[Any]]  # its number, and its cells


class Cells(NamedTuple):
    """A column of a text file or a workbook. Each cell is in `numbers`, in `texts`, or empty."""

    numbers: Floats
    texts: Strings | None = None
    mark: str = ""  # for decimals, if the text that made `numbers` showed it
    times: Mask | None = None  # the texts that stand for a workbook's dates and times

    def only(self, kept: Mask) -> "Cells":
        texts = None if self.texts is None else self.texts.filter(kept)
        times = None if self.times is None else self.times[kept]
        return Cells(self.numbers[kept], texts, self.mark, times)


class Typed(NamedTuple):
    """A column of a format that knows its type."""

    values: Any  # an Arrow array
    value_labels: Mapping[Any, str] | None = None

    def only(self, kept: Mask) -> "Typed":
        return self._replace(values=self.values.filter(kept))


class Grid(NamedTuple):
    headers: list[str]
    chosen: dict[str, Choice]
    columns: dict[int, Cells | Typed]  # by place
    numbers: NDArray[np.int64]  # of each row, as the file's own program shows it
    unit: str  # "line" or "row"
    summary_words: SummaryWords
    edges: Sequence[Row] = ()  # the first row and the last few, whole
    glimpse: Callable[[], Iterable[tuple[int, Strings]]] = tuple  # some text of every column
    delimiter: str | None = None
    notes: tuple[str, ...] = ()

    def locate(self, row: int) -> str:
        return f"{self.unit} {self.numbers[row]}"
