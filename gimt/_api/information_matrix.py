"""The information matrix tests. Each states its hypothesis, and `fit_and_test` does the rest."""

from collections.abc import Callable
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._inference.classical import AdjustedClassical, Classical
from .._inference.generalized import Generalized
from .._inference.registry import Tests, read_tests
from .._inference.spectrum import (
    LogDeterminant,
    LogEigenspectrum,
    LogGaic,
    LogGeneralizedVariance,
    LogTrace,
    RobustLogGaic,
)
from .._model.api import TestOptions
from .._resampling.bootstrap import Resamples
from .._utils.results import BatteryResult, TestResult
from .._utils.validation import Floats, Seed
from .common import fit_and_test, run_one
from .docstrings import documented


class _Default(str):
    """A default that can be told from the same word when the caller gives it."""


_NOT_GIVEN = _Default("hessian")


@documented
def log_eigenspectrum(
    X: Any,
    y: ArrayLike | None = None,
    *,
    method: str = "wald",
    covariance: str = _NOT_GIVEN,
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Test whether a model is wrong, by the eigenvalues of its two information matrices.

    In a correct model the mean Hessian of the loss, A, equals the mean outer product of its
    gradient, B. This tests ``log(b[j] / a[j]) = 0`` for their k eigenvalues in ascending
    order, on k degrees of freedom. Eigenvalues depend on the units of X, and so does the test.

    Parameters
    ----------
    {data}
    method : {"wald", "score"}
        The first is the paper's form. The score form tests ``e[j]'(B - A) e[j] / a[j] = 0`` for
        the eigenvectors of A, with the expected covariance. It holds its level far better in small,
        rare or skewed data. It needs a built-in family and independent rows.
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> statistic, pvalue = gimt.log_eigenspectrum(cohort.wrong, cohort.y)
    >>> pvalue < 0.001
    True
    """
    given = None if covariance is _NOT_GIVEN else covariance
    test = LogEigenspectrum(given, derivative, standardize, method)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def log_determinant(
    X: Any,
    y: ArrayLike | None = None,
    *,
    covariance: str = "hessian",
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Test ``log det(inv(A) B) = 0``, on one degree of freedom.

    It weighs every direction alike, and does not depend on the units of X.

    Parameters
    ----------
    {data}
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.log_determinant(cohort.right, cohort.y).df
    1
    """
    test = LogDeterminant(covariance, derivative, standardize)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def log_trace(
    X: Any,
    y: ArrayLike | None = None,
    *,
    covariance: str = "hessian",
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Test ``log tr inv(A) = log tr inv(B)``, on one degree of freedom.

    It looks mostly at the least precise coefficients, and so depends on the units of X.

    Parameters
    ----------
    {data}
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.log_trace(cohort.right, cohort.y).df
    1
    """
    test = LogTrace(covariance, derivative, standardize)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def log_generalized_variance(
    X: Any,
    y: ArrayLike | None = None,
    *,
    covariance: str = "hessian",
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Test the hypotheses of `log_determinant` and `log_trace` together.

    Parameters
    ----------
    {data}
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.log_generalized_variance(cohort.right, cohort.y).df
    2
    """
    test = LogGeneralizedVariance(covariance, derivative, standardize)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def log_gaic(
    X: Any,
    y: ArrayLike | None = None,
    *,
    covariance: str = "hessian",
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Test ``log mean(b[j] / a[j]) = 0`` over the eigenvalues of B and A.

    It has one degree of freedom, and depends on the units of X. `robust_log_gaic` does not.

    Parameters
    ----------
    {data}
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.log_gaic(cohort.right, cohort.y).df
    1
    """
    test = LogGaic(covariance, derivative, standardize)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def robust_log_gaic(
    X: Any,
    y: ArrayLike | None = None,
    *,
    covariance: str = "hessian",
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Test ``log(tr(inv(A) B) / k) = 0``: that the GAIC's penalty is the AIC's.

    It has one degree of freedom, and does not depend on the units of X. Golden, Henley, White
    and Kashner added it to their family of tests in 2016.

    Parameters
    ----------
    {data}
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.robust_log_gaic(cohort.right, cohort.y).df
    1
    """
    test = RobustLogGaic(covariance, derivative, standardize)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def classical(
    X: Any,
    y: ArrayLike | None = None,
    *,
    selection: ArrayLike | str | None = None,
    covariance: str | None = None,
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """White's information matrix test of ``S vech(A - B) = 0``.

    It refuses a singular covariance, which any 0/1 column beside a constant gives the full
    test. `adjusted_classical` is the same test without that limit.

    Parameters
    ----------
    {data}
    selection : array_like or "diagonal", optional
        S, with ``k (k + 1) / 2`` columns. ``vech`` runs down the columns of the lower
        triangle, in the order of ``fit.names``. The default tests every entry.
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.classical(cohort.wrong, cohort.y, selection="diagonal").df
    7
    """
    test = Classical(covariance, derivative, standardize, selection)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def adjusted_classical(
    X: Any,
    y: ArrayLike | None = None,
    *,
    selection: ArrayLike | str | None = None,
    max_condition: float | None = None,
    covariance: str | None = None,
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """White's test of ``S vech(A - B) = 0``, in the directions in which it can vary.

    The degrees of freedom are the rank of the covariance. The full test does not depend on
    the units of X. With the default covariance it is Orme's statistic for the logit.

    Parameters
    ----------
    {data}
    selection : array_like or "diagonal", optional
        S, with ``k (k + 1) / 2`` columns. ``vech`` runs down the columns of the lower
        triangle, in the order of ``fit.names``. The default tests every entry.
    max_condition : float, optional
        Also drop the directions whose variance, in the units of X, is below the largest over
        this. ``covariance="hessian", max_condition=100`` gives about the paper's level.
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.adjusted_classical(cohort.right, cohort.y).df
    20
    """
    test = AdjustedClassical(covariance, derivative, standardize, selection, max_condition)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def generalized(
    X: Any,
    y: ArrayLike | None = None,
    *,
    hypothesis: Callable[[Floats, Floats], ArrayLike],
    jacobian: Callable[[Floats, Floats], tuple[ArrayLike, ArrayLike]] | None = None,
    covariance: str = "hessian",
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Test your own function of A and B.

    Parameters
    ----------
    {data}
    hypothesis : callable
        ``hypothesis(A, B)`` returns r numbers. It must be smooth, be zero whenever A equals B,
        and have a derivative there that is not zero: a distance or a square will not do.
    jacobian : callable, optional
        ``jacobian(A, B)`` returns ``(ds/dA, ds/dB)``, each of shape (r, k, k), or (k, k) where
        r is 1. The default is central differences, at ``4 k (k + 1)`` calls of `hypothesis`.
    {options}

    {returns}

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> def first_variance(A, B):
    ...     return np.log(np.linalg.inv(A)[1, 1] / np.linalg.inv(B)[1, 1])
    >>> gimt.generalized(cohort.right, cohort.y, hypothesis=first_variance).df
    1
    """
    test = Generalized(covariance, derivative, standardize, hypothesis, jacobian)
    return run_one(test, X, y, n_resamples, rng, options)


@documented
def battery(
    X: Any,
    y: ArrayLike | None = None,
    *,
    tests: Tests = None,
    method: str = "wald",
    covariance: str | None = None,
    derivative: str = "analytic",
    standardize: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> BatteryResult:
    """Run several tests on one fit, sharing their passes over the rows.

    Parameters
    ----------
    {data}
    tests : sequence of str or mapping, optional
        The tests by name; by default the six of Golden et al. Those of `gimt.gof` count too,
        and have no use for `covariance`, `derivative` or `standardize`. A mapping leads from a
        label to that test's own options, with its name under ``"test"`` unless the label is the
        name.
    method : {"wald", "score"}
        The form of `log_eigenspectrum`.
    {options}

    Returns
    -------
    BatteryResult
        A dictionary of `TestResult`, by name or label. The p-values are not adjusted for
        their number.

    {golden}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.battery(cohort.right, cohort.y)["log_eigenspectrum"].df
    7
    >>> paper = {"test": "adjusted_classical", "covariance": "hessian", "max_condition": 100}
    >>> list(gimt.battery(cohort.right, cohort.y, tests={"paper": paper, "log_trace": {}}))
    ['paper', 'log_trace']
    """
    chosen = read_tests(
        tests, method=method, covariance=covariance, derivative=derivative, standardize=standardize
    )
    return BatteryResult(fit_and_test(X, y, chosen, n_resamples, rng, options))
