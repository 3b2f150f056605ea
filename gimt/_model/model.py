"""A fitted model of a built-in family."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._data.chunks import kernel_rows, some_rows
from .._data.clusters import Index
from .._data.columns import Column
from .._data.sample import Sample, total
from .._errors import InfeasibleTestError
from .._options import Floats
from .._parallel import Workers
from .._text import listing
from .base import BaseModel, Rows, changed_rows
from .design import Design
from .frozen import fold_params

# Turns new data into X, and an offset if it holds one.
Recipe = Callable[[Any], tuple[Any, Any]]

# A row with a leverage this near 1 decides its own fitted value.
_FULL_LEVERAGE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(BaseModel):
    sample: Sample
    design: Design
    # Frozen parameters: the added constant's and one a column of X; and any variance.
    given: tuple[Floats, Floats] | None
    recipe: Recipe | None = None

    @property
    def length(self) -> int:
        return len(self.sample.y)

    @property
    def nobs(self) -> int:
        return self.sample.nobs

    @property
    def weights(self) -> Column | None:
        return self.sample.weights

    @property
    def kept(self) -> NDArray[np.bool_] | None:
        return self.sample.kept

    def names(self) -> tuple[str, ...]:
        return self.design.names(self.sample)

    def params(self) -> Floats:
        if self.given is None:
            return self.estimate.params()
        return fold_params(*self.given, self.sample, self.design)

    def loglik(self) -> float:
        """The kernels leave out the terms that no parameter enters."""
        sample, constant = self.sample, 0.0
        if sample.trials is not None or sample.family.outcome == "count":
            y = sample.y.astype(np.float64)
            terms = -special.gammaln(y + 1)
            if sample.trials is not None:
                trials = sample.trials.astype(np.float64)
                terms += special.gammaln(trials + 1) - special.gammaln(trials - y + 1)
            constant = total(terms, sample.weights)
        return constant - self.estimate.loss * sample.nobs

    def independent_rows(self, workers: Workers) -> Rows:
        return kernel_rows(self.sample, self.design.working, workers)

    def by_row(self, request: dict[str, Any], rows: Index) -> Floats:
        return some_rows(self.sample, self.design.working, rows).by_row(request)

    def deletions(self, rows: Index) -> Floats:
        values = self.by_row(self.estimate.describe("scores"), rows)
        if self.weights is not None:
            values[self.weights[rows] == 0] = 0
        room = 1 - values[:, -1:] / self.nobs
        if room.min() < _FULL_LEVERAGE:
            raise InfeasibleTestError(
                "A row has a leverage of 1, as the only one in its category does, so HC3 is not "
                'defined. Use kind="hc1", or merge that category.'
            )
        return values[:, :-1] / room

    def check_rows(self, workers: Workers) -> None:
        if not self.estimate.fits(self.independent_rows(workers)):
            raise changed_rows()

    def dropped(self) -> tuple[str, ...]:
        return tuple(self.sample.names[j] for j in self.design.aliases or ())

    def notes(self) -> list[str]:
        notes = list(self.remarks)
        if self.sample.omitted:
            notes.append(f"Rows omitted for missing values: {self.sample.omitted:,}.")
        if self.design.aliases:
            notes.append(f"Dropped as redundant: {listing(self.dropped())}.")
        return notes
