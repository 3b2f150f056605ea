"""Rows with their true means, to draw samples from or to take expectations over."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._data.columns import check_alignment, read_numbers, read_table
from .._data.sample import Sample, check_finite, check_length, check_weights, labelled
from .._errors import InputError
from .patterns import Patterns, find_patterns


class Population(NamedTuple):
    patterns: Patterns
    names: list[str]
    named: bool

    def expected_sample(self, n: int) -> Sample:
        """Each pattern once for each outcome, weighted by its expected count."""
        patterns = self.patterns
        counts = patterns.weights * (n / patterns.weights.sum())
        events = counts * patterns.mean
        return Sample(
            [np.tile(column, 2) for column in patterns.columns],
            self.names,
            self.named,
            np.repeat([False, True], len(counts)),
            np.concatenate([counts * (1 - patterns.mean), events]),
            None if patterns.offset is None else np.tile(patterns.offset, 2),
            event=1,
            nobs=n,
            events=float(events.sum()),
            omitted=0,
        )


def read_population(X: Any, given: Mapping[str, Any]) -> Population:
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
    return Population(patterns, table.names, table.named)
