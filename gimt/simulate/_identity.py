"""What makes two studies the same one, as a checkpoint records it.

Stored checkpoints hold these descriptions: a change here needs a new format version.
"""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._data.families import Family
from .._inference.base import Test
from .._resampling.runner import Settings
from .._utils.validation import finite_array


def digest(arrays: Iterable[Any]) -> str:
    state = hashlib.sha256()
    for array in arrays:
        state.update(b"none;" if array is None else f"{np.shape(array)};".encode())
        if array is not None:
            state.update(np.ascontiguousarray(array, "<f8").tobytes())
    return state.hexdigest()


def describe_study(
    tests: Mapping[str, Test], settings: Settings, params: Any, **rest: Any
) -> dict[str, Any]:
    if hasattr(params, "items"):
        params = {str(name): float(finite_array("params", b)) for name, b in params.items()}
    elif params is not None:
        params = finite_array("params", params).tolist()
    return {
        **rest,
        "params": params,
        "replicates": settings.replicates,
        # An unseeded study resumes with the seed that it drew at first.
        "rng": settings.entropy if settings.seeded else None,
        "tests": [_describe_test(label, test) for label, test in tests.items()],
    }


def describe_parts(family: Family, submodels: Mapping[int, Any]) -> dict[str, Any]:
    """A family's power and its submodels. A study that has neither says nothing of them."""
    parts = {"power": family.power, "submodels": [f"{r}: {own}" for r, own in submodels.items()]}
    return {name: value for name, value in parts.items() if value}


def _describe_test(label: str, test: Test) -> dict[str, Any]:
    options = test.describe().items()
    described = {name: digest([v]) if isinstance(v, np.ndarray) else v for name, v in options}
    return {"label": label, "test": test.name, **described}
