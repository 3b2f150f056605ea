"""The goodness-of-fit tests. Each states its hypothesis, and `fit_and_test` does the rest."""

from typing import Any, Unpack, cast

from numpy.typing import ArrayLike

from .._inference.curves import LinkTest, OsiusRojek, Spiegelhalter, Stukel, SumOfSquares
from .._inference.frozen_coefficients import FrozenCoefficients
from .._inference.hosmer_lemeshow import HosmerLemeshow, HosmerLemeshowResult
from .._inference.orme import Orme
from .._inference.term_scores import TermScores, TermScoresResult
from .._model.api import TestOptions
from .._resampling.bootstrap import Resamples
from .._utils.results import TestResult
from .._utils.validation import Seed
from .common import run_one
from .docstrings import documented


@documented
def osius_rojek(
    X: Any,
    y: ArrayLike | None = None,
    *,
    center: str = "n",
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Osius and Rojek's z for Pearson's chi-square on ungrouped rows.

    It weighs most the rows whose probabilities are near 0 or 1. `discrepancy` is the mean
    squared Pearson residual, less its centre.

    Parameters
    ----------
    {data}
    center : {"n", "n-k"}
        What to subtract from Pearson's sum. ``"n-k"`` is the form in Nygaard's thesis, and
        rejects most true models whose probabilities all lie near one half. A frozen fit has
        estimated nothing, so for it the two are the same.
    {resampling}

    {returns}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> z, pvalue = gimt.gof.osius_rojek(cohort.right, cohort.y)
    >>> pvalue > 0.05
    True
    """
    return run_one(OsiusRojek(center), X, y, n_resamples, rng, options)


@documented
def sum_of_squares(
    X: Any,
    y: ArrayLike | None = None,
    *,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Copas's unweighted sum of squares, as a z.

    It compares ``sum((y - p)**2)`` with ``sum(p * (1 - p))``. `discrepancy` is their difference
    over the number of rows.

    Parameters
    ----------
    {data}
    {resampling}

    {returns}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.gof.sum_of_squares(cohort.right, cohort.y).df is None
    True
    """
    return run_one(SumOfSquares(), X, y, n_resamples, rng, options)


@documented
def spiegelhalter(
    X: Any,
    y: ArrayLike | None = None,
    *,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Spiegelhalter's z: is the Brier score what the probabilities themselves imply?

    It is meant for frozen coefficients on new rows. His variance is far too large for a model
    fitted to the same rows, so there this allows for the fit, and equals `sum_of_squares`.
    `discrepancy` is the Brier score less its expectation.

    Parameters
    ----------
    {data}
    {resampling}

    {returns}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> published = 1.3 * gimt.fit(cohort.right, cohort.y).params
    >>> gimt.gof.spiegelhalter(cohort.right, cohort.y, params=published).pvalue < 0.001
    True
    """
    return run_one(Spiegelhalter(), X, y, n_resamples, rng, options)


@documented
def stukel(
    X: Any,
    y: ArrayLike | None = None,
    *,
    method: str = "score",
    min_share: float = 0.0,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Stukel's test of the link: is either tail longer or shorter than the model's?

    It adds ``eta**2 / 2`` where the linear predictor is at least 0, and ``-eta**2 / 2`` where
    it is below. That makes 2 degrees of freedom, or 1 if only one side has rows. `discrepancy`
    holds their two coefficients after one Newton step: above 0 means a shorter tail.

    Parameters
    ----------
    {data}
    method : {"score", "lr"}
        The score test, or the likelihood ratio of a second fit. The second rejects somewhat too
        often in small samples. If the added columns separate y, it takes the ratio's supremum.
    min_share : float
        Leave out a tail that has less than this share of the rows. With ``method="lr"``, 0 and
        0.1 give LRT1 and LRT2 of Nygaard's thesis.
    {resampling}

    {returns}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.gof.stukel(cohort.right, cohort.y).df
    2
    """
    return run_one(Stukel(method, min_share), X, y, n_resamples, rng, options)


@documented
def link_test(
    X: Any,
    y: ArrayLike | None = None,
    *,
    method: str = "score",
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Pregibon's link test: does the square of the linear predictor belong in the model?

    The square is added beside all the model's columns, on one degree of freedom. `discrepancy`
    is its coefficient after one Newton step. It serves every built-in family; for the Gaussian
    it is Ramsey's RESET, and leaves any offset out of the square.

    Parameters
    ----------
    {data}
    method : {"score", "lr"}
        The score test, or the likelihood ratio of a second fit. The second rejects somewhat too
        often in small samples. If the added columns separate y, it takes the ratio's supremum.
    {resampling}

    {returns}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.gof.link_test(cohort.wrong, cohort.y).df
    1
    """
    return run_one(LinkTest(method), X, y, n_resamples, rng, options)


@documented
def orme(
    X: Any,
    y: ArrayLike | None = None,
    *,
    scaled: bool = False,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """Orme's form of the information matrix test, IMT1.

    It is the score test for ``(1 - 2p) x[a] x[b]`` over all pairs of columns, on as many degrees
    of freedom as those have rank, and equals `gimt.adjusted_classical` with its defaults.
    `discrepancy` is ``vech(A - B)``.

    Parameters
    ----------
    {data}
    scaled : bool
        Divide by the mean squared Pearson residual, which gives IMT2.
    {resampling}

    {returns}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.gof.orme(cohort.right, cohort.y).df
    20
    """
    return run_one(Orme(scaled), X, y, n_resamples, rng, options)


@documented
def hosmer_lemeshow(
    X: Any,
    y: ArrayLike | None = None,
    *,
    n_groups: int = 10,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> HosmerLemeshowResult:
    """Hosmer and Lemeshow's test of observed against expected events, in groups of like risk.

    The cuts are the interpolated quantiles of the probabilities, closed on the right. So equal
    probabilities stay together, and the order of the rows plays no part. The degrees of freedom
    are the groups that hold rows, less 2 unless the fit is frozen. `discrepancy` is each
    group's observed rate less its expected one.

    Parameters
    ----------
    {data}
    n_groups : int
        The number of groups to aim for.
    {resampling}

    Returns
    -------
    HosmerLemeshowResult

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> result = gimt.gof.hosmer_lemeshow(cohort.wrong, cohort.y)
    >>> result.n_groups, result.df
    (10, 8)
    """
    return cast(
        HosmerLemeshowResult, run_one(HosmerLemeshow(n_groups), X, y, n_resamples, rng, options)
    )


@documented
def term_scores(
    X: Any,
    y: ArrayLike | None = None,
    *,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TermScoresResult:
    """Find a missing square or product: one score test for each, with a family-wise p-value.

    The statistic is the largest of the terms' chi-squares, and `df` is the number of terms. The
    p-values are adjusted by Sidak's bound, or with `n_resamples` by the bootstrap of that
    largest statistic. A frozen model is fitted again first, so that miscalibration does not
    pass for a term. `discrepancy` holds the terms' coefficients, strongest term first. It
    serves every built-in family.

    Parameters
    ----------
    {data}
    {resampling}

    Returns
    -------
    TermScoresResult

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.gof.term_scores(cohort.wrong, cohort.y).terms[0].term
    'age^2'
    """
    return cast(TermScoresResult, run_one(TermScores(), X, y, n_resamples, rng, options))


@documented
def frozen_coefficients(
    X: Any,
    y: ArrayLike | None = None,
    *,
    n_resamples: Resamples = None,
    rng: Seed = None,
    **options: Unpack[TestOptions],
) -> TestResult:
    """The score test that frozen coefficients are still right, for any built-in family.

    It has one degree of freedom for each. `discrepancy` is one Newton step from them toward the
    estimate on these rows.

    Parameters
    ----------
    {data}
    {resampling}

    {returns}

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.gof.frozen_coefficients(cohort.right, cohort.y, params=cohort.params).df
    7
    """
    return run_one(FrozenCoefficients(), X, y, n_resamples, rng, options)
