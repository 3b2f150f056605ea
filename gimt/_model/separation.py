"""Naming the columns that separate the outcome."""

import numpy as np

from .. import _core
from .._data.columns import describe
from .._data.sample import Sample
from .._errors import InputError, SeparationError
from .._options import Floats
from .._parallel import Workers
from .._text import listing
from .design import Design, choose_design
from .solve import maximise

# Each suspect costs one failing fit. Beyond this much work, in n k^3, all are named.
_SEARCH_BUDGET = 2e9

# The most values of X to hand to the linear program, which takes seconds at this size.
_PROGRAM_BUDGET = 1e6


def find_direction(sample: Sample, design: Design) -> Floats | None:
    """Coefficients that separate y, by linear programming, for when Newton's method stalls.

    It does so where other columns or an offset already predict the separated rows to
    within rounding error.
    """
    from scipy import optimize  # slow to import, and seldom needed

    if len(sample.y) * len(design.columns) > _PROGRAM_BUDGET:
        return None
    # A row's loss falls for ever only toward a bound of y at which it sits.
    most = 1 if sample.trials is None else sample.trials
    at_top = (sample.y == most) & (sample.family.outcome == "binary")
    sign = sample.counted(1.0 * at_top - (sample.y == 0))
    x = np.column_stack(
        [
            np.ones(len(sign)) if j is None else sample.counted(sample.columns[j])
            for j in design.working
        ]
    )
    x = (x - design.centre) / design.sd
    toward, inside = x * sign[:, None], x[sign == 0]
    best = optimize.linprog(
        -toward.sum(axis=0), -toward, np.zeros(len(x)), inside, np.zeros(len(inside)), (-1, 1)
    )
    if best.x is None:
        return None
    moves = np.append(toward @ best.x, -np.abs(inside @ best.x))
    # The solver's own tolerance is looser than this, which is that of Newton's method.
    if moves.max() < 1e-6 or moves.min() < -1e-10 * moves.max():
        return None
    return design.start(sample).user_params(best.x)


def separation_error(
    sample: Sample, design: Design, direction: Floats, workers: Workers
) -> SeparationError:
    """`direction` separates y. Drop columns from it for as long as the rest still do."""
    intercept = design.carrier >= 0
    shares = {}
    for j, slope in zip(design.columns, direction, strict=True):
        if j is not None:
            column = sample.counted(sample.columns[j])
            low, high = float(column.min()), float(column.max())
            shares[j] = abs(slope) * (high - low if intercept else max(high, -low))
    largest = max(shares.values())
    suspects = [j for j in shares if shares[j] > 1e-6 * largest]  # the rest is rounding

    if len(sample.y) * len(suspects) ** 3 <= _SEARCH_BUDGET:
        for j in sorted(suspects, key=shares.__getitem__):
            others = [i for i in suspects if i != j]
            if others and _separate(sample, others, intercept, workers):
                suspects = others

    for j in suspects:
        _check_extremes(sample, j)
    names = tuple(sample.names[j] for j in suspects)
    subject = "column" if len(names) == 1 else "a combination of the columns"
    return SeparationError(
        f"y is separated by {subject} {listing(names, 20)}, which predicts some rows perfectly. "
        "The likelihood then has no maximum, and no test is valid. Drop or merge the "
        "columns at fault, or leave out the rows that they predict.",
        names,
    )


def _check_extremes(sample: Sample, j: int) -> None:
    """Beside one absurd value all others look alike, and that one row seems separated."""
    values = np.unique(sample.counted(sample.columns[j])).astype(np.float64)
    distance = np.abs(values - values[len(values) // 2])
    if len(values) > 4 and distance.max() > 1e9 * np.median(distance):
        raise InputError(
            f"{describe(sample.names[j])} holds {values[distance.argmax()]:g}, over 1e9 times "
            "as far out as its other values. Correct it, or transform the column."
        )


def _separate(sample: Sample, columns: list[int], intercept: bool, workers: Workers) -> bool:
    subset = sample._replace(
        columns=[sample.columns[j] for j in columns],
        names=[sample.names[j] for j in columns],
        offset=None,  # it has no bearing on separation
    )
    design = choose_design(subset, None, intercept, False, workers)
    return maximise(subset, None, design, workers)[1] == _core.Status.SEPARATED
