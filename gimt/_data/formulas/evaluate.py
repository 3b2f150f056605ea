"""A formula and a data frame as X and y, through formulaic.

formulaic sees only the columns that the formula uses, and only the rows that are kept.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils.errors import InputError, renumber
from ..._utils.optional import is_dask, refuse_dask, require
from ..._utils.text import listing
from ..checks import check_finite, read_by_row, refuse_no_rows
from ..columns import (
    MAX_COLUMNS,
    Column,
    check_alignment,
    check_same_length,
    missing,
    named_columns,
    read_numbers,
    read_vector,
)
from .factors import check_levels, factors_of
from .strays import Strays, check_strays, tally_strays
from .syntax import check_known, evaluating, is_coded, names_in, parse, variables_of

_Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Recipe:
    """Makes the same columns from new data."""

    model_spec: Any
    variables: dict[str, bool]  # whether each is only ever a factor
    offset: str | None
    text: frozenset[str]  # the variables that held labels
    ordered: dict[str, list[Any]]  # the levels in use, of each ordered categorical

    def __call__(self, data: Any) -> tuple[dict[str, Column], Any]:
        columns = read_frame(data)
        check_known(self.variables, columns)
        n = _length(columns)
        for name in self.variables:
            values = read_vector(columns[name], _label(name))
            _check_length(values, n, _label(name))
            check_finite(values, _label(name), advice="")
        frame = _pandas_frame(columns, self.variables, np.ones(n, bool))
        frame = _trim(frame, self.ordered)
        numeric = {name: only for name, only in self.variables.items() if name not in self.text}
        check_strays(tally_strays(frame, numeric, np.arange(len(frame))))
        self.check_kinds(frame)
        check_levels(self.model_spec.formula, frame, self.model_spec)
        with evaluating():
            matrix = self.model_spec.get_model_matrix(frame, na_action="raise")
        return _as_columns(matrix), columns.get(self.offset or "")

    def narrowed(self, columns: Collection[int]) -> "Recipe":
        """Keep only the terms that make some of the columns, coded as they are now."""
        places = self.model_spec.term_indices
        spec = self.model_spec.subset([t for t in places if set(places[t]) & set(columns)])
        used = variables_of(spec.formula, self.variables)
        return replace(self, model_spec=spec, variables={v: self.variables[v] for v in used})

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


class Terms(NamedTuple):
    """A formula, read against the names of the columns."""

    text: str
    left: Any
    right: Any
    predictors: dict[str, bool]  # whether each is only ever a factor
    variables: dict[str, bool]  # those of both sides
    named: dict[str, str]  # the columns that weights and the like name


class Selected(NamedTuple):
    """The caller's rows, and as `frame` those that are complete."""

    terms: Terms
    raw: dict[str, Column]
    by_row: dict[str, Column]
    kept: _Mask
    frame: Any


@contextmanager
def numbered_among(kept: _Mask) -> Iterator[None]:
    """An error about the kept rows then names them by the caller's numbers."""
    try:
        yield
    except InputError as error:
        raise renumber(error, lambda row: f"row {np.flatnonzero(kept)[row]}") from None


def read_terms(text: str, columns: Collection[str], by_row: Mapping[str, Any]) -> Terms:
    named = {label: name for label, name in by_row.items() if isinstance(name, str)}
    check_known(named.values(), columns)
    left, right = parse(text, [name for name in columns if name not in named.values()])
    predictors = variables_of(right, columns)
    variables = predictors | variables_of(left, columns)
    check_known(variables, columns)
    return Terms(text, left, right, predictors, variables, named)


