"""A column of cells as numbers or as labels; or the row and the cause that make it neither."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._data.columns import Column
from .._data.frames import EXACT_FLOATS
from .._utils.errors import InputError
from .._utils.optional import require
from .._utils.validation import Floats
from .arrow import Mask, arrow, as_mask, compute, distinct, matches
from .decimal_mark import DecimalMark
from .grid import Cells
from .labels import merge_cases
from .layout import as_text
from .names import tidy_all
from .numbers import MARKS, are_missing, in_ascii, marks_that_read, read_numbers, units_of
from .request import Request, Use

TRUTHS = {"false": 0.0, "true": 1.0}
_TRUTH = f"(?i)^(?:{'|'.join(TRUTHS)})$"

# Beyond this many distinct values with digits in them, a column is no set of categories.
_MOST_CODES = 20

_DATE = r"^(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2})\b"
_ISO_DATE = r"^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?$"
_AMOUNT = re.compile(r"[+-]?\d[\d.,]* ?(\D+)")


class Context(NamedTuple):
    """What the judgement of one column needs to know of the rest."""

    name: str
    locate: Callable[[int], str]
    decimal: DecimalMark
    request: Request
    notes: list[str]  # which it adds to

    def describe(self, row: int, cell: object, cause: str) -> str:
        return f"Column {self.name!r} has {cell!r} on {self.locate(row)}, {cause}"

    def refuse_time(self, row: int, cell: object) -> InputError:
        cause = "which is no number or label. Turn dates into days, or put them in C()."
        return InputError(self.describe(row, cell, cause))


def read_cells(cells: Cells, use: Use, context: Context, *, has_nulls: bool = False) -> Any:
    """A format that `has_nulls` needs no mark for a missing label, so there NA is one."""
    if cells.texts is None and use is not Use.LABELS:
        return _own_type(cells.numbers, cells.mark) if use is Use.ANYTHING else cells.numbers
    return _Column(cells, context, has_nulls).read(use)


def rough_numbers(cells: Cells, context: Context) -> Floats:
    """The cells that are numbers, and NaN for the others, without judging the column."""
    if cells.texts is None:
        return cells.numbers
    column = _Column(cells, context, False)
    return column.spread(column.readings[column.mark])


def _own_type(numbers: Floats, mark: str) -> Column:
    whole = not mark and (np.abs(numbers) < EXACT_FLOATS).all() and not (numbers % 1).any()
    return numbers.astype(np.int64) if whole else numbers


class _Column:
    """`texts` are the distinct cells that are not missing, and `codes` give each row's or -1."""

    def __init__(self, cells: Cells, context: Context, has_nulls: bool) -> None:
        self.cells, self.context, self.has_nulls = cells, context, has_nulls
        own = arrow().nulls(len(cells.numbers), "string") if cells.texts is None else cells.texts
        raw, codes = distinct(own)
        self.raw, self.raw_codes = tidy_all(raw), codes
        self._keep(~are_missing(self.raw))
        self.typed = cells.numbers[~np.isnan(cells.numbers)]
        self.ascii = in_ascii(self.texts)
        known = context.request.decimal or cells.mark
        self.readings = {mark: read_numbers(self.ascii, mark) for mark in known or MARKS}
        self.mark = max(self.readings, key=lambda m: self.counts[~np.isnan(self.readings[m])].sum())
        values = self.readings[self.mark]
        # Inf is a number only among others: it may be short for inferior.
        among_numbers = len(self.typed) > 0 or np.isfinite(values).any()
        self.strays = np.isnan(values) | (not among_numbers)

    def _keep(self, present: Mask) -> None:
        self.texts, places = distinct(compute().if_else(present, self.raw, None))
        self.codes = np.append(places, np.int32(-1))[self.raw_codes]
        self.counts = np.bincount(self.codes + 1, minlength=len(self.texts) + 1)[1:]

    def spread(self, values: Floats) -> Floats:
        """From a value for each text to one for each row."""
        return np.where(self.codes < 0, self.cells.numbers, np.append(values, np.nan)[self.codes])

    def read(self, use: Use) -> Any:
        if use is Use.LABELS:
            return self._labels()
        times = self.cells.times
        if use is Use.ANYTHING and (dates := self._dates()) is not None:
            return dates
        if times is not None and times.any() and use in (Use.AMOUNT, Use.VARIABLE):
            row = int(times.argmax())
            raise self.context.refuse_time(row, self.texts[self.codes[row]].as_py())
        if use is not Use.FACTOR and (truths := self._truths()) is not None:
            return _as_flags(truths) if use is Use.ANYTHING else truths
        if self.strays.any():
            if use is not Use.FACTOR:
                self._check_labels(use)
            return self._labels()
        if use in (Use.FACTOR, Use.ANYTHING) and self._too_long(use):
            return self._labels()
        values = self._choose()
        self._check_units()
        if use is Use.FACTOR:
            self._check_distinct(values)
        if use is not Use.ANYTHING:
            return self.spread(values)
        return _own_type(self.spread(values), self.cells.mark)

    def _describe(self, which: Mask, cause: str) -> str:
        code = int(which.argmax())
        row = int((self.codes == code).argmax())
        return self.context.describe(row, self.texts[code].as_py(), cause)

    def _truths(self) -> Floats | None:
        if len(self.typed) or not len(self.texts) or not matches(self.texts, _TRUTH).all():
            return None
        return self.spread(np.array([TRUTHS[text.lower()] for text in self.texts.to_pylist()]))

    def _dates(self) -> Column | None:
        if len(self.typed) or not len(self.texts) or not matches(self.texts, _ISO_DATE).all():
            return None
        try:
            return np.array([*self.texts.to_pylist(), "NaT"], "datetime64[us]")[self.codes]
        except ValueError:  # such as 30 February
            return None

    def _check_labels(self, use: Use) -> None:
        """Refuse what is more likely a faulty column of numbers.

        Where any type will do, only a column that is clearly numbers is refused.
        """
        categories, strays = self.context.request.for_categories, self.strays
        if numbers := len(self.typed) + self.counts[~strays].sum():
            other = marks_that_read(self.ascii[int(strays.argmax())].as_py())
            cause = "whose decimal mark is not that of the rest" if other else "among numbers"
            message = self._describe(strays, f"{cause}. Mend or empty that cell, or {categories}.")
            clear = numbers >= self.counts[strays].sum() and strays.sum() <= _MOST_CODES
        else:
            coded = matches(self.texts, r"^[^\pL\pN_]*\d")
            # With two values, a factor and a number make the same model.
            measured = len(self.texts) > 2 and coded.all() and self._are_measurements()
            if not measured and coded.sum() <= max(_MOST_CODES, len(coded) / 2):
                return
            cause = f"which is no plain number. Mend the column, or {categories}."
            message, clear = self._describe(coded, cause), False
        if clear or use is not Use.ANYTHING:
            raise InputError(message)
        self.context.notes.append(f"{message} It was left as text.")

    def _are_measurements(self) -> bool:
        """Whether all are dates, or numbers with one unit."""
        found = map(_AMOUNT.fullmatch, self.texts[:1000].to_pylist())
        units = {own[1] if own else None for own in found}
        return (len(units) == 1 and None not in units) or bool(matches(self.texts, _DATE).all())

    def _too_long(self, use: Use) -> bool:
        """Whether floats would merge codes, as they do identifiers of 18 digits."""
        long = np.abs(self.readings[self.mark]) >= EXACT_FLOATS
        if use is Use.FACTOR:
            return bool(long.any() or (np.abs(self.typed) >= EXACT_FLOATS).any())
        if found := bool(long.any() and matches(self.texts, r"^-?\d+$").all()):
            cause = "which has too many digits for a float, so the column was left as text."
            self.context.notes.append(self._describe(long, cause))
        return found

    def _choose(self) -> Floats:
        own = self.readings[self.mark]
        rival = next((x for mark, x in self.readings.items() if mark != self.mark), own)
        if np.isnan(rival).any() or not (doubtful := rival != own).any():
            return own
        # A workbook whose other cells are whole numbers may have failed to read 1.680 as one.
        among_whole = bool(len(self.typed)) and bool((self.typed == np.floor(self.typed)).all())
        mark, notes = self.context.decimal.choose(self.context.name, self.ascii, among_whole)
        if mark is None:
            option = self.context.request.option("decimal")
            cause = f"whose mark may be for decimals or for thousands. Pass {option}."
            raise InputError(self._describe(doubtful, cause))
        self.context.notes.extend(notes)
        return self.readings[mark]

    def _check_units(self) -> None:
        units, places = distinct(units_of(self.ascii))
        if not len(units):
            return
        usual = "" if len(self.typed) else units[np.bincount(places).argmax()].as_py()
        if (odd := as_mask(compute().not_equal(units, usual))[places]).any():
            raise InputError(self._describe(odd, "whose unit is not that of the rest."))

    def _check_distinct(self, values: Floats) -> None:
        """1 and 1.0 are one code, but 1.1 and 1.10 may be two."""
        _, first, places = np.unique(values, return_index=True, return_inverse=True)
        if (later := (first[places] != np.arange(len(values))) & (values % 1 != 0)).any():
            other = self.texts[first[places[later.argmax()]]].as_py()
            cause = f"which may or may not be the category {other!r}. Rename one of them."
            raise InputError(self._describe(later, cause))

    def _labels(self) -> Column:
        context = self.context
        if self.has_nulls and (is_na := as_mask(compute().equal(self.raw, "NA"))).any():
            self._keep(~are_missing(self.raw) | is_na)
            context.notes.append(kept_as_labels(context.name, ["NA"]))
        numbers, places, counts = np.unique(self.typed, return_inverse=True, return_counts=True)
        labels = [*self.texts.to_pylist(), *map(as_text, numbers.tolist())]
        counts, codes = np.append(self.counts, counts), self.codes.copy()
        codes[~np.isnan(self.cells.numbers)] = len(self.texts) + places
        spelt, notes = merge_cases(
            labels, counts.tolist(), context.name, context.request, sorts=True
        )
        context.notes.extend(notes)
        return np.array([*spelt, None], object)[codes]


def kept_as_labels(name: str, labels: list[str]) -> str:
    return (
        f"In column {name!r}, {' and '.join(map(repr, labels))} was kept as a label, since this "
        "format has its own way to mark what is missing."
    )


def _as_flags(truths: Floats) -> Any:
    if not (absent := np.isnan(truths)).any():
        return truths == 1
    return require("pandas", "data").arrays.BooleanArray(truths == 1, absent)


def as_cells(values: Any) -> Cells:
    return Cells(np.full(len(values), np.nan), values.cast("string"))
