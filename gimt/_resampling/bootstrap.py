"""The parametric bootstrap: draw y from the fit, keep X, refit and test again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inference.base import Test
from .._inference.information_matrix import MatrixTest
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._model.custom.model import CustomModel
from .._model.predict import predictors
from .._utils.errors import InfeasibleTestError, InputError
from .._utils.parallel import Workers
from .._utils.results import TestResult
from .._utils.validation import Floats, Seed, check_count
from .batch import Job
from .compiled import PatternJob
from .generated import DrawJob, FromSimulator
from .patterns import find_patterns
from .population import check_means
from .runner import Replicates, Settings, describe_failures, read_settings, run_job, run_until

# With few patterns a replicate can repeat the data. It then ties, up to the fit's own error.
_TIE = 1e-7

# A sequential bootstrap stops once so many samples are as extreme as the data, or at the second
# number. See Besag and Clifford, "Sequential Monte Carlo p-values".
ENOUGH, _MOST_SEQUENTIAL = 20, 999

Resamples = int | Literal["auto"] | None


def read_resamples(n_resamples: object) -> tuple[int, bool]:
    """The most samples to draw, and whether they were left to gimt."""
    if not isinstance(n_resamples, str):
        return check_count("n_resamples", n_resamples), False
    if n_resamples != "auto":
        raise InputError(f'n_resamples must be "auto" or a whole number; got {n_resamples!r}.')
    return _MOST_SEQUENTIAL, True


def bootstrap_settings(
    n_resamples: object, rng: Seed, workers: Workers, progress: object
) -> Settings | None:
    """Check the options of a bootstrap, or return None if none is asked for."""
    if n_resamples is None:
        return None
    count, sequential = read_resamples(n_resamples)
    return read_settings(count, rng, workers, progress)._replace(sequential=sequential)


def check_bootstrap(model: Model) -> None:
    """Raise the reason why this model cannot be bootstrapped, if there is one."""
    if model.clusters:
        raise InfeasibleTestError(
            "The bootstrap draws independent rows, and so cannot take groups. Leave out "
            "n_resamples."
        )
    if isinstance(model, BuiltInModel) and (split := model.sample.split) and split.remote:
        model.whole("The bootstrap, which n_resamples asks for,")
    if isinstance(model, CustomModel) and model.simulator is None:
        raise InfeasibleTestError(
            "The bootstrap needs a way to draw y from this model: pass simulate= to from_loglik "
            "or from_derivatives, which can also wrap a statsmodels model's loglikeobs. A pickled "
            "fit keeps that function only if it can be pickled itself."
        )


def _job(model: Model, tests: Mapping[str, Test]) -> Job:
    if isinstance(model, CustomModel):
        assert model.simulator is not None
        third = any(
            isinstance(t, MatrixTest) and t.derivative == "analytic" for t in tests.values()
        )
        return DrawJob(FromSimulator(model.simulator, third), tests)
    assert isinstance(model, BuiltInModel)
    model = model.whole("The bootstrap")
    sample, eta = model.sample, predictors(model)
    family, mean = sample.family, sample.family.mean(eta)
    check_means(sample.counted(mean), family)
    given = sample._asdict()
    patterns = find_patterns(
        sample.every_column, family, given, mean, None if sample.bernoulli else eta, fitted=True
    )
    return PatternJob(
        patterns,
        None,
        model.design.layout(sample),
        model.estimate,
        tests,
        sample.nobs,
        False,
        family,
        tabled=True,
    )


def bootstrap(model: Model, tests: Mapping[str, Test], settings: Settings) -> Replicates:
    """Draw the null distribution of each test's statistic."""
    return run_job(_job(model, tests), settings)


def resample_tests(
    model: Model, tests: Mapping[str, Test], results: Mapping[str, TestResult], settings: Settings
) -> dict[str, TestResult]:
    """The results with bootstrap p-values."""
    if not settings.sequential:
        return calibrate(results, bootstrap(model, tests, settings))

    def still_wanted(null: Replicates) -> int:
        found = (
            _of_test(null, label, result).extreme(*result) for label, result in results.items()
        )
        return max(ENOUGH - min(int(extreme.sum()) for extreme in found), 0)

    return calibrate(results, run_until(_job(model, tests), settings, still_wanted), ENOUGH)


def calibrate(
    results: Mapping[str, TestResult], null: Replicates, enough: int | None = None
) -> dict[str, TestResult]:
    """Replace each result's asymptotic p-value by its bootstrap one.

    Each test reads the replicates only until `enough` of them have been as extreme as the data.
    """
    resampled = {}
    for label, result in results.items():
        own = _of_test(null, label, result)
        if enough and len(extreme := np.flatnonzero(own.extreme(*result))) >= enough:
            own = own.stopped_after(extreme[enough - 1] + 1)
        resampled[label] = replace(
            result._calibrated(own.pvalue),
            n_resamples=len(own.statistics),
            null_distribution=own.statistics,
            notes=(*result.notes, *failure_notes(null)),
        )
    return resampled


def failure_notes(null: Replicates) -> list[str]:
    failures = describe_failures(null.failures.values())
    return [f"Bootstrap samples that failed were replaced ({failures})."] if failures else []


class _Null(NamedTuple):
    """One test's replicates."""

    statistics: Floats
    same_df: NDArray[np.bool_]  # as the data's
    pvalues: Floats
    stopped: bool = False  # at a replicate that was extreme, which then stands for the data

    def stopped_after(self, count: int) -> "_Null":
        return _Null(self.statistics[:count], self.same_df[:count], self.pvalues[:count], True)

    def extreme(self, statistic: float, pvalue: float) -> NDArray[np.bool_]:
        # Replicates are ranked by their p-values, since df can vary among them. Far in the tail
        # those underflow to 0, and the statistics decide. A z counts on both sides.
        return np.where(
            self.same_df | (self.pvalues + pvalue == 0),
            np.abs(self.statistics) >= abs(statistic) * (1 - _TIE) - _TIE**2,
            self.pvalues <= pvalue,
        )

    def pvalue(self, statistic: float, pvalue: float) -> float:
        data = not self.stopped
        return (data + int(self.extreme(statistic, pvalue).sum())) / (data + len(self.statistics))


def _of_test(null: Replicates, label: str, result: TestResult) -> _Null:
    return _Null(null.statistics[label], null.df[label] == (result.df or 0), null.pvalues[label])
