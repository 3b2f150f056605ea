"""Rows with their true means, to draw samples from or to take expectations over."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._data.columns import check_alignment, read_table
from .._data.family import Family
from .._data.given import (
    check_finite,
    check_length,
    check_offset,
    check_total_weight,
    check_weights,
    labelled,
    read_by_row,
)
from .._data.response import check_counts
from .._data.sample import Sample, total
from .._utils.errors import InputError
from .._utils.validation import Floats
from .patterns import Patterns, find_patterns

# Each outcome's range of means, and its name. NumPy draws no larger Poisson counts exactly.
_MEANS = {
    "binary": (0, 1, "probabilities, from 0 to 1"),
    "count": (0, 1e15, "expected counts, from 0 to 1e15"),
    "real": (-np.inf, np.inf, ""),
}


class Population(NamedTuple):
    patterns: Patterns
    names: list[str]
    named: bool
    family: Family

    def expected_sample(self, n: int) -> Sample:
        """Each pattern twice, so weighted that y has its true mean, and any true variance.

        For binary rows that is the whole law of y.
        """
        columns, offset, weights, mean, trials, sd = self.patterns
        counts = weights * (n / weights.sum())
        if self.family.outcome == "binary" and trials is None:
            y: Any = np.repeat([False, True], len(counts))
            weights = np.concatenate([counts * (1 - mean), counts * mean])
        else:
            centre, spread = mean * (1 if trials is None else trials), 0 if sd is None else sd
            y, weights = np.concatenate([centre - spread, centre + spread]), np.tile(counts / 2, 2)
        offset, trials = (None if v is None else np.tile(v, 2) for v in (offset, trials))
        x = [np.tile(column, 2) for column in columns]
        events = total(y, weights)
        return Sample(
            x, self.names, self.named, y, weights, offset, 1, n, events, self.family, trials
        )


def read_population(X: Any, family: Family, given: Mapping[str, Any]) -> Population:
    """`given` holds mean, and any of weights, offset, trials and variance."""
    table = read_table(X)
    given = {label: v for label, v in given.items() if v is not None or label == "mean"}
    for label, outcome in (("trials", "binary"), ("variance", "real")):
        if label in given and family.outcome != outcome:
            raise InputError(f"family={family.name!r} takes no {label}.")
    if family.outcome == "real" and np.isscalar(variance := given.get("variance", 1.0)):
        given["variance"] = np.full(table.n, variance)
    vectors = read_by_row(given, table.n)
    for label, vector in vectors.items():
        check_length(table, vector, label)
    check_alignment({"X": X, **given})
    for label, vector in labelled(table, vectors):
        check_finite(vector, label, advice="")
    mean, weights, trials = (
        vectors["mean"].astype(np.float64),
        *map(vectors.get, ("weights", "trials")),
    )
    if weights is not None:
        check_weights(weights)
        with np.errstate(over="ignore"):
            check_total_weight(float(weights.sum(dtype=np.float64)))
    if trials is not None:
        check_counts(trials, "trials", 1)
    if "offset" in vectors:
        check_offset(vectors["offset"], family)
    check_means(mean, family)
    if "variance" in vectors and vectors["variance"].min() <= 0:
        raise InputError("variance must be above 0 in every row.")

    patterns = find_patterns(
        table.columns,
        vectors.get("offset"),
        weights,
        mean,
        bernoulli=family.outcome == "binary" and trials is None,
        trials=trials,
        sd=np.sqrt(vectors["variance"], dtype=np.float64) if "variance" in vectors else None,
    )
    for bound in _MEANS[family.outcome][:2]:
        if (patterns.mean == bound).all():
            raise InputError(f"mean is {bound} in every row, so y would never vary.")
    return Population(patterns, table.names, table.named, family)


def check_means(mean: Floats, family: Family) -> None:
    low, high, words = _MEANS[family.outcome]
    if (outside := (mean < low) | (mean > high)).any():
        row = outside.argmax()
        raise InputError(f"mean must hold {words}; row {row} is {mean[row]}.")
