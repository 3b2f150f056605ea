"""What every public test does with its arguments: get a model, test it, maybe bootstrap."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ._fitting import get_model
from ._model.build import FitOptions
from ._montecarlo.bootstrap import calibrate_results, check_bootstrap, draw_null
from ._montecarlo.runner import read_settings
from ._options import Seed, check_count
from ._parallel import check_workers
from ._result import TestResult
from ._suite.plan import run_tests
from ._suite.spec import Spec, adapt_specs, check_sizes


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
    specs = adapt_specs(specs, model)
    if settings is not None:
        check_bootstrap(model)
    results = run_tests(model, specs, workers, asymptotic=settings is None)
    if settings is None:
        return results
    return calibrate_results(results, draw_null(model, specs, settings))
