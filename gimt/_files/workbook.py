"""A sheet of an Excel or OpenDocument workbook, which calamine parses."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from functools import cache, reduce
from typing import Any

import numpy as np

from .._utils.errors import InputError
from .._utils.optional import require
from .._utils.text import listing
from .arrow import Strings, strings
from .grid import Cells, Grid, Row
from .layout import PREAMBLE, Layout, find_header
from .opening import Source
from .request import Request
from .summaries import FOOT
from .summary_words import SummaryWords

# calamine holds every cell of the rectangle that is in use, and ends the process if it cannot.
MOST_CELLS = 50_000_000

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>(?!</)')


def read_workbook(source: Source, request: Request) -> Grid:
    calamine = require("python_calamine", "data")
    _check_size(source)
    with source.open() as stream:
        try:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        except calamine.PasswordError:
            raise InputError("The workbook has a password. Save it without one.") from None
    rows = _choose_sheet(book, source.sheet, request)
    top = rows[: 2 * PREAMBLE]
    layout = Layout(top, header := find_header(top, request.names, None), "row", None)
    chosen = request.choose(layout.headers)
    if not (body := layout.body(rows[header.place + 1 :], last=True)):
        raise layout.no_rows()
    numbers = np.array([number for number, _ in body], np.int64)

    @cache
    def column(j: int) -> Cells:
        return _cells([cells[j] for _, cells in body])

    def texts() -> Iterator[tuple[int, Strings]]:
        for j in range(len(layout.headers)):
            if any(isinstance(cells[j], str) and cells[j] for _, cells in body):
                yield j, column(j).texts

    words = SummaryWords()
    for j, own in texts():
        words.scan(j, own, numbers)
    columns: dict[int, Any] = {j: column(j) for j, _ in chosen.values()}
    edges, notes = [body[0], *body[-FOOT:]], tuple(layout.notes)
    return Grid(layout.headers, chosen, columns, numbers, "row", words, edges, texts, None, notes)


def _choose_sheet(book: Any, wanted: str | None, request: Request) -> list[Row]:
    """The rows of the sheet that has the most of the caller's names."""
    names, option = list(book.sheet_names), request.option("sheet")
    if wanted is not None and wanted not in names:
        raise InputError(f"The workbook has no sheet {wanted!r}; it has {listing(names)}.")
    named, best = {}, None
    for name in names if wanted is None else [wanted]:
        sheet = book.get_sheet_by_name(name)
        if top := list(enumerate(sheet.to_python(skip_empty_area=False, nrows=2 * PREAMBLE), 1)):
            named[name] = find_header(top, request.names, None).named
            best = sheet if max(named, key=named.__getitem__) == name else best
    if len(rivals := [name for name in named if named[name] == len(request.names)]) > 1:
        what = "those columns" if request.names else "cells"
        raise InputError(f"The sheets {listing(rivals)} all have {what}. Choose with {option}.")
    if best is None:
        raise InputError("The file holds no table.")
    return list(enumerate(best.to_python(skip_empty_area=False), 1))


def _cells(values: list[Any]) -> Cells:
    is_number = [type(value) in (float, int) for value in values]
    if all(is_number):
        return Cells(np.array(values, np.float64))
    pairs = list(zip(values, is_number, strict=True))
    numbers = np.array([value if number else np.nan for value, number in pairs], np.float64)
    texts = [None if number else _as_text(value) for value, number in pairs]
    times = np.array([isinstance(value, date | time | timedelta) for value in values])
    return Cells(numbers, strings(texts), "", times)


def _as_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _check_size(source: Source) -> None:
    if not source.head.startswith(b"PK"):  # the old format is small by design
        return
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            with archive.open(name) as sheet:
                stated = _DIMENSION.search(block := sheet.read(2**20))
                if stated and _column_number(stated[1]) * int(stated[2]) <= MOST_CELLS:
                    continue
                # Formatting alone can make the stated size large.
                width = height = 0
                while block:
                    for letters, digits in _FILLED_CELL.findall(block):
                        width, height = (
                            max(width, _column_number(letters)),
                            max(height, int(digits)),
                        )
                    if width * height > MOST_CELLS:
                        raise InputError(
                            f"A sheet spans {height:,} rows and {width:,} columns, and the limit "
                            f"is {MOST_CELLS:,} cells. Look for a stray cell far from the table, "
                            "or save the table as CSV."
                        )
                    more = sheet.read(2**20)
                    block = more and block[-100:] + more


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)
