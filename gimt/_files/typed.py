"""A column of a typed format as numbers, labels or categories."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Column
from .._data.frames import EXACT_FLOATS
from .._utils.errors import InputError
from .._utils.optional import require
from .._utils.text import listing
from .._utils.validation import Floats
from .arrow import arrow, as_mask, distinct
from .cells import Context, as_cells, kept_as_labels, read_cells, rough_numbers
from .grid import Typed
from .labels import merge_cases
from .layout import as_text
from .names import tidy
from .numbers import is_missing
from .request import Use
from .typed_files import is_text


def read_typed(column: Typed, use: Use, context: Context) -> Any:
    types, values = arrow().types, column.values
    if types.is_dictionary(values.type):
        if use is not Use.AMOUNT:
            return _categories(values, context)
        values = values.dictionary_decode()
    if is_text(values.type):
        return read_cells(as_cells(values), use, context, has_nulls=True)
    if _is_numeric(values.type):
        labels = value_labels(column) if use is not Use.AMOUNT else {}
        if labels and (coded := _labelled(_floats(values), labels, use, context)) is not None:
            return coded
        return _numbers(values, use, context)
    if use is Use.ANYTHING:
        flags = types.is_boolean(values.type) and values.null_count
        return values.to_pandas().astype("boolean").array if flags else values.to_pandas().array
    if types.is_boolean(values.type):
        return read_cells(as_cells(values), use, context)
    row = int(as_mask(values.is_valid()).argmax())
    if types.is_nested(values.type):
        raise InputError(
            f"Column {context.name!r} has several values in one cell on {context.locate(row)}. "
            "Give each a column of its own."
        )
    if not use.has_levels:
        raise context.refuse_time(row, str(values[row].as_py()))
    levels, codes = distinct(values)
    return np.array([*map(str, levels.to_pylist()), None], object)[codes]


def rough_typed(column: Typed, context: Context) -> Floats:
    """The cells that are numbers, and NaN for the others."""
    if is_text(column.values.type):
        return rough_numbers(as_cells(column.values), context)
    numeric = _is_numeric(column.values.type)
    return _floats(column.values) if numeric else np.full(len(column.values), np.nan)


def _is_numeric(kind: Any) -> bool:
    types = arrow().types
    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_null
    return any(test(kind) for test in tests)


def _floats(values: Any) -> Floats:
    if arrow().types.is_decimal(values.type):  # a direct cast may miss the nearest float
        values = values.cast("string").cast("float64")
    return np.asarray(values.to_numpy(zero_copy_only=False), np.float64)


def _numbers(values: Any, use: Use, context: Context) -> Any:
    types = arrow().types
    if use is Use.LABELS:
        return read_cells(as_cells(values), use, context)
    if types.is_floating(values.type):
        return values.to_numpy(zero_copy_only=False)
    floats = _floats(values)
    if use in (Use.AMOUNT, Use.VARIABLE):
        return floats  # as from text, so that the event reads alike
    if types.is_integer(values.type) and not values.null_count:
        return values.to_numpy()
    long = (np.abs(floats) >= EXACT_FLOATS).any()
    return read_cells(as_cells(values), use, context) if long else floats


def value_labels(column: Typed) -> dict[float, str]:
    """The labels of a numeric column's codes. Those of Stata's missing values are left out."""
    pairs = (column.value_labels or {}).items() if _is_numeric(column.values.type) else ()
    return {code: tidy(text) for code, text in pairs if not isinstance(code, str) and tidy(text)}


def _labelled(numbers: Floats, labels: Mapping[float, str], use: Use, context: Context) -> Any:
    """Categories in the order of their codes, or None if the column must stay numbers."""
    codes = np.unique(numbers[~np.isnan(numbers)]).tolist()
    if not (found := {code: labels[code] for code in codes if code in labels}):
        return None
    names = [found.get(code, as_text(code)) for code in codes]
    pairs = listing((f"{as_text(code)} = {text}" for code, text in found.items()), 4)
    if len(set(names)) < len(names):
        reason = "two of them have the same label"
    elif use.has_levels:
        reason = ""
    elif len(found) < len(codes):
        reason = "only some have labels. If those stand for no answer, make them missing"
    elif use is Use.ANYTHING and len(names) == 2 and names[0] > names[1]:
        reason = "its labels sort the other way, and would change the event. labels= gives them"
    else:
        reason = ""
    if reason:
        context.notes.append(
            f"Column {context.name!r} was read as its numbers ({pairs}), since {reason}."
        )
        return None
    places = np.where(np.isnan(numbers), -1, np.searchsorted(codes, numbers))
    return require("pandas", "data").Categorical.from_codes(places, names, ordered=True)


def _categories(values: Any, context: Context) -> Any:
    found = values.to_pandas().array
    if not is_text(values.type.value_type):
        return found
    labels, codes = [tidy(label) for label in found.categories], found.codes
    counts = np.bincount(codes.astype(np.intp) + 1, minlength=len(labels) + 1)[1:].tolist()
    used = [j for j, count in enumerate(counts) if count and labels[j]]
    own = [labels[j] for j in used], [counts[j] for j in used]
    spelt, notes = merge_cases(*own, context.name, context.request, sorts=False)
    if marks := [label for label in dict.fromkeys(spelt) if is_missing(label)]:
        notes.append(kept_as_labels(context.name, marks))
    context.notes.extend(notes)
    merged = dict(zip(used, spelt, strict=True))
    return _recoded(codes, [merged.get(j, x) for j, x in enumerate(labels)], found.ordered)


def _recoded(codes: NDArray[Any], labels: list[str], ordered: bool) -> Column:
    """Categories whose labels may now repeat, or be empty."""
    places = {label: j for j, label in enumerate(filter(None, dict.fromkeys(labels)))}
    new = np.array([*(places.get(label, -1) for label in labels), -1])[codes]
    coded: Column = require("pandas", "data").Categorical.from_codes(new, list(places), ordered)
    return coded
