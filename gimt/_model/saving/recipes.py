"""The ways in which a fit can read new rows, as plain values."""

from collections.abc import Callable
from typing import Any

from ..._data.families import FAMILIES
from ..._data.formulas.recipe import Recipe as FormulaRecipe
from ..._data.formulas.saved import decode_recipe, encode_recipe
from ..._utils.errors import InputError
from ..builtin import Recipe, takes_columns
from ..links import OnLinkScale, as_log_odds

# By kind. A later layer's recipe adds its own here, and has a method `encode`.
DECODERS: dict[str, Callable[[dict[str, Any]], Recipe | None]] = {
    "columns": lambda _: None,
    "formula": decode_recipe,
    "probabilities": lambda _: as_log_odds,
    "means": lambda content: OnLinkScale(FAMILIES[content["family"]]),
}


def encode_input(recipe: Any) -> dict[str, Any]:
    if takes_columns(recipe):
        return {"kind": "columns"}
    if isinstance(recipe, FormulaRecipe):
        return {"kind": "formula"} | encode_recipe(recipe)
    if recipe is as_log_odds:
        return {"kind": "probabilities"}
    if isinstance(recipe, OnLinkScale):
        return {"kind": "means", "family": recipe.family.name}
    if hasattr(recipe, "encode"):
        return dict(recipe.encode())
    raise InputError(
        "Its columns come from a scikit-learn estimator, which is code. Fit the transformed "
        "columns, or the estimator's probabilities, and save that."
    )


def decode_input(content: dict[str, Any]) -> Recipe | None:
    return DECODERS[content["kind"]](content)
