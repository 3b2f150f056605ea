"""A GLM of statsmodels that is no built-in family: one with another link, or a given variance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ...._utils.validation import Floats
from ...predict import read_new_rows


@dataclass(frozen=True, eq=False)
class Glm:
    endog: Floats  # counts, if there are `sizes`
    exog: Floats
    names: list[str]
    offset: Floats | None
    sizes: Floats | None  # the trials or the exposure
    family: Any  # statsmodels', or None for least squares
    variance: float | None  # of a normal y

    def mean(self, params: Floats, exog: Floats, offset: Floats | None) -> Floats:
        eta = exog @ params + (0 if offset is None else offset)
        return np.asarray(eta if self.family is None else self.family.link.inverse(eta))

    def loglik(self, params: Floats) -> Floats:
        y, mean = self.endog, self.mean(params, self.exog, self.offset)
        sizes = 1 if self.sizes is None else self.sizes
        if self.variance is not None:
            return np.asarray(
                -((y - mean) ** 2 / self.variance + np.log(2 * np.pi * self.variance)) / 2
            )
        if type(self.family).__name__ != "Binomial":
            return np.asarray(self.family.loglike_obs(y, sizes * mean))
        # The family's own would take the trials of the last model that was made with it.
        ways = -special.betaln(y + 1, sizes - y + 1) - np.log(sizes + 1)
        return np.asarray(ways + special.xlogy(y, mean) + special.xlog1py(sizes - y, -mean))

    def redraw(self, params: Floats, rng: np.random.Generator) -> "Glm":
        assert self.variance is not None
        mean = self.mean(params, self.exog, self.offset)
        return replace(self, endog=rng.normal(mean, np.sqrt(self.variance)))

    def predict(self, params: Floats, X: Any, parts: dict[str, Any]) -> Floats:
        if X is None:
            return self.mean(params, self.exog, self.offset)
        fitted = () if self.offset is None else ("offset",)
        table, offset = read_new_rows(X, parts, self.names, True, None, fitted)
        return self.mean(params, np.column_stack(table.columns), offset)
