"""The outcome: two labels, several levels, a count, or an amount."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._utils.errors import InputError
from .._utils.optional import is_dask
from .._utils.text import listing
from .columns import Column, only_column
from .families import Family
from .frames import declared_levels
from .runs import slices

# A chunk reports no more labels than one over this.
_MOST_LABELS = 100

_UNKNOWN = ("__UNKNOWN_CATEGORIES__",)  # what Dask declares in their place

ONE_AND_ZERO = {"b": (True, False), "i": (1, 0), "f": (1.0, 0.0)}

_MORE_VALUES = (
    " For counts or amounts, pass trials= or another family=. Proportions need their trials as "
    'weights=, or family="beta". For levels, use family="ordinal" or "multinomial".'
)

# For each kind of amount: its least value and its greatest; those in words; and what to use for a y
# on a bound. Below 1e-300 the kernels have no logarithm.
AMOUNTS = {
    "positive": (1e-300, 1e100, "above 0", 'For amounts with zeros, use family="tweedie".'),
    "nonnegative": (0, 1e100, "0 or more", ""),
    "fraction": (
        1e-300,
        1 - 2.0**-53,
        "above 0 and below 1",
        'For proportions that reach 0 or 1, give counts and trials to family="beta_binomial".',
    ),
}

OTHER_FAMILIES = (
    ' For amounts use family="gamma", or "tweedie" if they hold zeros; for proportions without '
    'trials, "beta"; and for numbers of any sign, "gaussian".'
)

_NOT_PLAIN = "y must hold one plain label a row, such as 0/1 or 'no'/'yes'."


class OneValueError(InputError):
    """y is constant: a mistake in one data set, but mere chance in a simulation."""


def encode_binary(
    y: Column,
    weights: Column | None,
    event: object,
    frozen: bool,
    classes: tuple[Any, ...] = (),
    capped: bool = False,
) -> tuple[NDArray[np.bool_], object, object]:
    """Find which rows are events, and the labels of both values. Rows of weight 0 do not count.

    A frozen model can be tested on rows that all have one outcome, if it is clear which.
    `classes` are the other label and the event of the model that was frozen, if they are known.
    A `capped` y is what `distinct_labels` gave.
    """
    plain = weights is None and event is None and not classes
    if plain and (ones := _core.zeros_and_ones(y)) is not None:
        return ones[0], *ONE_AND_ZERO[y.dtype.kind]
    counted = y if weights is None else y[weights > 0]
    try:
        is_first = counted == counted[:1]
        other = int(is_first.argmin())
        is_second = counted == counted[other : other + 1]
    except (TypeError, ValueError):
        raise InputError(_NOT_PLAIN) from None
    labels = [_plain(counted[0]), _plain(counted[other])]
    if event is None and classes and all(_is_among(label, classes) for label in labels):
        event = classes[1]
    if other == 0 and frozen:
        known = _both_classes(labels[0], event, classes)
        return np.full(len(y), _is_among(labels[0], known[:1])), *known
    if other == 0 or np.count_nonzero(is_first) + np.count_nonzero(is_second) != len(counted):
        _refuse_levels(counted, capped)

    if event is None:
        position = _default_event(labels)
    elif _is_among(event, labels):
        position = labels.index(event)
    else:
        raise InputError(f"event={event!r} is not a value of y, which holds {listing(labels)}.")
    row = (0, other)[position]
    events = (is_first, is_second)[position] if weights is None else y == counted[row : row + 1]
    return events, labels[position], labels[1 - position]


def _is_among(label: object, labels: Sequence[Any]) -> bool:
    return isinstance(label, Hashable) and any(
        isinstance(other, Hashable) and label in {other} for other in labels
    )


def _both_classes(label: Any, event: Any, classes: tuple[Any, ...]) -> tuple[Any, Any]:
    """The event and the other label, where y holds only `label`."""
    if None not in classes and _is_among(event, classes):
        if not _is_among(label, classes):
            raise InputError(f"y holds {label!r}, but the fit's classes are {listing(classes)}.")
        return event, classes[_is_among(event, classes[:1])]
    if _is_among(label, (0, 1)) and (event is None or _is_among(event, (0, 1))):
        event = (True if isinstance(label, bool) else 1) if event is None else event
        return event, not event if isinstance(event, bool) else int(not event)
    if event is None:
        raise OneValueError(
            f"y holds only one value, {label!r}, so it is not clear which is the event. Name that "
            "with event=."
        )
    if _is_among(label, [event]):
        return label, None
    # If it is the event in another spelling, every row would silently count as none.
    misspelt = str(label).strip().casefold() == str(event).strip().casefold()
    if misspelt or isinstance(label, str) != isinstance(event, str) or not np.isscalar(event):
        raise InputError(f"event={event!r} is not a value of y, which holds {label!r}.")
    return event, label


def distinct_labels(y: Column) -> Column:
    """Find y's distinct labels, stopping once there are far too many."""
    rows: list[int] = []
    try:
        for run in slices(len(y), 8):
            unseen = np.ones(len(some := y[run]), bool)
            for row in rows:
                unseen &= some != y[row : row + 1]
            while unseen.any() and len(rows) <= _MOST_LABELS:
                rows.append(row := run.start + int(unseen.argmax()))
                unseen &= some != y[row : row + 1]
    except (TypeError, ValueError):
        raise InputError(_NOT_PLAIN) from None
    return y[rows]


def declared_order(y: Any, unordered: bool = False) -> tuple[Any, ...]:
    """The order that y's type gives its labels. It must be an ordered one, unless `unordered`."""
    if not is_dask(y):
        y = only_column(y, "y")
    elif getattr(y, "ndim", None) == 2 and len(getattr(y, "columns", ())) == 1:
        y = y[y.columns[0]]
    levels = declared_levels(y)
    if levels is None or (unordered and levels.labels == _UNKNOWN):
        return ()
    return levels.labels if levels.ordered or unordered else ()


