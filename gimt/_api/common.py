"""What every public test does with its arguments."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from .._inference.base import Test, adapt_tests, check_sizes, run_tests
from .._model.api import as_model
from .._model.plain import fit_plain
from .._resampling.bootstrap import Resamples, bootstrap_settings, check_bootstrap, resample_tests
from .._utils.parallel import check_workers
from .._utils.results import TestResult
from .._utils.validation import Seed


def fit_and_test(
    X: Any, y: Any, tests: Mapping[str, Test], n_resamples: Resamples, rng: Seed, options: Any
) -> dict[str, TestResult]:
    """Fit the model, run the tests on it, and bootstrap their p-values if that is asked for."""
    workers, progress = check_workers(options.pop("workers", None)), options.pop("progress", None)
    settings = bootstrap_settings(n_resamples, rng, workers, progress)

    if plain := None if options else fit_plain(X, y):
        check_sizes(tests, plain[0].estimate.k)
    model, rows = plain or (as_model(X, y, workers, partial(check_sizes, tests), options), None)
    tests = adapt_tests(tests, model)
    if settings is None:
        return run_tests(model, tests, workers, rows)[0]

    check_bootstrap(model)
    results, _ = run_tests(model, tests, workers, rows, asymptotic=False)
    return resample_tests(model, tests, results, settings)


def run_one(
    test: Test, X: Any, y: Any, n_resamples: Resamples, rng: Seed, options: Any
) -> TestResult:
    """The result of a single test."""
    return fit_and_test(X, y, {test.name: test}, n_resamples, rng, options)[test.name]
