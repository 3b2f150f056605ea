"""The columns of a formula's data, where those may be in Dask. Nothing is computed."""

from collections.abc import Container
from typing import Any

from ..._utils.errors import InputError
from ..._utils.optional import is_dask, is_dask_frame, require
from ..formulas.variables import read_frame


def typed_columns(data: Any) -> dict[str, Any]:
    """The columns by name, with their types, but perhaps without their rows."""
    if _is_frame(data):
        data = require("dask.dataframe.utils", "dask").make_meta(data)
    return read_frame(data)


def only_columns(data: Any, names: Container[str]) -> Any:
    """Keep only the named columns, so that Dask reads no others."""
    if _is_frame(data):
        return data[[name for name in data.columns if str(name) in names]]
    return {name: values for name, values in read_frame(data).items() if name in names}


def _is_frame(data: Any) -> bool:
    if is_dask(data) and not (is_dask_frame(data) and data.ndim == 2):
        raise InputError("A formula needs data=: a Dask frame, or a dictionary of Dask columns.")
    return is_dask(data)
