"""Coefficients that the caller supplies, in place of an estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data.families import Family
from .._data.frames import is_pandas
from .._data.sample import Sample
from .._utils.errors import InputError
from .._utils.text import listing
from .._utils.validation import Floats, finite_array
from .design import Design


def read_params(params: Any, sample: Sample, intercept: bool) -> tuple[Floats, Floats]:
    """Check the caller's values, and split them into the coefficients and the shape parameters."""
    shapes, intercept = sample.shape_names(), intercept and not sample.family.ordered
    # Thresholds replace a column of ones, which so has no coefficient to give.
    replaced = intercept_columns(sample)
    own = sample._replace(names=[name for j, name in enumerate(sample.names) if j not in replaced])
    if isinstance(params, Mapping) or is_pandas(params):
        named = dict(params.items())
        absent = [name for name in shapes if name not in named]
        if absent and any(isinstance(name, str) for name in named):
            raise InputError(f"params has no {listing(absent)}, which this model needs.")
        last = [named.pop(name) for name in shapes if name in named]
        params = _order_by_name(named, own, isinstance(params, Mapping)) + last
    given, width = finite_array("params", params), len(own.names)
    if given.ndim != 1 or len(given) - len(shapes) not in (width, width + intercept):
        raise _wrong_count(given, own, intercept)
    coefficients, rest = np.split(given, [len(given) - len(shapes)])
    _check_shapes(rest, sample.family)
    return np.insert(coefficients, [j - place for place, j in enumerate(replaced)], 0), rest


def intercept_columns(sample: Sample) -> list[int]:
    """Find the constant columns that are named as an intercept, if thresholds replace them."""
    named = [j for j, name in enumerate(sample.names) if is_intercept(name)]
    if not sample.family.ordered or not named:
        return []
    ranges = sample.ranges([sample.columns[j] for j in named], None)
    return [j for j, (low, high) in zip(named, ranges, strict=True) if low == high]


def _check_shapes(values: Floats, family: Family) -> None:
    if family.ordered and (np.diff(values) <= 0).any():
        raise InputError(f"The thresholds that end params must ascend: {values.tolist()}.")
    for shape, value in zip(() if family.ordered else family.shapes, values, strict=False):
        if value < 0 or (value == 0 and shape.range == "positive"):
            bound = "above 0" if shape.range == "positive" else "0 or more"
            raise InputError(f"The {shape.title}, at the end of params, must be {bound}: {value}.")


def _order_by_name(params: dict[Any, Any], sample: Sample, strict: bool) -> list[Any]:
    """Coefficients by name. One whose name is no column's must be the intercept.

    Unless `strict`, they are taken in order where either they or the columns have no names.
    """
    if not strict and list(params) == list(range(len(params))):
        return list(params.values())
    by_name = {str(name): value for name, value in params.items()}
    absent = [name for name in sample.names if name not in by_name]
    if absent and not strict and not sample.named:
        first = [name for name in by_name if is_intercept(name)][: len(by_name) - len(sample.names)]
        return [by_name[name] for name in first + [name for name in by_name if name not in first]]
    if absent:
        raise InputError(f"params has no coefficient for {listing(absent)}.")
    extra = [name for name in by_name if name not in sample.names]
    if len(extra) > 1 or not all(map(is_intercept, extra)):
        raise InputError(
            f"params names {listing(extra)}, which X does not have. Call the intercept 'const'."
        )
    return [by_name[name] for name in extra + sample.names]


def is_intercept(name: str) -> bool:
    return name.lower().strip("()") in ("const", "intercept")


def _wrong_count(given: Floats, sample: Sample, intercept: bool) -> InputError:
    wanted = f"{'the intercept and then ' * intercept}{len(sample.names)}"
    titles = " and the ".join(shape.title for shape in sample.family.shapes)
    last = f", and last the {titles} ({listing(sample.shape_names(), 20)})" if titles else ""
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
    params = np.append(params, 0) if design.thresholds else params  # the share of the constant
    for j, alias in (design.aliases or {}).items():
        params = params + given[j + added] * alias
    return (
        np.append(params[:-1], rest - params[-1]) if design.thresholds else np.append(params, rest)
    )
