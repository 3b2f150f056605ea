"""The usual call, a logit of two plain arrays, in which the core takes all the steps of the fit."""

from typing import Any

import numpy as np

from .. import _core
from .._data.columns import numbered_names
from .._data.families import read_family
from .._data.response import ONE_AND_ZERO
from .._data.sample import Sample
from .builtin import BuiltInModel
from .design import design_of
from .rank import DOUBLE_ROUNDING

_DEFAULT = read_family("logit")

# Beyond these sizes the fixed cost of a call does not show. Within them there is no pilot, the rows
# make one chunk, and no test has too many terms.
_MOST_ROWS, _MOST_COLUMNS = 32_000, 31


def fit_plain(X: Any, y: Any) -> tuple[BuiltInModel, _core.LocalRows] | None:
    """The model that `fit_model` would give with no options; or None if that must do the work.

    Its rows come too, already packed. They are for this thread, and do not see X change.
    """
    if not (type(X) is type(y) is np.ndarray and X.ndim == 2):
        return None
    n, width = X.shape
    if n > _MOST_ROWS or width > _MOST_COLUMNS:
        return None
    if (found := _core.fit_plain(X, y, _DEFAULT.number, DOUBLE_ROUNDING)) is None:
        return None
    rows, estimate, events, count, evident = found
    (event, other), names = ONE_AND_ZERO[y.dtype.kind], list(numbered_names("X", width))
    columns = [X[:, j] for j in range(width)]
    sample = Sample(
        columns, names, False, events, None, None, event, n, count, non_event=other, offset_parts=()
    )
    design = design_of(width, *evident)
    return BuiltInModel(estimate=estimate, sample=sample, design=design, given=None), rows
