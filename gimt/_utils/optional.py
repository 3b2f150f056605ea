"""Optional dependencies: importing one when it is used, and recognising Dask without it."""

import importlib
import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from .errors import GimtError, InputError


class MissingExtraError(GimtError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str | None) -> ModuleType:
    """`extra` is None for a package that none of gimt's extras holds."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        source = f", from the extra gimt[{extra}]" if extra else ""
        raise MissingExtraError(
            f"This needs {package}{source}. Install it with: "
            f"pip install {package.replace('_', '-')}"
        ) from error


def is_dask(values: Any) -> bool:
    """Whether Dask would have to compute this. It is known without importing Dask."""
    if type(values) is np.ndarray or not hasattr(type(values), "__dask_graph__"):
        return False
    # xarray has that method whatever it holds, but a Dask frame's own takes time.
    return type(values).__module__.startswith("dask") or values.__dask_graph__() is not None


def is_dask_frame(values: Any) -> bool:
    """Whether this is a frame, a series or an index of Dask."""
    frames = sys.modules.get("dask.dataframe")
    return frames is not None and isinstance(values, frames.DataFrame | frames.Series)


def holds_dask(values: Any) -> bool:
    """Whether this is a Dask collection, or a mapping of columns with one among them."""
    if values is None or type(values) is np.ndarray:
        return False
    return any(map(is_dask, values.values())) if isinstance(values, Mapping) else is_dask(values)


def refuse_dask(values: Any, label: str) -> None:
    """Refuse a Dask collection, which NumPy would gather in silence."""
    if is_dask(values):
        raise InputError(
            f"{label} is a Dask collection, but this needs its rows in one place. Pass one that "
            "fits in memory, from .compute(). gimt.fit, gimt.check and the tests take Dask arrays "
            "and frames as they are."
        )
