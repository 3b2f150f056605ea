"""Running every test that applies to a model, on one bootstrap if that is affordable."""

from typing import NamedTuple

from .._inference.base import Test, run_tests
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._model.custom.model import CustomModel
from .._resampling.bootstrap import bootstrap, calibrate
from .._resampling.runner import Replicates, Settings
from .._utils.errors import InfeasibleTestError
from .._utils.parallel import Workers
from .._utils.results import TestResult
from .choose import choose_tests


class Table(NamedTuple):
    """The tests that ran, their asymptotic results, and their bootstrap or why there is none."""

    tests: dict[str, Test]
    results: dict[str, TestResult]
    skipped: dict[str, str]  # the reason for each test that did not run
    null: Replicates | None
    why_no_bootstrap: str

    def n_resamples(self) -> int | None:
        return None if self.null is None else len(next(iter(self.null.df.values())))

    def calibrated(self) -> dict[str, TestResult]:
        return self.results if self.null is None else calibrate(self.results, self.null)

    def notes(self) -> list[str]:
        why = f"The tests' calibration is for large samples, since {self.why_no_bootstrap}."
        labels: dict[str, list[str]] = {}
        for label, reason in self.skipped.items():
            labels.setdefault(reason, []).append(label)
        skipped = [f"Skipped {', '.join(some)}. {reason}" for reason, some in labels.items()]
        return [why] * bool(self.why_no_bootstrap and self.results) + skipped


def run_table(model: Model, settings: Settings | None, max_work: float, workers: Workers) -> Table:
    tests, skipped = choose_tests(model)
    why = "n_resamples is None" if settings is None else why_no_bootstrap(model, max_work)
    results, failed = run_tests(model, tests, workers, asymptotic=bool(why), skip_infeasible=True)
    tests, skipped = {label: tests[label] for label in results}, skipped | failed
    if why or settings is None or not results:
        return Table(tests, results, skipped, None, why)
    try:
        return Table(tests, results, skipped, bootstrap(model, tests, settings), "")
    except InfeasibleTestError:
        results, _ = run_tests(model, tests, workers)  # now with their cautions
        return Table(tests, results, skipped, None, "nearly every bootstrap sample failed")


def why_no_bootstrap(model: Model, max_work: float) -> str:
    n, k = model.nobs, model.estimate.k
    if model.clusters:
        return "the bootstrap cannot draw clustered rows"
    if isinstance(model, BuiltInModel) and (split := model.sample.split) and split.remote:
        return "the bootstrap needs all rows in one place, and these are in Dask"
    if isinstance(model, CustomModel):
        if model.simulator is None:
            return "there is no way to simulate y from this model"
        work = 10.0 * n * k**3
    else:
        work = (model.length if model.estimate.bernoulli else n) * k**2
        costly = isinstance(model, BuiltInModel) and (
            model.sample.family.has_nodes or model.sample.family.has_levels
        )
        work = work * (20 if costly else 1) + k**6 / 200
    if work > max_work:
        return f"the bootstrap's work, {work:.2g}, is above the limit of {max_work:.2g}"
    return ""
