"""One row, or a list of rows with names, as a table."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .frames import is_pandas


def is_single(value: Any) -> bool:
    if isinstance(value, str | bytes):
        return True
    return getattr(value, "ndim", None) == 0 or not hasattr(value, "__len__")


def listed(value: Any) -> Any:
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.atleast_1d(value)
    return [value] if value is not None and is_single(value) else value


def keep_names(X: Any) -> Any:
    """As a mapping, what has names that NumPy would drop: one row or more with names."""
    if isinstance(X, tuple) and (row := _named_row(X)) is not None:
        return row
    if not (isinstance(X, list | tuple) and X and _named_row(X[0]) is not None):
        return X
    rows = [_named_row(row) or {} for row in X]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _named_row(row: Any) -> Any:
    if hasattr(type(row), "_asdict"):
        return row._asdict()
    return dict(row) if hasattr(type(row), "keys") else None


def one_row(X: Any, names: Collection[str]) -> Any:
    """As a table, which it may be already."""
    if is_pandas(X) and X.ndim == 1:
        if len(X) == 1 and str(X.index[0]) not in names:
            return X  # a column
        if list(X.index) != list(range(len(X))):  # a frame's row, with the names for its index
            return X.to_frame().T.infer_objects()
        X = X.to_numpy()
    elif hasattr(type(X), "to_numpy") and np.ndim(X) == 1 and len(X) > 1:
        X = np.asarray(X)  # a series with no index
    if isinstance(X, Mapping):
        return {name: [value] if is_single(value) else value for name, value in X.items()}
    vector = isinstance(X, list | tuple | np.ndarray) and not is_single(X)
    if vector and len(X) == 1 and isinstance(X[0], str):
        return X  # a pipeline for text takes a vector of documents
    if isinstance(X, np.void):
        return np.array([X])
    if isinstance(X, np.ndarray):
        return X if X.dtype.names and X.ndim else np.atleast_2d(X)
    if isinstance(X, list | tuple):
        return [X] if all(map(is_single, X)) else X
    return listed(X)


def as_table(X: Any, names: Collection[str], by_name: bool) -> Any:
    """X as it is, unless it has the shape of one row, or of records if those count `by_name`."""
    X = keep_names(X) if by_name else X
    if isinstance(X, Mapping):
        return one_row(X, names) if all(map(is_single, X.values())) else X
    if is_pandas(X) and X.ndim == 1 and by_name and set(names) <= set(map(str, X.index[:5000])):
        return one_row(X, names) if names else X
    vector = isinstance(X, list | tuple) or (type(X) is np.ndarray and X.ndim == 1)
    row = vector and 1 < len(names) == len(X) and not getattr(X, "dtype", np.dtype(float)).names
    return one_row(X, names) if row else X