def select_rows(
    text: str, data: Any, by_row: Mapping[str, Any], omit: bool, *, partial: bool = False
) -> Selected:
    """Find the complete rows. `partial` data are one chunk of many, and so may have none."""
    columns = read_frame(data)
    n, given = _length(columns), {k: v for k, v in by_row.items() if v is not None}
    terms = read_terms(text, columns, given)
    given |= {label: columns[name] for label, name in terms.named.items()}
    check_alignment({"data": data, **given})
    vectors = read_by_row(given, n)
    kept = np.ones(n, bool)
    raw = {_label(name): read_vector(columns[name], _label(name)) for name in terms.variables}
    for label, values in (raw | vectors).items():
        _check_length(values, n, label)
        present = _present(values, label, omit)
        if n and not present.any() and not partial:
            raise InputError(f"{label} is missing in all {n:,} rows.")
        kept &= present
    if not kept.any() and not partial:
        refuse_no_rows(n, "data")
    frame = _pandas_frame(columns, terms.variables, kept) if kept.any() else None
    return Selected(terms, raw, vectors, kept, frame)


def learn_recipe(rows: Selected, earlier: Recipe | None) -> Recipe:
    """How `evaluate` would code these rows."""
    return _code(rows, earlier)[-1]


def _code(rows: Selected, earlier: Recipe | None) -> tuple[Any, Column, set[int], Recipe]:
    """The model matrix; y; the rows that a transform left missing, which only y still has."""
    terms, frame = rows.terms, _trim(rows.frame, {} if earlier is None else earlier.ordered)
    _check_width(terms.right, frame)
    spec = None if earlier is None else earlier.model_spec
    if earlier is not None:
        if earlier.model_spec.formula != terms.right:
            raise InputError(f"params was fitted with other terms: {earlier.model_spec.formula}.")
        earlier.check_kinds(frame)
    y = _outcome(rows)
    check_levels(terms.right, frame, spec)
    lost: set[int] = set()
    with evaluating():
        source = terms.right if spec is None else spec
        matrix = source.get_model_matrix(frame, context={}, drop_rows=lost)
    if not matrix.shape[1]:
        raise InputError(f"The formula {terms.text!r} has no columns, not even a constant.")
    kinds = _text_columns(frame), _ordered_levels(frame)
    recipe = Recipe(matrix.model_spec, terms.predictors, terms.named.get("offset"), *kinds)
    return matrix, y, lost, recipe


def evaluate(
    rows: Selected, omit: bool, earlier: Recipe | None, *, partial: bool = False
) -> Parsed:
    frame, kept, n = rows.frame, rows.kept.copy(), len(rows.kept)
    matrix, y, lost, recipe = _code(rows, earlier)
    if lost:
        some_left = partial or len(lost) < len(frame)
        if not (omit and some_left):
            _check_lost(rows.terms.right, frame, np.flatnonzero(kept), partial)
        defined = ~np.isin(np.arange(len(frame)), list(lost))
        y, kept[kept] = y[defined], defined
    X = _as_columns(matrix)

    # It can also give infinity, or a missing y: name the row among the caller's.
    defined = np.ones(len(y), bool)
    for label, values in {**{f"term {name!r}": x for name, x in X.items()}, "y": y}.items():
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            scattered = np.zeros(n)
            scattered[kept] = values
            defined &= _present(scattered, label, omit)[kept]
    if not defined.all():
        X, y, kept[kept] = {name: x[defined] for name, x in X.items()}, y[defined], defined
    return Parsed(X, y, {label: x[kept] for label, x in rows.by_row.items()}, kept, recipe)


def _ordered_levels(frame: Any) -> dict[str, list[Any]]:
    ordered = (item for item in frame.items() if getattr(item[1].dtype, "ordered", False))
    return {name: column.cat.categories.tolist() for name, column in ordered}


def _trim(frame: Any, known: Mapping[str, list[Any]]) -> Any:
    """Drop the unused ordered levels. Keep those of the fit, since a comparison may name one."""
    trimmed = {}
    for name, levels in _ordered_levels(frame).items():
        used = {*frame[name].unique(), *known.get(name, ())}
        trimmed[name] = frame[name].cat.set_categories([v for v in levels if v in used])
    return frame.assign(**trimmed) if trimmed else frame


