"""The fitted means of new rows in Dask, as a Dask array."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.chunked.arguments import count_rows
from .._data.chunked.dask_frames import column_names, select_columns
from .._data.chunked.dask_source import DaskSource
from .._data.formulas.evaluate import Recipe
from .._data.formulas.rowwise import check_row_by_row
from .._data.formulas.syntax import check_known
from .._data.split import Arguments
from .._utils.errors import InputError, renumber
from .._utils.validation import Floats
from .builtin import BuiltInModel
from .predict import predict


def predict_lazily(model: BuiltInModel, X: Any, offset: Any) -> Any:
    if X is None:
        raise InputError("offset belongs to new rows: pass X too.")
    if isinstance(recipe := model.recipe, Recipe):
        check_known(recipe.variables, column_names(X))
        check_row_by_row(recipe.model_spec.formula, recipe.variables, True)
        if recipe.variables:
            X = select_columns(X, {*recipe.variables, recipe.offset or ""})
    source = DaskSource({"X": X, "offset": offset}, None)
    # The tasks need the shape of the fit's own sample, but none of its rows.
    bare = replace(model, sample=model.sample.without_rows(), clusters=None, index=None)
    tasks = {number: partial(_predict, bare, number) for number in range(source.count)}
    return source.array(tasks, source.sizes())


def _predict(model: BuiltInModel, number: int, arguments: Arguments) -> Floats:
    if not count_rows(arguments):
        return np.empty(0)
    try:
        return predict(model, arguments["X"], arguments["offset"])
    except InputError as error:
        raise renumber(
            error, lambda row: f"row {row} of chunk {number} (counting from 0)"
        ) from None
