"""A text file, block by block, so that memory follows the columns that are chosen."""

import codecs
import io
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, TextIO

import numpy as np

from .._utils.errors import InputError
from .arrow import Strings, as_mask, compute, strings
from .encoding import marked_encoding, rank_code_pages
from .grid import Gatherer, Grid, Row
from .layout import PREAMBLE, Header, Layout, commonest, filled, find_header, is_number
from .numbers import is_missing
from .opening import Source
from .request import Choice, Request
from .splitting import STRAY_QUOTE, TOO_WIDE, split_columns, split_rows
from .summaries import FOOT
from .summary_words import SummaryWords, may_hold_one

# Of those that suit a file equally well, the first is taken. A space stands for any run of blanks.
_DELIMITERS = ",;\t| "

_BLOCK = 2**20  # characters
LONGEST_ROW = 10_000_000  # characters

# Summary words are looked for in so many of the text columns that are not chosen.
_WATCHED = 5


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
            for _ in codecs.iterdecode(iter(lambda: stream.read(_BLOCK), b""), encoding):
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
        top = _next_lines(stream, _BLOCK).split("\n", 2 * PREAMBLE)[:-1]
    if not any(map(str.strip, top)):
        raise InputError("The file is empty.")
    delimiter, rows, header = _find_delimiter("\n".join([*top, ""]), request.names)
    layout = Layout(rows, header, "line", delimiter)
    body = _Body(layout, request.choose(layout.headers), request.decimal)
    with _open(source, encoding) as stream:
        below = layout.number + "".join(rows[header.place][1]).count("\n")
        for _ in range(below):
            stream.readline()
        body.read(stream, below + 1)
    return body.finish()


def _next_lines(stream: TextIO, size: int) -> str:
    """Whole lines of about this many characters, or none at the end."""
    if text := stream.read(size):
        rest = stream.readline(LONGEST_ROW)
        if "\0" in (text := text + rest):
            raise InputError("The file is not text, nor any other kind of table that gimt reads.")
        if len(rest) == LONGEST_ROW:
            raise InputError(f"A line is over {LONGEST_ROW:,} characters long, which is the limit.")
    return text if not text or text.endswith("\n") else text + "\n"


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


class _Body:
    """Gathers the rows below the header."""

    def __init__(self, layout: Layout, chosen: dict[str, Choice], decimal: str | None) -> None:
        self.layout, self.chosen, self.delimiter = layout, chosen, layout.delimiter or ","
        as_text = {place for place, use in chosen.values() if use.has_levels}
        self.gatherers = {j: Gatherer(j in as_text, decimal) for j, _ in chosen.values()}
        sample = [cells for _, cells in layout.sample]
        self.width = max(commonest(map(len, sample)), len(layout.headers), 1)
        first = sample[0][: len(layout.headers)] if sample else ()
        wordy = [j for j, cell in enumerate(first) if not (is_number(cell) or is_missing(cell))]
        self.watched = {0, *wordy[:_WATCHED], *self.gatherers}
        self.words, self.edges = SummaryWords(), layout.sample[:1]
        self.numbers: list[np.ndarray] = []
        self.glimpse: list[Sequence[str]] = []

    def read(self, stream: TextIO, line: int) -> None:
        size, rest = max(_BLOCK, 200 * self.width), ""
        block = _next_lines(stream, size)
        while block:
            # A footnote must not be cut in two, so a short last block joins the one before.
            if len(following := _next_lines(stream, size)) < size:
                block, following = block + following, ""
            text, lines = rest + block, rest.count("\n") + block.count("\n")
            if rest or not following or not self._add_quickly(text, line, lines):
                rows, rest = split_rows(text, self.delimiter, line, self.width)
                lines -= rest.count("\n")
                if rest and not following:
                    rows.append((line + lines, [STRAY_QUOTE]))
                self._add_rows(self.layout.body(rows, last=not following), last=not following)
            line, block = line + lines, following
            if len(rest) > LONGEST_ROW:
                raise InputError(
                    f"On line {line} there is a quotation mark that takes in over "
                    f"{LONGEST_ROW:,} characters, which is the limit. Remove or close it."
                )

    def _add_quickly(self, text: str, line: int, lines: int) -> bool:
        """Take a block if every line is a sound row, without parsing the other columns."""
        beyond = range(self.layout.length, self.width)
        kept = sorted({*self.watched, *beyond})
        if (found := split_columns(text, lines, self.delimiter, self.width, kept)) is None:
            return False
        columns, blank = dict(zip(kept, found, strict=True)), np.ones(lines, bool)
        for j in self.watched:
            if not (blank := blank & _are_blank(columns[j])).any():
                break
        if blank.any() or not all(_are_blank(columns[j]).all() for j in beyond):
            return False
        self._add({j: columns[j] for j in self.watched}, np.arange(line, line + lines))
        return True

    def _add_rows(self, rows: list[Row], last: bool) -> None:
        if not rows or not (named := len(self.layout.headers)):
            return
        watched = self.watched
        if last:
            self.edges, self.glimpse = [*self.edges, *rows[-FOOT:]], [cells for _, cells in rows]
            others = [j for j in range(named) if j not in watched]
            if may_hold_one(strings([cells[j] for cells in self.glimpse for j in others])):
                watched = {*watched, *others[:200]}
        columns = {j: strings([cells[j] for _, cells in rows]) for j in watched}
        self._add(columns, np.array([number for number, _ in rows], np.int64))

    def _add(self, columns: dict[int, Strings], numbers: np.ndarray) -> None:
        self.numbers.append(numbers)
        for j, texts in columns.items():
            if not (j in self.gatherers and self.gatherers[j].add(texts)):
                self.words.scan(j, texts, numbers)

    def finish(self) -> Grid:
        layout, rows = self.layout, self.glimpse
        if not self.numbers:
            raise layout.no_rows()

        def glimpse() -> Iterator[tuple[int, Strings]]:
            for j in range(min(len(layout.headers), 1000)):
                yield j, strings([cells[j] for cells in rows])

        return Grid(
            layout.headers,
            self.chosen,
            {j: gatherer.finish() for j, gatherer in self.gatherers.items()},
            np.concatenate(self.numbers),
            "line",
            self.words,
            self.edges,
            glimpse,
            self.delimiter,
            tuple(layout.notes),
        )


def _are_blank(texts: Strings) -> np.ndarray:
    pc = compute()
    return as_mask(pc.or_(pc.equal(pc.binary_length(texts), 0), pc.utf8_is_space(texts)))
