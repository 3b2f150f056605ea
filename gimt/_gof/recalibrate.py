"""Fitting y again, on other columns than a model's own."""

from collections.abc import Sequence

from .. import _core
from .._model.build import attempt_fit
from .._model.model import Model
from .._options import Floats
from .._parallel import Workers


def refit(
    model: Model, columns: Sequence[Floats], offset: Floats | None, workers: Workers
) -> Model | None:
    """A constant and `columns`, on the model's rows. None if they have no unique, finite fit."""
    sample = model.sample
    if sample.one_valued() or sample.nobs <= len(columns) + 1:
        return None
    names = [f"x{j}" for j in range(len(columns))]
    sample = sample._replace(columns=list(columns), names=names, named=False, offset=offset)
    fitted, status = attempt_fit(sample, True, None, workers, None)
    whole = fitted.estimate.k == len(columns) + 1
    return fitted if status == _core.Status.OK and whole else None
