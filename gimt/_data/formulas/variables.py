"""The caller's columns as the pandas frame that a formula's Python sees."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from numbers import Integral
from typing import Any

import numpy as np

from ..._utils.errors import InputError
from ..._utils.optional import refuse_dask, require
from ..._utils.text import listing
from ..columns import Column, missing, named_columns, read_numbers, read_vector
from ..frames import declared_levels, frame_columns, time_zone
from .names import check_known
from .values import Mask, as_index, refuse_new_levels


def label_of(name: str) -> str:
    return f"column {name!r}"


def read_frame(data: Any) -> dict[str, Any]:
    refuse_dask(data, "data")
    pairs = None
    if data is not None and not isinstance(data, str):
        pairs = frame_columns(data, "data") or named_columns(data, "data")
    if not pairs:
        raise InputError("A formula needs data=: a data frame, or a dictionary of columns.")
    columns = {str(name): values for name, values in pairs}
    if len(columns) < len(pairs):
        names = [str(name) for name, _ in pairs]
        twice = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"data has more than one column named {listing(twice)}.")
    return columns


def column_named(data: Any, name: str) -> Any:
    check_known([name], columns := read_frame(data))
    return columns[name]


def count_rows(columns: Mapping[str, Any]) -> int:
    first = next(iter(columns.values()))
    return (
        len(first) if getattr(first, "ndim", 0) else len(read_vector(first, "Each column of data"))
    )


def make_frame(
    columns: Mapping[str, Any], raw: Mapping[str, Column], coded: Mapping[str, bool], kept: Mask
) -> Any:
    """Some rows of the variables, whose values are `raw`. `coded` ones are only ever factors."""
    pandas = require("pandas", "data")
    rows = {name: x.copy() if kept.all() else x[kept] for name, x in raw.items()}
    prepared = {name: _prepare(name, columns[name], rows[name], coded[name]) for name in raw}
    return pandas.DataFrame(prepared, index=pandas.RangeIndex(int(kept.sum())), copy=False)


def _prepare(name: str, source: Any, values: Column, only_a_factor: bool) -> Any:
    pandas = require("pandas", "data")
    if (levels := declared_levels(source)) is not None:
        return pandas.Categorical(values, as_index(levels.labels), levels.ordered)
    if values.dtype.kind in "OUT":
        if (kinds := set(map(type, values))) == {str}:
            return values.astype(object)
        if (absent := missing(values)).any():
            kinds = set(map(type, values[~absent]))
        if _all_are(kinds, str | time | pandas.Interval):
            return np.where(absent, np.array(None), values.astype(object))
        if _all_are(kinds, date | timedelta | pandas.Period):
            return _times(values, kinds)
        if _all_are(kinds, bool | np.bool_):
            flags = np.where(absent, False, values).astype(bool)
            return pandas.arrays.BooleanArray(flags, absent) if absent.any() else flags
        if _all_are(kinds, Integral) and not absent.any():
            values = _whole_numbers(values)
    if values.dtype.kind in "mM":
        times, zone = pandas.Series(values), time_zone(source)
        return times if zone is None else times.dt.tz_localize("UTC").dt.tz_convert(zone)
    if values.dtype.kind not in "iu" and values.dtype != np.float16:
        values = read_numbers(values, label_of(name))
    if only_a_factor and values.dtype.kind == "f" and (values == np.rint(values)).all():
        return values.astype(np.int64) if float(abs(values).max()) < 2**62 else values
    return values


def _all_are(kinds: Iterable[type], wanted: Any) -> bool:
    return all(issubclass(kind, wanted) for kind in kinds)


def _times(values: Column, kinds: set[type]) -> Any:
    pandas = require("pandas", "data")
    if _all_are(kinds, date) and not any(issubclass(kind, datetime) for kind in kinds):
        values = np.where(missing(values), np.array(None), values).astype("datetime64[s]")
    return pandas.Series(values).infer_objects()


def _whole_numbers(values: Column) -> Column:
    for dtype in np.int64, np.uint64:
        if np.iinfo(dtype).min <= values.min() and values.max() <= np.iinfo(dtype).max:
            return values.astype(dtype)
    return values


def text_columns(frame: Any) -> frozenset[str]:
    """The variables that hold labels."""
    kinds = {name: getattr(x.dtype, "categories", x).dtype for name, x in frame.items()}
    return frozenset(name for name, dtype in kinds.items() if dtype.kind in "OU")


def telling_types(frame: Any) -> dict[str, Any]:
    """The types that give values a meaning: an order or codes for labels, a unit for times."""
    types = frame.dtypes.items()
    return {name: t for name, t in types if t.name == "category" or t.kind in "mM"}


def with_types(frame: Any, types: Mapping[str, Any]) -> Any:
    """Give new rows the types that the rows of a fit had."""
    changed = {}
    for name in types.keys() & set(frame.columns):
        column, dtype = frame[name], types[name]
        if dtype.name == "category":
            changed[name] = _as_categories(name, column, dtype)
        elif (column.dtype.kind, hasattr(column.dtype, "tz")) == (dtype.kind, hasattr(dtype, "tz")):
            changed[name] = column.astype(dtype)
        else:
            raise InputError(
                f"{label_of(name)} held {dtype} in the fit, and holds {column.dtype} now. It must "
                "be of times again, with a time zone if and only if it had one."
            )
    return frame.assign(**changed) if changed else frame


def _as_categories(name: str, column: Any, dtype: Any) -> Any:
    pandas, known = require("pandas", "data"), dtype.categories
    found = as_index(np.asarray(column.dropna().drop_duplicates()))
    new = found[known.get_indexer(found) < 0]
    if dtype.ordered and len(new):
        own = column.cat.categories if getattr(column.dtype, "ordered", False) else known[:0]
        if own[own.isin(known)].equals(known):
            return column  # it says where its further levels lie
        refuse_new_levels(label_of(name), new.tolist(), known.tolist())
    levels = known.append(new) if len(new) else known
    return pandas.Categorical(np.asarray(column), levels, dtype.ordered)
