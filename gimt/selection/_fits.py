"""The fits that this package's functions take, of whatever kind."""

from typing import Any

import numpy as np

from .._data.runs import slices
from .._model.api import as_model, is_fit
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._utils.errors import InputError
from .._utils.validation import Floats
from ._multivariate import MultivariateFit


def read_fit(fit: Any, argument: str, rows_for: str | None = None) -> MultivariateFit | Model:
    """`rows_for` names the function that will read the fit's rows, if one will."""
    if isinstance(fit, MultivariateFit):
        return fit
    if not is_fit(fit):
        raise InputError(
            f"{argument} must be a fit, from gimt.fit or its kin, fit_multivariate or statsmodels; "
            f"got a {type(fit).__name__}."
        )
    model = as_model(fit, None, None, None, {})
    if isinstance(model, BuiltInModel) and (rows_for or model.clusters):
        model = model.whole(rows_for) if rows_for else model
        model.check_rows(None)
    return model


def leverages(fit: MultivariateFit | Model) -> Floats:
    """Each row's share in its own fitted value, or with clusters each cluster's."""
    if isinstance(fit, MultivariateFit):
        return np.asarray(np.sum(fit._rows.z**2, axis=1) / fit.nobs)
    values = np.concatenate([fit.leverages(rows) for rows in slices(fit.length, fit.estimate.k)])
    if fit.weights is not None:
        values = np.where(fit.weights > 0, values, 0) * (fit.weights if fit.clusters else 1)
    return np.asarray(
        (np.bincount(fit.clusters.codes, values) if fit.clusters else values) / fit.nobs
    )
