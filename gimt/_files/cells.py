"""A column of cells as numbers or as labels; or the row and the cause that make it neither."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._data.columns import Column, missing
from .._errors import InputError
from .names import tidy

_MISSING = {"", "na", "n/a", ".", "#n/a", "nan", "null"}

# Beyond this many distinct values with digits in them, a column is no set of categories.
_MOST_CODES = 20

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


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _number(text: str, decimal: str) -> tuple[float, str] | None:
    """Its value, and any currency or percent sign."""
    found = _PATTERNS[decimal].fullmatch(text.translate(_TO_ASCII))
    if found is None or (found["sign"] and found["late"]):
        return None
    whole = re.sub(r"\D", "", found["whole"])
    digits = f"{whole or 0}.{found['fraction'] or 0}{found['power'] or ''}"
    return float(found["sign"] + found["late"] + digits), found["before"] + found["after"]


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell proves to be decimal, as 0,5 does and 1,234 does not."""
    marks = set()
    for text in {tidy(cell) for cell in cells if isinstance(cell, str)}:
        readable = [mark for mark in _PATTERNS if _number(text, mark)]
        if len(readable) == 1:
            marks.add(readable[0])
    return marks


def read_cells(
    cells: Sequence[Any],
    name: str,
    is_factor: bool,
    locate: Callable[[int], str],
    decimal: Callable[[str], str | None],
    given_decimal: str | None,
) -> Column:
    """`decimal(cell)` is the file's decimal mark, for a column that cannot tell by itself."""
    values = np.empty(len(cells), object)
    values[:] = [str(cell).lower() if isinstance(cell, bool | np.bool_) else cell for cell in cells]
    values[missing(values)] = ""
    counts = Counter(values.tolist())
    texts = {cell: tidy(cell) for cell in counts if isinstance(cell, str)}
    texts = {cell: text for cell, text in texts.items() if text.casefold() not in _MISSING}
    typed = {cell: cell for cell in counts if not isinstance(cell, str)}

    def refuse(cell: Any, cause: str) -> InputError:
        row = values.tolist().index(cell)
        return InputError(
            f"Column {name!r} has {texts.get(cell, cell)!r} on {locate(row)}, {cause}"
        )

    for cell in typed:
        if not isinstance(cell, Real | Decimal):
            raise refuse(
                cell, "which is no number or label. Turn dates into numbers, such as days."
            )
    readings = {
        mark: {cell: _number(text, mark) for cell, text in texts.items()}
        for mark in given_decimal or _PATTERNS
    }
    mark = max(readings, key=lambda m: sum(counts[c] for c, found in readings[m].items() if found))
    strays = [cell for cell, found in readings[mark].items() if found is None]
    if strays and (is_factor or (len(strays) == len(texts) and not typed)):
        coded = [cell for cell in strays if re.match(r"\W*\d", texts[cell])]
        if not is_factor and len(coded) > max(_MOST_CODES, len(strays) / 2):
            raise refuse(
                coded[0], "which is no plain number. Mend the column, or for categories use C()."
            )
        return _labels(values, texts | {cell: f"{cell:.15g}" for cell in typed}, counts)
    if strays:
        other = any(_number(texts[strays[0]], other) for other in _PATTERNS)
        cause = "whose decimal mark is not that of the rest" if other else "among numbers"
        raise refuse(strays[0], f"{cause}. Mend or empty that cell, or for categories use C().")

    rival = readings.get("," if mark == "." else ".", {})
    if rival and all(rival.values()):
        for cell in (cell for cell in texts if rival[cell] != readings[mark][cell]):
            if not (chosen := decimal(texts[cell])):
                raise refuse(
                    cell, "whose mark may be for decimals or for thousands. Pass --decimal."
                )
            mark = chosen
            break
    parsed = {cell: found for cell, found in readings[mark].items() if found}
    units = Counter(unit for _, unit in parsed.values())
    if len(units) + bool(typed and set(units) - {""}) > 1:
        usual = "" if typed else units.most_common(1)[0][0]
        odd = next(cell for cell, (_, unit) in parsed.items() if unit != usual)
        raise refuse(odd, "whose unit is not that of the rest.")
    numbers = typed | {cell: value for cell, (value, _) in parsed.items()}
    return np.array([numbers.get(cell, np.nan) for cell in values], np.float64)


def _labels(values: Column, texts: dict[Any, str], counts: Counter[Any]) -> Column:
    """Spellings that differ only in case are one label, under the commonest of them."""
    spelling: dict[str, str] = {}
    for cell in sorted(texts, key=lambda cell: (-counts[cell], texts[cell])):
        spelling.setdefault(texts[cell].casefold(), texts[cell])
    # The order of the labels decides the event and the reference level, so case must not.
    if [spelling[folded] for folded in sorted(spelling)] != sorted(spelling.values()):
        spelling = {folded: folded for folded in spelling}
    labels = {cell: spelling[text.casefold()] for cell, text in texts.items()}
    return np.array([labels.get(cell) for cell in values], object)
