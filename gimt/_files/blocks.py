"""The rows of a text file, block by block, so that memory follows the columns that are chosen."""

import array
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from .._utils.cpus import available_cpus
from .._utils.errors import InputError
from .._utils.parallel import ordered_map
from .._utils.validation import Floats
from .arrow import Mask, Strings, arrow, as_mask, compute, strings
from .grid import Cells, Grid, Row
from .layout import Layout, commonest, is_number
from .numbers import MARKS, is_missing, plain_numbers
from .request import Request
from .splitting import STRAY_QUOTE, split_columns, split_rows
from .summaries import FOOT
from .summary_words import SummaryWords, may_hold_one

BLOCK = 2**20  # characters
LONGEST_ROW = 10_000_000  # characters

# One thread decodes the text for all, so more than this gain nothing.
_MOST_THREADS = 4

# Summary words are looked for in so many of the text columns that are not chosen; and in the last
# block, which is all of a small file, in so many more columns.
_WATCHED, _WATCHED_AT_THE_END = 5, 200


def next_lines(stream: TextIO, size: int) -> str:
    """Whole lines of about this many characters, or none at the end."""
    if text := stream.read(size):
        rest = stream.readline(LONGEST_ROW)
        if "\0" in (text := text + rest):
            raise InputError("The file is not text, nor any other kind of table that gimt reads.")
        if len(rest) == LONGEST_ROW:
            raise InputError(f"A line is over {LONGEST_ROW:,} characters long, which is the limit.")
    return text if not text or text.endswith("\n") else text + "\n"


