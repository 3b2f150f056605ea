"""The values of a formula's factors, before any is coded as dummies."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils.errors import InputError
from ..._utils.optional import require
from ..._utils.text import listing
from .syntax import evaluating


class Categories(NamedTuple):
    values: Any  # a pandas Series
    levels: Any = None  # as the formula lists them


def _mark(data: Any, contrasts: Any = None, *, levels: Any = None, **_: Any) -> Categories:
    """Stand in for formulaic's `C`, and only mark the values as categories."""
    return Categories(require("pandas", "data").Series(getattr(data, "__wrapped__", data)), levels)


def factors_of(side: Any) -> list[Any]:
    factors = (factor for term in side for factor in term.factors)
    return [f for f in dict.fromkeys(factors) if f.eval_method.value != "literal"]


def evaluate_factor(factor: Any, frame: Any, spec: Any = None) -> Any:
    """Evaluate a factor, as `Categories` or numbers. A model `spec` lends what it has learnt."""
    if factor.eval_method.value == "lookup":
        values = frame[factor.expr]
    else:
        names = require("formulaic.transforms", "data").TRANSFORMS | {"C": _mark, "Q": frame.get}
        run = require("formulaic.utils.stateful_transforms", "data").stateful_eval
        state = {} if spec is None else dict(spec.transform_state)
        with evaluating():
            values = run(factor.expr, names | dict(frame.items()), None, state, spec)
    is_text = getattr(getattr(values, "dtype", None), "kind", "f") in "OUT"
    return _mark(values) if is_text and np.ndim(values) == 1 else values


def undefined_rows(side: Any, frame: Any, spec: Any = None) -> NDArray[np.bool_]:
    """Mark the rows where a factor is missing. formulaic drops them before it finds levels."""
    find_nulls = require("formulaic.utils.null_handling", "data").find_nulls
    undefined = np.zeros(len(frame), bool)
    for factor in factors_of(side):
        values = evaluate_factor(factor, frame, spec)
        with evaluating():
            nulls = find_nulls(values.values if isinstance(values, Categories) else values)
        undefined[list(nulls)] = True
    return undefined


def _outside(values: Any, levels: Any) -> list[Any]:
    """Find the values that are no level. By pandas' rules, 1 is the level 1.0 but not True."""
    pandas = require("pandas", "data")
    with evaluating():
        distinct = pandas.Index(np.asarray(values.drop_duplicates()))
        return list(distinct[pandas.Index(levels).get_indexer(distinct) < 0].tolist())


def check_levels(side: Any, frame: Any, spec: Any = None) -> None:
    """formulaic would code a category outside the levels as the reference one.

    It only warns of that, and to catch a warning would change the filters of every thread.
    """
    for factor in factors_of(side):
        state = {} if spec is None else spec.encoder_state.get(factor.expr, (None, {}))[1]
        if "categories" not in state and "levels" not in factor.expr:
            continue
        found = evaluate_factor(factor, frame, spec)
        if not isinstance(found, Categories):
            continue
        levels = state.get("categories") if found.levels is None else found.levels
        if levels is None or not _outside(found.values, levels):
            continue
        unseen = _outside(found.values[~undefined_rows(side, frame, spec)], levels)
        if unseen:
            raise InputError(
                f"{factor.expr!r} has categories outside of the levels that the model knows: "
                f"{listing(unseen)}. Those are {listing(levels)}. Recode or drop such rows."
            )
