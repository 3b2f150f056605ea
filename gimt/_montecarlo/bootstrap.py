"""The parametric bootstrap: draw y from the fit, keep X, refit and test again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._model.model import Model
from .._model.predict import predict
from .._options import Floats, read_only
from .._result import TestResult
from .._suite.spec import Spec
from .compiled import PatternJob
from .patterns import find_patterns
from .runner import Settings, describe_failures, run_job

# With few patterns a replicate can repeat the data. It then ties, up to the fit's own error.
_TIE = 1e-7


def bootstrap(
    model: Model, specs: Mapping[str, Spec], results: Mapping[str, TestResult], settings: Settings
) -> dict[str, TestResult]:
    sample = model.sample
    patterns = find_patterns(sample.columns, sample.offset, sample.weights, predict(model))
    job = PatternJob(
        patterns, None, model.design.working, model.estimate, specs, sample.nobs, resample=False
    )
    outcome = run_job(job, settings)
    statistics, df, failures = outcome.batch
    notes = []
    if failures.any():
        notes.append(
            f"Bootstrap samples that failed were replaced ({describe_failures(failures)})."
        )

    resampled = {}
    for column, (label, result) in enumerate(results.items()):
        null = statistics[:, column]
        same_df = df[:, column] == (result.df or 0)
        calibrate = partial(_share_as_extreme, null, same_df, outcome.pvalues[:, column])
        resampled[label] = replace(
            result._calibrated(calibrate),
            n_resamples=len(null),
            null_distribution=read_only(null),
            notes=(*result.notes, *notes),
        )
    return resampled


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
