"""From a draft to the public fit, which predicts from the columns that the caller has."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..._data.checks import check_finite
from ..._data.columns import Column, describe, read_numbers, read_vector
from ..._data.formulas.names import check_known
from ..._data.formulas.recipe import Recipe as FormulaRecipe
from ..._data.formulas.variables import read_frame
from ..._data.offsets import IN_FORMULA
from ..._data.plain_values import from_plain, to_plain
from ..._model.builtin import BuiltInModel, Recipe
from ..._model.estimate import fit_model, fit_sample
from ..._model.fit import Fit, make_fit
from ..._model.predict import read_new_table
from ..._model.saving.recipes import DECODERS, decode_input, encode_input
from ..._utils.errors import InputError
from ..._utils.parallel import Workers
from .draft import Draft
from .features import number_levels
from .pieces import Piece, Product, Variable, evaluate
from .subject import Dummies, has_constant


def public_fit(draft: Draft, workers: Workers) -> Fit:
    """Fit the printed formula itself where there is one, and otherwise the same columns."""
    subject, origin = draft.subject, draft.subject.origin
    if origin and origin.data is not None and not (draft.without and subject.model.sample.split):
        options = draft.options()
        model = fit_model(draft.formula(), None, workers, data=origin.data, **options)
        return make_fit(replace(model, index=subject.model.index), workers)
    return make_fit(_from_columns(draft, workers), workers)


def _from_columns(draft: Draft, workers: Workers) -> BuiltInModel:
    base, sample = draft.subject.model, draft.sample(workers)
    columns = {n: x for term in draft.terms for n, x in zip(term.names, term.columns, strict=True)}
    offset_parts = base.sample.parts_of_offset
    if draft.offsets and IN_FORMULA not in offset_parts:
        offset_parts += (IN_FORMULA,)
    submodels = tuple(
        own and own._replace(of_x=_places(own.names, sample.names), in_x=base.sample.named)
        for own in sample.submodels
    )
    sample = sample._replace(named=True, offset_parts=offset_parts, submodels=submodels)
    model = fit_sample(sample, has_constant(draft.terms), None, workers, None)
    earlier = _Columns(base.recipe, base.sample.names, base.sample.named)
    recipe = CuredColumns(earlier, draft.subject.variables, columns, draft.offsets)
    return replace(model, recipe=recipe, index=base.index, clusters=base.clusters)


def _places(names: list[str], among: list[str]) -> tuple[int, ...] | None:
    return tuple(map(among.index, names)) if set(names) <= set(among) else None


class _Columns(NamedTuple):
    """How the model that was checked read new rows."""

    recipe: Recipe | None
    names: list[str]
    named: bool


@dataclass(frozen=True)
class CuredColumns:
    """The recipe of a cured model that has no formula of its own."""

    earlier: _Columns
    variables: tuple[Variable, ...]
    columns: dict[str, Product]
    offsets: tuple[Piece, ...]

    def __call__(self, X: Any) -> tuple[dict[str, Column], dict[str, Any]]:
        products = [*self.columns.values(), self.offsets]
        used = {piece.variable: self.variables[piece.variable] for x in products for piece in x}
        recipe, names, named = self.earlier
        frame = None
        if features := [x.source for x in used.values() if x.feature]:
            by_formula = isinstance(recipe, FormulaRecipe)
            frame = _read_by_name(X, features + names * (not by_formula))
            recipe, named = recipe if by_formula else None, True
        table, parts = read_new_table(X, names, named, recipe)
        known = dict(zip(names, table.columns, strict=True))
        values: Any = {j: _values(variable, known, frame) for j, variable in used.items()}
        if self.offsets:
            added = sum(evaluate((piece,), values) for piece in self.offsets)
            parts = parts | {IN_FORMULA: added + parts.get(IN_FORMULA, 0)}
        columns = {name: evaluate(product, values) for name, product in self.columns.items()}
        return columns, parts

    def encode(self) -> dict[str, Any]:
        """As plain values, for a saved fit."""
        recipe, names, named = self.earlier
        return {
            "kind": "cured",
            "earlier": {"input": encode_input(recipe), "columns": names, "named": named},
            "variables": list(map(_encode_variable, self.variables)),
            "columns": to_plain([[name, list(map(list, x))] for name, x in self.columns.items()]),
            "offsets": to_plain(list(map(list, self.offsets))),
        }

    @classmethod
    def decode(cls, content: dict[str, Any]) -> "CuredColumns":
        earlier = content["earlier"]
        return cls(
            _Columns(decode_input(earlier["input"]), earlier["columns"], earlier["named"]),
            tuple(map(_decode_variable, content["variables"])),
            {name: tuple(map(Piece._make, x)) for name, x in from_plain(content["columns"])},
            tuple(map(Piece._make, from_plain(content["offsets"]))),
        )


DECODERS["cured"] = CuredColumns.decode


def _encode_variable(variable: Variable) -> dict[str, Any]:
    source = variable.source
    return {
        "name": variable.label,
        "source": to_plain(list(source)) if isinstance(source, Dummies) else source,
        "levels": to_plain(variable.levels),
        "feature": variable.feature,
    }


def _decode_variable(saved: dict[str, Any]) -> Variable:
    name, source, levels = saved["name"], from_plain(saved["source"]), from_plain(saved["levels"])
    source = Dummies(*source) if isinstance(source, list) else source
    return Variable((name,), name, source, tuple(levels), feature=saved["feature"])


def _read_by_name(X: Any, names: list[str]) -> dict[str, Any]:
    try:
        check_known(names, frame := read_frame(X))
    except InputError:
        raise InputError(
            f"The cured model uses features, so X must be a frame with the columns {names}."
        ) from None
    return frame


def _values(variable: Variable, known: dict[str, Column], frame: Any) -> Column:
    source = variable.source
    if isinstance(source, Dummies):
        return source.decode([known[name] for name in source.names])
    if not variable.feature:
        return known[source]
    check_finite(
        values := read_vector(frame[source], describe(source)), describe(source), advice=""
    )
    if variable.levels:
        return number_levels(values, variable)
    return read_numbers(values, describe(source))