def _blocks(stream: TextIO, size: int) -> Iterator[tuple[str, bool]]:
    """Each block, and whether it is the last. That is a small file, or a large one's tail.

    The last is read with more care, and must be long enough to hold any footnote.
    """
    text, large = next_lines(stream, size), False
    while len(following := next_lines(stream, size)) >= size:
        yield text, False
        text, large = following, True
    text += following
    if cut := large * (text.rfind("\n", 0, -size // 8) + 1):
        yield text[:cut], False
    if text:
        yield text[cut:], True


class _Gatherer:
    """Makes `Cells` of one column's blocks. A block of plain numbers does not keep its text."""

    def __init__(self, as_text: bool, decimal: str | None) -> None:
        self.as_text, self.decimal, self.mark = as_text, decimal, ""
        self.numbers = array.array("d")  # which grows in place
        self.texts: list[Strings | int] = []  # or for a block of numbers, its length

    def add(self, values: Any) -> bool:
        """Take text, or floats that had this column's mark. Say whether they were numbers."""
        known = self.decimal or self.mark
        found: tuple[Floats, str] | None = None
        if arrow().types.is_floating(values.type):
            found = values.to_numpy(zero_copy_only=False), known
        elif not self.as_text:
            found = plain_numbers(values, [known] if known else MARKS)
        numbers, mark = found or (np.full(len(values), np.nan), "")
        self.numbers.frombytes(numbers.tobytes())
        self.texts.append(values if found is None else len(values))
        self.mark = self.mark or mark
        return found is not None

    def finish(self) -> Cells:
        pa, numbers = arrow(), np.frombuffer(self.numbers)
        if all(isinstance(own, int) for own in self.texts):
            return Cells(numbers, None, self.mark)
        texts = [pa.nulls(own, pa.string()) if isinstance(own, int) else own for own in self.texts]
        return Cells(numbers, pa.chunked_array(texts), self.mark)


class _Block(NamedTuple):
    text: str
    last: bool
    columns: dict[int, Any] | None  # those that are watched, if every line is a sound row


class Body:
    """Gathers the rows below a header."""

    def __init__(self, layout: Layout, request: Request) -> None:
        self.layout, self.delimiter = layout, layout.delimiter or ","
        self.chosen = request.choose(layout.headers)
        self.workers = min(request.workers or available_cpus(), _MOST_THREADS)
        as_text = {place for place, use in self.chosen.values() if use.has_levels}
        self.gatherers = {
            j: _Gatherer(j in as_text, request.decimal) for j, _ in self.chosen.values()
        }
        sample = [cells for _, cells in layout.sample]
        self.width = max(commonest(map(len, sample)), len(layout.headers), 1)
        first = sample[0][: len(layout.headers)] if sample else ()
        wordy = [j for j, cell in enumerate(first) if not (is_number(cell) or is_missing(cell))]
        self.watched = {0, *wordy[:_WATCHED], *self.gatherers}
        self.words, self.edges = SummaryWords(), layout.sample[:1]
        self.numbers = array.array("q")
        self.glimpse: list[Sequence[str]] = []

    def read(self, stream: TextIO, line: int) -> None:
        """`line` is the number of the next one."""
        rest = ""  # a row that is still open
        tasks = self._tasks(stream)
        with closing(ordered_map(self._split, tasks, self.workers, task_bytes=BLOCK)) as blocks:
            for text, last, columns in blocks:
                if columns is not None and not rest:
                    self._add(columns, np.arange(line, line := line + len(columns[0])))
                    continue
                rows, rest = split_rows(text := rest + text, self.delimiter, line, self.width)
                line += text.count("\n") - rest.count("\n")
                rows += [(line, [STRAY_QUOTE])] * bool(rest and last)
                self._add_rows(self.layout.body(rows, last), last)
                if len(rest) > LONGEST_ROW:
                    raise InputError(
                        f"On line {line} there is a quotation mark that takes in over "
                        f"{LONGEST_ROW:,} characters, which is the limit. Remove or close it."
                    )

    def _tasks(self, stream: TextIO) -> Iterator[tuple[str, bool, list[int], str]]:
        for text, last in _blocks(stream, max(BLOCK, 200 * self.width)):
            # A column that has shown its decimal mark needs no more judgement while it parses.
            mark = max(own.mark for own in self.gatherers.values()) or "."
            yield text, last, [j for j, own in self.gatherers.items() if own.mark == mark], mark

    def _split(self, text: str, last: bool, numeric: list[int], mark: str) -> _Block:
        """The quick way, which passes over the other columns. It runs in several threads."""
        beyond = range(self.layout.length, self.width)
        kept = sorted({*self.watched, *beyond})
        if last or not (
            found := split_columns(text, self.delimiter, self.width, kept, numeric, mark)
        ):
            return _Block(text, last, None)
        columns, blank = dict(zip(kept, found, strict=True)), np.ones(len(found[0]), bool)
        for j in self.watched:
            if not (blank := blank & _may_be_blank(columns[j])).any():
                break
        sound = not blank.any() and all(_may_be_blank(columns[j]).all() for j in beyond)
        return _Block(text, last, {j: columns[j] for j in self.watched} if sound else None)

    def _add_rows(self, rows: list[Row], last: bool) -> None:
        if not rows or not (named := len(self.layout.headers)):
            return
        watched = self.watched
        if last:
            self.edges, self.glimpse = [*self.edges, *rows[-FOOT:]], [cells for _, cells in rows]
            others = [j for j in range(named) if j not in watched][:_WATCHED_AT_THE_END]
            if may_hold_one(strings([cells[j] for cells in self.glimpse for j in others])):
                watched = {*watched, *others}
        columns = {j: strings([cells[j] for _, cells in rows]) for j in watched}
        self._add(columns, np.array([number for number, _ in rows]))

    def _add(self, columns: dict[int, Any], numbers: NDArray[np.int64]) -> None:
        self.numbers.frombytes(numbers.astype(np.int64).tobytes())
        for j, values in columns.items():
            if not (j in self.gatherers and self.gatherers[j].add(values)):
                self.words.scan(j, values, numbers)

    def finish(self) -> Grid:
        layout, rows = self.layout, self.glimpse
        if not self.numbers:
            raise layout.no_rows()

        def glimpse() -> Iterator[tuple[int, Strings]]:
            for j in range(min(len(layout.headers), _WATCHED_AT_THE_END)):
                yield j, strings([cells[j] for cells in rows])

        return Grid(
            layout.headers,
            self.chosen,
            {j: gatherer.finish() for j, gatherer in self.gatherers.items()},
            np.frombuffer(self.numbers, np.int64),
            "line",
            self.words,
            self.edges,
            glimpse,
            self.delimiter,
            tuple(layout.notes),
        )


def _may_be_blank(values: Any) -> Mask:
    pc = compute()
    if arrow().types.is_floating(values.type):
        return as_mask(values.is_null())
    return as_mask(pc.or_(pc.equal(pc.binary_length(values), 0), pc.utf8_is_space(values)))
