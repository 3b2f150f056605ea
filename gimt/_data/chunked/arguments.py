"""The caller's arguments as things that can be cut into runs of rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._utils.errors import InputError
from ..columns import check_same_length, check_width, describe
from ..frames import is_pandas
from ..split import Arguments

# An argument's name, and where it is a mapping of columns, the name of one.
Place = tuple[Any, ...]


def take_apart(arguments: Arguments) -> tuple[dict[Place, Any], dict[Place, Any]]:
    """What holds one value a row; and the rest, such as `trials=5` or the name of a column."""
    by_row: dict[Place, Any] = {}
    rest: dict[Place, Any] = {}
    for label, values in arguments.items():
        if isinstance(values, Mapping) and values:
            by_row |= {(label, name): column for name, column in values.items()}
        else:
            (rest if values is None or np.isscalar(values) else by_row)[label,] = values
    shape: Any = getattr(arguments.get("X"), "shape", ())
    if isinstance(shape, tuple) and len(shape) == 2 and type(shape[1]) is int:
        check_width(shape[1])
    return by_row, rest


def put_together(pieces: Iterable[tuple[Place, Any]]) -> Arguments:
    arguments: Arguments = {}
    for (label, *name), values in pieces:
        if name:
            arguments.setdefault(label, {})[name[0]] = values
        else:
            arguments[label] = values
    return arguments


def cut(values: Any, start: int, stop: int) -> Any:
    return (values.iloc if is_pandas(values) else values)[start:stop]


def count_rows(arguments: Arguments) -> int:
    """Count the rows of a chunk, all of whose columns are of one length."""
    return len(next(iter(take_apart(arguments)[0].values())))


def length_of(place: Place, values: Any) -> int:
    try:
        cut(values, 0, 0)
        return len(values)
    except (TypeError, KeyError, IndexError):
        raise InputError(
            f"{name_of(place)} must hold one value a row; got a {type(values).__name__}."
        ) from None


def check_lengths(lengths: Mapping[Place, int]) -> int:
    (first, n), *others = lengths.items()
    for place, length in others:
        check_same_length(name_of(first), n, name_of(place), length)
    return n


def name_of(place: Place) -> str:
    if len(place) == 1:
        return str(place[0])
    return describe(str(place[1])) if place[0] == "X" else f"column {place[1]!r}"
