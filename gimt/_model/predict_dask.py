"""The fitted means of new rows in Dask, as a Dask array."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.chunked.arguments import count_rows
from .._data.chunked.dask_frames import only_columns, typed_columns
from .._data.chunked.dask_source import DaskSource
from .._data.chunked.formula import check_by_chunk
from .._data.formulas.names import check_known
from .._data.formulas.recipe import Recipe
from .._data.split import Arguments
from .._utils.errors import InputError, renumber
from .._utils.validation import Floats
from .builtin import BuiltInModel
from .predict import predict_for_user


def predict_lazily(r: int, model: BuiltInModel, X: Any, parts: Mapping[str, Any]) -> Any:
    """`r` is as in `predict_for_user`."""
    if "submodels" in parts:
        raise InputError(
            "New rows in Dask cannot bring submodels of their own. Fit with a formula, or name "
            "columns of X in submodels."
        )
    if isinstance(recipe := model.recipe, Recipe):
        recipe.check_each_row()
        check_known(recipe.variables, typed_columns(X))
        check_by_chunk(recipe.factors(), recipe.variables, recipe)
        if recipe.variables:
            named = (name for name in parts.values() if isinstance(name, str))
            X = only_columns(X, {*recipe.variables, *recipe.named.values(), *named})
    source = DaskSource({"X": X, **parts}, None)
    # The tasks need the shape of the fit's own sample, but none of its rows.
    bare = replace(model, sample=model.sample.without_rows(), clusters=None, index=None)
    tasks = {number: partial(_predict, r, bare, number) for number in range(source.count)}
    return source.array(tasks, source.sizes(), len(model.sample.family.levels))


def _predict(r: int, model: BuiltInModel, number: int, arguments: Arguments) -> Floats:
    if not count_rows(arguments):
        return np.empty((0, len(levels)) if (levels := model.sample.family.levels) else 0)
    try:
        return predict_for_user(r, model, **arguments)
    except InputError as error:
        raise renumber(
            error, lambda row: f"row {row} of chunk {number} (counting from 0)"
        ) from None
