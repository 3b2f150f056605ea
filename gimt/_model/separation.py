"""Naming the columns that separate the outcome."""

import operator
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._data.columns import describe
from .._data.formulas.library import Coding
from .._data.rows import by_row
from .._data.sample import Sample
from .._utils.errors import InputError, SeparationError
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import Floats
from .design import Design, choose_design, with_other_parts
from .maximise import maximise

# Each suspect costs one failing fit. Beyond this much work, in n k^3, all are named.
_SEARCH_BUDGET = 2e9

# The most values of X to hand to the linear program, which takes seconds at this size.
_PROGRAM_BUDGET = 1e6

# For split rows, the program takes in so many of the rows that its last answer moves the wrong
# way, at each of so many passes at most.
_ROWS_A_ROUND, _MOST_ROUNDS = 50, 50

# The levels to name in an error.
_MOST_LEVELS = 5

# The distinct values of a column that a chunk reports, to judge its extremes by.
_DISTINCT = 1001


def find_direction(sample: Sample, design: Design, workers: Workers = None) -> Floats | None:
    """Coefficients that separate y, by linear programming, for when Newton's method stalls.

    It does so where other columns or an offset already predict the separated rows to
    within rounding error.
    """
    from scipy import optimize  # slow to import, and seldom needed

    if sample.family.amounts and sample.family.support != "nonnegative":
        return None
    if sample.submodels:  # which have no margins
        sample, design = sample.without_submodels(), design._replace(others=())
    if len(sample.y) * len(layout := design.layout(sample)) > _PROGRAM_BUDGET:
        return None
    estimate = design.new_estimate(sample)
    limits_of = partial(_limits, estimate.describe("margins") | {"whitener": None}, layout)
    gain = sample.map_reduce(partial(_gain, limits_of), operator.add, workers)
    limits = np.empty((0, len(gain))) if sample.split else limits_of(sample)
    for _ in range(_MOST_ROUNDS):
        best = optimize.linprog(-gain, -limits, np.zeros(len(limits)), bounds=(-1, 1)).x
        if best is None:
            return None
        worst = partial(_worst_limits, limits_of, best)
        most, broken = sample.map_reduce(worst, partial(_merge_worst, best), workers)
        # The solver's own tolerance is looser than this, which is that of Newton's method.
        broken = broken[broken @ best < -1e-10 * most]
        if not len(broken):
            return estimate.user_params(best) if most >= 1e-6 else None
        if (broken[0] == limits).all(axis=1).any():
            break
        limits = np.vstack([limits, broken])
    return None


def _limits(request: dict[str, Any], columns: list[int | None], part: Sample) -> Floats:
    """A direction separates y if its product with each of these rows is 0 or more."""
    requests = (request | {"theta": unit} for unit in np.eye(len(request["theta"])))
    margins = [part.counted(by_row(part, columns, along)).ravel() for along in requests]
    limits = np.column_stack(margins)
    return np.asarray(limits[limits.any(axis=1)])


def _gain(limits_of: partial[Floats], part: Sample) -> Floats:
    return np.asarray(limits_of(part).sum(axis=0))


def _worst_limits(
    limits_of: partial[Floats], direction: Floats, part: Sample
) -> tuple[float, Floats]:
    """The longest move toward an outcome, and the limits with the least room."""
    limits = limits_of(part)
    return float((limits @ direction).max(initial=0)), _tightest(direction, limits)


def _merge_worst(
    direction: Floats, a: tuple[float, Floats], b: tuple[float, Floats]
) -> tuple[float, Floats]:
    return max(a[0], b[0]), _tightest(direction, np.vstack([a[1], b[1]]))


def _tightest(direction: Floats, limits: Floats) -> Floats:
    return limits[np.unique(limits @ direction, return_index=True)[1][:_ROWS_A_ROUND]]


def separation_error(
    sample: Sample, design: Design, direction: Floats, workers: Workers, codings: list[Coding]
) -> SeparationError:
    """Name the columns that separate y: those of `direction`, less any that are not needed."""
    intercept = design.centred
    if sample.family.unordered:
        direction = np.abs(direction.reshape(sample.family.m, -1)).max(axis=0)
    slopes = {
        j: slope for j, slope in zip(design.columns, direction, strict=False) if j is not None
    }
    ranges = sample.ranges([sample.columns[j] for j in slopes], workers).tolist()
    shares = {
        j: abs(slope) * (high - low if intercept else max(high, -low))
        for (j, slope), (low, high) in zip(slopes.items(), ranges, strict=True)
    }
    largest = max(shares.values())
    suspects = [j for j in shares if shares[j] > 1e-6 * largest]  # the rest is rounding

    if len(sample.y) * len(suspects) ** 3 <= _SEARCH_BUDGET:
        for j in sorted(suspects, key=shares.__getitem__):
            others = [i for i in suspects if i != j]
            if others and _separate(sample, others, intercept, workers):
                suspects = others

    for j in suspects:
        _check_extremes(sample, j, workers)
    names = tuple(sample.names[j] for j in suspects)
    subject = "column" if len(names) == 1 else "a combination of the columns"
    return SeparationError(
        f"y is separated by {subject} {listing(names, 20)}, which predicts some rows perfectly. "
        f"{_describe_levels(sample, names, codings, workers)}The likelihood then has no maximum, "
        "and no test is valid. Drop or merge the columns at fault, or leave out the rows that they "
        "predict." + " Merging levels of y may also do." * sample.family.has_levels,
        names,
    )


