"""A formula on split rows. One pass finds every factor's levels, and all chunks share them."""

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
    Recipe,
    Terms,
    count_strays,
    evaluate,
    is_plain,
    learn_recipe,
    numbered_among,
    read_frame,
    select_rows,
)
from ..formulas.factors import Categories, evaluate_factor, factors_of, undefined_rows
from ..formulas.strays import Strays, check_strays
from ..split import Arguments, Source
from .survey import inspect_chunks


class FormulaReader(NamedTuple):
    text: str
    family: Family
    omit: bool
    recipe: Recipe

    def check(self, arguments: Arguments) -> Given | None:
        if (given := self.read(arguments, True)) is None:
            return None
        assert given.kept is not None
        with numbered_among(given.kept):
            return check_rows(given, self.family, False)

    def read(self, arguments: Arguments, gaps: bool) -> Given | None:
        by_row = dict(arguments)
        rows = select_rows(self.text, by_row.pop("data"), by_row, self.omit, partial=True)
        if not rows.kept.any():
            return None
        parsed = evaluate(rows, self.omit, self.recipe, partial=True)
        if not parsed.kept.any():
            return None
        given = read_given({"X": parsed.X, "y": parsed.y, **parsed.by_row}, self.family)
        return given._replace(kept=parsed.kept)


class _Levels(NamedTuple):
    """What a chunk reports."""

    examples: dict[str, Any]  # the formula's columns, in one row for each level of each factor
    strays: dict[str, Strays]
    kinds: dict[str, str]


def learn_formula(
    source: Source,
    terms: Terms,
    family: Family,
    omit: bool,
    earlier: Recipe | None,
    workers: Workers,
) -> FormulaReader:
    """Learn how to code the terms, from a few rows that hold every level. They go row by row."""
    text = terms.text
    found = inspect_chunks(source, partial(_find_levels, text, omit, earlier), workers)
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
    _check_kinds([levels.kinds for _, levels in found if levels is not None])
    columns = {name: _concatenate([chunk[name] for chunk in examples]) for name in examples[0]}
    rows = select_rows(text, columns, terms.named, False)
    recipe = learn_recipe(rows, earlier)
    check_width(len(recipe.model_spec.column_names))
    return FormulaReader(text, family, omit, recipe)


def _find_levels(
    text: str, omit: bool, earlier: Recipe | None, arguments: Arguments
) -> _Levels | None:
    pandas, by_row = require("pandas", "data"), dict(arguments)
    data = by_row.pop("data")
    rows = select_rows(text, data, by_row, omit, partial=True)
    if not rows.kept.any():
        return None
    terms, spec = rows.terms, None if earlier is None else earlier.model_spec
    undefined = undefined_rows(terms.right, rows.frame, spec)
    chosen = {int(undefined.argmin())}
    for factor in factors_of(terms.right) + factors_of([] if is_plain(terms) else terms.left):
        if isinstance(found := evaluate_factor(factor, rows.frame, spec), Categories):
            codes, levels = pandas.factorize(found.values)
            if len(levels) > MAX_COLUMNS + 1:
                raise InputError(
                    f"{factor.expr!r} has over {MAX_COLUMNS:,} levels, and the limit is "
                    f"{MAX_COLUMNS:,} columns: is it an identifier?"
                )
            chosen.update(np.unique(2 * codes + undefined, return_index=True)[1].tolist())
    for _, column in rows.frame.items():
        if getattr(column.dtype, "ordered", False):
            chosen.update(np.unique(column.cat.codes, return_index=True)[1].tolist())
    places = np.flatnonzero(rows.kept)[sorted(chosen)]
    examples = {name: pandas.Series(x).iloc[places] for name, x in read_frame(data).items()}
    kinds = {name: _kind(column) for name, column in rows.frame.items()}
    return _Levels(examples, count_strays(rows, earlier), kinds)


def _kind(column: Any) -> str:
    if column.dtype.name == "category" and column.cat.categories.dtype.kind in "biuf":
        return "categories"
    return {"b": "booleans", "i": "numbers", "f": "numbers"}.get(column.dtype.kind, "labels")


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
        return np.concatenate([np.asarray(part) for part in parts])
    levels = parts[0].cat.categories
    if all(part.cat.categories.equals(levels) for part in parts):
        return pandas.concat(parts, ignore_index=True).array
    # Each partition found categories of its own. On the whole, pandas would have sorted them.
    return pandas.Categorical([value for part in parts for value in part])
