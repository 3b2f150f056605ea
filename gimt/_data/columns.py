"""Arrays, lists and data frames as named columns. Nothing is copied that can be read in place."""

from collections.abc import Container, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._utils.errors import InputError
from .._utils.optional import refuse_dask
from .frames import (
    EXACT_FLOATS,
    declared_levels,
    decoded,
    exact_values,
    frame_columns,
    is_pandas,
    is_series,
)

Column = NDArray[Any]

# A pass costs n k^2, and the eigenproblems k^3.
MAX_COLUMNS = 1000


# To spell these out each time would show in a small fit.
_NAMES_OF_X = tuple(f"x{j}" for j in range(64))


class Table(NamedTuple):
    columns: list[Column]
    names: list[str]
    n: int
    named: bool


def read_table(X: Any, wanted: Sequence[str] | None = None, label: str = "X") -> Table:
    """The numeric columns of X, with NaN for what is missing.

    Of columns that have names, only those `wanted` are read.
    """
    pairs = named_columns(X, label)
    if pairs is not None:
        return _from_pairs(pairs, _count_rows(X, pairs), wanted, label)

    matrix = _as_array(X, label)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2:
        raise InputError(f"{label} must have one or two dimensions; it has shape {matrix.shape}.")
    n, width = matrix.shape
    check_width(width, label)
    names, columns = list(numbered_names(label, width)), [matrix[:, j] for j in range(width)]
    if matrix.dtype not in _core.DTYPES:
        columns = [
            _numeric(c, describe(name, label)) for c, name in zip(columns, names, strict=True)
        ]
    return Table(columns, names, n, named=False)


def numbered_names(label: str, width: int) -> tuple[str, ...]:
    if label == "X" and width <= len(_NAMES_OF_X):
        return _NAMES_OF_X[:width]
    return tuple(f"{label.lower()}{j}" for j in range(width))


def _count_rows(X: Any, pairs: Sequence[tuple[Any, Any]]) -> int:
    """The rows of a table, for when none of its columns is read."""
    if isinstance(X, Mapping):
        return 0
    return len(pairs[0][1]) if pairs else len(X)


def describe(name: str, label: str = "X") -> str:
    return f"column {name!r} of {label}"


def read_vector(values: Any, label: str) -> Column:
    """One value a row, of any type. A single column counts."""
    if type(values) is np.ndarray and values.ndim == 1:
        return values
    array = _as_array(values := decoded(only_column(values, label)), label)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{label} must hold one value a row; it has shape {array.shape}.")
    if array.dtype != np.float64 or not _has_long_numbers(array):
        return array
    if isinstance(values, list | tuple):  # with a NaN among them
        return np.array(values, object).reshape(-1)
    return exact_values(values, array)


def only_column(values: Any, label: str) -> Any:
    """The series of a frame that has one column, and anything else as it is."""
    refuse_dask(values, label)
    if getattr(values, "ndim", None) == 1:
        return values
    pairs = frame_columns(values, label)
    return pairs[0][1] if pairs and len(pairs) == 1 else values


def _has_long_numbers(floats: Column) -> bool:
    """Whether floats may be the rounded form of whole numbers with a gap among them."""
    return not _core.surely_finite(floats) and bool((np.abs(floats) >= EXACT_FLOATS).any())


def read_numbers(values: Any, label: str) -> Column:
    if declared_levels(values := only_column(values, label)) is not None:
        raise InputError(
            f"{label} is categorical. Code it as 0/1 columns, as a formula does, or convert "
            "it to a numeric type if its values are amounts."
        )
    return _numeric(read_vector(values, label), label)


def missing(values: Column) -> NDArray[np.bool_]:
    if values.dtype.kind in "OT":
        if set(map(type, values)) == {str}:  # the usual case, at a tenth of the cost
            return np.zeros(len(values), bool)
        return np.fromiter(map(_is_missing, values), bool, len(values))
    return np.asarray(values != values)


def check_alignment(arguments: Mapping[str, Any]) -> None:
    """Rows are matched by position, so pandas objects must agree on their order."""
    indexed = []
    for name, value in arguments.items():
        if type(value) is not np.ndarray:
            refuse_dask(value, name)
            if is_pandas(value):
                indexed.append((name, value.index))
            elif isinstance(value, Mapping):
                series = (item for item in value.items() if is_pandas(item[1]))
                indexed += [(describe(str(key), name), x.index) for key, x in series]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise InputError(
                f"{indexed[0][0]} and {name} have different indexes, so their rows may not "
                "match. Align them, or pass NumPy arrays to match rows by position."
            )


