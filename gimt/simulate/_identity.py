"""What makes two studies the same one, as a checkpoint records it.

Stored checkpoints hold these descriptions: a change here needs a new format version.
"""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._gof.spec import OPTIONS, GofSpec
from .._montecarlo.runner import Settings
from .._options import finite_array
from .._suite.spec import Spec


def digest(arrays: Iterable[Any]) -> str:
    state = hashlib.sha256()
    for array in arrays:
        state.update(b"none;" if array is None else f"{np.shape(array)};".encode())
        if array is not None:
            state.update(np.ascontiguousarray(array, "<f8").tobytes())
    return state.hexdigest()


def describe_study(
    specs: Mapping[str, Spec], settings: Settings, params: Any, **rest: Any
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
        "tests": [_describe_test(label, spec) for label, spec in specs.items()],
    }


def _describe_test(label: str, spec: Spec) -> dict[str, Any]:
    if isinstance(spec, GofSpec):
        options = {option: getattr(spec, option) for option in OPTIONS.get(spec.name, ())}
        return {"label": label, "test": spec.name, **options}
    selection = spec.selection
    return {
        "label": label,
        "test": spec.name,
        "covariance": spec.covariance,
        "derivative": spec.derivative,
        "standardize": spec.standardize,
        "selection": digest([selection]) if isinstance(selection, np.ndarray) else selection,
        "max_condition": spec.max_condition,
    }
