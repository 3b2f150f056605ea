"""Numbers as people write them, and the marks for a missing value."""

import re
from collections.abc import Sequence

import numpy as np

from .._data.frames import EXACT_FLOATS
from .._utils.validation import Floats
from .arrow import Mask, Strings, arrow, as_mask, compute, edit_where, matches, strings

MARKS = (".", ",")

_WORKBOOK_ERRORS = ("#n/a", "#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!")
MISSING = ("", "na", "n/a", "<na>", ".", "?", "nan", "null", *_WORKBOOK_ERRORS)

_MONEY = "$\u20ac\u00a3\u00a5"

# The typographic minus, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: "-", **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}}

# So many cells at the top of a column show whether it is worth a try as plain numbers.
_TRIAL = 30


def _pattern(decimal: str, thousands: str) -> str:
    d, mark = "[0-9]", f"[{thousands} '\u2019]"
    grouped = f"[1-9]{d}{{0,2}}(?:{mark}{d}{{3}})+|[1-9]{d}?(?:{mark}{d}{d})+{mark}{d}{{3}}"
    digits = f"(?:(?:{grouped}|{d}+)(?:[{decimal}]{d}*)?|[{decimal}]{d}+)(?:[eE][+-]?{d}+)?"
    start = f"(?:[+-]?[{_MONEY}]? ?|[{_MONEY}]? ?[+-])"
    return f"^(?:{start}{digits} ?[%{_MONEY}]?|[+-]?(?i:inf|infinity))$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_COMPILED = {mark: re.compile(pattern) for mark, pattern in _PATTERNS.items()}


def marks_that_read(text: str) -> list[str]:
    """The decimal marks by which one cell is a number."""
    return [mark for mark, pattern in _COMPILED.items() if pattern.match(text.strip())]


def is_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


def are_missing(texts: Strings) -> Mask:
    return as_mask(compute().is_in(compute().ascii_lower(texts), strings(MISSING)))


def in_ascii(texts: Strings) -> Strings:
    return edit_where(texts, "[\u2212\uff01-\uff5e]", lambda text: text.translate(_TO_ASCII))


def read_numbers(texts: Strings, mark: str) -> Floats:
    """The value of each tidy text, or NaN if it is no number with this decimal mark."""
    replace, values = compute().replace_substring_regex, np.full(len(texts), np.nan)
    if (readable := matches(texts, _PATTERNS[mark])).any():
        digits = replace(texts.filter(readable), f"[+ '\u2019%{_MONEY}{_other(mark)}]", "")
        digits = compute().replace_substring(digits, ",", ".")
        values[readable] = digits.to_numpy(zero_copy_only=False).astype(np.float64)
    return values


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def units_of(texts: Strings) -> Strings:
    """The currency or percent sign of each number, which is empty if it has none."""
    return compute().replace_substring_regex(texts, f"[^%{_MONEY}]+", "")


def proven_marks(texts: Strings) -> set[str]:
    """The marks that some cell proves to be decimal, as 0,5 does and 1,234 does not."""
    readable = {mark: matches(texts, pattern) for mark, pattern in _PATTERNS.items()}
    return {mark for mark in MARKS if (readable[mark] & ~readable[_other(mark)]).any()}


def plain_numbers(texts: Strings, marks: Sequence[str]) -> tuple[Floats, str] | None:
    """The quick way for raw cells that need no judgement. None if they may need some.

    Also gives the decimal mark, which is empty if no cell has one.
    """
    trial = [marks_that_read(text) for text in texts[:_TRIAL].to_pylist() if not is_missing(text)]
    for mark in marks:
        if not all(mark in own for own in trial) or (values := _cast(texts, mark)) is None:
            continue
        if (np.abs(values) >= EXACT_FLOATS).any():
            return None
        if [mark] in trial:
            return values, mark
        marked = texts.filter(as_mask(compute().match_substring(texts, mark)) & (values == values))
        if not len(marked):
            return values, ""
        return (values, mark) if len(marks) == 1 or mark in proven_marks(marked) else None
    return None


def _cast(texts: Strings, mark: str) -> Floats | None:
    pc = compute()
    if mark == ",":
        if pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        texts = pc.replace_substring(texts, ",", ".")
    if all(text == text.strip() and not is_missing(text) for text in texts[:_TRIAL].to_pylist()):
        values = _try_cast(texts)
        if values is not None:
            return values
    texts = pc.ascii_trim_whitespace(texts)
    return _try_cast(pc.if_else(are_missing(texts), None, texts))


def _try_cast(texts: Strings) -> Floats | None:
    try:
        return np.asarray(texts.cast(arrow().float64()).to_numpy(zero_copy_only=False))
    except arrow().ArrowInvalid:
        return None
