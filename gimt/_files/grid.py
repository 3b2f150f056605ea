"""A file as a header and columns of cells, whatever its format."""

import codecs
import csv
import io
import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import GimtError, InputError
from .._extras import require
from .._text import listing
from .names import key, tidy

_DELIMITERS = ",;\t|"

# The header must come within this many rows of the top.
_PREAMBLE = 100

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256, 1258, 874, 932, 936, 949, 950)

_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average"}

_UNCLOSED = "a quotation mark that is never closed"

_Row = tuple[int, Sequence[Any]]


class Grid(NamedTuple):
    headers: list[str]
    columns: Sequence[Any]  # of cells, or for a typed file pandas Series
    numbers: Sequence[int]  # of each row, as the file's own program shows it
    unit: str  # "line" or "row"
    delimiter: str | None = None
    notes: tuple[str, ...] = ()


def read_grid(path: Path, wanted: Collection[str], encoding: str | None, sheet: str | None) -> Grid:
    """The names that are `wanted` show which row is the header, and how the file is written."""
    data = path.read_bytes()
    if not data.strip():
        raise InputError("The file is empty.")
    try:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _workbook(data, wanted, sheet)
        if sheet is not None:
            raise InputError("--sheet is for a workbook, and this file is none.")
        if data.startswith(b"PAR1") and (b"\0" in data[:1000] or path.suffix == ".parquet"):
            require("pyarrow", "data")
            return _typed(require("pandas", "data").read_parquet(io.BytesIO(data)))
        if data.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
            return _typed(require("pandas", "data").read_stata(io.BytesIO(data)))
        return _delimited(data, wanted, encoding)
    except (GimtError, MemoryError):
        raise
    except Exception as error:  # each reader has its own errors for a damaged file
        reason = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"{os.fspath(path)!r} is damaged, or is no table: {reason}") from error


def _typed(frame: Any) -> Grid:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    headers = [tidy(str(name)) for name in frame.columns]
    return Grid(headers, [column for _, column in frame.items()], range(1, len(frame) + 1), "row")


def _workbook(data: bytes, wanted: Collection[str], sheet: str | None) -> Grid:
    book = require("python_calamine", "data").CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = list(book.sheet_names)
    if sheet is not None and sheet not in names:
        raise InputError(f"The workbook has no sheet {sheet!r}; it has {listing(names)}.")
    sheets = {
        name: list(enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1))
        for name in (names if sheet is None else [sheet])
    }
    scores = {name: _find_header(rows, wanted) for name, rows in sheets.items()}
    best = max(scores, key=lambda name: (scores[name][0], len(sheets[name]) > 0))
    rivals = [name for name in scores if scores[name][0] == len(wanted)]
    if len(rivals) > 1:
        raise InputError(
            f"The sheets {listing(rivals)} all have those columns. Choose with --sheet."
        )
    return _table(sheets[best], scores[best][1], "row", None)


def _delimited(data: bytes, wanted: Collection[str], encoding: str | None) -> Grid:
    text, notes = _decode(data, wanted, encoding)
    if "\0" in text:
        raise InputError("The file is not text, Excel, Parquet or Stata. Is it compressed?")

    def merit(delimiter: str) -> tuple[int, int]:
        top = list(islice(_rows(text[:1_000_000], delimiter), 2 * _PREAMBLE))
        return _find_header(top, wanted)[0], _usual_width(top)

    delimiter = max(_DELIMITERS, key=merit)
    rows = list(_rows(text, delimiter))
    grid = _table(rows, _find_header(rows, wanted)[1], "line", delimiter)
    return grid._replace(notes=(*notes, *grid.notes))


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:  # a field has outgrown the module's limit
        yield line, [_UNCLOSED]


