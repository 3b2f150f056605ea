"""Rows with their true means, to draw samples from or to take expectations over."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._data.checks import (
    check_finite,
    check_length,
    check_options,
    check_total_weight,
    check_weights,
    has_labels,
    labelled,
    read_by_row,
)
from .._data.columns import Column, Table, check_alignment, read_table
from .._data.families import Family
from .._data.offsets import check_exposure, check_offset, with_one_offset
from .._data.response import check_counts, needs_trials, order_levels
from .._data.sample import Sample, total
from .._data.submodels import (
    NO_SPECS,
    Specs,
    Submodels,
    by_label,
    complete_submodels,
    own_columns,
)
from .._utils.errors import InputError
from .._utils.validation import Floats, finite_array
from .patterns import Patterns, find_patterns

# Each outcome's range of means, and its name. NumPy draws no larger Poisson counts exactly.
_MEANS = {
    "binary": (0, 1, "probabilities, from 0 to 1"),
    "count": (0, 1e15, "expected counts, from 0 to 1e15"),
    "positive": (1e-100, 1e100, "amounts, from 1e-100 to 1e100"),
    "nonnegative": (1e-100, 1e100, "amounts, from 1e-100 to 1e100"),
    "fraction": (1e-100, 1 - 2.0**-53, "proportions, above 0 and below 1"),
}

# Where a few values cannot stand for the law of y, the expected sample has about so many draws.
_DRAWS = 20_000


class Population(NamedTuple):
    patterns: Patterns
    names: list[str]
    named: bool
    family: Family
    submodels: Submodels  # without their columns, which end those of the patterns

    def expected_sample(self, n: int) -> Sample:
        """A sample with a few weighted values of y for each pattern, which match its true law.

        For labels that is the whole law. For numbers it is the mean and any true variance, or
        else many draws, which are the same each time.
        """
        columns, offset, weights, mean, trials, sd, eta = self.patterns
        centre, one = mean * (1 if trials is None else trials), np.ones(len(mean))
        values: list[Any]
        if eta is None:
            values, shares = [one < 0, one > 0], [1 - mean, mean]
        elif levels := len(self.family.levels):
            values = [np.full(len(mean), level, np.uint8) for level in range(levels)]
            shares = list(self.family.probabilities(eta).T)
        elif sd is not None and not self.family.least_squares:
            count, rng = -(-_DRAWS // len(mean)), np.random.default_rng(0)
            each = None if trials is None else np.tile(trials, count)
            drawn = self.family.draw(np.tile(eta, (count, 1)), each, rng).reshape(count, -1)
            # A little of the mean keeps a rare pattern from being separated by chance.
            values, shares = [*drawn, centre], [one * 0.999 / count] * count + [one * 0.001]
        else:
            values = [centre + sign * (0 if sd is None else sd) for sign in (-1, 1)]
            shares = [one / 2, one / 2]
        y, weights = np.concatenate(values), np.ravel(weights * (n / weights.sum()) * shares)
        offset, trials = (None if v is None else np.tile(v, len(values)) for v in (offset, trials))
        x, events = [np.tile(column, len(values)) for column in columns], total(y, weights)
        width, submodels = len(self.names), []
        for own in self.submodels:
            submodels.append(own and own._replace(columns=x[width:][: len(own.names)]))
            width += len(own.names) if own else 0
        x = x[: len(self.names)]
        sample = Sample(x, self.names, self.named, y, weights, offset, 1, n, events, self.family)
        return sample._replace(trials=trials, submodels=tuple(submodels))


def read_population(
    X: Any, family: Family, given: Mapping[str, Any], specs: Specs = NO_SPECS
) -> Population:
    """Check a population. `given` holds mean, and any other values a row, or None for them."""
    table = read_table(X)
    given = {label: v for label, v in given.items() if v is not None or label == "mean"}
    has_variance = bool(family.shapes) and not family.ordered
    _check_arguments(family, given)
    if np.isscalar(given.get("zero")):
        given["zero"] = np.full(table.n, given["zero"])
    has_variance = has_variance and ("variance" in given or "zero" not in given)
    if has_variance and np.isscalar(variance := given.get("variance", 1.0)):
        given["variance"] = np.full(table.n, variance)
    shares = _read_shares(given["mean"]) if family.has_levels else None
    vectors = read_by_row(given if shares is None else given | {"mean": shares[:, 0]}, table.n)
    check_alignment({"X": X, **given})
    _check_vectors(table, vectors, family)
    vectors = with_one_offset(vectors)

    mean, eta = vectors["mean"].astype(np.float64), None
    if shares is not None:
        family = family.with_levels(order_levels(list(range(shares.shape[1])), family, False))
        mean, eta = shares @ np.arange(shares.shape[1]), family.match(shares)
    elif not has_labels(family, vectors):
        eta = family.match(
            mean, vectors.get("variance", 0), vectors.get("trials", 1), vectors.get("zero", np.nan)
        )
    if eta is not None and has_variance:
        wanted, nearest = vectors["variance"], family.variance(eta, vectors.get("trials"))
        if (missed := ~np.isclose(nearest, wanted, 1e-6, 0)).any():
            raise InputError(
                f"With the mean of row {(row := missed.argmax())}, a {family.title} cannot have "
                f"the variance {wanted[row]:g}. The nearest is {nearest[row]:g}."
            )
    submodels = _read_submodels(table, family, specs)
    columns = table.columns + [x for own in submodels if own for x in own.columns]
    patterns = find_patterns(columns, family, vectors, mean, eta)
    for bound in _MEANS.get(family.support, ())[:2]:
        if (patterns.mean == bound).all():
            raise InputError(f"mean is {bound} in every row, so y would never vary.")
    bare = tuple(own and own._replace(columns=[]) for own in submodels)
    return Population(patterns, table.names, table.named, family, bare)


def _check_arguments(family: Family, given: Collection[str]) -> None:
    has_variance = bool(family.shapes) and not family.ordered
    allowed = {"trials": family.binary, "variance": has_variance, "zero": family.extra_zeros}
    for label in given:
        if not allowed.get(label, True):
            raise InputError(f"family={family.name!r} takes no {label}.")
    check_options(family, given, None)
    if family.binary and has_variance and "trials" not in given:
        raise needs_trials(family)
    known = len({"variance", "zero"} & {*given}) + family.least_squares
    if has_variance and known < family.m - 1:
        wanted = "variance: the true one of y in each row"
        if family.extra_zeros:
            wanted += f"; {'and' if family.m > 2 else 'or'} zero: the probability of an extra zero"
        raise InputError(f"family={family.name!r} needs {wanted}.")


def _read_submodels(table: Table, family: Family, specs: Specs) -> Submodels:
    own = own_columns(family, specs)
    for label, column in by_label(own).items():
        check_length(table, column, label)
        check_finite(column, label, advice="")
    found = {r: submodel for r, (submodel, _) in own.items()}
    return complete_submodels(family, specs, found, table.columns, table.names)


def _read_shares(mean: Any) -> Floats:
    shares = finite_array("mean", mean)
    if shares.ndim != 2 or (shares < 0).any() or not np.allclose(shares.sum(axis=1), 1, 0, 1e-6):
        raise InputError(
            "Where y has levels, mean must have a column for the probability of each level, as "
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
    if "zero" in vectors and not 0 <= vectors["zero"].min() <= vectors["zero"].max() < 1:
        raise InputError("zero must be 0 or more, and below 1, in every row.")
    if "exposure" in vectors:
        check_exposure(vectors["exposure"])
    check_means(vectors["mean"], family)
    if "variance" in vectors and vectors["variance"].min() <= 0:
        raise InputError("variance must be above 0 in every row.")


def check_means(mean: Floats, family: Family) -> None:
    low, high, words = _MEANS.get(family.support, (-np.inf, np.inf, ""))
    if (outside := (mean < low) | (mean > high)).any():
        row = outside.argmax()
        raise InputError(f"mean must hold {words}; row {row} is {mean[row]}.")
