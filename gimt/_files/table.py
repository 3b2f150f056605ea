"""The one door for files."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._data.columns import Column, check_width
from .._data.syntax import names_in_formula
from .cells import decimal_marks, read_cells
from .grid import Grid, read_grid
from .names import match


class FileTable(NamedTuple):
    columns: dict[str, Column]  # under the names that the caller used
    grid: Grid

    def locate(self, row: int) -> str:
        return f"{self.grid.unit} {self.grid.numbers[row]}"


def read_file(
    path: Path,
    formula: str,
    amounts: Iterable[str] = (),
    labels: Iterable[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FileTable:
    """The columns of a formula, and others that hold `amounts` or `labels`."""
    variables, takes_all = names_in_formula(formula)
    wanted = dict.fromkeys(labels, True) | dict.fromkeys(amounts, False) | variables
    grid = read_grid(path, wanted, encoding, sheet)
    places = match(wanted, grid.headers)
    if takes_all:
        check_width(len(grid.headers))
        others = [h for j, h in enumerate(grid.headers) if j not in places.values()]
        places |= match([h for h in others if h and not h.startswith("Unnamed: ")], grid.headers)
        places = dict(sorted(places.items(), key=lambda item: item[1]))

    @cache
    def marks() -> set[str]:
        return set().union(*map(decimal_marks, grid.columns))

    def file_decimal(cell: str) -> str | None:
        if marks():
            return min(marks()) if len(marks()) == 1 else None
        # Those who write 1.234 for a thousand also put semicolons between their cells.
        return "." if "," not in cell and grid.delimiter != ";" else None

    table = FileTable({}, grid)
    for name, j in places.items():
        cells: Any = grid.columns[j]
        if isinstance(getattr(cells, "dtype", None), np.dtype) and cells.dtype.kind in "iuf":
            table.columns[name] = cells.to_numpy()
        else:
            is_factor = wanted.get(name, False)
            table.columns[name] = read_cells(
                list(cells), grid.headers[j], is_factor, table.locate, file_decimal, decimal
            )
    return table
