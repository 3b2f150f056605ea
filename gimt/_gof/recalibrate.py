"""Fitting y again, on other columns than a model's own."""

from collections.abc import Sequence

from .._model.build import fit_if_possible
from .._model.model import Model
from .._options import Floats
from .._parallel import Workers


def recalibrate(
    model: Model, columns: Sequence[Floats], offset: Floats | None, workers: Workers
) -> Model | None:
    """A constant and `columns`, on the model's rows. None if they have no unique, finite fit."""
    names = [f"x{j}" for j in range(len(columns))]
    sample = model.sample._replace(columns=list(columns), names=names, named=False, offset=offset)
    fitted = fit_if_possible(sample, True, workers)
    return fitted if fitted and fitted.estimate.k == len(columns) + 1 else None
