"""The columns of a formula's data, where those may be in Dask. Nothing is computed."""

from collections.abc import Container
from typing import Any

from ..._utils.errors import InputError
from ..._utils.optional import is_dask
from ..formulas.evaluate import read_frame


def column_names(data: Any) -> list[str]:
    return list(read_frame(data._meta if _is_frame(data) else data))


def select_columns(data: Any, names: Container[str]) -> Any:
    """Keep only the named columns, so that Dask reads no others."""
    if _is_frame(data):
        return data[[name for name in data.columns if str(name) in names]]
    return {name: values for name, values in read_frame(data).items() if name in names}


def _is_frame(data: Any) -> bool:
    if is_dask(data) and not (hasattr(type(data), "iloc") and data.ndim == 2):
        raise InputError("A formula needs data=: a Dask frame, or a dictionary of Dask columns.")
    return is_dask(data)
