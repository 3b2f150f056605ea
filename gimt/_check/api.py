"""`gimt.check`."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._dispatch import TestOptions
from .._errors import InfeasibleTestError
from .._fitting import get_model
from .._model.base import FROZEN_NOTE, BaseModel
from .._model.fit import make_fit
from .._model.general import GeneralModel
from .._model.inference import stderr_ratio
from .._model.model import Model
from .._montecarlo.bootstrap import calibrate_results, draw_null
from .._montecarlo.runner import Outcome, describe_failures, read_settings
from .._options import Seed, as_number, check_between, check_count
from .._result import BatteryResult, TestResult
from .._suite.plan import run_tests
from .choose import choose_tests, deciding
from .report import Report
from .suggest import Adviser, Suggestion
from .verdict import combine_by_bootstrap, combine_in_large_samples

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
        that is no built-in family. ``math.inf`` always bootstraps.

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
    return run_check(X, y, n_resamples, rng, level, max_work, options, "row {}".format)


def run_check(
    X: Any,
    y: Any,
    n_resamples: int | None,
    rng: Seed,
    level: float,
    max_work: float,
    options: Mapping[str, Any],
    locate: Callable[[int], str],
) -> Report:
    options, level = dict(options), check_between("level", level, 0, 1)
    unlimited = as_number(max_work) == math.inf
    max_work = math.inf if unlimited else check_between("max_work", max_work, 0)
    count = 1 if n_resamples is None else check_count("n_resamples", n_resamples)
    settings = read_settings(
        count, rng, options.pop("workers", None), options.pop("progress", None)
    )
    workers = settings.workers
    model = get_model(X, y, workers, None, options)

    specs, skipped = choose_tests(model)
    why_not = "n_resamples is None" if n_resamples is None else _why_no_bootstrap(model, max_work)
    results = run_tests(model, specs, workers, asymptotic=bool(why_not), skipped=skipped)
    if not results:
        raise InfeasibleTestError(next(iter(skipped.values())))
    specs = {label: specs[label] for label in results}
    null = None
    if not why_not:
        try:
            null = draw_null(model, specs, settings)
        except InfeasibleTestError:
            why_not = "nearly every bootstrap sample failed"
            results = run_tests(model, specs, workers)

    chosen = deciding(list(results))
    if null is None:
        chosen, pvalue, notes = _large_sample_verdict(results, chosen, why_not)
        shown = results
    else:
        columns = [list(results).index(label) for label in chosen]
        observed = [results[label].pvalue for label in chosen]
        pvalue = combine_by_bootstrap(observed, null.pvalues[:, columns])
        shown, notes = calibrate_results(results, null), _bootstrap_notes(null, len(chosen), level)

    rejected, shift = pvalue <= level, None
    suggestions: tuple[Suggestion, ...] = ()
    if isinstance(model, Model) and not model.clusters:
        adviser = Adviser(model, specs, results, null, level, workers, locate)
        suggestions, shift = adviser.advise(rejected)
        if rejected and model.design.carrier < 0:
            notes.append("The model has no constant, which may be all that it lacks.")
    elif rejected:
        notes.append("Suggestions need a built-in family and independent rows.")
    for reason in dict.fromkeys(skipped.values()):
        labels = ", ".join(label for label in skipped if skipped[label] == reason)
        notes.append(f"Skipped {labels}. {reason}")
    return Report(
        pvalue=pvalue,
        rejected=rejected,
        level=level,
        n_resamples=None if null is None else settings.replicates,
        deciding=tuple(chosen),
        shift=shift,
        stderr_ratio=stderr_ratio(model),
        suggestions=suggestions,
        tests=BatteryResult(shown),
        fit=make_fit(model, workers),
        nobs=model.nobs,
        notes=(*model.notes(), *[FROZEN_NOTE] * model.estimate.frozen, *notes),
    )


def _why_no_bootstrap(model: BaseModel, max_work: float) -> str:
    n, k = model.nobs, model.estimate.k
    if model.clusters:
        return "the bootstrap cannot draw clustered rows"
    if isinstance(model, Model) and (split := model.sample.split) and split.remote:
        return "the bootstrap needs all rows in one place, and these are in Dask"
    if isinstance(model, GeneralModel):
        if model.simulator is None:
            return "there is no way to simulate y from this model"
        work = 10.0 * n * k**3
    else:
        work = (model.length if model.estimate.bernoulli else n) * k**2 + k**6 / 200
    if work > max_work:
        return f"the bootstrap's work, {work:.2g}, is above the limit of {max_work:.2g}"
    return ""


def _large_sample_verdict(
    results: Mapping[str, TestResult], chosen: list[str], why: str
) -> tuple[list[str], float, list[str]]:
    """Tests that doubt their own reference have no say, unless all do."""
    notes = [f"The calibration is for large samples, since {why}."]
    sound = [label for label in chosen if not any("is thin" in n for n in results[label].notes)]
    if not sound:
        notes.append("The sample is thin for that calibration: the p-value may be too small.")
        sound = [min(chosen, key=lambda label: results[label].df or 1)]
    if results[sound[0]].derivative == "lancaster-chesher":
        notes.append("Without third derivatives, the tests reject true models too often.")
    return sound, combine_in_large_samples([results[label].pvalue for label in sound]), notes


def _bootstrap_notes(null: Outcome, tests: int, level: float) -> list[str]:
    notes = []
    # Each test has a most extreme replicate, which can tie with data that only one test rejects.
    if (1 + len(null.pvalues)) * level < tests:
        notes.append(
            f"With so few resamples even a clear misfit may not reach p = {level:g}: raise "
            f"n_resamples to {np.ceil(tests / level):,.0f} or more."
        )
    if null.batch.failures.any():
        failures = describe_failures(null.batch.failures)
        notes.append(f"Bootstrap samples that failed were replaced ({failures}).")
    return notes
