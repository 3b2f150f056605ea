"""The quick way to a fit's predictions, for arrays, one record, or a few rows of a formula."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._data.formulas.recipe import Recipe
from .._data.offsets import PARTS
from .._utils.validation import Floats
from .base import Model
from .builtin import BuiltInModel
from .predict import coefficients

# Given X and the offset, it gives the means; or None, for them to take the long way.
Shortcut = Callable[[Any, Any], Floats | None]


def find_shortcut(model: Model) -> Shortcut:
    if not isinstance(model, BuiltInModel):
        return _none
    sample, recipe = model.sample, model.recipe
    family, parts = sample.family, sample.parts_of_offset
    if family.has_levels or family.extra_zeros:
        return _none
    slopes = coefficients(model)[0]
    every = [slopes.get(j, 0) for j in range(len(sample.names))]
    line = _core.Line(every, slopes.get(None, 0), family.number)
    reader = _core.PlainRows(tuple(sample.names), by_name=sample.named, ordered=True)
    if recipe is None and parts in ((), ("offset",)):
        return _core.Scorer(line, reader, bool(parts)).offer
    if isinstance(recipe, Recipe) and is_self_contained(recipe, parts):
        scorer = _core.Scorer(line, reader, bool(parts))
        return partial(_through_formula, recipe.with_parts(()), scorer)
    return _none


def _none(X: Any, offset: Any) -> None:
    return None


def is_self_contained(recipe: Recipe, parts: Collection[str]) -> bool:
    """Whether the data hold every part of the offset."""
    return {label for label in parts if label in PARTS} == recipe.named.keys()


def few_rows(recipe: Recipe, data: Any) -> tuple[Floats, Floats | None] | None:
    """The columns and the total offset, if `Recipe.of_few` takes the rows."""
    if (found := recipe.of_few(data)) is None:
        return None
    X, parts = found
    if "exposure" in parts:
        if not parts["exposure"].min() > 0:
            return None
        parts["exposure"] = np.log(parts["exposure"], dtype=np.float64)
    return X, sum(parts.values(), np.zeros(len(X))) if parts else None


def _through_formula(recipe: Recipe, scorer: _core.Scorer, data: Any, offset: Any) -> Floats | None:
    found = few_rows(recipe, data) if offset is None else None
    return found and scorer.offer(*found)
