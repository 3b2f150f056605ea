"""A text file: its encoding, its delimiter and its header."""

import codecs
import io
from collections.abc import Collection, Sequence
from typing import NamedTuple, TextIO

from .._utils.errors import InputError
from .blocks import Body, next_lines
from .encoding import marked_encoding, rank_code_pages
from .grid import Grid, Row
from .layout import PREAMBLE, Header, Layout, commonest, filled, find_header, is_number
from .numbers import is_missing
from .opening import Source
from .request import Request
from .splitting import STRAY_QUOTE, TOO_WIDE, split_rows

# Of those that suit a file equally well, the first is taken. A space stands for any run of blanks.
_DELIMITERS = ",;\t| "

_SAMPLE = 2**20  # characters


def read_delimited(source: Source, request: Request) -> Grid:
    if encoding := request.encoding or marked_encoding(source.head):
        try:
            return _read(source, request, encoding)
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise InputError(f"The file is not valid {encoding}: {reason}.") from None
    try:
        return _read(source, request, "utf-8")
    except UnicodeError:
        with source.open() as stream:
            pages = rank_code_pages(stream, request.names)
    page = next((page for page in pages if _decodes(source, f"cp{page}")), None)
    if page is None:
        raise InputError(f"The file's encoding is unknown. Pass {request.option('encoding')}.")
    grid = _read(source, request, f"cp{page}")
    note = (
        f"The file is not UTF-8, and was read as code page {page}. "
        f"{request.option('encoding')} overrides that."
    )
    return grid._replace(notes=(note, *grid.notes))


def _decodes(source: Source, encoding: str) -> bool:
    with source.open() as stream:
        try:
            for _ in codecs.iterdecode(iter(lambda: stream.read(_SAMPLE), b""), encoding):
                pass
        except UnicodeError:
            return False
    return True


def _open(source: Source, encoding: str) -> TextIO:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except (LookupError, ValueError):
        raise InputError(f"There is no encoding named {encoding!r}.") from None
    return io.TextIOWrapper(source.open(), encoding)  # every line then ends in \n


def _read(source: Source, request: Request, encoding: str) -> Grid:
    with _open(source, encoding) as stream:
        top = next_lines(stream, _SAMPLE).split("\n", 2 * PREAMBLE)[:-1]
    if not any(map(str.strip, top)):
        raise InputError("The file is empty.")
    delimiter, rows, header = _find_delimiter("\n".join([*top, ""]), request.names)
    layout = Layout(rows, header, "line", delimiter)
    body = Body(layout, request)
    with _open(source, encoding) as stream:
        below = layout.number + "".join(rows[header.place][1]).count("\n")
        for _ in range(below):
            stream.readline()
        body.read(stream, below + 1)
    return body.finish()


class _Merit(NamedTuple):
    """How well a delimiter suits a sample. The earlier fields count first."""

    named: int
    makes_a_table: bool
    header_has_words: bool
    numbers: float  # their share of the cells
    agreeing: int  # the rows that are as long as most


def _find_delimiter(text: str, names: Collection[str]) -> tuple[str, list[Row], Header]:
    found, merits = {}, dict[str, _Merit]()
    for delimiter in _DELIMITERS:
        if delimiter == " " and any(
            merit[:2] == (len(names), True) and (names or other == "\t")
            for other, merit in merits.items()
        ):
            continue
        rows, rest = split_rows(text, delimiter)
        if rest and not rows:
            rows = [(1, [STRAY_QUOTE])]
        if rows and all(cells[0] is TOO_WIDE for _, cells in rows[:2]):
            raise InputError(f"On line {rows[0][0]} there is {TOO_WIDE}. Is the table transposed?")
        found[delimiter] = rows, find_header(rows, names, delimiter)
        merits[delimiter] = _merit(*found[delimiter])
    best = max(merits, key=merits.__getitem__)
    return best, *found[best]


def _merit(rows: Sequence[Row], header: Header) -> _Merit:
    table = [cells for _, cells in rows[header.place :]] or [[]]
    length = commonest(map(len, table))
    agreeing = sum(len(cells) == length for cells in table)
    some = [cell for cells in table[1:21] for cell in cells[:50]]
    return _Merit(
        header.named,
        min(length, filled(table[0])) > 1 and 2 * agreeing >= len(table),
        not all(is_number(cell) or is_missing(cell) for cell in table[0][:50]),
        round(sum(map(is_number, some)) / max(len(some), 1), 2),
        agreeing,
    )
