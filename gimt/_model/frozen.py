"""Coefficients that the caller supplies, in place of an estimate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._data.columns import unused_name
from .._data.families import Family, Shape
from .._data.frames import is_pandas
from .._data.sample import Sample
from .._data.submodels import Submodel
from .._utils.errors import InputError
from .._utils.text import listing
from .._utils.validation import Floats, finite_array
from .design import Design

_CONSTANTS = ("const", "Intercept")


def read_params(params: Any, sample: Sample, intercept: bool) -> tuple[Floats, ...]:
    """Check the caller's values, and split them into those of each predictor."""
    if sample.family.unordered or sample.submodels:
        named = isinstance(params, Mapping) or (
            is_pandas(params) and params.index.dtype.kind != "i"
        )
        read = _split_by_name if named else _split_in_order
        found = [finite_array("params", own) for own in read(params, sample, intercept)]
        for r, shape in enumerate(sample.family.shapes, 1):
            if sample.part(r) is None:
                _check_shape(found[r][0], shape)
        return tuple(found)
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
    places = [j - place for place, j in enumerate(replaced)]
    return np.insert(coefficients, places, 0), *rest[:, None]


def _split_by_name(params: Any, sample: Sample, intercept: bool) -> list[list[Any]]:
    named, found = {str(name): value for name, value in params.items()}, []
    for r in range(sample.family.m):
        if (part := sample.part(r)) is None:
            labels = [sample.shape_names()[r - 1]]
        else:
            labels = [sample.label(r, name) for name in part.names]
            constants = (sample.label(r, unused_name(name, part.names)) for name in _CONSTANTS)
            labels = [name for name in constants if name in named][:1] + labels
        if absent := [name for name in labels if name not in named]:
            raise InputError(f"params has no {listing(absent)}, which this model needs.")
        found.append([named.pop(name) for name in labels])
    if named:
        raise InputError(f"params names {listing(named)}, which this model does not have.")
    return found


def _split_in_order(params: Any, sample: Sample, intercept: bool) -> list[Floats]:
    given, m, width = finite_array("params", params), sample.family.m, len(sample.columns)
    if sample.family.unordered:
        widths = [given.size // m] * m
        wanted = f"for each of {listing(sample.family.levels[1:], 20)} in turn"
    else:
        widths = [1 if own is None else _width(own, sample) for own in sample.submodels]
        titles = (
            f"{n} for the {s.title}" for n, s in zip(widths, sample.family.shapes, strict=True)
        )
        widths, wanted = [given.size - sum(widths), *widths], f"and then {' and '.join(titles)}"
    if given.shape != (sum(widths),) or widths[0] not in (width, width + intercept):
        raise InputError(
            f"params must hold {'the intercept and ' * intercept}{width} coefficients of X, "
            f"{wanted}; it has shape {given.shape}."
        )
    return np.split(given, np.cumsum(widths)[:-1])


def _width(submodel: Submodel, sample: Sample) -> int:
    """Its columns, and a constant unless one of them is that."""
    low, high = sample.ranges(submodel.columns, None).T
    return len(low) + (submodel.intercept and not ((low == high) & (low != 0)).any())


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
        _check_shape(value, shape)


def _check_shape(value: float, shape: Shape) -> None:
    if (
        value < 0
        or (value, shape.range) == (0, "positive")
        or (value >= 1 and shape.range == "share")
    ):
        bound = {"positive": "above 0", "edge": "0 or more", "share": "0 or more, and below 1"}
        raise InputError(f"In params, the {shape.title} must be {bound[shape.range]}: {value}.")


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


def gives_constants(given: Sequence[Floats], sample: Sample) -> list[bool]:
    """For each predictor, whether its values begin with that of a constant which must be added."""
    parts = map(sample.part, range(sample.family.m))
    return [
        bool(part and len(own) > len(part.columns)) for own, part in zip(given, parts, strict=False)
    ]


def fold_params(given: Sequence[Floats], sample: Sample, design: Design) -> Floats:
    """From each predictor's given values to the parameters of the design that match them."""
    folded = []
    for r, own in enumerate(design.predictors(sample.family.m)):
        part = sample.part(r)
        if own is None or part is None:
            folded.append(given[r])
        elif None in own.columns and len(given[r]) == len(part.columns):
            if design.others:
                raise InputError(f"params has no {sample.label(r, 'const')!r}, the intercept.")
            raise _wrong_count(np.concatenate(given), sample, True)
        else:
            folded.append(_fold(given[r], len(given[r]) - len(part.columns), own))
    if design.thresholds:
        return np.append(folded[0][:-1], np.concatenate(folded[1:]) - folded[0][-1])
    return np.concatenate(folded)


def _fold(given: Floats, added: int, design: Design) -> Floats:
    params = given[[0 if j is None else j + added for j in design.columns]]
    params = np.append(params, 0) if design.thresholds else params  # the share of the constant
    for j, alias in (design.aliases or {}).items():
        params = params + given[j + added] * alias
    return params
