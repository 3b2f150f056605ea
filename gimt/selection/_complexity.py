"""The nine criteria, as functions of five numbers, and those numbers for one fit."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._utils.linalg import root_of
from .._utils.validation import Floats
from ._regularize import MAX_CONDITION, mend


class Ingredients(NamedTuple):
    """Numbers, or arrays with one entry for each subset. The first four are the core's."""

    deviance: Any
    plain: Any  # C1(F)
    robust: Any  # C1(C)
    t: Any  # tr(inv(F) C)
    m: Any  # the number of parameters


PENALTIES: dict[str, Callable[[Ingredients, float], Any]] = {
    "aic": lambda of, log_n: 2 * of.m,
    "bic": lambda of, log_n: log_n * of.m,
    "gaic": lambda of, log_n: 2 * of.t,
    "icomp": lambda of, log_n: 2 * of.plain,
    "icomp_peu": lambda of, log_n: of.m + 2 * of.plain,
    "icomp_peu_ln": lambda of, log_n: of.m + log_n * of.plain,
    "icomp_misp": lambda of, log_n: 2 * of.robust,
    "icomp_misp_peu": lambda of, log_n: of.t + 2 * of.robust,
    "icomp_misp_peu_ln": lambda of, log_n: of.t + log_n * of.robust,
}

UNITS_NOTE = "ICOMP depends on the units of the data, and on where each column has its zero."


def reads_sandwich(criterion: str) -> bool:
    return criterion == "gaic" or "misp" in criterion


def score(criterion: str, of: Ingredients, nobs: int) -> Any:
    return of.deviance + PENALTIES[criterion](of, math.log(nobs))


class Information(NamedTuple):
    """With M the `root`, n F = M'M and n C = M' opg M. So `opg` is B where A = I."""

    deviance: float
    root: Floats
    opg: Floats
    nobs: int
    held: int = 0  # further parameters, which lie at an edge: they count, but have no variance

    def singular(self) -> bool:
        """The paper's rule for C, taken relative to F, which frees it of the units."""
        values = np.linalg.eigvalsh(self.opg)
        return bool(len(values)) and not values[0] * MAX_CONDITION > max(values[-1], 1)

    def ingredients(self, regularizer: str | None) -> Ingredients:
        """Without a `regularizer`, C1(C) is left out."""
        m = len(self.root)
        if m == 0:
            return Ingredients(self.deviance, 0.0, 0.0, 0.0, 0)
        log_f = 2 * np.linalg.slogdet(self.root)[1]
        plain, robust = _core.complexity(np.sum(self.root**2), log_f, m), math.nan
        if regularizer is not None:
            meat = root_of(self.opg)
            if self.singular():
                meat = mend(meat, self.nobs, regularizer, "The sandwich covariance")
            log_c = log_f + 2 * np.linalg.slogdet(meat)[1]
            robust = _core.complexity(np.sum((meat @ self.root) ** 2), log_c, m)
        return Ingredients(
            self.deviance, plain, robust, float(self.opg.trace()) + self.held, m + self.held
        )
