"""The parametric bootstrap: draw y from the fit, keep X, refit and test again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._inference.base import Test
from .._inference.information_matrix import MatrixTest
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._model.custom.model import CustomModel
from .._model.predict import predictors
from .._utils.errors import InfeasibleTestError
from .._utils.parallel import Workers
from .._utils.results import TestResult
from .._utils.validation import Floats, Seed, check_count
from .batch import Job
from .compiled import PatternJob
from .generated import DrawJob, FromSimulator
from .patterns import find_patterns
from .population import check_means
from .runner import Replicates, Settings, describe_failures, read_settings, run_job

# With few patterns a replicate can repeat the data. It then ties, up to the fit's own error.
_TIE = 1e-7


def bootstrap_settings(
    n_resamples: object, rng: Seed, workers: Workers, progress: object
) -> Settings | None:
    """Check the options of a bootstrap, or return None if none is asked for."""
    if n_resamples is None:
        return None
    return read_settings(check_count("n_resamples", n_resamples), rng, workers, progress)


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
        sample.every_column, family, given, mean, None if sample.bernoulli else eta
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
    )


def bootstrap(model: Model, tests: Mapping[str, Test], settings: Settings) -> Replicates:
    """Draw the null distribution of each test's statistic."""
    return run_job(_job(model, tests), settings)


def calibrate(results: Mapping[str, TestResult], null: Replicates) -> dict[str, TestResult]:
    """Replace each result's asymptotic p-value by its bootstrap one."""
    resampled = {}
    for label, result in results.items():
        statistics, same_df = null.statistics[label], null.df[label] == (result.df or 0)
        resampled[label] = replace(
            result._calibrated(
                partial(_share_as_extreme, statistics, same_df, null.pvalues[label])
            ),
            n_resamples=len(statistics),
            null_distribution=statistics,
            notes=(*result.notes, *failure_notes(null)),
        )
    return resampled


def failure_notes(null: Replicates) -> list[str]:
    failures = describe_failures(null.failures.values())
    return [f"Bootstrap samples that failed were replaced ({failures})."] if failures else []


def _share_as_extreme(
    null: Floats, same_df: NDArray[np.bool_], pvalues: Floats, statistic: float, pvalue: float
) -> float:
    # Replicates are ranked by their p-values, since df can vary among them. Far in the tail
    # those underflow to 0, and the statistics decide. A z counts on both sides.
    extreme = np.where(
        same_df | (pvalues + pvalue == 0),
        np.abs(null) >= abs(statistic) * (1 - _TIE) - _TIE**2,
        pvalues <= pvalue,
    )
    return (1 + int(extreme.sum())) / (1 + len(null))
