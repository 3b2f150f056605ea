"""A formula on split rows. One pass finds every factor's levels, and all chunks share them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._utils.errors import InputError
from ..._utils.optional import require
from ..._utils.parallel import Workers
from ..checks import Given, check_rows, read_given, refuse_no_rows
from ..columns import MAX_COLUMNS, check_width
from ..families import Family
from ..formulas.evaluate import (
    Selected,
    count_strays,
    drop_undefined,
    evaluate,
    evaluate_factors,
    numbered_among,
    select_rows,
)
from ..formulas.learning import Reach
from ..formulas.recipe import Recipe
from ..formulas.rowwise import is_row_by_row
from ..formulas.strays import Strays, check_strays
from ..formulas.syntax import Terms
from ..formulas.variables import read_frame
from ..offsets import PARTS
from ..split import Arguments, Source
from .survey import inspect_chunks


def first_not_by_chunk(
    factors: Iterable[Any], columns: Collection[str], earlier: Recipe | None
) -> str | None:
    """The first factor that may have other values on a chunk than on all the rows."""
    for factor in factors:
        lesson = earlier and earlier.lessons.get(factor.expr)
        if not (lesson and lesson.reach is Reach.OWN_ROW) and not is_row_by_row(
            factor, columns, stateful=False
        ):
            return str(factor.expr)
    return None


def check_by_chunk(
    factors: Iterable[Any], columns: Collection[str], earlier: Recipe | None
) -> None:
    if factor := first_not_by_chunk(factors, columns, earlier):
        raise InputError(
            f"{factor!r} may depend on other rows than its own, as a centre, a knot or a lag "
            "does, and each Dask partition would give it another meaning. Make it a column in "
            "Dask first, as in data.assign(x=data.x - data.x.mean()). Arithmetic, comparisons, "
            "NumPy's elementwise functions and C() work as they are."
        )


class FormulaReader(NamedTuple):
    terms: Terms
    family: Family
    omit: bool
    recipe: Recipe
    shares: bool = False

    def of_shares(self) -> "FormulaReader":
        return self._replace(shares=True)

    def check(self, arguments: Arguments) -> Given | None:
        if (given := self.read(arguments, True)) is None:
            return None
        assert given.kept is not None
        with numbered_among(given.kept):
            return check_rows(given, self.family, False)

    def read(self, arguments: Arguments, gaps: bool) -> Given | None:
        rows = _select(self.terms, arguments, self.omit)
        parsed = evaluate(rows, self.omit, self.recipe, partial=True) if rows.kept.any() else None
        if parsed is None:
            return None
        with numbered_among(parsed.kept):
            arguments = {"X": parsed.X, "y": parsed.y, **parsed.by_row}
            return read_given(arguments, self.family, self.shares)._replace(kept=parsed.kept)


def _select(terms: Terms, arguments: Arguments, omit: bool) -> Selected:
    by_row = dict(arguments)
    return select_rows(terms, read_frame(by_row.pop("data")), by_row, omit, partial=True)


class _Levels(NamedTuple):
    """What a chunk reports."""

    examples: dict[str, Any]  # the formula's columns, in one row for each level of each factor
    strays: dict[str, Strays]
    kinds: dict[str, str]
    notes: tuple[str, ...]


def learn_formula(
    source: Source,
    terms: Terms,
    family: Family,
    omit: bool,
    earlier: Recipe | None,
    offset_parts: tuple[str, ...],
    workers: Workers,
) -> tuple[FormulaReader, tuple[str, ...]]:
    """Learn how to code the terms, from a few rows that hold every level; and give any notes."""
    found = inspect_chunks(source, partial(_find_levels, terms, omit, earlier), workers)
    strays: dict[str, Strays] = {}
    examples, origin = [], 0
    for length, levels in found:
        if levels is not None:
            examples.append(levels.examples)
            for name, more in levels.strays.items():
                strays[name] = strays.get(name, Strays()).then(more, origin)
        origin += length
    if not examples:
        refuse_no_rows(origin, "data")
    check_strays(strays)
    reports = [levels for _, levels in found if levels is not None]
    _check_kinds([levels.kinds for levels in reports])
    columns = {name: _concatenate([chunk[name] for chunk in examples]) for name in examples[0]}
    if not len(next(iter(columns.values()))):
        refuse_no_rows(origin, "data")
    parsed = evaluate(select_rows(terms._replace(named={}), columns, {}, False), False, earlier)
    assert parsed is not None
    check_width(len(parsed.X))
    named = {label: name for label, name in terms.named.items() if label in PARTS}
    notes = tuple(dict.fromkeys(note for levels in reports for note in levels.notes))
    recipe = replace(parsed.recipe, named=named, offset_parts=offset_parts)
    return FormulaReader(terms, family, omit, recipe), notes


def _find_levels(
    terms: Terms, omit: bool, earlier: Recipe | None, arguments: Arguments
) -> _Levels | None:
    pandas, rows = require("pandas", "data"), _select(terms, arguments, omit)
    if not rows.kept.any():
        return None
    found = drop_undefined(evaluate_factors(rows, earlier), omit, partial=True)
    chosen = {0} if found.kept.any() else set()
    for name, values in found.values.items():
        if values.labels is not None:
            codes, levels = pandas.factorize(values.labels)
            if len(levels) > MAX_COLUMNS + 1:
                raise InputError(
                    f"{name!r} has over {MAX_COLUMNS:,} levels, and the limit is "
                    f"{MAX_COLUMNS:,} columns: is it an identifier?"
                )
            chosen.update(np.unique(codes, return_index=True)[1].tolist())
    places = np.flatnonzero(found.kept[rows.kept])[sorted(chosen)]
    examples = {name: column.iloc[places] for name, column in rows.frame.items()}
    kinds = {name: _kind(column) for name, column in rows.frame.items()}
    return _Levels(examples, count_strays(rows, earlier), kinds, found.notes)


def _kind(column: Any) -> str:
    if column.dtype.name == "category" and column.cat.categories.dtype.kind in "biuf":
        return "categories"
    kinds = {"b": "booleans", "M": "times", "m": "durations"} | dict.fromkeys("iuf", "numbers")
    return kinds.get(column.dtype.kind, "labels")


def _check_kinds(chunks: list[dict[str, str]]) -> None:
    """Refuse a column whose type differs between chunks, since a term would differ too."""
    for name in chunks[0]:
        if len(kinds := sorted({chunk[name] for chunk in chunks})) > 1:
            raise InputError(
                f"column {name!r} holds {kinds[0]} in some partitions and {kinds[1]} in others. "
                "Give it one type, by astype."
            )


def _concatenate(parts: list[Any]) -> Any:
    pandas = require("pandas", "data")
    if not all(part.dtype.name == "category" for part in parts):
        plain = [part.astype(object) if part.dtype == "category" else part for part in parts]
        return pandas.concat([part for part in plain if len(part)] or plain, ignore_index=True)
    levels = parts[0].cat.categories
    if all(part.cat.categories.equals(levels) for part in parts):
        return pandas.concat(parts, ignore_index=True).array
    # Each partition found categories of its own. On the whole, pandas would have sorted them.
    return pandas.Categorical([value for part in parts for value in part])
