"""The rows and true means that `resample` draws from."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._data.columns import check_alignment, read_numbers, read_table
from .._data.sample import Sample, check_finite, check_length, check_weights, labelled
from .._errors import InputError
from .._imt.spec import Spec, check_sizes
from .._model.model import fit_sample
from .._montecarlo.compiled import PatternJob
from .._montecarlo.patterns import Patterns, find_patterns
from .._options import check_count


def population_job(
    X: Any,
    given: Mapping[str, Any],
    n: int | None,
    specs: Mapping[str, Spec],
    family: str,
    intercept: bool,
    params: Any,
) -> PatternJob:
    """`given` holds mean, weights and offset."""
    table = read_table(X)
    vectors = {
        label: read_numbers(values, label)
        for label, values in given.items()
        if values is not None or label == "mean"
    }
    for label, vector in vectors.items():
        check_length(table, vector, label)
    check_alignment({"X": X, **given})
    for label, vector in labelled(table, vectors):
        check_finite(vector, label, advice="")
    mean, weights = vectors["mean"].astype(np.float64), vectors.get("weights")
    if weights is not None:
        check_weights(weights)
    outside = (mean < 0) | (mean > 1)
    if outside.any():
        raise InputError(
            f"mean must hold probabilities, from 0 to 1; row {outside.argmax()} is "
            f"{mean[outside.argmax()]}."
        )

    patterns = find_patterns(table.columns, vectors.get("offset"), weights, mean)
    if not patterns.mean.any() or (patterns.mean == 1).all():
        raise InputError("mean is 0 in every row or 1 in every row, so y would never vary.")
    n = check_count("n", patterns.weights.sum() if n is None else n)
    if n > 2**53:
        raise InputError("n is more than 2**53, beyond what can be counted exactly.")
    # The fit to the expected sample is where every replicate's fit starts.
    sample = _expected_sample(patterns, table.names, table.named, n)
    model = fit_sample(sample, family, intercept, params, 1, partial(check_sizes, specs))
    names = table.names if table.named else None
    return PatternJob(patterns, names, model.design.working, model.estimate, specs, n, True)


def _expected_sample(patterns: Patterns, names: list[str], named: bool, n: int) -> Sample:
    """Each pattern once for each outcome, weighted by its expected count."""
    counts = patterns.weights * (n / patterns.weights.sum())
    events = counts * patterns.mean
    return Sample(
        [np.tile(column, 2) for column in patterns.columns],
        names,
        named,
        np.repeat([False, True], len(counts)),
        np.concatenate([counts * (1 - patterns.mean), events]),
        None if patterns.offset is None else np.tile(patterns.offset, 2),
        event=1,
        nobs=n,
        events=float(events.sum()),
        omitted=0,
    )
