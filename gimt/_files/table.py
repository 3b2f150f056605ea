"""The one door for files."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.errors import GimtError, InputError, OutOfMemoryError
from .._utils.validation import Floats
from .arrow import arrow
from .cells import Context, read_cells, rough_numbers
from .decimal_mark import DecimalMark
from .delimited import read_delimited
from .grid import Cells, Grid, Typed
from .opening import open_source
from .request import Request
from .summaries import check_no_total, find_summaries
from .typed import read_typed, rough_typed, value_labels
from .typed_files import read_arrow, read_statistical
from .workbook import read_workbook

_READERS = {
    "text": read_delimited,
    "workbook": read_workbook,
    **dict.fromkeys(["parquet", "feather"], read_arrow),
    **dict.fromkeys(["dta", "sav", "por", "sas7bdat", "xport"], read_statistical),
}


class FileTable(NamedTuple):
    columns: dict[str, Any]  # arrays of NumPy or pandas, under the names that the caller used
    value_labels: dict[str, dict[float, str]]  # of the columns that have some
    numbers: NDArray[np.int64]  # of each row, as the file's own program shows it
    unit: str  # "line" or "row"
    summary_rows: int  # that were skipped
    notes: tuple[str, ...]

    def locate(self, row: int) -> str:
        return f"{self.unit} {self.numbers[row]}"


def read_file(path: Path, request: Request) -> FileTable:
    try:
        table = _judge(_read_grid(path, request), request)
    except MemoryError as error:
        raise OutOfMemoryError(
            "The columns that were asked for need more memory than this process may have. Read "
            "fewer of them, or use Dask."
        ) from error
    arrow().default_memory_pool().release_unused()
    return table


def _read_grid(path: Path, request: Request) -> Grid:
    with ExitStack() as stack:
        try:
            source = open_source(path, request, stack)
            grid = _READERS[source.format](source, request)
        except (GimtError, MemoryError, KeyboardInterrupt, SystemExit):
            raise
        # Each library has its own errors for a damaged file, and a panic in Rust is no Exception.
        except BaseException as error:
            if isinstance(error, OSError) and error.filename:
                raise InputError(
                    f"{os.fspath(path)!r} cannot be read: {error.strerror}."
                ) from error
            reason = str(error).partition("\n")[0] or type(error).__name__
            raise InputError(f"{os.fspath(path)!r} is damaged, or is no table: {reason}") from error
    return grid._replace(notes=(*source.notes, *grid.notes))


def _judge(grid: Grid, request: Request) -> FileTable:
    notes = list(grid.notes)

    def context(place: int) -> Context:
        return Context(grid.headers[place], grid.locate, decimal, request, notes)

    def amounts() -> list[Floats]:
        own = {place: grid.columns[place] for place, _ in grid.chosen.values()}
        return [
            rough_numbers(x, context(j)) if isinstance(x, Cells) else rough_typed(x, context(j))
            for j, x in own.items()
        ]

    decimal = DecimalMark(grid, request)
    skipped, remarks = find_summaries(grid, amounts)
    notes += remarks
    if skipped.any():
        kept = {place: column.only(~skipped) for place, column in grid.columns.items()}
        grid = grid._replace(columns=kept, numbers=grid.numbers[~skipped])

    columns, labels = {}, {}
    for name, (place, use) in grid.chosen.items():
        if isinstance(raw := grid.columns[place], Typed):
            column = read_typed(raw, use, context(place))
            labels[name] = value_labels(raw)
        else:
            column = read_cells(raw, use, context(place))
        if isinstance(column, np.ndarray) and column.dtype.kind in "iuf" and not use.has_levels:
            check_no_total(column, grid.headers[place], grid.locate)
        columns[name] = column
    labels = {name: own for name, own in labels.items() if own}
    said = tuple(dict.fromkeys(notes))
    return FileTable(columns, labels, grid.numbers, grid.unit, int(skipped.sum()), said)
