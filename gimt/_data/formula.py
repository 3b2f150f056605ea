"""A formula and a data frame as X and y, through formulaic.

formulaic sees only the columns that the formula uses, and only the rows that are kept.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._extras import require
from .._text import listing
from .columns import (
    MAX_COLUMNS,
    Column,
    check_alignment,
    missing,
    named_columns,
    read_numbers,
    read_vector,
)
from .sample import check_finite, read_by_row
from .syntax import check_known, evaluating, is_coded, names_in, parse, variables_of

_Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Recipe:
    """Makes the same columns from new data."""

    model_spec: Any
    variables: dict[str, bool]  # whether each is only ever a factor
    offset: str | None
    text: frozenset[str]  # the variables that held labels

    def __call__(self, data: Any) -> tuple[dict[str, Column], Any]:
        columns = _read_frame(data)
        check_known(self.variables, columns)
        for name in self.variables:
            check_finite(read_vector(columns[name], _label(name)), _label(name), advice="")
        frame = _pandas_frame(columns, self.variables, np.ones(_length(columns), bool))
        self.check_kinds(frame)
        with evaluating():
            matrix = self.model_spec.get_model_matrix(frame, na_action="raise")
        return _as_columns(matrix), columns.get(self.offset or "")

    def check_kinds(self, frame: Any) -> None:
        if changed := (self.text ^ _text_columns(frame)) & self.variables.keys():
            raise InputError(
                f"{listing(sorted(changed))} must hold what it did in the fit: labels for labels, "
                "and numbers for numbers."
            )


class Parsed(NamedTuple):
    X: dict[str, Column]
    y: Column
    by_row: dict[str, Column]
    kept: _Mask
    recipe: Recipe


def read_formula(
    text: str, data: Any, by_row: Mapping[str, Any], omit: bool, earlier: Recipe | None = None
) -> Parsed:
    """`by_row` holds arrays, or names of columns. An `earlier` fit decides the coding of X."""
    columns = _read_frame(data)
    n, given = _length(columns), {k: v for k, v in by_row.items() if v is not None}
    named = {label: name for label, name in given.items() if isinstance(name, str)}
    check_known(named.values(), columns)
    left, right = parse(text, [name for name in columns if name not in named.values()])
    predictors = variables_of(right, columns)
    variables = predictors | variables_of(left, columns)
    check_known(variables, columns)

    given |= {label: columns[name] for label, name in named.items()}
    check_alignment({"data": data, **given})
    vectors = read_by_row(given, n)
    kept = np.ones(n, bool)
    raw = {_label(name): read_vector(columns[name], _label(name)) for name in variables}
    for label, values in (raw | vectors).items():
        if len(values) != n:
            raise InputError(f"data has {n:,} rows, but {label} has {len(values):,}.")
        present = _present(values, label, omit)
        if n and not present.any():
            raise InputError(f"{label} is missing in all {n:,} rows.")
        kept &= present
    if not kept.any():
        raise InputError(f"All {n:,} rows have a missing value." if n else "data has no rows.")

    frame = _pandas_frame(columns, variables, kept)
    _check_width(right, frame)
    if earlier is not None:
        if earlier.model_spec.formula != right:
            raise InputError(f"params was fitted with other terms: {earlier.model_spec.formula}.")
        earlier.check_kinds(frame)
    y = _outcome(left, frame, raw, kept)
    lost: set[int] = set()  # where a transform gave a missing value
    with evaluating():
        source = right if earlier is None else earlier.model_spec
        matrix = source.get_model_matrix(frame, context={}, drop_rows=lost)
    if lost:
        _check_lost(right, frame, np.flatnonzero(kept), omit and len(lost) < len(frame))
        defined = ~np.isin(np.arange(len(frame)), list(lost))
        y, kept[kept] = y[defined], defined
    X = _as_columns(matrix)
    if not X:
        raise InputError(f"The formula {text!r} has no columns, not even a constant.")

    # It can also give infinity, or a missing y: name the row among the caller's.
    defined = np.ones(len(y), bool)
    for label, values in {**{f"term {name!r}": x for name, x in X.items()}, "y": y}.items():
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            scattered = np.zeros(n)
            scattered[kept] = values
            defined &= _present(scattered, label, omit)[kept]
    if not defined.all():
        X, y, kept[kept] = {name: x[defined] for name, x in X.items()}, y[defined], defined
    recipe = Recipe(matrix.model_spec, predictors, named.get("offset"), _text_columns(frame))
    return Parsed(X, y, {label: values[kept] for label, values in vectors.items()}, kept, recipe)


def _text_columns(frame: Any) -> frozenset[str]:
    return frozenset(name for name, x in frame.items() if np.asarray(x[:1]).dtype.kind in "OU")


def _check_lost(side: Any, frame: Any, rows: NDArray[np.intp], allowed: bool) -> None:
    for term in () if allowed else side:
        lost: set[int] = set()
        with evaluating():
            type(side)([term]).get_model_matrix(frame, context={}, drop_rows=lost)
        if lost:
            raise InputError(
                f"term {str(term)!r} has a missing value in row {rows[min(lost)]} (counting from "
                f"0), and {len(lost):,} in all. Mend the term or drop those rows"
                + ', or pass nan_policy="omit"' * (len(lost) < len(frame))
                + "."
            )


def _check_no_stray(values: Column, name: str, rows: NDArray[np.intp]) -> None:
    """Numbers that one stray word turned into text must not become a factor."""
    pandas = require("pandas", "data")
    words = np.isnan(pandas.to_numeric(pandas.Series(values), errors="coerce").to_numpy(float))
    if 0 < words.mean() < 0.5:
        raise InputError(
            f"{_label(name)} holds numbers as text, and {values[words.argmax()]!r} in row "
            f"{rows[words.argmax()]}. Convert it, or for categories write C({name})."
        )


def _label(name: str) -> str:
    return f"column {name!r}"


def _length(columns: Mapping[str, Any]) -> int:
    return len(read_vector(next(iter(columns.values())), "Each column of data"))


def _read_frame(data: Any) -> dict[str, Any]:
    is_pandas = hasattr(type(data), "iloc") and data.ndim == 2
    pairs = None
    if data is not None and not isinstance(data, str):
        pairs = list(data.items()) if is_pandas else named_columns(data)
    if not pairs:
        raise InputError(
            "A formula needs data=: a pandas or Polars frame, or a dictionary of columns."
        )
    columns = {str(name): values for name, values in pairs}
    if len(columns) < len(pairs):
        names = [str(name) for name, _ in pairs]
        twice = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"data has more than one column named {listing(twice)}.")
    return columns


def _present(values: Column, label: str, omit: bool) -> _Mask:
    absent = missing(values) if omit else np.zeros(len(values), bool)
    if values.dtype.kind == "f" or not omit:
        check_finite(np.where(absent, 0, values) if absent.any() else values, label)
    return ~absent


def _pandas_frame(columns: Mapping[str, Any], variables: Mapping[str, bool], kept: _Mask) -> Any:
    pandas = require("pandas", "data")
    prepared = {}
    for name, only_a_factor in variables.items():
        source = columns[name]
        if getattr(getattr(source, "dtype", None), "name", None) == "category":
            prepared[name] = pandas.Categorical(source)[kept].remove_unused_categories()
            continue
        values = read_vector(source, _label(name))[kept]
        if values.dtype.kind in "OUT" and all(isinstance(value, str) for value in values):
            prepared[name] = values.astype(object)
            if type(getattr(source, "dtype", None)).__name__ == "Enum":  # of Polars
                levels = source.dtype.categories.to_list()
                prepared[name] = pandas.Categorical(values, levels).remove_unused_categories()
            elif not only_a_factor:
                _check_no_stray(prepared[name], name, np.flatnonzero(kept))
            continue
        values = read_numbers(values, _label(name))
        if values.dtype != bool:  # as floats, so that a power of an integer cannot overflow
            whole = only_a_factor and (values == np.rint(values)).all()
            values = values.astype(np.int64 if whole and abs(values).max() < 2**62 else np.float64)
        prepared[name] = values
    return pandas.DataFrame(prepared, index=pandas.RangeIndex(int(kept.sum())))


def _check_width(side: Any, frame: Any) -> None:
    """Before any dummies are made."""
    levels = {}
    for factor in (factor for term in side for factor in term.factors):
        for name in names_in(factor):
            text = name == factor.expr and frame[name].dtype.kind not in "biuf"
            if text or is_coded(factor, name):
                levels[factor.expr] = frame[name].nunique()
    widths = [math.prod(max(levels.get(f.expr, 2) - 1, 1) for f in term.factors) for term in side]
    if sum(widths) > MAX_COLUMNS and levels:
        most = max(levels, key=levels.__getitem__)
        raise InputError(
            f"The formula makes at least {sum(widths):,} columns, and the limit is "
            f"{MAX_COLUMNS:,}. {most!r} has {levels[most]:,} levels: is it an identifier?"
        )


def _as_columns(matrix: Any) -> dict[str, Column]:
    return {name: read_numbers(x.to_numpy(), f"term {name!r}") for name, x in matrix.items()}


def _outcome(side: Any, frame: Any, raw: Mapping[str, Column], kept: _Mask) -> Column:
    factors = [factor for term in side for factor in term.factors]
    if len(factors) == 1 and _label(factors[0].expr) in raw:
        return raw[_label(factors[0].expr)][kept]  # labels stay as they are
    with evaluating():
        matrix = side.get_model_matrix(frame, na_action="ignore", context={})
    if matrix.shape[1] != 1:
        raise InputError(
            "The left of a formula must be one column. For events among trials, put the events "
            "there and pass trials=."
        )
    return np.asarray(matrix.iloc[:, 0])
