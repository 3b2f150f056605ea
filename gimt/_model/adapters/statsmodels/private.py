"""All that gimt needs of statsmodels beyond its documented attributes.

tests/test_private_names.py fails, and names the cause, when one of these changes.
"""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray


def kept_rows(model: Any) -> NDArray[np.bool_] | None:
    """Which of the caller's rows a model has, or None if it dropped none as missing."""
    dropped = getattr(getattr(model, "data", None), "missing_row_idx", None)
    if dropped is None or not len(dropped):
        return None
    kept = np.ones(len(model.endog) + len(dropped), bool)
    kept[dropped] = False
    return kept


def row_labels(model: Any) -> Any:
    """The pandas index of the rows that a model has, or None."""
    return getattr(getattr(model, "data", None), "row_labels", None)


def category_names(model: Any) -> list[str]:
    """The labels of a multinomial model's outcomes, in its order."""
    return [model._ynames_map[j] for j in range(model.J)]


def as_fitted(model: Any) -> Any:
    """A copy of a model that reads its parameters as its result reports them.

    A negative binomial that is new, copied or unpickled takes the last for the logarithm of alpha.
    """
    own = copy.copy(model)
    if hasattr(own, "_transparams"):
        own._transparams = False
    return own


def with_outcome(model: Any, y: NDArray[Any]) -> Any:
    """A copy of a fitted model with another y."""
    changed = as_fitted(model)
    changed.endog = y
    if hasattr(model, "wendog"):  # a multinomial's y as dummies
        changed.wendog = np.eye(model.J)[y]
    if hasattr(model, "model_main"):  # the counts of a zero-inflated model
        changed.model_main = with_outcome(model.model_main, y)
    return changed
