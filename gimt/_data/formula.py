"""A formula and a data frame as X and y, through formulaic.

formulaic sees only the columns that the formula uses, and only the rows that are kept.
"""

import ast
import builtins
import difflib
import math
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import GimtError, InputError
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

_Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Recipe:
    """Makes the same columns from new data."""

    model_spec: Any
    variables: dict[str, bool]  # whether each is only ever a factor
    offset: str | None

    def __call__(self, data: Any) -> tuple[dict[str, Column], Any]:
        columns = _read_frame(data)
        _check_known(self.variables, columns)
        for name in self.variables:
            check_finite(read_vector(columns[name], _label(name)), _label(name), advice="")
        frame = _pandas_frame(columns, self.variables, np.ones(_length(columns), bool))
        with _evaluating():
            return _as_columns(self.model_spec.get_model_matrix(frame)), columns.get(
                self.offset or ""
            )


class Parsed(NamedTuple):
    X: dict[str, Column]
    y: Column
    by_row: dict[str, Column]
    kept: _Mask
    recipe: Recipe


def read_formula(text: str, data: Any, by_row: Mapping[str, Any], omit: bool) -> Parsed:
    """`by_row` holds arrays, or names of columns."""
    columns = _read_frame(data)
    n, given = _length(columns), {k: v for k, v in by_row.items() if v is not None}
    named = {label: name for label, name in given.items() if isinstance(name, str)}
    _check_known(named.values(), columns)
    left, right = _parse(text, [name for name in columns if name not in named.values()])
    predictors = _variables(right, columns)
    variables = predictors | _variables(left, columns)

    given |= {label: columns[name] for label, name in named.items()}
    check_alignment({"data": data, **given})
    vectors = read_by_row(given, n)
    kept = np.ones(n, bool)
    raw = {_label(name): read_vector(columns[name], _label(name)) for name in variables}
    for label, values in (raw | vectors).items():
        if len(values) != n:
            raise InputError(f"data has {n:,} rows, but {label} has {len(values):,}.")
        kept &= _present(values, label, omit)
    if not kept.any():
        raise InputError(f"All {n:,} rows have a missing value." if n else "data has no rows.")

    frame = _pandas_frame(columns, variables, kept)
    _check_width(right, frame)
    with _evaluating():
        matrix = right.get_model_matrix(frame, na_action="ignore", context={})
        X, y = _as_columns(matrix), _outcome(left, frame, raw, kept)
    if not X:
        raise InputError(f"The formula {text!r} has no columns, not even a constant.")

    # A transform can make what is missing or infinite: name its row among the caller's.
    defined = np.ones(len(frame), bool)
    for label, values in {**{f"term {name!r}": x for name, x in X.items()}, "y": y}.items():
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            scattered = np.zeros(n)
            scattered[kept] = values
            defined &= _present(scattered, label, omit)[kept]
    if not defined.all():
        X, y, kept[kept] = {name: x[defined] for name, x in X.items()}, y[defined], defined
    recipe = Recipe(matrix.model_spec, predictors, named.get("offset"))
    return Parsed(X, y, {label: values[kept] for label, values in vectors.items()}, kept, recipe)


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


@contextmanager
def _evaluating() -> Iterator[None]:
    errors = require("formulaic.errors", "data")
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # It would code an unseen category as the reference one.
            warnings.simplefilter("error", errors.DataMismatchWarning)
            yield
    except (GimtError, MemoryError):
        raise
    except Exception as error:  # a formula is code, and can raise anything
        reason = str(error).partition("\n")[0].partition(" They are being")[0]
        raise InputError(f"The formula cannot be evaluated: {reason}") from error


def _parse(text: str, available: list[str]) -> tuple[Any, Any]:
    formulaic = require("formulaic", "data")
    with _evaluating():
        context = {"__formulaic_variables_available__": available}
        formula = formulaic.Formula.from_spec(text, context=context)
    sides = getattr(formula, "lhs", None), getattr(formula, "rhs", None)
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
        raise InputError(f"A formula must read like 'y ~ a + b'; got {text!r}.")
    return sides


def _names_in(factor: Any) -> list[str]:
    """formulaic's own account misses the variables inside a stateful transform."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    quoted = re.findall(r"`([^`]*)`", factor.expr)
    with _evaluating():
        nodes = list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "(0)", factor.expr))))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = {call.func for call in calls}
    for call in calls:
        if getattr(call.func, "id", None) == "Q":
            quoted += [str(item.value) for item in call.args if isinstance(item, ast.Constant)]
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in functions]
    local |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return quoted + [node.id for node in names if node.id not in local]


def _variables(side: Any, columns: Collection[str]) -> dict[str, bool]:
    provided = {*require("formulaic.transforms", "data").TRANSFORMS, *dir(builtins)}
    variables: dict[str, bool] = {}
    for factor in (factor for term in side for factor in term.factors):
        for name in _names_in(factor):
            if name in columns or name not in provided or name == factor.expr:
                variables[name] = variables.get(name, True) and _is_coded(factor, name)
    _check_known(variables, columns)
    return variables


def _is_coded(factor: Any, name: str) -> bool:
    return bool(re.match(rf"C\(`?{re.escape(name)}`?[,)]", factor.expr))


def _check_known(names: Collection[str], columns: Collection[str]) -> None:
    for name in names:
        if name not in columns:
            folded = {column.casefold(): column for column in columns}
            near = difflib.get_close_matches(name.casefold(), folded, cutoff=0.4)
            nearest = [folded[key] for key in near]
            found = f"The nearest: {listing(nearest)}" if near else f"It has {listing(columns)}"
            raise InputError(
                f"data has no column {name!r}. {found}. In a formula, a name with spaces or "
                "symbols goes between backticks, as in `blood pressure`."
            )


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
        for name in _names_in(factor):
            text = name == factor.expr and frame[name].dtype.kind not in "biuf"
            if text or _is_coded(factor, name):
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
    matrix = side.get_model_matrix(frame, na_action="ignore", context={})
    if matrix.shape[1] != 1:
        raise InputError(
            "The left of a formula must be one column. For events among trials, put the events "
            "there and pass trials=."
        )
    return np.asarray(matrix.iloc[:, 0])
