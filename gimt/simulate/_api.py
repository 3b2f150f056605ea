"""The two ways to run a study."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._data.families import read_family
from .._data.submodels import own_columns, read_specs
from .._inference.base import adapt_tests, check_sizes
from .._inference.registry import Tests, read_tests
from .._model.estimate import fit_sample
from .._resampling.batch import Job
from .._resampling.checkpoint import Checkpoint
from .._resampling.compiled import PatternJob
from .._resampling.generated import Draw, DrawJob, FromDraw
from .._resampling.population import read_population
from .._resampling.runner import Settings, read_settings, run_job
from .._utils.errors import InputError
from .._utils.files import file_path
from .._utils.parallel import Workers
from .._utils.validation import Seed, check_count, check_flag
from ._identity import describe_parts, describe_study, digest
from ._study import Study, make_study


def resample(
    X: Any,
    mean: ArrayLike,
    *,
    n: int | None = None,
    replicates: int = 100_000,
    tests: Tests = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    method: str = "wald",
    covariance: str | None = None,
    derivative: str = "analytic",
    standardize: bool = False,
    family: str = "logit",
    submodels: Mapping[str, Any] | None = None,
    power: float | None = None,
    intercept: bool = True,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    zero: ArrayLike | None = None,
    params: ArrayLike | Mapping[str, float] | None = None,
) -> Study:
    """Draw rows from X and y from `mean`, fit a model on X, and test it; many times over.

    Where the model can reproduce `mean`, the rejection rates are the tests' levels. Where it
    cannot, they are their power. Binary rows that repeat are drawn as counts, so a replicate
    costs no more than its distinct rows do, whatever `n` is.

    Parameters
    ----------
    X : array_like or data frame
        The population of rows, with the columns of the model to fit.
    mean : array_like
        Each row's true mean, from which y is drawn by the law of `family`. With `trials`, the
        probability of an event in each. Where y has levels, a matrix with the probability of each
        level in a column.
    n : int, optional
        The rows in a sample, drawn with replacement. The default is as many as X has.
    replicates : int
        The samples to test. One that separates or is ill-conditioned is replaced, and counted
        in ``Study.failures``.
    tests : sequence of str or mapping, optional
        As in `gimt.battery`.
    rng : int or numpy.random.Generator, optional
        A seeded study is the same to the last bit for any `workers`.
    workers : int or concurrent.futures.Executor, optional
        A number of threads, an executor or a Dask client. The default uses every
        CPU that the process may.
    progress : bool, optional
        By default, long work shows a bar in a terminal or a notebook.
    checkpoint : path, optional
        A file in which to save progress every second. The same call resumes from it, to the
        result that it would have had without the break.
    method, covariance, derivative, standardize
        As in `gimt.battery`.
    family, submodels, power, intercept, offset, exposure, trials, params
        As in `gimt.fit`.
    variance : float or array_like, optional
        The true variance of y, for all rows or for each, in a family that has a parameter for it.
        A Gaussian's default is 1. With `trials`, it is that of the count of events.
    zero : float or array_like, optional
        The true probability of an extra zero, in a zero-inflated family. `mean` and `variance`
        include those zeros. The zero-inflated Poisson needs only one of `variance` and `zero`.
    weights : array_like, optional
        How often each row occurs in the population.

    Returns
    -------
    Study

    Raises
    ------
    InfeasibleTestError
        If nearly every sample fails.
    InputError
        If `checkpoint` is damaged or from another study. The file is left as it is.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> power = gimt.simulate.resample(cohort.wrong, cohort.mean, replicates=200, rng=0)
    >>> power.rejection_rate(0.05)["log_eigenspectrum"]
    1.0
    """
    chosen = read_tests(
        tests, method=method, covariance=covariance, derivative=derivative, standardize=standardize
    )
    settings = read_settings(check_count("replicates", replicates), rng, workers, progress)
    given = {"weights": weights, "offset": offset, "trials": trials, "variance": variance}
    given |= {"mean": mean, "exposure": exposure, "zero": zero}
    kind, specs = read_specs(read_family(family, power), submodels)
    population = read_population(X, kind, given, specs)
    n = check_count("n", population.patterns.weights.sum() if n is None else n)
    # The fit to the expected sample is where every replicate's fit starts.
    expected = population.expected_sample(n)
    model = fit_sample(expected, intercept, params, 1, partial(check_sizes, chosen))
    chosen = adapt_tests(chosen, model)
    names = population.names if population.named else None
    job = PatternJob(
        population.patterns,
        names,
        model.design.layout(expected),
        model.estimate,
        chosen,
        n,
        True,
        population.family,
        population.submodels,
        tabled=True,
    )
    store = None
    if checkpoint is not None:
        study = describe_study(
            chosen,
            settings,
            None if params is None else model.params(),  # in the order of the columns
            kind="resample",
            data=digest(job.patterns.identity(job.family)),
            n=job.n,
            family=family,
            intercept=bool(intercept),
            **describe_parts(
                kind, {r: len(own.names) for r, own in enumerate(job.submodels) if own}
            ),
        )
        store = Checkpoint(file_path("checkpoint", checkpoint), study)
        if (saved := store.load()) is not None:
            job = job._replace(tabled=saved.tabled)
    return _run(job, job.n, settings, store)


def generate(
    draw: Draw,
    *,
    n: int = 500,
    replicates: int = 1000,
    tests: Tests = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    method: str = "wald",
    covariance: str | None = None,
    derivative: str = "analytic",
    standardize: bool = False,
    family: str = "logit",
    submodels: Mapping[str, Any] | None = None,
    power: float | None = None,
    intercept: bool = True,
    params: ArrayLike | Mapping[str, float] | None = None,
    event: object = None,
) -> Study:
    """Fit and test a model on each of many samples from your own function.

    Parameters
    ----------
    draw : callable
        ``draw(n, rng)`` returns X and y, and if need be a dictionary with any of `weights`,
        `offset`, `exposure`, `trials`, `groups` and `submodels`. It must take all its randomness
        from `rng`, a `numpy.random.Generator`, for a seed or a checkpoint to mean anything.
    n : int
        Passed to `draw`.
    workers : int or concurrent.futures.Executor, optional
        The default is the calling thread, since threads do little for Python code. For speed
        pass a process pool, which needs a `draw` that can be pickled, or Dask's executor.
    replicates, tests, rng, progress, checkpoint, method, covariance, derivative, standardize
        As in `resample`.
    family, submodels, power, intercept, params, event
        As in `gimt.fit`.

    Returns
    -------
    Study

    Examples
    --------
    >>> def omitted_square(n, rng):
    ...     x = rng.normal(size=n)
    ...     return x, rng.logistic(size=n) < x + x**2 - 1
    >>> study = gimt.simulate.generate(omitted_square, n=500, replicates=100, rng=0)
    >>> study.rejection_rate(0.05)["adjusted_classical"]
    1.0
    """
    if not callable(draw):
        raise InputError(f"draw must be a function of (n, rng) that returns X, y; got {draw!r}.")
    chosen = read_tests(
        tests, method=method, covariance=covariance, derivative=derivative, standardize=standardize
    )
    settings = read_settings(check_count("replicates", replicates), rng, workers, progress)
    intercept = check_flag("intercept", intercept)
    n = check_count("n", n)
    kind = read_family(family, power)
    specs = read_specs(kind, submodels)[1]
    if own_columns(kind, specs):
        raise InputError("Here submodels names columns of X. Arrays must come from draw.")
    job = DrawJob(FromDraw(draw, n, kind, intercept, params, event, submodels), chosen)
    store = None
    if checkpoint is not None:
        study = describe_study(
            chosen,
            settings,
            params,
            kind="generate",
            n=n,
            family=family,
            intercept=intercept,
            **describe_parts(kind, specs),
        )
        store = Checkpoint(file_path("checkpoint", checkpoint), study)
    return _run(job, n, settings, store)


def _run(job: Job, n: int, settings: Settings, checkpoint: Checkpoint | None) -> Study:
    return make_study(job, n, run_job(job, settings, checkpoint))
