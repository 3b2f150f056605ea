"""Taking a scikit-learn estimator apart, and sending rows through it or through its steps."""

import copy
import pickle
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..._data.columns import Column, check_width, read_table
from ..._data.frames import frame_columns, select_columns
from ..._utils.errors import GimtError, InputError
from ..._utils.optional import require
from ..._utils.text import listing


def unwrap(estimator: Any) -> tuple[list[Any], Any]:
    """The transformers in order, and the last estimator."""
    if not hasattr(estimator, "get_params") or isinstance(estimator, type):
        raise InputError(f"estimator must be a fitted scikit-learn estimator; got {estimator!r}.")
    if hasattr(estimator, "best_estimator_"):
        return unwrap(estimator.best_estimator_)
    if type(estimator).__name__ == "FrozenEstimator":
        return unwrap(estimator.estimator)
    if hasattr(estimator, "steps"):
        steps, last = unwrap(estimator.steps[-1][1])
        return _transformers(estimator.steps[:-1]) + steps, last
    if not any(name.endswith("_") and not name.startswith("__") for name in vars(estimator)):
        raise InputError(f"This {type(estimator).__name__} is not fitted: call its fit first.")
    return [], estimator


def _transformers(steps: Any) -> list[Any]:
    """One by one, since a pipeline that ends in a step with no state takes itself for unfitted.

    A step that only resamples the training rows has no transform.
    """
    found = []
    for _, step in steps:
        if hasattr(step, "steps") and hasattr(step, "named_steps"):
            found += _transformers(step.steps)
        elif hasattr(step, "transform"):
            found.append(step)
    return found


def own_copy(estimator: Any) -> Any:
    """The caller may train theirs again, and a fit or a monitor must not change with it."""
    try:
        return copy.deepcopy(estimator)
    except (TypeError, copy.Error, pickle.PicklingError):  # it holds a lock, a file or the like
        return estimator


def predictions_of(estimator: Any, X: Any, probabilities: bool) -> Any:
    with _asking(), np.errstate(over="ignore", under="ignore"):
        predict = estimator.predict_proba if probabilities else estimator.predict
        return np.asarray(predict(_as_fitted(estimator, _spare(X))))


def in_order(estimator: Any, X: Any, columns: Mapping[str, Column]) -> Any:
    """A bare estimator's columns, with names if and only if it was fitted with some."""
    if hasattr(estimator, "feature_names_in_"):
        return require("pandas", "data").DataFrame(columns) if find_spec("pandas") else X
    return X if type(X) is np.ndarray and X.ndim == 2 else np.column_stack([*columns.values()])


def _as_fitted(estimator: Any, X: Any) -> Any:
    """Named columns as a frame in the order of the estimator's own, which it insists on."""
    names = list(getattr(estimator, "feature_names_in_", ()))
    if isinstance(X, Mapping) and names:
        X = require("pandas", "data").DataFrame(X)
    if not names or (columns := frame_columns(X)) is None:
        return X
    found = [name for name, _ in columns]
    return select_columns(X, names) if set(names) <= set(found) else X


def _spare(X: Any) -> Any:
    """A copy, since a step may work in place. What has no such method cannot be changed."""
    return X.copy() if hasattr(type(X), "copy") else X


@contextmanager
def _asking() -> Iterator[None]:
    try:
        yield
    except GimtError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"The estimator cannot take X: {error}") from error


@dataclass(frozen=True)
class LastColumns:
    """X as the last estimator sees it."""

    steps: list[Any]
    names: Any
    width: int

    def __call__(self, X: Any) -> tuple[Any, dict[str, Any]]:
        check_width(self.width)
        X = _spare(X) if self.steps else X
        for step in self.steps:
            with _asking():
                X = step.transform(_as_fitted(step, X))
        table = read_table(
            X.toarray() if hasattr(type(X), "toarray") else X,
            wanted=None if self.names is None else list(self.names),
        )
        if table.named and self.names is not None:
            if absent := [name for name in self.names if name not in table.names]:
                raise InputError(f"X lacks {listing(absent)}, which the estimator was fitted on.")
            return {name: table.columns[table.names.index(name)] for name in self.names}, {}
        if len(table.columns) != self.width:
            raise InputError(
                f"X has {len(table.columns)} columns, but the estimator was fitted on {self.width}."
            )
        names = self._output_names()
        return dict(zip(table.names if names is None else names, table.columns, strict=True)), {}

    def _output_names(self) -> list[str] | None:
        names = self.names
        try:
            for step in self.steps if self.names is None else ():
                names = step.get_feature_names_out(names)
        except (AttributeError, ValueError):  # some step does not say
            return None
        return None if names is None or len(set(names)) != self.width else list(map(str, names))


@dataclass(frozen=True)
class ThroughEstimator:
    estimator: Any
    recipe: Any

    def __call__(self, X: Any) -> tuple[Any, Any]:
        columns, parts = self.recipe(predictions_of(self.estimator, X, True))
        return columns, parts
