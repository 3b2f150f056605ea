"""Coefficients that the caller supplies, in place of an estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data.family import VARIANCE
from .._data.sample import Sample
from .._utils.errors import InputError
from .._utils.text import listing
from .._utils.validation import Floats, finite_array
from .design import Design


def read_params(params: Any, sample: Sample, intercept: bool) -> tuple[Floats, Floats]:
    """The coefficients, and what follows them: a Gaussian's variance, or nothing."""
    gaussian = sample.family.outcome == "real"
    if isinstance(params, Mapping) or hasattr(params, "iloc"):
        named = dict(params.items())
        last = [named.pop(VARIANCE)] if gaussian and VARIANCE in named else []
        if gaussian and not last and any(isinstance(name, str) for name in named):
            raise InputError(f"params has no {VARIANCE!r}, the variance of a Gaussian model.")
        params = _order_by_name(named, sample, isinstance(params, Mapping)) + last
    given = finite_array("params", params)
    width = len(sample.columns)
    if given.ndim != 1 or len(given) - gaussian not in (width, width + intercept):
        raise _wrong_count(given, sample, intercept)
    if gaussian and given[-1] <= 0:
        raise InputError(f"The last of params is the variance, and must be above 0: {given[-1]}.")
    return given[: len(given) - gaussian], given[len(given) - gaussian :]


def _order_by_name(params: dict[Any, Any], sample: Sample, strict: bool) -> list[Any]:
    """Coefficients by name. One whose name is no column's must be the intercept.

    Unless `strict`, they are taken in order where either they or the columns have no names.
    """
    if not strict and list(params) == list(range(len(params))):
        return list(params.values())
    by_name = {str(name): value for name, value in params.items()}
    absent = [name for name in sample.names if name not in by_name]
    if absent and not strict and not sample.named:
        first = [name for name in by_name if _is_intercept(name)][
            : len(by_name) - len(sample.names)
        ]
        return [by_name[name] for name in first + [name for name in by_name if name not in first]]
    if absent:
        raise InputError(f"params has no coefficient for {listing(absent)}.")
    extra = [name for name in by_name if name not in sample.names]
    if len(extra) > 1 or not all(map(_is_intercept, extra)):
        raise InputError(
            f"params names {listing(extra)}, which X does not have. Call the intercept 'const'."
        )
    return [by_name[name] for name in extra + sample.names]


def _is_intercept(name: str) -> bool:
    return name.lower().strip("()") in ("const", "intercept")


def _wrong_count(given: Floats, sample: Sample, intercept: bool) -> InputError:
    wanted = f"{'the intercept and then ' * intercept}{len(sample.columns)}"
    last = ", and last the variance" * (sample.family.outcome == "real")
    return InputError(
        f"params must hold {wanted} coefficients, one for each column of X{last}; it has shape "
        f"{given.shape}."
        + (" For a model without a constant, pass intercept=False." if intercept else "")
    )


def fold_params(given: Floats, rest: Floats, sample: Sample, design: Design) -> Floats:
    """The coefficients of the model's columns that give the same predictor; then `rest`."""
    added = len(given) - len(sample.columns)
    if None in design.columns and not added:
        raise _wrong_count(np.append(given, rest), sample, True)
    params = given[[0 if j is None else j + added for j in design.columns]]
    for j, alias in (design.aliases or {}).items():
        params = params + given[j + added] * alias
    return np.append(params, rest)
