"""Labels, and what a formula learnt, as values that JSON can hold."""

import datetime
import math
from typing import Any

import numpy as np

from .._utils.errors import InputError
from .._utils.optional import require
from .frames import is_pandas


def to_plain(value: Any) -> Any:
    """What JSON has no type for becomes an object, whose one key names the type."""
    if isinstance(value, np.number | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if type(value) is float and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) in (list, tuple):
        return [to_plain(item) for item in value]
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return {"array": to_plain(value.tolist())}
    if type(value) is dict:
        return {"pairs": to_plain(list(value.items()))}
    if type(value) is datetime.date:
        return {"date": value.isoformat()}
    kind = type(value).__name__ if type(value).__module__.startswith("pandas") else ""
    if kind == "Interval":
        return {"interval": to_plain([value.left, value.right, value.closed])}
    if kind == "Timestamp":
        return {"time": [value.isoformat(), None if value.tz is None else str(value.tz)]}
    if kind == "Timedelta":
        return {"duration": value.isoformat()}
    shown = "a table" if is_pandas(value) else f"{value!r}, a {type(value).__name__}"
    raise InputError(f"JSON cannot hold {shown}. Use numbers or text in its place.")


def from_plain(value: Any) -> Any:
    if isinstance(value, list):
        return [from_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    match kind, from_plain(content):
        case "float", text:
            return float(text)
        case "array", items:
            return np.array(items)
        case "pairs", pairs:
            return dict(pairs)
        case "date", text:
            return datetime.date.fromisoformat(text)
        case "interval", [left, right, closed]:
            return require("pandas", "data").Interval(left, right, closed)
        case "time", [text, zone]:
            time = require("pandas", "data").Timestamp(text)
            return time if zone is None else time.tz_convert(zone)
        case "duration", text:
            return require("pandas", "data").Timedelta(text)
    raise ValueError(f"no value is of the kind {kind!r}")
