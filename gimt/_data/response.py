"""The outcome: two labels, ordered levels, a count, or a real number."""

from collections import Counter
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._utils.errors import InputError
from .._utils.text import listing
from .columns import Column

# A chunk reports no more labels than one over this.
_MOST_LABELS = 100

_ONE_AND_ZERO = {"b": (True, False), "i": (1, 0), "f": (1.0, 0.0)}

_NOT_PLAIN = "y must hold one plain label a row, such as 0/1 or 'no'/'yes'."


class OneValueError(InputError):
    """y is constant: a mistake in one data set, but mere chance in a simulation."""


def encode_binary(
    y: Column, weights: Column | None, event: object, frozen: bool, capped: bool = False
) -> tuple[NDArray[np.bool_], object, object]:
    """Find which rows are events, and the labels of both values. Rows of weight 0 do not count.

    A frozen model can be tested on rows that all have one outcome, if it is clear which.
    A `capped` y is what `distinct_labels` gave.
    """
    if weights is None and event is None and (ones := _core.zeros_and_ones(y)) is not None:
        return ones, *_ONE_AND_ZERO[y.dtype.kind]
    counted = y if weights is None else y[weights > 0]
    try:
        is_first = counted == counted[:1]
        other = int(is_first.argmin())
        is_second = counted == counted[other : other + 1]
    except (TypeError, ValueError):
        raise InputError(_NOT_PLAIN) from None
    if other == 0 and frozen and _plain(counted[0]) in (0, 1) and event in (None, 0, 1):
        if event is None:
            event = True if isinstance(_plain(counted[0]), bool) else 1
        return (
            np.asarray(y == event),
            event,
            not event if isinstance(event, bool) else int(not event),
        )
    if other == 0 or np.count_nonzero(is_first) + np.count_nonzero(is_second) != len(counted):
        _refuse_levels(counted, capped)

    labels = [_plain(counted[0]), _plain(counted[other])]
    if event is None:
        position = _default_event(labels)
    elif isinstance(event, Hashable) and event in set(labels):
        position = labels.index(event)
    else:
        raise InputError(f"event={event!r} is not a value of y, which holds {listing(labels)}.")
    row = (0, other)[position]
    events = (is_first, is_second)[position] if weights is None else y == counted[row : row + 1]
    return events, labels[position], labels[1 - position]


def distinct_labels(y: Column) -> Column:
    """Find y's distinct labels, stopping once there are far too many."""
    rows: list[int] = []
    unseen = np.ones(len(y), bool)
    try:
        while unseen.any() and len(rows) <= _MOST_LABELS:
            rows.append(row := int(unseen.argmax()))
            unseen &= y != y[row : row + 1]
    except (TypeError, ValueError):
        raise InputError(_NOT_PLAIN) from None
    return y[rows]


def declared_levels(y: Any) -> tuple[Any, ...]:
    """The order that y's type gives its labels, if it is an ordered categorical or an enum."""
    if len(getattr(y, "shape", ())) == 2 and hasattr(type(y), "dtypes") and y.shape[1] == 1:
        y = y[y.columns[0]]
    dtype: Any = getattr(y, "dtype", None)
    if getattr(getattr(dtype, "pyarrow_dtype", None), "ordered", False):
        y = y.array.__arrow_array__()
    if getattr(getattr(y, "type", None), "ordered", False):  # an Arrow dictionary
        dtype = y.to_pandas().dtype
    if getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum":
        return tuple(dtype.categories.to_list())
    return ()


def order_levels(labels: list[Any], declared: tuple[Any, ...], frozen: bool) -> tuple[Any, ...]:
    """Put y's distinct labels in order. A frozen model keeps declared levels that are absent."""
    if declared == ("__UNKNOWN_CATEGORIES__",):
        raise InputError("Dask does not know the categories of y. Call .cat.as_known() on it.")
    if declared:
        if strange := [label for label in labels if label not in declared]:
            raise InputError(f"y holds {listing(strange)}, but its levels are {listing(declared)}.")
        levels = [level for level in declared if frozen or level in labels]
    elif all(isinstance(label, Real | Decimal) for label in labels):
        levels = sorted(int(x) if isinstance(x, float) and x.is_integer() else x for x in labels)
    else:
        raise InputError(
            f"y holds {listing(labels)}, and gimt cannot tell their order. Code them as numbers, "
            "or pass pandas.Categorical(y, categories=[lowest, ..., highest], ordered=True)."
        )
    if len(levels) == 1:
        raise OneValueError(f"y is {levels[0]!r} in every row, so the likelihood has no maximum.")
    if len(levels) > _core.MOST_PREDICTORS:
        raise InputError(
            f"y has more than {_core.MOST_PREDICTORS} levels, which is the limit for an ordered "
            "outcome. Merge some of them, or use a family for counts or amounts."
        )
    return tuple(levels)


def number_labels(y: Column, labels: Sequence[Any]) -> NDArray[np.uint8]:
    """Number each row by its place among the labels. A row with another label gets 0."""
    numbers = np.zeros(len(y), np.uint8)
    for number, label in enumerate(labels[1:], 1):
        if y.dtype == object:  # a tuple must not be taken for an array
            label = np.fromiter([label], object)
        elif y.dtype.kind in "mM":  # as a plain value, it may be a count of nanoseconds
            label = np.array(label, y.dtype)
        numbers += np.asarray(y == label) * np.uint8(number)
    return numbers


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _default_event(labels: list[Any]) -> int:
    if any(isinstance(label, float) and not label.is_integer() for label in labels):
        raise InputError(
            f"y holds {listing(labels)}, which are not whole numbers. A binary family takes "
            "one outcome a row, or counts with trials=, and no proportions. If they are labels, "
            "name one with event=."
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
        + (" For counts or amounts, pass trials= or another family=." if len(levels) > 2 else "")
    )


def check_counts(values: Column, label: str, least: int = 0) -> None:
    """Refuse values that are not whole numbers from `least` up. Missing values pass."""
    bad = (values < least) | (values > 2**53)
    if values.dtype.kind == "f":
        bad |= values > np.floor(values)
    if bad.any():
        raise InputError(
            f"{label} must hold counts: whole numbers from {least} up. Found "
            f"{listing(np.unique(values[bad]).tolist(), 5)}, first in row {bad.argmax()}."
        )


def check_trials(y: Column, trials: Column) -> None:
    check_counts(trials, "trials", 1)
    if (over := y > trials).any():
        row = over.argmax()
        raise InputError(
            f"y counts the events among trials, but row {row} has {y[row]} among {trials[row]}."
        )
