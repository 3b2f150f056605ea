"""Where a table lies among the rows of a text file or a sheet: its header, body and footnotes."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from .._utils.errors import InputError
from .grid import Row
from .names import key, tidy
from .numbers import marks_that_read

# The header must come within this many rows of the top. Twice as many make the sample.
PREAMBLE = 100


class Fault(str):
    """The one cell of a row that cannot be read, which says why."""


class Header(NamedTuple):
    """The likeliest header among some rows."""

    named: int  # how many of the caller's names it has
    place: int


def filled(cells: Iterable[Any]) -> int:
    return sum(not isinstance(cell, str) or bool(tidy(cell)) for cell in cells)


def is_blank(cells: Sequence[Any]) -> bool:
    return all(isinstance(cell, str) and not tidy(cell) for cell in cells)


def as_text(cell: Any) -> str:
    """A workbook keeps the year 2020 as a float."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def is_number(cell: Any) -> bool:
    return bool(marks_that_read(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


def commonest(numbers: Iterable[int]) -> int:
    return next((number for number, _ in Counter(filter(None, numbers)).most_common(1)), 0)


def find_header(rows: Sequence[Row], names: Collection[str], delimiter: str | None) -> Header:
    """The first of the rows that have the most names, and are about as wide as the table."""
    keys, widths = [key(name) for name in names], [filled(cells) for _, cells in rows]
    width, length = commonest(widths), commonest(len(cells) for _, cells in rows)
    merits = []
    for place, (_, cells) in enumerate(rows[:PREAMBLE]):
        own = {key(as_text(cell)) for cell in cells} if keys else set()
        # Among spaces, any title has many cells. R leaves its row names without a header.
        fits = delimiter != " " or len(cells) in (length, length - 1)
        wide = min(widths[place], width - (width > 2))
        merits.append((sum(name in own for name in keys), fits, wide, -place))
    named, *_, place = max(merits, default=(0, True, 0, 0))
    return Header(named, -place)


class Layout:
    """A header, and what it asks of the rows below."""

    def __init__(self, rows: Sequence[Row], header: Header, unit: str, delimiter: str | None):
        if not rows:
            raise InputError("The file holds no table.")
        self.unit, self.delimiter = unit, delimiter
        self.number, cells = rows[header.place]
        self._check_readable(self.number, cells)
        headers, self.notes = [tidy(as_text(cell)) for cell in cells], []
        if not header.named:  # so nothing confirms it
            self.notes += self._describe_guess(rows, header.place)
        self.length = len(headers)
        self.sample = [row for row in rows[header.place + 1 :] if not is_blank(row[1])]
        self.has_footnotes = filled(headers) > 1
        # Among commas, one cell too many may be a decimal comma.
        if delimiter != "," and self._has_row_names():
            headers.insert(0, "")
            self.length += 1
            self.notes.append(
                "The header is one cell short, so the first column was taken for row names."
            )
        self.headers = headers[: max((j + 1 for j, name in enumerate(headers) if name), default=0)]

    def _describe_guess(self, rows: Sequence[Row], place: int) -> list[str]:
        where, cells = f"{self.unit} {self.number}", rows[place][1]
        if sum(map(is_number, cells)) == filled(cells) > 0:
            return [f"The header, on {where}, holds only numbers. If it is data, add a header."]
        above = not all(is_blank(cells) for _, cells in rows[:place])
        return [f"The header was taken to be {where}, and what is above it was skipped."] * above

    def _has_row_names(self) -> bool:
        """As R's write.table leaves them, with no cell in the header."""
        body = [cells for _, cells in self.sample]
        while body and self._is_footnote(body[-1]):
            body.pop()
        longer = all(len(cells) == self.length + 1 and filled(cells[-1:]) for cells in body)
        return bool(body) and longer and len({cells[0] for cells in body}) == len(body)

    def body(self, rows: Sequence[Row], last: bool) -> list[Row]:
        """Check some rows below the header, and leave out blank ones and any footnote."""
        body, footnote = [row for row in rows if not is_blank(row[1])], None
        while last and body and self._is_footnote(body[-1][1]):
            footnote = body.pop()[0]
        if footnote is not None:
            self.notes.append(f"The text from {self.unit} {footnote} on was taken for a footnote.")
        named = len(self.headers)
        for number, cells in body:
            self._check_readable(number, cells)
            if len(cells) < named or (len(cells) > self.length and filled(cells[self.length :])):
                inside = "a space" if self.delimiter == " " else f"a {self.delimiter!r}"
                raise InputError(
                    f"The header has {named} cells, but {self.unit} {number} has {len(cells)}. "
                    f"Look for a missing cell, a stray quotation mark, or {inside} inside a cell."
                )
        return body

    def no_rows(self) -> InputError:
        return InputError(
            f"There are no rows below the header, which is {self.unit} {self.number}."
        )

    def _check_readable(self, number: int, cells: Sequence[Any]) -> None:
        if cells and isinstance(cells[0], Fault):
            raise InputError(f"On {self.unit} {number} there is {cells[0]}.")

    def _is_footnote(self, cells: Sequence[Any]) -> bool:
        """Several words in one cell or after "Source:", or the fence of a Markdown block."""
        own = [cell for cell in cells if filled([cell])]
        if not self.has_footnotes or not isinstance(own[0], str) or isinstance(own[0], Fault):
            return False
        text = tidy(own[0])
        if len(own) == 1:
            return " " in text or text == "```"
        if self.delimiter == " ":
            return len(cells) != self.length and bool(re.fullmatch(r"[^\W\d]+:|#", text))
        return len(cells) < self.length and bool(re.match(r"[^\W\d]+: ", text))
