"""Data frames and series of any library. Only this module tells one library from another.

narwhals recognises them, and is imported only once an argument is no plain array or list. What it
does not know is read through the Arrow interface.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.errors import InputError
from .._utils.optional import require

_PLAIN = (np.ndarray, np.generic, list, tuple, dict, range, str, int, float, type(None))

# From here on, neighbouring whole numbers share a float.
EXACT_FLOATS = 2**53


class Levels(NamedTuple):
    """The levels that a column's type declares."""

    labels: tuple[Any, ...]
    ordered: bool


def _narwhals() -> ModuleType:
    import narwhals.stable.v2

    return narwhals.stable.v2


def is_pandas(values: Any) -> bool:
    """Whether it is a frame or a series of pandas or its like, and so has an index."""
    if isinstance(values, _PLAIN):
        return False
    known = _narwhals().dependencies
    return bool(known.is_pandas_like_dataframe(values) or known.is_pandas_like_series(values))


def index_of(*arguments: Any) -> Any:
    """The index of the first argument that has one, or None."""
    return next((values.index for values in arguments if is_pandas(values)), None)


def frame_columns(X: Any, label: str = "X") -> list[tuple[Any, Any]] | None:
    """The name and the series of each column, or None if X is no data frame."""
    if isinstance(X, _PLAIN):
        return None
    if is_pandas(X):  # narwhals would refuse a name that comes twice, even if it is not used
        return list(X.items()) if X.ndim == 2 else None
    narwhals = _narwhals()
    if hasattr(type(X), "__arrow_c_stream__") and not _is_native(X):
        X = _from_arrow(X)
    try:
        frame = narwhals.from_native(X, pass_through=True)
    except narwhals.exceptions.DuplicateError:
        raise InputError(f"{label} has more than one column of the same name.") from None
    if isinstance(frame, narwhals.LazyFrame):
        raise InputError(f"{label} is a lazy frame, with no rows yet. Pass what it collects.")
    if not isinstance(frame, narwhals.DataFrame):
        return None
    return [(name, frame.get_column(name).to_native()) for name in frame.columns]


def _is_native(X: Any) -> bool:
    known = _narwhals().dependencies
    return bool(known.is_into_dataframe(X) or known.is_into_series(X))


def _from_arrow(X: Any) -> Any:
    """A stream of records as a table, and any other stream as a column."""
    arrow = require("pyarrow", "data")
    stream = arrow.chunked_array(X)
    return arrow.Table.from_struct_array(stream) if arrow.types.is_struct(stream.type) else stream


def _series(values: Any) -> Any:
    """As a series of narwhals, or None if it is none."""
    if isinstance(values, _PLAIN):
        return None
    narwhals = _narwhals()
    if not narwhals.dependencies.is_into_series(values):
        if hasattr(type(values), "__arrow_c_array__"):
            values = require("pyarrow", "data").chunked_array([values])
        elif (pandas := narwhals.dependencies.get_pandas()) and isinstance(
            values, pandas.Index | pandas.api.extensions.ExtensionArray
        ):
            values = pandas.Series(values.array if isinstance(values, pandas.Index) else values)
        else:
            return None
    return narwhals.from_native(values, series_only=True)


def is_series(values: Any) -> bool:
    return not isinstance(values, _PLAIN) and bool(_narwhals().dependencies.is_into_series(values))


def decoded(values: Any) -> Any:
    """A series in a form that NumPy reads rightly: it loses the nulls of an Arrow dictionary."""
    if isinstance(values, _PLAIN) or isinstance(getattr(values, "dtype", None), np.dtype):
        return values
    if (series := _series(values)) is None or series.implementation.is_pandas_like():
        return values
    narwhals = _narwhals()
    if series.dtype == narwhals.Categorical and series.implementation.is_pyarrow():
        return series.to_native().cast(series.to_native().type.value_type)
    return series.to_list() if series.dtype in (narwhals.Int128, narwhals.UInt128) else values


def exact_values(values: Any, floats: NDArray[Any]) -> NDArray[Any]:
    """Undo the rounding of long whole numbers, which become `floats` if one of them is missing."""
    if (series := _series(values)) is None or series.dtype.is_float():
        return floats
    exact = np.full(len(floats), None, object)
    known = series.drop_nulls().to_list()
    if len(known) != np.count_nonzero(floats == floats):  # it holds NaN, and so floats
        return floats
    exact[floats == floats] = known
    return exact


def declared_levels(values: Any) -> Levels | None:
    """The levels of a categorical column, or None if it declares none."""
    if isinstance(values, _PLAIN):
        return None
    dtype: Any = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype):
        return None
    if getattr(dtype, "name", None) == "category":  # pandas' type, which Dask uses too
        return Levels(tuple(dtype.categories.tolist()), bool(dtype.ordered))
    if (series := _series(values)) is None:
        return None
    narwhals = _narwhals()
    if series.dtype == narwhals.Enum:
        return Levels(tuple(series.dtype.categories), True)
    # The categories of Polars are shared between columns, and are only a way to store text.
    if series.dtype != narwhals.Categorical or series.implementation.is_polars():
        return None
    coded = require("pyarrow", "data").chunked_array(series.to_arrow()).combine_chunks()
    labels = coded.dictionary.drop_null().unique().to_pylist()
    return Levels(tuple(labels), bool(coded.type.ordered))


def time_zone(values: Any) -> Any:
    """The time zone of a column of times, which NumPy gives in UTC; or None."""
    series = _series(values)
    return None if series is None else getattr(series.dtype, "time_zone", None)


def select_columns(frame: Any, names: list[str]) -> Any:
    """A frame of the same library with only these columns, in this order."""
    if is_pandas(frame):
        return frame[names]
    narwhals = _narwhals()
    frame = frame if _is_native(frame) else _from_arrow(frame)
    return narwhals.from_native(frame, eager_only=True)[names].to_native()
