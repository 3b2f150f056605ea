"""`gimt.check`."""

from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from .._model.api import TestOptions
from .._utils.validation import Seed
from .examine import MAX_WORK, examine, read_request, write_report
from .report.report import Report


def check(
    X: Any,
    y: ArrayLike | None = None,
    *,
    features: Any = None,
    n_resamples: int | Literal["auto"] | None = "auto",
    rng: Seed = None,
    level: float = 0.05,
    max_work: float = MAX_WORK,
    **options: Unpack[TestOptions],
) -> Report:
    """Is the model wrong, in which part, by how much, and what would cure it?

    The verdict weighs score tests for hundreds of candidate cures, and gives a share to the
    information matrix tests. After a rejection the leading cures are refitted and ranked.

    Parameters
    ----------
    X, y, **options
        As in `gimt.log_eigenspectrum`: data, a formula, a fit or a statsmodels result.
    features : data frame, mapping, array or sequence of str, optional
        Columns outside the model, which a cure may use. Beside a formula they can be names of the
        columns of `data`.
    n_resamples : "auto", int or None
        The samples of the tests' bootstrap, and the draws that calibrate the candidates. With
        ``"auto"`` there are 999 draws, and a bootstrap of 149 where that is quick. With None
        there is no bootstrap, and the result is the same at every call.
    rng : int or numpy.random.Generator, optional
    level : float
        Of the verdict, and the family-wise one of the cures.
    max_work : float
        Above this work the tests have no bootstrap, and the report says so; with ``"auto"``,
        above a fiftieth of it. For n rows and k parameters the work is ``n k**2 + k**6 / 200``, or
        ``10 n k**3`` for a model that is no built-in family. A row counts as 20 where the
        expectations are sums over y, as in a negative binomial or an ordinal model. ``math.inf``
        always bootstraps.

    Returns
    -------
    Report

    Raises
    ------
    InfeasibleTestError
        If there is nothing to test, as in a saturated binary model.

    See Also
    --------
    mend : Follow the cures until the model passes.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> report = gimt.check(cohort.wrong, cohort.y, rng=0)
    >>> report.rejected, report.cures[0].kind, report.cures[0].variables
    (True, 'step', ('age',))
    """
    request = read_request(X, y, features, n_resamples, rng, level, max_work, options)
    return write_report(request, examine(request, request.start), request.fit)
