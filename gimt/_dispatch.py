"""What every public test does with its arguments: get a model, test it, maybe bootstrap."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ._errors import InputError
from ._model.fit import Fit
from ._model.model import FitOptions, Model, SizeCheck, fit_model
from ._montecarlo.bootstrap import bootstrap
from ._montecarlo.runner import read_settings
from ._options import Seed, check_count
from ._parallel import Workers, check_workers
from ._result import TestResult
from ._suite.plan import run_tests
from ._suite.spec import Spec, check_sizes


class TestOptions(FitOptions, total=False):
    progress: bool | None


def fit_and_test(
    X: Any,
    y: Any,
    specs: Mapping[str, Spec],
    n_resamples: int | None,
    rng: Seed,
    options: Mapping[str, Any],
) -> dict[str, TestResult]:
    options = dict(options)
    workers = check_workers(options.pop("workers", None))
    progress = options.pop("progress", None)
    settings = None
    if n_resamples is not None:
        settings = read_settings(check_count("n_resamples", n_resamples), rng, workers, progress)
    model = get_model(X, y, workers, partial(check_sizes, specs), options)
    results = run_tests(model, specs, workers, asymptotic=settings is None)
    return results if settings is None else bootstrap(model, specs, results, settings)


def read_model(
    X: Any, y: Any, options: Mapping[str, Any], check_size: SizeCheck | None = None
) -> tuple[Model, Workers]:
    """For a function that takes what a test takes, but is none."""
    options = dict(options)
    workers = check_workers(options.pop("workers", None))
    return get_model(X, y, workers, check_size, options), workers


def get_model(
    X: Any, y: Any, workers: Workers, check_size: SizeCheck | None, options: Mapping[str, Any]
) -> Model:
    """The model that a fit holds, or one fitted to X and y."""
    for option in options:
        if option not in FitOptions.__optional_keys__:
            raise TypeError(f"got an unexpected keyword argument {option!r}")
    if not isinstance(X, Fit):
        return fit_model(X, y, workers, check_size, **options)
    if y is not None or options:
        extra = "y" if y is not None else next(iter(options))
        raise InputError(f"A fit already holds its data and options: pass {extra} to gimt.fit.")
    if check_size:
        check_size(len(X.names))
    return X._model
