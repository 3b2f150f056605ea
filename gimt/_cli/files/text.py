"""A text file's bytes as rows of cells."""

import codecs
import csv
import io
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from ..._utils.errors import InputError
from .names import key

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256, 1258, 874, 932, 936, 949, 950)

Row = tuple[int, Sequence[Any]]  # its number, and its cells


class Fault(str):
    """The one cell of a row that cannot be read, which says why."""


_STRAY_QUOTE = Fault("a quotation mark that takes in the lines below it. Remove or close it")


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None).readlines()
    # A quotation that is still open at the end takes in this empty line too.
    reader = csv.reader([*lines, ""], delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if done == len(lines):
                return
            own = lines[done : reader.line_num]
            if reader.line_num > len(lines) or (len(own) > 1 and _are_rows(own, delimiter, cells)):
                cells = [_STRAY_QUOTE]
            yield done + 1, cells
            done = reader.line_num
    except csv.Error:  # a field has outgrown the module's limit
        yield done + 1, [_STRAY_QUOTE]


def _are_rows(lines: list[str], delimiter: str, cells: list[str]) -> bool:
    """Whether each line of one row is a whole row by itself, as between two ditto marks."""
    return all(line.count(delimiter) == len(cells) - 1 for line in lines if line.strip())


def decode(data: bytes, wanted: Collection[str], encoding: str | None) -> tuple[str, list[str]]:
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
