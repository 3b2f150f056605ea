"""What every public test does with its arguments."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from .._inference.base import Test, adapt_tests, check_sizes, run_tests
from .._model.api import as_model
from .._resampling.bootstrap import bootstrap, bootstrap_settings, calibrate, check_bootstrap
from .._utils.parallel import check_workers
from .._utils.results import TestResult
from .._utils.validation import Seed


def fit_and_test(
    X: Any, y: Any, tests: Mapping[str, Test], n_resamples: int | None, rng: Seed, options: Any
) -> dict[str, TestResult]:
    """Fit the model, run the tests on it, and bootstrap their p-values if that is asked for."""
    workers, progress = check_workers(options.pop("workers", None)), options.pop("progress", None)
    settings = bootstrap_settings(n_resamples, rng, workers, progress)

    model = as_model(X, y, workers, partial(check_sizes, tests), options)
    tests = adapt_tests(tests, model)
    if settings is None:
        return run_tests(model, tests, workers)[0]

    check_bootstrap(model)
    results, _ = run_tests(model, tests, workers, asymptotic=False)
    return calibrate(results, bootstrap(model, tests, settings))


def run_one(
    test: Test, X: Any, y: Any, n_resamples: int | None, rng: Seed, options: Any
) -> TestResult:
    """The result of a single test."""
    return fit_and_test(X, y, {test.name: test}, n_resamples, rng, options)[test.name]
