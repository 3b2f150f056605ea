"""Columns of the caller's data that the model does not hold as they are."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._data.chunked.dask_frames import typed_columns
from ..._data.columns import (
    MAX_COLUMNS,
    Column,
    check_same_length,
    missing,
    named_columns,
    read_numbers,
    read_table,
    read_vector,
)
from ..._data.formulas.names import check_known, quote
from ..._data.frames import declared_levels, index_of
from ..._data.sample import LARGEST, Sample
from ..._data.split import SplitColumn
from ..._model.builtin import BuiltInModel
from ..._utils.errors import InputError
from ..._utils.optional import holds_dask
from .pieces import Variable

# With more levels than a third of the rows, a column names rows and does not group them.
_ROWS_PER_LEVEL = 3


def read_features(features: Any, data: Any, model: BuiltInModel) -> dict[str, Any]:
    """The features by name. They are names of the columns of `data`, or a table of their own."""
    if features is None:
        return {}
    if isinstance(features, str):
        features = [features]
    if _is_names(features):
        if data is None and len(features):
            raise InputError(
                "features can be names only beside a formula and its data. Pass the columns "
                "themselves, as in features=data[['age', 'sex']]."
            )
        columns = typed_columns(data) if len(features) else {}
        check_known(names := list(features), columns)
        features = data[names] if holds_dask(data) else {name: columns[name] for name in names}
    if holds_dask(features):
        return _lazy_columns(features)
    index, own = index_of(features), model.index
    if index is not None and own is not None and len(index) == len(own) and not index.equals(own):
        raise InputError(
            "features and the model's rows have different indexes, so they may not match. Align "
            "them, or pass NumPy arrays to match by position."
        )
    if (pairs := named_columns(features, "features")) is None:
        pairs = [(f"z{j}", x) for j, x in enumerate(read_table(features, None, "features").columns)]
    if len(found := {str(name): values for name, values in pairs}) < len(pairs):
        raise InputError("features has two columns of the same name.")
    return found


def _lazy_columns(features: Any) -> dict[str, Any]:
    if isinstance(features, Mapping):
        return {str(name): column for name, column in features.items()}
    if features.ndim == 1:
        return {"z0" if hasattr(features, "chunks") else str(features.name): features}
    if hasattr(features, "columns"):
        return {str(name): features[name] for name in features.columns}
    return {f"z{j}": features[:, j] for j in range(features.shape[1])}


def read_beside(
    model: BuiltInModel, features: dict[str, Any], fit: Callable[..., BuiltInModel] | None
) -> tuple[BuiltInModel, dict[str, Any]]:
    """Features in Dask must be read in the same chunks as the model, which `fit` reads again."""
    if fit is None or model.sample.split is None:
        raise InputError(
            "features can be in Dask only beside X or a formula's data in Dask, and not beside a "
            "fit. Pass those, or features.compute()."
        )
    labels = {name: f"feature {name!r}" for name in features}
    again = fit(**{labels[name]: column for name, column in features.items()})
    if again.sample.omitted != model.sample.omitted:
        raise InputError("features in Dask must have no missing values. Fill or drop them first.")
    columns = {name: again.sample.vector(label) for name, label in labels.items()}
    return replace(again, origin=model.origin, recipe=model.recipe), columns


def _is_names(features: Any) -> bool:
    listed = isinstance(features, list | tuple | set) or type(features).__name__ == "Index"
    return listed and all(isinstance(name, str) for name in features)


def read_variable(
    name: str, source: Any, sample: Sample, only_a_factor: bool
) -> tuple[Variable, Column] | str:
    """A variable and its values in the model's rows, or the reason why it cannot be searched."""
    if type(source) is SplitColumn:
        return Variable((name,), quote(name), name, feature=True), source  # type: ignore[return-value]
    values = _own_rows(read_vector(source, f"column {name!r}"), name, sample)
    if missing(values).any():
        return "for its missing values"
    if values.dtype.kind in "mM":
        return "since times must be made numbers first"
    declared = declared_levels(source)
    text = values.dtype.kind in "OUST" and isinstance(values[0], str | bytes)
    if declared is None and not text and not only_a_factor:
        try:
            numbers = read_numbers(values, f"column {name!r}")
        except InputError:
            return "for holding neither numbers nor labels"
        if not (np.abs(numbers.astype(np.float64)) <= LARGEST).all():
            return "for its infinite or huge values"
        return Variable((name,), quote(name), name, feature=True), numbers
    levels = _levels(values.tolist(), () if declared is None else declared.labels)
    if len(levels) > min(MAX_COLUMNS, len(values) / _ROWS_PER_LEVEL):
        return "for having so many levels"
    spelt = quote(name) if declared is not None or text else f"C({quote(name)})"
    variable = Variable((name,), spelt, name, levels, feature=True)
    return variable, number_levels(values, variable)


def _own_rows(values: Column, name: str, sample: Sample) -> Column:
    n = len(sample.y)
    if sample.kept is not None and len(values) == len(sample.kept):
        return np.asarray(values[sample.kept])
    if sample.split is not None and sample.omitted:
        raise InputError("With features, drop the incomplete rows of Dask data or a map first.")
    check_same_length("The model", n + sample.omitted * (len(values) != n), repr(name), len(values))
    return values


def _levels(values: Iterable[Any], declared: tuple[Any, ...]) -> tuple[Any, ...]:
    found = dict.fromkeys(values)
    if declared:
        return tuple(level for level in declared if level in found)
    return tuple(sorted(found, key=lambda level: (type(level).__name__, level)))


def number_levels(values: Column, variable: Variable) -> Column:
    places: Mapping[Any, int] = {level: j for j, level in enumerate(variable.levels)}
    try:
        return np.fromiter(map(places.__getitem__, values.tolist()), np.int32, len(values))
    except KeyError as error:
        raise InputError(
            f"column {variable.label!r} holds {error.args[0]!r}, a level that the fit never saw."
        ) from None
