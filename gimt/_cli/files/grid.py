"""A file as a header and columns of cells, whatever its format."""

import io
import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..._utils.errors import GimtError, InputError
from ..._utils.optional import require
from ..._utils.text import listing
from .names import key, tidy
from .text import Fault, Row, decode, split_rows
from .totals import check_no_summary

_DELIMITERS = ",;\t|"

# The header must come within this many rows of the top.
_PREAMBLE = 100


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
            return _typed(_stata(data))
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


def _stata(data: bytes) -> Any:
    """With value labels in the place of codes, but for a column that repeats a label."""
    read_stata = require("pandas", "data").read_stata
    frame = read_stata(io.BytesIO(data), convert_categoricals=False)

    def label(names: list[str]) -> None:
        try:
            frame[names] = read_stata(io.BytesIO(data), columns=names)
        except ValueError:
            if half := len(names) // 2:
                label(names[:half])
                label(names[half:])

    label(list(frame.columns))
    return frame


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
    text, notes = decode(data, wanted, encoding)
    if "\0" in text:
        raise InputError("The file is not text, Excel, Parquet or Stata. Is it compressed?")

    def merit(delimiter: str) -> tuple[int, int]:
        top = list(islice(split_rows(text[:1_000_000], delimiter), 2 * _PREAMBLE))
        return _find_header(top, wanted)[0], _usual_width(top)

    delimiter = max(_DELIMITERS, key=merit)
    rows = list(split_rows(text, delimiter))
    grid = _table(rows, _find_header(rows, wanted)[1], "line", delimiter)
    return grid._replace(notes=(*notes, *grid.notes))


def _filled(cells: Sequence[Any]) -> int:
    return sum(not isinstance(cell, str) or bool(tidy(cell)) for cell in cells)


def _usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(_filled(cells) for _, cells in rows[: 2 * _PREAMBLE] if _filled(cells))
    return widths.most_common(1)[0][0] if widths else 0


def _find_header(rows: Sequence[Row], wanted: Collection[str]) -> tuple[int, int]:
    """How many of the names the header has, and its place: the widest row with the most."""
    keys, width = [key(name) for name in wanted], _usual_width(rows)
    merits = []
    for place, (_, cells) in enumerate(rows[:_PREAMBLE]):
        own = {key(cell) for cell in cells if isinstance(cell, str)}
        named = sum(name in own for name in keys)
        merits.append((named, min(_filled(cells), width - (width > 2)), -place))
    named, _, place = max(merits, default=(0, 0, 0))
    return named, -place


def _table(rows: Sequence[Row], place: int, unit: str, delimiter: str | None) -> Grid:
    if not rows:
        raise InputError("The file holds no table.")
    headers = [tidy(str(cell)) for cell in rows[place][1]]
    body = [row for row in rows[place + 1 :] if _filled(row[1][:1]) or _filled(row[1])]
    notes = []
    while _filled(headers) > 1 and body and _is_footnote(body[-1][1], len(headers)):
        notes = [f"The text from {unit} {body.pop()[0]} on was taken for a footnote."]
    if not body:
        raise InputError(f"There are no rows below the header, which is {unit} {rows[place][0]}.")
    # Among commas, one cell too many may be a decimal comma.
    if delimiter != "," and _has_row_names(body, len(headers)):
        headers.insert(0, "")
        notes.append("The header is one cell short, so the first column was taken for row names.")
    named = max((j + 1 for j, header in enumerate(headers) if header), default=0)
    for number, cells in body:
        if isinstance(cells[0], Fault):
            raise InputError(f"On {unit} {number} there is {cells[0]}.")
        if len(cells) < named or _filled(cells[len(headers) :]):
            raise InputError(
                f"The header has {named} cells, but {unit} {number} has {len(cells)}. Look "
                f"for a missing cell, a stray quotation mark, or a {delimiter!r} inside a cell."
            )
    check_no_summary(body, unit)
    columns = list(zip(*(cells[:named] for _, cells in body), strict=True))
    return Grid(headers[:named], columns, [n for n, _ in body], unit, delimiter, tuple(notes))


def _has_row_names(body: Sequence[Row], width: int) -> bool:
    """As R's write.table leaves them, with no cell in the header."""
    longer = all(len(cells) == width + 1 and _filled(cells[-1:]) for _, cells in body)
    return longer and len({cells[0] for _, cells in body}) == len(body)


def _is_footnote(cells: Sequence[Any], width: int) -> bool:
    """Several words in one cell or after "Source:", or the fence of a Markdown block."""
    filled = [cell for cell in cells if _filled([cell])]
    if not isinstance(filled[0], str) or isinstance(filled[0], Fault):
        return False
    text = tidy(filled[0])
    if len(filled) > 1:
        return len(cells) < width and bool(re.match(r"[^\W\d]+: ", text))
    return " " in text or text == "```"