def named_columns(X: Any, label: str = "X") -> list[tuple[Any, Any]] | None:
    if isinstance(X, np.ndarray):
        return [(name, X[name]) for name in X.dtype.names] if X.dtype.names else None
    if X is None or isinstance(X, str):
        raise InputError(f"{label} must be an array or a data frame of numbers; got {X!r}.")
    refuse_dask(X, label)
    # Asked of the type, since a pandas object answers to the names of its columns too.
    kind = type(X)
    if hasattr(kind, "toarray"):
        raise InputError(f"{label} is a sparse matrix. Pass {label}.toarray().")
    if isinstance(X, Mapping):
        return list(X.items())
    if is_series(X) or (hasattr(kind, "to_numpy") and hasattr(kind, "name")):  # or an index
        name = getattr(X, "name", None)
        return [(f"{label.lower()}0" if name in (None, "") else name, X)]
    if is_pandas(X):
        check_width(X.shape[1], label)
    return frame_columns(X, label)


def check_same_length(first: str, n: int, other: str, length: int) -> None:
    if length != n:
        raise InputError(f"{first} has {n:,} rows, but {other} has {length:,}.")


def check_width(width: int, label: str = "X") -> None:
    if width > MAX_COLUMNS:
        raise InputError(
            f"{label} has {width:,} columns, and the limit is {MAX_COLUMNS:,}. Was an identifier "
            f"coded as dummies, or is {label} transposed?"
        )


def _from_pairs(
    pairs: Sequence[tuple[Any, Any]], n: int, wanted: Sequence[str] | None, label: str
) -> Table:
    check_width(len(pairs), label)
    by_name: dict[str, Any] = {}
    for key, values in pairs:
        by_name[unused_name(str(key), by_name)] = values
    names = [name for name in by_name if wanted is None or name in wanted]
    columns = [read_numbers(by_name[name], describe(name, label)) for name in names]
    for name, column in zip(names, columns, strict=True):
        check_same_length(describe(name, label), len(column), repr(names[0]), len(columns[0]))
    return Table(columns, names, len(columns[0]) if columns else n, named=True)


def unused_name(name: str, taken: Container[str]) -> str:
    candidate, copies = name, 0
    while candidate in taken:
        copies += 1
        candidate = f"{name}.{copies}"
    return candidate


def _as_array(values: Any, label: str) -> Column:
    if type(values) is np.ndarray:
        return values
    refuse_dask(values, label)
    if isinstance(values, list | tuple) and values:
        refuse_dask(values[0], f"An item of {label}")
        values = _unmask(values)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{label} has rows of different lengths.") from None
    if array.dtype.kind in "US" and not isinstance(values, np.ndarray):
        # NumPy would turn the numbers and NaNs in a mixed list into text.
        return np.asarray(values, dtype=object)
    return array


def _unmask(items: Sequence[Any]) -> Sequence[Any]:
    """Turn the masked values in a list into None, since NumPy would drop their masks."""
    if not any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, items))):
        return items
    return [item.tolist() if isinstance(item, np.ma.MaskedArray) else item for item in items]


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except (TypeError, ArithmeticError):  # pandas.NA, and Decimal's signalling NaN
        return True
    except ValueError:  # an array in a cell
        return False


def _numeric(column: Column, label: str) -> Column:
    if column.dtype in _core.DTYPES:
        return column
    kind = column.dtype.kind
    if kind in "mM":
        raise InputError(f"{label} holds dates or durations. Convert them to numbers, say days.")
    if kind == "c":
        raise InputError(f"{label} holds complex numbers.")
    if kind not in "iuf":
        absent = missing(column)
        for row in np.flatnonzero(~absent):
            if not isinstance(column[row], Real | Decimal | np.bool_):
                value = column[row : row + 1].tolist()[0]
                raise InputError(
                    f"{label} must hold numbers, but row {row} is {value!r}. Convert it, or code "
                    "categories as 0/1 columns, as a formula does."
                )
        column = np.where(absent, np.nan, column.astype(object))
    try:
        with np.errstate(over="raise", under="ignore"):  # from a long double
            return column.astype(np.float64)
    except (FloatingPointError, OverflowError):
        raise InputError(f"{label} holds a number too large for floating point.") from None
