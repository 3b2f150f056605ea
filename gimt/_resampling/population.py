"""Rows with their true means, to draw samples from or to take expectations over."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._data.checks import (
    check_finite,
    check_length,
    check_total_weight,
    check_weights,
    has_labels,
    labelled,
    read_by_row,
)
from .._data.columns import Column, Table, check_alignment, read_table
from .._data.families import Family
from .._data.offsets import check_exposure, check_offset, check_takes_exposure, with_one_offset
from .._data.response import check_counts, order_levels
from .._data.sample import Sample, total
from .._utils.errors import InputError
from .._utils.validation import Floats, finite_array
from .patterns import Patterns, find_patterns

# Each outcome's range of means, and its name. NumPy draws no larger Poisson counts exactly.
_MEANS = {
    "binary": (0, 1, "probabilities, from 0 to 1"),
    "count": (0, 1e15, "expected counts, from 0 to 1e15"),
}


class Population(NamedTuple):
    patterns: Patterns
    names: list[str]
    named: bool
    family: Family

    def expected_sample(self, n: int) -> Sample:
        """A sample with a few weighted values of y for each pattern, which match its true law.

        For labels that is the whole law. For numbers it is the mean, and any true variance.
        """
        columns, offset, weights, mean, trials, sd, eta = self.patterns
        centre, one = mean * (1 if trials is None else trials), np.ones(len(mean))
        values: list[Any]
        if eta is None:
            values, shares = [one < 0, one > 0], [1 - mean, mean]
        elif self.family.ordered:
            values = [np.full(len(mean), level, np.uint8) for level in range(self.family.m)]
            shares = list(self.family.probabilities(eta).T)
        elif sd is not None and self.family.support == "count":  # which must stay above 0
            ratio = np.exp(2 * np.arcsinh(sd / mean / 2))
            values, shares = [mean / ratio, mean * ratio], [ratio / (1 + ratio), 1 / (1 + ratio)]
        else:
            values = [centre + sign * (0 if sd is None else sd) for sign in (-1, 1)]
            shares = [one / 2, one / 2]
        y, weights = np.concatenate(values), np.ravel(weights * (n / weights.sum()) * shares)
        offset, trials = (None if v is None else np.tile(v, len(values)) for v in (offset, trials))
        x, events = [np.tile(column, len(values)) for column in columns], total(y, weights)
        return Sample(
            x, self.names, self.named, y, weights, offset, 1, n, events, self.family, trials
        )


def read_population(X: Any, family: Family, given: Mapping[str, Any]) -> Population:
    """Check a population. `given` holds mean, and any other values a row, or None for them."""
    table = read_table(X)
    given = {label: v for label, v in given.items() if v is not None or label == "mean"}
    has_variance = bool(family.shapes) and not family.ordered
    for label, allowed in ("trials", family.binary), ("variance", has_variance):
        if label in given and not allowed:
            raise InputError(f"family={family.name!r} takes no {label}.")
    if has_variance and "variance" not in given and not family.least_squares:
        raise InputError(f"family={family.name!r} needs variance: the true one of y in each row.")
    if has_variance and np.isscalar(variance := given.get("variance", 1.0)):
        given["variance"] = np.full(table.n, variance)
    shares = _read_shares(given["mean"]) if family.ordered else None
    vectors = read_by_row(given if shares is None else given | {"mean": shares[:, 0]}, table.n)
    check_alignment({"X": X, **given})
    _check_vectors(table, vectors, family)
    vectors = with_one_offset(vectors)

    mean, eta = vectors["mean"].astype(np.float64), None
    if shares is not None:
        family = family.with_levels(order_levels(list(range(shares.shape[1])), (), False))
        mean, eta = shares @ np.arange(family.m), family.match(shares)
    elif not has_labels(family, vectors):
        eta = family.match(mean, vectors.get("variance", 0))
    if eta is not None and has_variance:
        wanted, nearest = vectors["variance"], family.variance(eta)
        if (missed := ~np.isclose(nearest, wanted, 1e-6, 0)).any():
            raise InputError(
                f"With the mean of row {(row := missed.argmax())}, a {family.title} cannot have "
                f"the variance {wanted[row]:g}. The nearest is {nearest[row]:g}."
            )
    patterns = find_patterns(table.columns, family, vectors, mean, eta)
    for bound in _MEANS.get(family.support, ())[:2]:
        if (patterns.mean == bound).all():
            raise InputError(f"mean is {bound} in every row, so y would never vary.")
    return Population(patterns, table.names, table.named, family)


def _read_shares(mean: Any) -> Floats:
    shares = finite_array("mean", mean)
    if shares.ndim != 2 or (shares < 0).any() or not np.allclose(shares.sum(axis=1), 1, 0, 1e-6):
        raise InputError(
            "For an ordered y, mean must have a column for the probability of each level, as "
            "fit.predict() does, and each of its rows must add up to 1."
        )
    if not (possible := shares.any(axis=0)).all():
        raise InputError(f"mean gives level {possible.argmin()} no probability in any row.")
    return shares


def _check_vectors(table: Table, vectors: dict[str, Column], family: Family) -> None:
    for label, vector in vectors.items():
        check_length(table, vector, label)
    for label, vector in labelled(table, vectors):
        check_finite(vector, label, advice="")
    if "weights" in vectors:
        check_weights(vectors["weights"])
        check_total_weight(total(vectors["weights"], None))
    if "trials" in vectors:
        check_counts(vectors["trials"], "trials", 1)
    if "offset" in vectors:
        check_offset(vectors["offset"], family)
    if "exposure" in vectors:
        check_takes_exposure(family)
        check_exposure(vectors["exposure"])
    check_means(vectors["mean"], family)
    if "variance" in vectors and vectors["variance"].min() <= 0:
        raise InputError("variance must be above 0 in every row.")


def check_means(mean: Floats, family: Family) -> None:
    low, high, words = _MEANS.get(family.support, (-np.inf, np.inf, ""))
    if (outside := (mean < low) | (mean > high)).any():
        row = outside.argmax()
        raise InputError(f"mean must hold {words}; row {row} is {mean[row]}.")
