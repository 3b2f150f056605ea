"""Mardia's tests of multivariate normality."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._data.runs import slices, weights_or_ones
from .._data.sample import Sample
from .._model.api import is_fit
from .._model.builtin import BuiltInModel
from .._model.predict import linear_predictor, predictors
from .._utils.distributions import chi_square_pvalue, two_sided_pvalues
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.text import Printable, Summary, format_pvalue
from .._utils.validation import Floats
from ._fits import read_fit
from ._inputs import read_responses
from ._multivariate import MultivariateFit
from ._regularize import is_ill_conditioned
from ._root import shared_root

# The third moments of so many variables take 64 MB.
_MOST_VARIABLES = 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MardiaResult(Printable):
    """The outcome of `mardia`.

    Attributes
    ----------
    skewness, kurtosis : float
        Mardia's measures, which for p normal variables tend to 0 and p (p + 2).
    skewness_statistic, skewness_pvalue : float
        ``nobs skewness / 6``, and its p-value as a chi-square with `df` degrees of freedom.
    df : int
    kurtosis_statistic, kurtosis_pvalue : float
        A z, positive for heavy tails, and its p-value on both sides.
    nobs : int
    """

    skewness: float
    skewness_statistic: float
    df: int
    skewness_pvalue: float
    kurtosis: float
    kurtosis_statistic: float
    kurtosis_pvalue: float
    nobs: int

    def _summary(self) -> Summary:
        skew = f"{self.skewness:.3f}", f"{self.skewness_statistic:.3f}", str(self.df)
        tails = f"{self.kurtosis:.3f}", f"{self.kurtosis_statistic:.3f}", ""
        table = [
            ("test", "measure", "statistic", "df", "p-value"),
            ("skewness", *skew, format_pvalue(self.skewness_pvalue)),
            ("kurtosis", *tails, format_pvalue(self.kurtosis_pvalue)),
        ]
        title = "Null hypothesis: the variables are jointly normal."
        return Summary(title, table, [f"n = {self.nobs:,}."])


def mardia(Y: Any, *, ddof: int = 0, nan_policy: str = "raise") -> MardiaResult:
    """Test whether some variables, or a fit's residuals, have a normal skewness and kurtosis.

    Both references are for large samples: below a few hundred rows the tests reject too seldom.

    Parameters
    ----------
    Y : array_like, data frame, MultivariateFit or Gaussian gimt.Fit
        One column for each variable.
    ddof : {0, 1}
        The covariance has the divisor ``nobs - ddof``. Mardia takes 0, and Bozdogan and Howe 1.
    nan_policy : {"raise", "omit"}

    Returns
    -------
    MardiaResult

    Examples
    --------
    >>> errors = gimt.selection.power_exponential(1000, np.eye(2), beta=0.5, rng=0)
    >>> gimt.selection.mardia(errors).kurtosis_pvalue < 0.001
    True
    """
    if not isinstance(ddof, int | np.integer) or ddof not in (0, 1):
        raise InputError(f"ddof must be 0 or 1; got {ddof!r}.")
    values, sample = _read(Y, nan_policy)
    values, sample = sample.counted(values), sample.map_rows(sample.counted)
    n, p = sample.nobs, values.shape[1]
    if n <= p or p > _MOST_VARIABLES:
        raise InputError(
            f"Y has {n:,} rows for {p:,} variables. The tests need more rows than variables, and "
            f"take at most {_MOST_VARIABLES} of those."
        )
    root = shared_root(list(values.T), sample)
    upper = root[:, 1:].T
    if not upper.any(axis=0).all() or is_ill_conditioned(upper):
        raise InfeasibleTestError(
            "A variable is constant or follows from the others, so their covariance has no "
            "inverse. Leave it out."
        )
    u = linalg.solve_triangular(upper, (values - root[:, 0]).T, trans="T").T
    u *= math.sqrt((n - ddof) / n)
    weights = weights_or_ones(sample.weights, len(u))

    # The double sum over rows of (u_i'u_j)^3 is the sum of the squared third moments.
    third = np.zeros((p, p * p))
    for rows in slices(len(u), p * p):
        products = (u[rows, :, None] * u[rows, None, :]).reshape(-1, p * p)
        third += (u[rows].T * weights[rows]) @ products
    skewness, df = float(np.sum((third / n) ** 2)), p * (p + 1) * (p + 2) // 6
    kurtosis = float(weights @ np.sum(u * u, axis=1) ** 2) / n
    z = (kurtosis - p * (p + 2)) / math.sqrt(8 * p * (p + 2) / n)
    return MardiaResult(
        skewness=skewness,
        skewness_statistic=n * skewness / 6,
        df=df,
        skewness_pvalue=chi_square_pvalue(n * skewness / 6, df),
        kurtosis=kurtosis,
        kurtosis_statistic=z,
        kurtosis_pvalue=float(two_sided_pvalues(z)),
        nobs=n,
    )


def _read(Y: Any, nan_policy: str) -> tuple[Floats, Sample]:
    if isinstance(Y, MultivariateFit):
        return Y.residuals, Y._rows.data.sample
    if not is_fit(Y):
        sample, responses = read_responses(None, Y, {}, nan_policy)
        return np.column_stack(list(responses.values())).astype(np.float64), sample
    model = read_fit(Y, "Y", "mardia")
    if not isinstance(model, BuiltInModel) or not model.sample.family.least_squares:
        raise InputError("Only a Gaussian fit has residuals that could be normal.")
    errors = model.sample.y - linear_predictor(model)
    if model.sample.submodels:  # each has a variance of its own
        errors /= np.sqrt(predictors(model)[:, 1])
    return errors[:, None], model.sample
