"""`gimt.check`."""

import math
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._model.api import TestOptions, as_model
from .._model.base import FROZEN_NOTE
from .._model.covariance import stderr_ratio
from .._model.fit import make_fit
from .._model.reliability import without_blind
from .._resampling.bootstrap import bootstrap_settings
from .._utils.parallel import check_workers
from .._utils.results import BatteryResult
from .._utils.validation import Seed, as_number, check_between
from .advice import advise
from .evidence import gather_evidence
from .report import Report
from .verdict import reach_verdict

# About 100,000 rows of 7 columns, or 32 columns on a few rows.
MAX_WORK = 5e6


def check(
    X: Any,
    y: ArrayLike | None = None,
    *,
    n_resamples: int | None = 999,
    rng: Seed = None,
    level: float = 0.05,
    max_work: float = MAX_WORK,
    **options: Unpack[TestOptions],
) -> Report:
    """Is the model wrong, by how much, and what might mend it?

    Every test that applies runs on one parametric bootstrap, and the verdict combines a few of
    them into one p-value that holds its level.

    Parameters
    ----------
    X, y, **options
        As in `gimt.log_eigenspectrum`: data, a formula, a fit or a statsmodels result.
    n_resamples : int or None
        The bootstrap's samples. With None, the calibration is for large samples.
    rng : int or numpy.random.Generator, optional
    level : float
        Of the verdict, and the family-wise one of the suggestions.
    max_work : float
        Above this work the calibration is for large samples, and the report says so. For n
        rows and k parameters the work is ``n k**2 + k**6 / 200``, or ``10 n k**3`` for a model
        that is no built-in family. A row counts as 20 where the expectations are sums over y,
        as in a negative binomial or an ordinal model. ``math.inf`` always bootstraps.

    Returns
    -------
    Report

    Raises
    ------
    InfeasibleTestError
        If no test applies, as in a saturated binary model.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> report = gimt.check(cohort.wrong, cohort.y, rng=0)
    >>> report.pvalue, report.suggestions[0].term
    (0.001, 'age^2')
    """
    level = check_between("level", level, 0, 1)
    if as_number(max_work) != math.inf:
        max_work = check_between("max_work", max_work, 0)
    workers, progress = check_workers(options.pop("workers", None)), options.pop("progress", None)
    settings = bootstrap_settings(1 if n_resamples is None else n_resamples, rng, workers, progress)

    model = as_model(X, y, workers, None, options)
    evidence = gather_evidence(model, None if n_resamples is None else settings, max_work, workers)
    verdict = reach_verdict(evidence, level)
    rejected = verdict.pvalue <= level
    advice = advise(model, evidence, rejected, level, workers)

    fit = make_fit(model, workers)
    notes = [*fit.notes, *[FROZEN_NOTE] * model.estimate.frozen]
    return Report(
        pvalue=verdict.pvalue,
        rejected=rejected,
        level=level,
        n_resamples=evidence.n_resamples(),
        deciding=tuple(verdict.deciding),
        shift=advice.shift,
        stderr_ratio=without_blind(stderr_ratio(model), fit._reliability),
        suggestions=advice.suggestions,
        tests=BatteryResult(evidence.calibrated()),
        fit=fit,
        nobs=model.nobs,
        notes=(*notes, *verdict.notes, *advice.notes, *evidence.skipped_notes()),
    )
