"""The asymptotic laws of the tests' statistics."""

from typing import Any

import numpy as np
from scipy import special

from ._options import Floats


def asymptotic_pvalues(reference: str, statistic: Any, df: Any) -> Floats:
    """For "largest", the statistic is the largest of `df` chi-squares on one degree each."""
    if reference == "chi-square":
        return np.asarray(special.chdtrc(df, statistic), np.float64)
    if reference == "normal":
        return np.asarray(2 * special.ndtr(-np.abs(statistic)), np.float64)
    # Sidak's bound, which holds for jointly normal scores however they are correlated.
    return np.asarray(-special.expm1(df * special.log1p(-special.chdtrc(1, statistic))), np.float64)
