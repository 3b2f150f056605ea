"""What this installation runs on."""

import platform
from typing import Any, Literal, overload

import numpy as np
import scipy

from .. import _core
from .cpus import available_cpus
from .validation import check_choice


@overload
def show_config(mode: Literal["stdout"] = ...) -> None: ...
@overload
def show_config(mode: Literal["dicts"]) -> dict[str, Any]: ...
def show_config(mode: str = "stdout") -> dict[str, Any] | None:
    """Show the versions in use, and the vector target that the kernels run on.

    The fastest target that the processor supports is chosen at import. Set the environment
    variable ``GIMT_SIMD`` to ``baseline``, ``avx2`` or ``avx512`` to force one.

    Parameters
    ----------
    mode : {"stdout", "dicts"}
        Print the configuration, or return it.

    Examples
    --------
    >>> config = gimt.show_config("dicts")
    >>> config["simd"] in config["simd_available"]
    True
    """
    config = {
        "gimt": _core.VERSION,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "machine": platform.machine(),
        "cpus": available_cpus(),
        "simd": _core.TARGET,
        "simd_available": _core.targets(),
    }
    if check_choice("mode", mode, ("stdout", "dicts")) == "dicts":
        return config
    for key, value in config.items():
        print(f"{key:16}{', '.join(value) if isinstance(value, list) else value}")
    return None
