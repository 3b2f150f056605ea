"""The parametric bootstrap: draw y from the fit, keep X, refit and test again."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._imt.spec import Spec
from .._model.model import Model
from .._model.predict import predict
from .._options import read_only
from .._result import TestResult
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
        # Replicates are ranked by their p-values, since df can vary among them. Far in the
        # tail those underflow to 0, and the statistics decide.
        pvalues = outcome.pvalues[:, column]
        extreme = np.where(
            (df[:, column] == result.df) | (pvalues + result.pvalue == 0),
            null >= result.statistic * (1 - _TIE) - _TIE**2,
            pvalues <= result.pvalue,
        )
        resampled[label] = replace(
            result,
            pvalue=(1 + int(extreme.sum())) / (1 + len(null)),
            n_resamples=len(null),
            null_distribution=read_only(null),
            notes=(*result.notes, *notes),
        )
    return resampled
