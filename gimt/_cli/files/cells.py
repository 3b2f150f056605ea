"""A column of cells as numbers or as labels; or the row and the cause that make it neither."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..._data.columns import Column, missing
from ..._utils.errors import InputError
from .names import tidy
from .numbers import PATTERNS, DecimalMark, read_number

_MISSING = {"", "na", "n/a", ".", "#n/a", "nan", "null"}
TRUTHS = {"false": 0.0, "true": 1.0}

# Beyond this many distinct values with digits in them, a column is no set of categories.
_MOST_CODES = 20

_DATE = re.compile(r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d){1,2})\b")
_AMOUNT = re.compile(r"[+-]?\d[\d.,]* ?(\D+)")

_Readings = dict[Any, tuple[float, str]]


class Cells:
    """One column. `texts` and `typed` hold its distinct cells that are not missing."""

    def __init__(self, cells: Sequence[Any], name: str, locate: Callable[[int], str]) -> None:
        self.name, self.locate = name, locate
        self.values = np.empty(len(cells), object)
        for kind in set(map(type, cells)):
            if not issubclass(kind, Hashable):  # a list or a record, in Parquet
                row = list(map(type, cells)).index(kind)
                raise InputError(
                    f"Column {name!r} has several values in one cell on {locate(row)}. Give each "
                    "a column of its own."
                )
        self.values[:] = [str(c).lower() if isinstance(c, bool | np.bool_) else c for c in cells]
        self.values[missing(self.values)] = ""
        self.counts = Counter(self.values.tolist())
        texts = {cell: tidy(cell) for cell in self.counts if isinstance(cell, str)}
        self.texts = {cell: text for cell, text in texts.items() if text.casefold() not in _MISSING}
        self.typed = {cell: cell for cell in self.counts if not isinstance(cell, str)}

    def read(self, is_factor: bool, decimal: DecimalMark, spellings: Iterable[str]) -> Column:
        """A label that matches one of `spellings` but for its case takes that spelling."""
        for cell in self.typed:
            if not isinstance(cell, Real | Decimal):
                raise self._refuse(
                    cell, "which is no number or label. Turn dates into days, or put them in C()."
                )
        if not (is_factor or self.typed) and all(t.lower() in TRUTHS for t in self.texts.values()):
            return self._column({c: TRUTHS[text.lower()] for c, text in self.texts.items()})

        readings = {mark: self._readings(mark) for mark in decimal.given or PATTERNS}
        mark = max(readings, key=lambda m: sum(self.counts[cell] for cell in readings[m]))
        strays = [cell for cell in self.texts if cell not in readings[mark]]
        if strays and not is_factor:
            self._check_labels(strays)
        if strays or (is_factor and self._too_long(readings[mark])):
            return self._labels(spellings)

        numbers = self.typed | self._without_units(self._choose(readings, mark, decimal))
        if is_factor:
            self._check_distinct(numbers)
        return self._column(numbers)

    def _column(self, numbers: dict[Any, Any]) -> Column:
        return np.array([numbers.get(cell, np.nan) for cell in self.values], np.float64)

    def _refuse(self, cell: Any, cause: str) -> InputError:
        place = self.locate(self.values.tolist().index(cell))
        return InputError(
            f"Column {self.name!r} has {self.texts.get(cell, cell)!r} on {place}, {cause}"
        )

    def _readings(self, mark: str) -> _Readings:
        return {c: found for c, text in self.texts.items() if (found := read_number(text, mark))}

    def _check_labels(self, strays: list[str]) -> None:
        """Refuse what is more likely a faulty column of numbers."""
        if self.typed or len(strays) < len(self.texts):
            other = any(read_number(self.texts[strays[0]], mark) for mark in PATTERNS)
            cause = "whose decimal mark is not that of the rest" if other else "among numbers"
            raise self._refuse(
                strays[0], f"{cause}. Mend or empty that cell, or for categories use C()."
            )
        texts = list(self.texts.values())
        coded = [cell for cell in strays if re.match(r"\W*\d", self.texts[cell])]
        units = {found[1] if (found := _AMOUNT.fullmatch(text)) else None for text in texts}
        # With two values, a factor and a number make the same model.
        measured = len(texts) > 2 and (
            (len(units) == 1 and None not in units) or all(map(_DATE.match, texts))
        )
        if measured or len(coded) > max(_MOST_CODES, len(strays) / 2):
            raise self._refuse(
                coded[0], "which is no plain number. Mend the column, or for categories use C()."
            )

    def _too_long(self, readings: _Readings) -> bool:
        """Whether floats would merge codes, as they do identifiers of 18 digits."""
        values = [*self.typed, *(value for value, _ in readings.values())]
        return any(abs(value) >= 2**53 for value in values)

    def _choose(self, readings: dict[str, _Readings], mark: str, decimal: DecimalMark) -> _Readings:
        rival = readings.get("," if mark == "." else ".", {})
        doubtful = [cell for cell in rival if rival[cell] != readings[mark][cell]]
        if len(rival) < len(self.texts) or not doubtful:
            return readings[mark]
        # A workbook whose other cells are whole numbers may have failed to read 1.680 as one.
        among_whole = bool(self.typed) and all(cell == cell // 1 for cell in self.typed)
        if chosen := decimal.choose(self.name, list(self.texts.values()), among_whole):
            return readings[chosen]
        raise self._refuse(
            doubtful[0], "whose mark may be for decimals or for thousands. Pass --decimal."
        )

    def _without_units(self, readings: _Readings) -> dict[Any, float]:
        units = Counter(unit for _, unit in readings.values())
        if len(units) + bool(self.typed and set(units) - {""}) > 1:
            usual = "" if self.typed else units.most_common(1)[0][0]
            odd = next(cell for cell, (_, unit) in readings.items() if unit != usual)
            raise self._refuse(odd, "whose unit is not that of the rest.")
        return {cell: value for cell, (value, _) in readings.items()}

    def _check_distinct(self, numbers: dict[Any, Any]) -> None:
        """1 and 1.0 are one code, but 1.1 and 1.10 may be two."""
        seen: dict[float, str] = {}
        for cell, text in self.texts.items():
            if numbers[cell] % 1 and (other := seen.setdefault(numbers[cell], text)) != text:
                raise self._refuse(
                    cell, f"which may or may not be the category {other!r}. Rename one of them."
                )

    def _labels(self, spellings: Iterable[str]) -> Column:
        """Spellings that differ only in case are one label, under the commonest of them."""
        texts = self.texts | {cell: str(cell).removesuffix(".0") for cell in self.typed}
        spelling: dict[str, str] = {}
        for cell in sorted(texts, key=lambda cell: (-self.counts[cell], texts[cell])):
            spelling.setdefault(texts[cell].casefold(), texts[cell])
        # The order of the labels decides the event and the reference level, so case must not.
        if [spelling[folded] for folded in sorted(spelling)] != sorted(spelling.values()):
            spelling = {folded: folded for folded in spelling}
        spelling |= {text.casefold(): text for text in spellings}
        labels = {cell: spelling[text.casefold()] for cell, text in texts.items()}
        return np.array([labels.get(cell) for cell in self.values], object)
