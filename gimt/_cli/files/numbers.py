"""Numbers as people write them, and which mark a file uses for decimals."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

from .grid import Grid
from .names import tidy

# The typographic minus, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: "-", **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    marks = rf"[{thousands} '\u2019]"
    grouped = rf"[1-9]\d{{0,2}}(?:{marks}\d{{3}})+|[1-9]\d?(?:{marks}\d\d)+{marks}\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)(?P<before>[$\u20ac\u00a3\u00a5]?) ?(?P<late>[+-]?)(?=[{decimal}]?\d)"
        rf"(?P<whole>{grouped}|\d*)(?:[{decimal}](?P<fraction>\d*))?(?P<power>[eE][+-]?\d+)?"
        r" ?(?P<after>[%$\u20ac\u00a3\u00a5]?)",
        re.ASCII,
    )


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_number(text: str, decimal: str) -> tuple[float, str] | None:
    """Its value, and any currency or percent sign."""
    found = PATTERNS[decimal].fullmatch(text.translate(_TO_ASCII))
    if found is None or (found["sign"] and found["late"]):
        return None
    whole = re.sub(r"\D", "", found["whole"])
    digits = f"{whole or 0}.{found['fraction'] or 0}{found['power'] or ''}"
    return float(found["sign"] + found["late"] + digits), found["before"] + found["after"]


def _proven_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell proves to be decimal, as 0,5 does and 1,234 does not."""
    marks = set()
    for text in {tidy(cell) for cell in cells if isinstance(cell, str)}:
        readable = [mark for mark in PATTERNS if read_number(text, mark)]
        if len(readable) == 1:
            marks.add(readable[0])
    return marks


class DecimalMark:
    """Decides for a column that cannot tell by itself, from the rest of the file."""

    def __init__(self, grid: Grid, used: Collection[int], given: str | None) -> None:
        self.grid, self.used, self.given = grid, used, given
        self.notes: list[str] = []

    @cached_property
    def _witnesses(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for j, cells in enumerate(self.grid.columns):
            for mark in _proven_marks(cells):
                found.setdefault(mark, []).append(j)
        return found

    def choose(self, name: str, texts: Sequence[str], among_whole: bool) -> str | None:
        """None where the file leaves it in doubt."""
        # Those who write 1.234 for a thousand also put semicolons between their cells.
        customary = {",": ".", ";": ","}.get(self.grid.delimiter or "")
        if not self._witnesses:
            plain = customary != "," and not among_whole and _are_plain_decimals(texts)
            return "." if plain else None
        (mark, columns), *others = self._witnesses.items()
        # A column that the model does not use may hold lists or dates, such as 1,2 or 21.12.
        trusted = [j for j in columns if j in self.used or customary in (mark, None)]
        if others or not trusted:
            return None
        if mark != "." or not _are_plain_decimals(texts):
            self.notes.append(
                f"Column {name!r} was read with {mark!r} for decimals, as column "
                f"{self.grid.headers[trusted[0]]!r} has it. --decimal overrides that."
            )
        return mark


def _are_plain_decimals(texts: Sequence[str]) -> bool:
    """Not with a comma; nor 11.300 beside 850, since no program pads only some of its numbers."""
    padded = any("." in text and text.endswith("0") for text in texts)
    bare = any("." not in text and text != "0" for text in texts)
    return not (padded and bare) and not any("," in text for text in texts)
