"""Which encoding a text file has."""

import codecs
import re
from collections.abc import Collection
from typing import BinaryIO

from .._utils.optional import require
from .names import key

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

# Of those that suit a file equally well, the first is taken.
CODE_PAGES = (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256, 1258, 932, 936, 949, 950, 874)

# These say nothing of a language, and would mislead the guess.
_SIGNS = "€£¥°µ²³±\u00a0\u2013\u2014\u2018\u2019\u201c\u201d".encode("cp1252")
_CELL = re.compile(rb'[^,;\t\r\n"]+')
_FOREIGN = re.compile(rb"[^\x00-\x7f" + _SIGNS + rb"]")

_SAMPLE = 2000  # bytes

# charset-normalizer measures the mess in a reading from 0 up. This much is none.
_LITTLE_MESS = 0.1


def marked_encoding(head: bytes) -> str | None:
    """The form of Unicode that a file's first bytes show."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if marked is None and 4 * (even + odd) > len(head) and max(even, odd) > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return marked


def rank_code_pages(stream: BinaryIO, names: Collection[str]) -> list[int]:
    """The code pages, likeliest first. A wrong one can garble a label, but not a number."""
    head = block = stream.read(100_000)
    cells: dict[bytes, None] = {}
    while block and sum(map(len, cells)) < _SAMPLE:
        if _FOREIGN.search(block := block + stream.readline(100_000)):
            cells |= dict.fromkeys(filter(_FOREIGN.search, _CELL.findall(block)))
        block = stream.read(100_000)
    foreign = [key(name) for name in names if not name.isascii()]
    merits = _judge(b" ".join(cells) + b" ") if cells else {}

    def order(page: int) -> tuple[int, tuple[float, float]]:
        text = key(head.decode(f"cp{page}", "replace")) if foreign else ""
        return sum(name not in text for name in foreign), merits.get(page, (2, 0))

    return sorted(CODE_PAGES, key=order)


def _judge(sample: bytes) -> dict[int, tuple[float, float]]:
    """For each page, the mess in its reading and how unlike a language that is."""
    detect, merits = require("charset_normalizer", "data").from_bytes, {}
    sample *= 1 + _SAMPLE // 4 // len(sample)  # it passes any very short text
    for page in CODE_PAGES:
        only = [codecs.lookup(f"cp{page}").name]
        if found := detect(sample, cp_isolation=only, threshold=1, enable_fallback=False).best():
            merits[page] = round(found.chaos, 1), -round(found.coherence, 1)
    least = min((mess for mess, _ in merits.values()), default=0)
    # It cannot tell the Latin pages apart on a few labels, so the commonest has the benefit.
    if 1252 in merits and (least > _LITTLE_MESS or merits[1252][0] <= least + _LITTLE_MESS):
        merits[1252] = -1, 0
    return merits