def _decode(data: bytes, wanted: Collection[str], encoding: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    start = data[:2000]
    if marked is None and 4 * start.count(0) > len(start):
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or marked or "utf-8"), []
    except LookupError:
        raise InputError(f"There is no encoding named {encoding!r}.") from None
    except UnicodeError as error:
        if encoding or marked:
            raise InputError(f"The file is not valid {encoding or marked}: {error}.") from None

    # Code pages differ only in letters, so a wrong one can garble a label but not a number.
    foreign = [key(name) for name in wanted if not name.isascii()]
    readings = {}
    for page in _CODE_PAGES:
        try:
            readings[page] = data.decode(f"cp{page}")
        except UnicodeError:
            continue
        if all(name in key(readings[page][:100_000]) for name in foreign):
            break
    else:
        page = next(iter(readings))
    note = f"The file is not UTF-8, and was read as code page {page}. --encoding overrides that."
    return readings[page], [note]


def _filled(cells: Sequence[Any]) -> int:
    return sum(not isinstance(cell, str) or bool(tidy(cell)) for cell in cells)


def _usual_width(rows: Sequence[_Row]) -> int:
    widths = Counter(_filled(cells) for _, cells in rows[: 2 * _PREAMBLE] if _filled(cells))
    return widths.most_common(1)[0][0] if widths else 0


def _find_header(rows: Sequence[_Row], wanted: Collection[str]) -> tuple[int, int]:
    """How many of the names the header has, and its place: the widest row with the most."""
    keys, width = [key(name) for name in wanted], _usual_width(rows)
    merits = []
    for place, (_, cells) in enumerate(rows[:_PREAMBLE]):
        own = {key(cell) for cell in cells if isinstance(cell, str)}
        named = sum(name in own for name in keys)
        merits.append((named, min(_filled(cells), width - (width > 2)), -place))
    named, _, place = max(merits, default=(0, 0, 0))
    return named, -place


def _table(rows: Sequence[_Row], place: int, unit: str, delimiter: str | None) -> Grid:
    if not rows:
        raise InputError("The file holds no table.")
    headers = [tidy(str(cell)) for cell in rows[place][1]]
    named = max((j + 1 for j, header in enumerate(headers) if header), default=0)
    body = [row for row in rows[place + 1 :] if _filled(row[1][:1]) or _filled(row[1])]
    notes = []
    while named > 1 and body and _is_footnote(body[-1][1]):
        notes = [f"The text from {unit} {body.pop()[0]} on was taken for a footnote."]
    if not body:
        raise InputError(f"There are no rows below the header, which is {unit} {rows[place][0]}.")
    for number, cells in body:
        if cells[-1] is _UNCLOSED:
            raise InputError(f"On {unit} {number} there is {_UNCLOSED}.")
        if len(cells) < named or _filled(cells[len(headers) :]):
            raise InputError(
                f"The header has {named} cells, but {unit} {number} has {len(cells)}. Look "
                f"for a missing cell, a stray quotation mark, or a {delimiter!r} inside a cell."
            )
    number, last = body[-1]
    first = next(j for j, cell in enumerate(last) if _filled([cell]))
    label = last[first]
    is_summary = isinstance(label, str) and key(label).rstrip(":") in _SUMMARIES
    if is_summary and not any(
        cells[first] == label for _, cells in body[:-1] if first < len(cells)
    ):
        raise InputError(
            f"The last {unit}, {number}, is a {tidy(label)!r} and not data. Remove it."
        )
    columns = list(zip(*(cells[:named] for _, cells in body), strict=True))
    return Grid(headers[:named], columns, [n for n, _ in body], unit, delimiter, tuple(notes))


def _is_footnote(cells: Sequence[Any]) -> bool:
    """One cell of several words, or the fence that ends a table pasted from Markdown."""
    filled = [cell for cell in cells if _filled([cell])]
    if len(filled) != 1 or not isinstance(filled[0], str) or filled[0] is _UNCLOSED:
        return False
    return " " in tidy(filled[0]) or tidy(filled[0]) == "```"