def order_levels(labels: list[Any], family: Family, frozen: bool) -> tuple[Any, ...]:
    """Put y's distinct labels in order. A frozen model keeps declared levels that are absent."""
    if (declared := family.levels) == _UNKNOWN:
        raise InputError("Dask does not know the categories of y. Call .cat.as_known() on it.")
    if declared:
        if strange := [label for label in labels if label not in declared]:
            raise InputError(f"y holds {listing(strange)}, but its levels are {listing(declared)}.")
        levels = [level for level in declared if frozen or level in labels]
    elif all(isinstance(label, Real | Decimal) for label in labels):
        levels = sorted(int(x) if isinstance(x, float) and x.is_integer() else x for x in labels)
    elif family.unordered:
        levels = sorted(labels, key=str)
    else:
        raise InputError(
            f"y holds {listing(labels)}, and gimt cannot tell their order. Code them as numbers, "
            "or pass pandas.Categorical(y, categories=[lowest, ..., highest], ordered=True); on "
            'the command line, --levels. If they have no order, use family="multinomial".'
        )
    if len(levels) == 1:
        raise OneValueError(f"y is {levels[0]!r} in every row, so the likelihood has no maximum.")
    if len(levels) > _core.MOST_PREDICTORS:
        raise InputError(
            f"y has more than {_core.MOST_PREDICTORS} levels, which is the limit. Merge some of "
            "them, or use a family for counts or amounts."
        )
    return tuple(levels)


def empty_levels(declared: Family, found: Family) -> tuple[Any, ...]:
    return tuple(x for x in declared.levels if x not in found.levels)


def number_labels(y: Column, labels: Sequence[Any]) -> NDArray[np.uint8]:
    """Number each row by its place among the labels. A row with another label gets 0."""
    numbers = np.zeros(len(y), np.uint8)
    for number, label in enumerate(labels[1:], 1):
        if y.dtype == object:  # a tuple must not be taken for an array
            label = np.fromiter([label], object)
        elif y.dtype.kind in "mM":  # as a plain value, it may be a count of nanoseconds
            label = np.array(label, y.dtype)
        for run in slices(len(y), 8):
            numbers[run] += np.asarray(y[run] == label) * np.uint8(number)
    return numbers


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _default_event(labels: list[Any]) -> int:
    if any(isinstance(label, float) and not label.is_integer() for label in labels):
        raise InputError(
            f"y holds {listing(labels)}, which are not whole numbers. A binary family takes "
            "one outcome a row, counts with trials=, or proportions whose weights are their "
            "trials. If they are labels, name one with event=."
        )
    try:
        return int(labels[1] > labels[0])
    except TypeError:
        raise InputError(
            f"y holds {listing(labels)}, which have no order. Name the event with event=."
        ) from None


def _refuse_levels(y: Column, capped: bool) -> NoReturn:
    try:
        levels = np.unique(y).tolist()
    except TypeError:
        levels = list(Counter(map(repr, y)))
    found = "only one value" if len(levels) == 1 else f"{len(levels):,} values"
    if capped and len(levels) > _MOST_LABELS:
        found = f"over {_MOST_LABELS} values, among them"
    raise (OneValueError if len(levels) == 1 else InputError)(
        f"y must hold exactly two values for a binary family; found {found}: {listing(levels)}."
        + (_MORE_VALUES if len(levels) > 2 else "")
    )


def _first_bad(values: Column, is_bad: Callable[[Column], Any]) -> str | None:
    """Describe any bad values. Until one is found, it holds only a run of rows."""
    if not any(is_bad(values[rows]).any() for rows in slices(len(values), 8)):
        return None
    bad = is_bad(values)
    return f"Found {listing(np.unique(values[bad]).tolist(), 5)}, first in row {bad.argmax()}."


def check_counts(values: Column, label: str, least: int = 0, advice: str = "") -> None:
    """Refuse values that are not whole numbers from `least` up. Missing values pass."""

    def is_bad(some: Column) -> Any:
        bad = (some < least) | (some > 2**53)
        return bad | (some > np.floor(some)) if some.dtype.kind == "f" else bad

    if found := _first_bad(values, is_bad):
        raise InputError(
            f"{label} must hold counts: whole numbers from {least} up. {found}{advice}"
        )


def check_amounts(y: Column, family: Family) -> None:
    """Refuse a y outside the family's range. Missing and infinite values pass."""
    low, high, words, at_bound = AMOUNTS[family.support]
    low, high = np.float64(low), np.float64(high)  # or they would be rounded as a float32 y is
    if found := _first_bad(y, lambda some: ((some < low) | (some > high)) & np.isfinite(some)):
        if (y < 0).any():
            advice = 'For numbers of any sign, use family="gaussian".'
        elif (y > max(high, 1)).any() and high < 1:
            advice = 'Divide percentages by 100. For amounts with no top, use family="gamma".'
        else:
            advice = at_bound if ((y == 0) | (y == 1) & (high < 1)).any() else "Rescale it."
        raise InputError(f"For family={family.name!r}, y must be {words}. {found} {advice}")


def needs_trials(family: Family) -> InputError:
    return InputError(
        f"family={family.name!r} is for counts of events, and needs trials=, with more than one in "
        'some row. For one outcome a row use family="logit", and for proportions without trials '
        'family="beta".'
    )


def check_trials(y: Column, trials: Column) -> None:
    check_counts(trials, "trials", 1)
    if (over := y > trials).any():
        row = over.argmax()
        raise InputError(
            f"y counts the events among trials, but row {row} has {y[row]} among {trials[row]}."
        )
