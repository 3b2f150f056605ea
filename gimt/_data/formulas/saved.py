"""A recipe as plain values. docs/shipping.md describes them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._utils.errors import InputError
from ..._utils.optional import require
from ..plain_values import from_plain, to_plain
from .allowed import check_allowed
from .blanks import blank_values
from .coding import make_columns
from .expressions import Memory
from .learning import Lesson, Reach, check_reach
from .library import factors_of, is_column, is_number, known_levels, new_factor, side_of
from .recipe import Recipe
from .values import as_index


def encode_recipe(recipe: Recipe) -> dict[str, Any]:
    for factor in recipe.factors():
        check_allowed(factor, recipe.variables)
        check_reach(factor, recipe.lessons[factor.expr].reach)
    variables = [
        {
            "name": name,
            "only_a_factor": only,
            "labels": name in recipe.text,
            "type": _encode_type(recipe.types.get(name)),
        }
        for name, only in recipe.variables.items()
    ]
    content = {
        "outcome": recipe.outcome,
        "variables": variables,
        "mean": _encode_side(recipe.model_spec),
        "submodels": {part: _encode_side(spec) for part, spec in recipe.part_specs.items()},
        "offsets": [factor.expr for factor in recipe.offsets],
        "offset_columns": recipe.named,
        "offset_parts": list(recipe.offset_parts),
        "learnt": {expr: _encode_lesson(lesson) for expr, lesson in recipe.lessons.items()},
    }
    decode_recipe(content)  # what could not be loaded is refused now
    return content


def _encode_type(dtype: Any) -> Any:
    if dtype is None or dtype.name != "category":
        return None if dtype is None else str(dtype)
    return {"categories": to_plain(dtype.categories.tolist()), "ordered": bool(dtype.ordered)}


def _encode_side(spec: Any) -> dict[str, Any]:
    def spelt(factor: Any) -> list[str]:
        return [
            "column" if is_column(factor) else "number" if is_number(factor) else "python",
            factor.expr,
        ]

    levels = {x.expr: known_levels(spec, x.expr) for x in factors_of(spec.formula)}
    return {
        "terms": [list(map(spelt, term.factors)) for term in spec.formula],
        "levels": {expr: to_plain(own) for expr, own in levels.items() if own is not None},
        "columns": list(spec.column_names),
    }


def _encode_lesson(lesson: Lesson) -> dict[str, Any]:
    memory = lesson.memory
    return {
        "reach": lesson.reach and lesson.reach.name.lower(),
        "states": {
            call: {key: to_plain(x) for key, x in state.items()}
            for call, state in memory.states.items()
        },
        "summaries": {call: to_plain(value) for call, value in memory.summaries.items()},
        "precisions": {name: dtype.name for name, dtype in memory.precisions.items()},
    }


def decode_recipe(content: dict[str, Any]) -> Recipe:
    variables = {own["name"]: bool(own["only_a_factor"]) for own in content["variables"]}
    text = frozenset(own["name"] for own in content["variables"] if own["labels"])
    types = {own["name"]: _decode_type(own["type"]) for own in content["variables"] if own["type"]}
    lessons = {expr: _decode_lesson(own) for expr, own in content["learnt"].items()}

    def allowed(factors: Iterable[Any]) -> tuple[Any, ...]:
        for factor in (factors := tuple(factors)):
            check_allowed(factor, variables)
        return factors

    def spec_of(saved: dict[str, Any]) -> Any:
        side = side_of([_decode_factor(*own) for own in term] for term in saved["terms"])
        values = {}
        for factor in allowed(factors_of(side)):
            memory, levels = (
                lessons[factor.expr].memory,
                from_plain(saved["levels"].get(factor.expr)),
            )
            values[factor.expr] = blank_values(factor, memory, levels, variables, text, types)
        spec = make_columns(side, None, values, 1)[1]
        if list(spec.column_names) != saved["columns"]:
            raise InputError(
                f"The terms {side} do not give the fit's own columns, as when a search has left "
                "out a term that a product builds on. Fit them as a formula of their own."
            )
        return spec

    return Recipe(
        model_spec=spec_of(content["mean"]),
        offsets=allowed(new_factor(expr, column=False) for expr in content["offsets"]),
        variables=variables,
        named=dict(content["offset_columns"]),
        offset_parts=tuple(content["offset_parts"]),
        text=text,
        types=types,
        lessons=lessons,
        part_specs={part: spec_of(saved) for part, saved in content["submodels"].items()},
        outcome=content["outcome"],
    )


def _decode_factor(kind: str, expression: str) -> Any:
    if kind != "number":
        return new_factor(expression, column={"column": True, "python": False}[kind])
    float(expression)  # or else it is none
    return new_factor(expression, column=None)


def _decode_type(saved: Any) -> Any:
    pandas = require("pandas", "data")
    if not isinstance(saved, str):
        return pandas.CategoricalDtype(as_index(from_plain(saved["categories"])), saved["ordered"])
    if not saved.startswith(("datetime64[", "timedelta64[")):
        raise InputError(f"A file cannot hold a column of the type {saved}.")
    return pandas.api.types.pandas_dtype(saved)


def _decode_lesson(saved: dict[str, Any]) -> Lesson:
    memory = Memory(
        {
            call: {key: from_plain(x) for key, x in state.items()}
            for call, state in saved["states"].items()
        },
        {call: from_plain(value) for call, value in saved["summaries"].items()},
        {name: np.dtype(str(dtype)) for name, dtype in saved["precisions"].items()},
    )
    return Lesson(memory, saved["reach"] and Reach[saved["reach"].upper()])
