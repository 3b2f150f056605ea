"""The one door for files."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._data.columns import Column, check_width
from ..._data.formulas.syntax import names_in_formulas
from .cells import Cells
from .grid import Grid, read_grid
from .names import match
from .numbers import DecimalMark
from .totals import check_no_total


class FileTable(NamedTuple):
    columns: dict[str, Column]  # under the names that the caller used
    grid: Grid

    def locate(self, row: int) -> str:
        return f"{self.grid.unit} {self.grid.numbers[row]}"


def read_file(
    path: Path,
    formula: str | Sequence[str],
    amounts: Iterable[str] = (),
    labels: Iterable[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FileTable:
    """The columns of one formula or several, and others that hold `amounts` or `labels`."""
    formulas = [formula] if isinstance(formula, str) else formula
    variables, takes_all = names_in_formulas(formulas)
    wanted = dict.fromkeys(labels, True) | dict.fromkeys(amounts, False) | variables
    grid = read_grid(path, wanted, encoding, sheet)
    # Only now is it known whether a name such as len is a column or a function.
    wanted |= names_in_formulas(formulas, grid.headers)[0]
    places = match(wanted, grid.headers)
    if takes_all:
        check_width(len(grid.headers))
        others = [h for j, h in enumerate(grid.headers) if j not in places.values()]
        places |= match([h for h in others if h and not h.startswith("Unnamed: ")], grid.headers)
        places = dict(sorted(places.items(), key=lambda item: item[1]))

    mark, table = DecimalMark(grid, set(places.values()), decimal), FileTable({}, grid)
    quoted = [text for _, text in re.findall(r"""(["'])(.*?)\1""", " ".join(formulas))]
    for name, j in places.items():
        cells: Any = grid.columns[j]
        is_factor = wanted.get(name, False)
        if isinstance(getattr(cells, "dtype", None), np.dtype) and cells.dtype.kind in "iuf":
            column = cells.to_numpy()
            if column.dtype.kind != "f" and not is_factor:
                column = column.astype(np.float64)  # as from text, so that the event reads alike
        else:
            if is_factor:  # as they would be in a text file
                cells = [
                    str(c) if isinstance(c, date | time | timedelta) and c == c else c
                    for c in cells
                ]
            column = Cells(list(cells), grid.headers[j], table.locate).read(is_factor, mark, quoted)
        if column.dtype != object and not is_factor:
            check_no_total(column, grid.headers[j], table.locate)
        table.columns[name] = column
    return table._replace(grid=grid._replace(notes=(*grid.notes, *mark.notes)))