def _describe_levels(
    sample: Sample, names: tuple[str, ...], codings: list[Coding], workers: Workers
) -> str:
    """Name the levels in which y lies at one bound. A reference level has no column to name."""
    rows = {
        f"{coding.factor} is {coding.level!r}": coding.columns
        for coding in codings
        if coding.columns.keys() & names and coding.columns.keys() <= set(sample.names)
    }
    if not rows and len(names) > 1:
        rows = {"those columns are all 0, as at a reference level": dict.fromkeys(names, 0.0)}
    elif not rows:
        ranges = sample.ranges([sample.columns[sample.names.index(names[0])]], workers)
        if ranges.tolist() != [[0, 1]]:
            return ""
        rows = {f"{names[0]} is {value}": {names[0]: float(value)} for value in (0, 1)}
    counts = sample.map_reduce(partial(_count_bounds, list(rows.values())), operator.add, workers)
    lowest, highest = (sample.non_event, sample.event) if sample.bernoulli else (0, None)
    if sample.family.ordered:
        lowest, highest = sample.family.levels[0], sample.family.levels[-1]
    bounds = [repr(lowest), "equal to trials" if highest is None else repr(highest)]
    bounds = [f"{bound} in every row" for bound in bounds]
    if sample.family.unordered:
        bounds = [f"{level!r} in no row" for level in sample.family.levels]
    found = [
        f"y is {bound} where {level}. "
        for level, (size, *at_bounds) in zip(rows, counts, strict=True)
        for bound, count in zip(bounds, at_bounds, strict=True)
        if 0 < size == count
    ]
    return "".join(found[:_MOST_LEVELS]) + "So it is for further levels. " * (
        len(found) > _MOST_LEVELS
    )


def _count_bounds(levels: list[dict[str, float]], part: Sample) -> Floats:
    """For each level: its rows; and those at each bound of y, or without each unordered value."""
    columns, y = dict(zip(part.names, part.columns, strict=True)), part.y
    top = part.family.m - 1 if part.family.ordered else 1 if part.bernoulli else part.trials
    marks = np.array([np.ones(len(y), bool), y == 0, y == (np.inf if top is None else top)])
    if part.family.unordered:
        marks = np.vstack([marks[:1], y != np.arange(len(part.family.levels))[:, None]])
    marks &= True if part.weights is None else part.weights > 0
    counts = []
    for level in levels:
        rows = np.arange(len(y))
        for name, value in sorted(level.items(), key=lambda item: not item[1]):
            rows = rows[np.abs(columns[name][rows] - value) < 1e-9]
        counts.append(marks[:, rows].sum(axis=1))
    return np.array(counts, np.float64)


def _check_extremes(sample: Sample, j: int, workers: Workers) -> None:
    """Refuse a column with one absurd value, which makes that one row seem separated."""
    values = sample.map_reduce(partial(_distinct, j), _merge_distinct, workers)
    distance = np.abs(values - values[len(values) // 2])
    if len(values) > 4 and distance.max() > 1e9 * np.median(distance):
        raise InputError(
            f"{describe(sample.names[j])} holds {values[distance.argmax()]:g}, over 1e9 times "
            "as far out as its other values. Correct it, or transform the column."
        )


def _distinct(j: int, part: Sample) -> Floats:
    return _thin(np.unique(part.counted(part.columns[j])).astype(np.float64))


def _merge_distinct(a: Floats, b: Floats) -> Floats:
    return _thin(np.union1d(a, b))


def _thin(values: Floats) -> Floats:
    """Evenly spaced among sorted values, with the first and the last."""
    places = np.linspace(0, len(values) - 1, min(len(values), _DISTINCT))
    return np.asarray(values[places.round().astype(int)])


def _separate(sample: Sample, columns: list[int], intercept: bool, workers: Workers) -> bool:
    subset = sample.without_submodels()._replace(
        columns=[sample.columns[j] for j in columns],
        names=[sample.names[j] for j in columns],
        offset=None,  # it has no bearing on separation
    )
    design = with_other_parts(choose_design(subset, None, intercept, False, workers), subset, [], 1)
    return maximise(subset, None, design, workers)[1] == _core.Status.SEPARATED
