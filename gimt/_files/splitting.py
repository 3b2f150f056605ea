"""Some lines of text as cells, which pyarrow parses."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from .._utils.optional import require
from .arrow import Strings, arrow
from .grid import Row
from .layout import Fault, is_number
from .numbers import MISSING, is_missing

MOST_CELLS = 100_000  # in a row

STRAY_QUOTE = Fault("a quotation mark that takes in the lines below it. Remove or close it")
TOO_WIDE = Fault(f"a row of more than {MOST_CELLS:,} cells, which is the limit")

# A last line for the parser. If it does not come back by itself, a quotation was open.
_END = "end"


def _prepare(text: str, delimiter: str) -> str:
    """Take out the padding that the parser would misread. Every line stays a line."""
    if delimiter == " ":  # runs of spaces go inside quotations too, as they would later
        text = f"\n{text}".replace("\t", " ").replace('\\"', '""')
        while "  " in text:
            text = text.replace("  ", " ")
        return text.replace("\n ", "\n").replace(" \n", "\n")[1:]
    start = f"(?<![^\\n{delimiter}])"
    if '"' in text and ' "' in text and re.search(f'{start} +"', text):
        return re.sub(f'{start} *("[^"]*(?:""[^"]*)*")', r"\1", text)
    return text


def _parse(
    text: str,
    delimiter: str,
    width: int,
    kept: Sequence[int] = (),
    numeric: Collection[int] = (),
    mark: str = ".",
) -> tuple[list[Strings], list[Any]]:
    """The columns of the rows that have this width, and pyarrow's record of each other row."""
    csv, data, odd = require("pyarrow.csv", "data"), text.encode(errors="replace"), []

    def set_aside(row: Any) -> str:
        odd.append(row)
        return "skip"

    names = list(map(str, range(width)))
    wanted = [names[j] for j in kept] or names
    types = dict.fromkeys(wanted, arrow().string()) | {names[j]: arrow().float64() for j in numeric}
    table = csv.read_csv(
        arrow().BufferReader(data),
        csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
        csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, invalid_row_handler=set_aside
        ),
        csv.ConvertOptions(
            check_utf8=False,
            column_types=types,
            null_values=[*MISSING, *map(str.upper, MISSING)],
            decimal_point=mark,
            include_columns=wanted,
        ),
    )
    return [x.chunk(0) if x.num_chunks == 1 else x.combine_chunks() for x in table.columns], odd


def _as_rows(columns: list[Strings]) -> list[Any]:
    return list(zip(*(x.to_numpy(zero_copy_only=False).tolist() for x in columns), strict=True))


def split_columns(
    text: str, delimiter: str, width: int, kept: Sequence[int], numeric: Collection[int], mark: str
) -> list[Any] | None:
    """The quick way: some columns of whole lines, if every line is a row of this width.

    The `numeric` ones come as floats if they all can be, with this decimal mark.
    """
    ended = f"{_prepare(text, delimiter)}{delimiter.join('0' * width)}\n"
    try:
        columns, odd = _parse(ended, delimiter, width, kept, numeric, mark)
    except arrow().ArrowInvalid:
        columns, odd = _parse(ended, delimiter, width, kept)
    return None if odd or len(columns[0]) != text.count("\n") + 1 else [x[:-1] for x in columns]


def split_rows(text: str, delimiter: str, first: int = 1, width: int = 1) -> tuple[list[Row], str]:
    """Any lines as rows, numbered from `first`; and the text of a last row that is not closed.

    It is quickest where most rows have `width` cells.
    """
    prepared = _prepare(text, delimiter)
    columns, odd = _parse(f"{prepared}{_END}\n", delimiter, width)
    regular, others = iter(_as_rows(columns)), _split_odd(odd, delimiter)
    count = len(columns[0]) + len(odd)
    lines, rows, at = prepared.split("\n"), [], 0
    for number in range(1, count + 1):
        cells, whole = others.get(number) or (next(regular), None)
        while at < len(lines) and not lines[at]:
            at += 1
        if number == count:
            break
        span = 1 + (whole or "".join(cells)).count("\n") if '"' in lines[at] else 1
        if span > 1 and _are_rows(lines[at : at + span], delimiter, len(cells)):
            cells = [STRAY_QUOTE]
        rows.append((first + at, cells))
        at += span
    return rows, "\n".join(text.split("\n")[at:]) if at < len(lines) else ""


def _split_odd(odd: list[Any], delimiter: str) -> dict[int, tuple[Sequence[str], str]]:
    """The cells and the text of rows that were set aside, by the parser's numbers."""
    found: dict[int, tuple[Sequence[str], str]] = {}
    quoted: dict[int, list[Any]] = {}
    for row in odd:
        if row.actual_columns > MOST_CELLS:
            found[row.number] = [TOO_WIDE], row.text
        elif '"' in row.text:
            quoted.setdefault(row.actual_columns, []).append(row)
        else:
            found[row.number] = row.text.split(delimiter), row.text
    for width, own in quoted.items():
        columns, _ = _parse("".join(f"{row.text}\n" for row in own), delimiter, width)
        for row, cells in zip(own, _as_rows(columns), strict=True):
            found[row.number] = cells, row.text
    return found


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the lines of one quotation look like rows, as they do between two ditto marks."""
    first, *later = (line.split(delimiter) for line in lines if line.strip())
    if len(first) < width or not later:
        return False
    numeric = [j for j, cell in enumerate(first[:width]) if is_number(cell)]
    if not numeric:
        plain = len(later) > 1 or '"' in map(str.strip, first)
        return plain and width > 1 and all(len(cells) == width for cells in (first, *later))
    alike = sum(
        len(cells) >= width and all(is_number(cells[j]) or is_missing(cells[j]) for j in numeric)
        for cells in later
    )
    return 2 * alike >= len(later)