def _text_columns(frame: Any) -> frozenset[str]:
    return frozenset(name for name, x in frame.items() if np.asarray(x[:1]).dtype.kind in "OU")


def _check_lost(side: Any, frame: Any, rows: NDArray[np.intp], partial: bool) -> None:
    for term in side:
        lost: set[int] = set()
        with evaluating():
            type(side)([term]).get_model_matrix(frame, context={}, drop_rows=lost)
        if lost:
            raise InputError(
                f"term {str(term)!r} has a missing value in row {rows[min(lost)]} (counting from "
                f"0), and {len(lost):,} in all. Mend the term or drop those rows"
                + ', or pass nan_policy="omit"' * (partial or len(lost) < len(frame))
                + "."
            )


def count_strays(rows: Selected, earlier: Recipe | None) -> dict[str, Strays]:
    settled = () if earlier is None else earlier.text
    variables = {name: only for name, only in rows.terms.variables.items() if name not in settled}
    return tally_strays(rows.frame, variables, np.flatnonzero(rows.kept))


def _label(name: str) -> str:
    return f"column {name!r}"


def _length(columns: Mapping[str, Any]) -> int:
    return len(read_vector(next(iter(columns.values())), "Each column of data"))


def _check_length(values: Column, n: int, label: str) -> None:
    check_same_length("data", n, label, len(values))


def read_frame(data: Any) -> dict[str, Any]:
    refuse_dask(data, "data")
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
            coded = pandas.Categorical(source)[kept]  # `_trim` sees to the ordered ones
            prepared[name] = coded if coded.ordered else coded.remove_unused_categories()
            continue
        values = read_vector(source, _label(name))[kept]
        if values.dtype.kind in "OUT" and all(isinstance(value, str) for value in values):
            prepared[name] = values.astype(object)
            if type(getattr(source, "dtype", None)).__name__ == "Enum":  # of Polars
                levels = source.dtype.categories.to_list()
                prepared[name] = pandas.Categorical(values, levels).remove_unused_categories()
            continue
        if values.dtype == object and all(isinstance(value, bool | np.bool_) for value in values):
            values = values.astype(bool)  # as they would be if none had been missing
        values = read_numbers(values, _label(name))
        if values.dtype != bool:  # as floats, so that a power of an integer cannot overflow
            whole = only_a_factor and (values == np.rint(values)).all()
            values = values.astype(np.int64 if whole and abs(values).max() < 2**62 else np.float64)
        prepared[name] = values
    return pandas.DataFrame(prepared, index=pandas.RangeIndex(int(kept.sum())))


def _check_width(side: Any, frame: Any) -> None:
    """Refuse a formula that has too many columns, before any dummies are made."""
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


def is_plain(terms: Terms) -> bool:
    """Whether the left of the formula is just a column."""
    factors = [factor for term in terms.left for factor in term.factors]
    return len(factors) == 1 and factors[0].expr in terms.variables


def outcome_column(terms: Terms, data: Any) -> Any:
    """The caller's own column for y, with its type, or None if the formula computes y."""
    name = factors_of(terms.left)[0].expr if is_plain(terms) else None
    frame = data._meta if is_dask(data) else data
    return None if name is None else read_frame(frame)[name]


def _outcome(rows: Selected) -> Column:
    side = rows.terms.left
    if is_plain(rows.terms):
        return rows.raw[_label(factors_of(side)[0].expr)][rows.kept]  # labels stay as they are
    check_levels(side, rows.frame)
    with evaluating():
        matrix = side.get_model_matrix(rows.frame, na_action="ignore", context={})
    if matrix.shape[1] != 1:
        raise InputError(
            "The left of a formula must be one column. For events among trials, put the events "
            "there and pass trials=."
        )
    return np.asarray(matrix.iloc[:, 0])
