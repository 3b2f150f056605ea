"""The fitted means of the fit's own rows, or of new ones."""

from typing import Any

import numpy as np

from .._data.columns import Column, check_alignment, describe, read_numbers, read_table
from .._data.sample import check_finite, check_length
from .._errors import InputError
from .._options import Floats
from .._text import listing
from .model import Model


def predict(model: Model, X: Any = None, offset: Any = None) -> Floats:
    means: Floats = model.sample.family.mean(linear_predictor(model, X, offset))
    return means


def linear_predictor(model: Model, X: Any = None, offset: Any = None) -> Floats:
    sample = model.sample
    if X is None:
        if offset is not None:
            raise InputError("offset belongs to new rows: pass X too.")
        columns, n, offset = sample.columns, len(sample.y), sample.offset
    else:
        columns, n, offset = _read_new_rows(model, X, offset)

    numbers = model.design.columns
    if model.given is None:
        params = model.estimate.params()[: len(numbers)]
    else:  # a column that was redundant in the fit's rows need not be in these
        params = model.given[0]
        numbers = [None, *range(len(columns))][-len(params) :]
    eta = np.zeros(n) if offset is None else offset.astype(np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        for j, slope in zip(numbers, params, strict=True):
            eta += slope if j is None else slope * columns[j]
    if np.isnan(eta).any():
        raise InputError(f"The linear predictor overflows in row {np.isnan(eta).argmax()} of X.")
    return eta


def _read_new_rows(model: Model, X: Any, offset: Any) -> tuple[list[Column], int, Column | None]:
    sample = model.sample
    if model.recipe is not None:
        X, own_offset = model.recipe(X)
        offset = own_offset if offset is None else offset
    table = read_table(X, wanted=sample.names if sample.named else None)
    columns, names = table.columns, table.names
    if table.named and sample.named:
        absent = [name for name in sample.names if name not in names]
        if absent:
            raise InputError(f"X lacks {listing(absent)}, which the fit was given.")
        columns, names = [columns[names.index(name)] for name in sample.names], sample.names
    elif len(columns) != len(sample.columns):
        raise InputError(
            f"X has {len(columns)} columns, but the fit was given {len(sample.columns)}. "
            "For one row, pass an array of shape (1, columns)."
        )
    for name, column in zip(names, columns, strict=True):
        check_finite(column, describe(name), advice="")
    if offset is None:
        if sample.offset is not None:
            raise InputError("The fit has an offset, so new rows need one too: pass offset=.")
        return columns, table.n, None
    values = read_numbers(offset, "offset")
    check_length(table, values, "offset")
    check_alignment({"X": X, "offset": offset})
    check_finite(values, "offset", advice="")
    return columns, table.n, values
