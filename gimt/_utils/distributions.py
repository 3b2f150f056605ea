"""The laws that statistics are referred to: their tails and their quantiles."""

import math
from typing import Any

import numpy as np
from scipy import special

from .. import _core
from .validation import Floats, check_between


def chi_square_pvalue(statistic: float, df: float) -> float:
    pvalue = _core.chi_square_tail(statistic, df)
    return float(special.chdtrc(df, statistic)) if math.isnan(pvalue) else pvalue


def chi_square_pvalues(statistic: Any, df: Any) -> Floats:
    statistic = np.asarray(statistic)
    df = np.broadcast_to(df, statistic.shape) if np.shape(df) != statistic.shape else np.asarray(df)
    pvalues = _core.chi_square_tails(statistic.ravel(), df.ravel()).reshape(statistic.shape)
    if not _core.surely_finite(pvalues):
        rest = np.isnan(pvalues)
        pvalues[rest] = special.chdtrc(df[rest], statistic[rest])
    return pvalues


def two_sided_pvalues(z: Any, df: Any = math.inf) -> Floats:
    """Two-sided p-values by Student's t, or without `df` by the normal."""
    tail = special.ndtr(-np.abs(z)) if np.all(df == math.inf) else special.stdtr(df, -np.abs(z))
    return np.asarray(2 * tail, np.float64)


def reach(confidence_level: object, df: float = math.inf) -> float:
    """How many standard errors a two-sided interval reaches."""
    share = (1 + check_between("confidence_level", confidence_level, 0, 1)) / 2
    return float(special.ndtri(share) if df == math.inf else special.stdtrit(df, share))


def asymptotic_pvalues(reference: str, statistic: Any, df: Any) -> Floats:
    """P-values by the named law. "largest" is that of the largest of `df` chi-squares on 1 df."""
    if reference == "chi-square":
        return chi_square_pvalues(statistic, df)
    if reference == "normal":
        return two_sided_pvalues(statistic)
    # Sidak's bound, which holds for jointly normal scores however they are correlated.
    single = chi_square_pvalues(statistic, 1)
    return np.asarray(-special.expm1(df * special.log1p(-single)), np.float64)
