"""Repeated measures, wide or long, as one checked array of subjects by occasions."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.checks import check_finite
from .._data.clusters import encode_groups
from .._data.columns import (
    MAX_COLUMNS,
    Column,
    _as_array,
    check_alignment,
    named_columns,
    read_numbers,
    read_vector,
)
from .._data.frames import frame_columns, is_pandas
from .._data.response import declared_order
from .._data.sample import LARGEST, SMALLEST
from .._utils.errors import InputError
from .._utils.text import counted, listing
from .._utils.validation import Floats, finite_array, read_only

_IF_LONG = "If Y has a row for each measurement, name its subject=, occasion= and value= columns."


class Panel(NamedTuple):
    values: Floats
    occasions: tuple[Any, ...]
    labelled: bool  # whether the caller named the occasions
    ordered: bool  # whether the caller chose their order, or they are numbers
    omitted: int


def read_wide(Y: Any, omit: bool) -> Panel:
    pairs = _columns(Y)
    labelled = pairs is not None
    if pairs is None:
        matrix = _as_array(Y, "Y")
        if matrix.ndim != 2:
            raise InputError(
                "Y must have a row for each subject and a column for each occasion; it has shape "
                f"{matrix.shape}."
            )
        _check_occasions(matrix.shape[1])
        pairs = list(enumerate(matrix.T))
    _check_occasions(len(pairs))
    try:
        columns = [read_numbers(values, f"column {label!r} of Y") for label, values in pairs]
    except InputError as error:
        cause = str(error).rpartition(". ")[0] or str(error).rstrip(".")
        raise InputError(f"{cause}. Keep only the measurements, as numbers. {_IF_LONG}") from None
    _check_rows({f"column {label!r} of Y": values for label, values in pairs})
    values = np.column_stack(columns).astype(np.float64, copy=False)
    occasions = tuple(label for label, _ in pairs)
    kept = _complete_subjects(values, range(len(values)), occasions, omit, "row")
    return Panel(kept, occasions, labelled, True, len(values) - len(kept))


def read_long(Y: Any, names: Mapping[str, Any], omit: bool) -> Panel:
    """`names` gives the columns of the subject, the occasion and the value."""
    pairs = _columns(Y)
    if pairs is None or any(name is None for name in names.values()):
        raise InputError(
            "Long data need Y as a data frame, and the names of three of its columns: subject=, "
            "occasion= and value=."
        )
    chosen = {argument: _find(pairs, argument, name) for argument, name in names.items()}
    if len(set(names.values())) < len(names):
        raise InputError("subject, occasion and value must name three different columns.")
    labels = {argument: f"column {name!r} of Y" for argument, name in names.items()}
    measured = read_numbers(chosen["value"], labels["value"])
    subjects, rows = _levels(chosen["subject"], labels["subject"])
    occasions, columns = _levels(chosen["occasion"], labels["occasion"])
    _check_rows({labels[argument]: column for argument, column in chosen.items()})
    _check_occasions(len(occasions))
    order = declared_order(chosen["occasion"])
    declared = bool(order) and all(isinstance(level, str | Real) for level in order)
    if declared:
        present = [label for label in order if label in occasions]
        columns = np.array([present.index(label) for label in occasions])[columns]
        occasions = present

    cells = rows * len(occasions) + columns
    by_cell = np.argsort(cells, kind="stable")
    if (repeats := np.flatnonzero(np.diff(cells[by_cell]) == 0)).size:
        first, second = by_cell[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"Subject {subjects[rows[first]]!r} has more than one value at occasion "
            f"{occasions[columns[first]]!r}, in rows {first} and {second} (counting from 0). "
            "Average the repeats, or give each subject a label of its own."
        )
    values = np.full((len(subjects), len(occasions)), np.nan)
    values[rows, columns] = measured
    kept = _complete_subjects(values, subjects, occasions, omit, "subject")
    ordered = declared or not any(isinstance(label, str) for label in occasions)
    return Panel(kept, tuple(occasions), True, ordered, len(values) - len(kept))


def read_x(x: Any, panel: Panel) -> Floats | None:
    """One value or row an occasion: as given, or else the occasions' labels if they are numbers."""
    if isinstance(x, str):
        raise InputError(f"x={x!r} must hold one number an occasion. {_IF_LONG}")
    labels = _as_numbers(panel)
    if x is None:
        return labels
    given = by_occasion("x", x, panel)
    if panel.labelled and labels is not None and not isinstance(x, Mapping):
        same_values = np.array_equal(np.sort(given), np.sort(labels))
        if same_values and not np.array_equal(given, labels):
            raise InputError(
                f"x holds the occasions in another order than theirs, {listing(panel.occasions, 4)}"
                ". Leave it out to use them, or give a dictionary from each occasion to its x."
            )
    return read_only(given)


def _as_numbers(panel: Panel) -> Floats | None:
    try:
        # Dates are no numbers, and neither is "1_5", though float() takes it for 15.
        if any(np.asarray(v).dtype.kind in "mM" or "_" in str(v) for v in panel.occasions):
            return None
        numbers = np.array([float(label) for label in panel.occasions])
    except (TypeError, ValueError):
        return None
    return read_only(numbers) if np.isfinite(numbers).all() else None


def require_x(x: Floats | None, panel: Panel) -> Floats:
    if x is None:
        raise InputError(
            f"The occasions {listing(panel.occasions, 4)} are not numbers, so the curve needs "
            f"x=, the time of each. {_IF_LONG if panel.ordered else ''}".strip()
        )
    _check_sizes("x", x)  # which may come from the occasions' own labels
    return x


def by_occasion(argument: str, values: Any, panel: Panel) -> Floats:
    """Values in the order of the occasions: by label where they have those, else by position."""
    occasions = list(panel.occasions)
    if isinstance(values, Mapping):
        if absent := [label for label in occasions if label not in values]:
            raise InputError(f"{argument} has no entry for the occasions {listing(absent)}.")
        values = [values[label] for label in occasions]
    elif panel.labelled and is_pandas(values) and _is_indexed(values, occasions):
        if list(values.index) == [*range(len(values))] != occasions:
            raise InputError(
                f"The index of {argument.lower()} may merely count its rows, or may name the "
                f"occasions {listing(occasions, 4)}. Sort the occasions, or pass a NumPy array to "
                "match by position."
            )
        values = values.loc[occasions]
    elif panel.labelled and is_pandas(values) and list(values.index) != [*range(len(values))]:
        raise InputError(
            f"The index of {argument.lower()} is not the occasions, {listing(occasions, 4)}. "
            "Index it by them, or pass a NumPy array to match by position."
        )
    elif not panel.ordered:
        raise InputError(
            f"The occasions {listing(occasions, 4)} are text, with no order to match "
            f"{argument.lower()} by. Make them numbers or an ordered categorical, or index it "
            "by occasion."
        )
    array = finite_array(argument, values)
    if array.ndim not in (1, 2) or len(array) != len(occasions):
        hints = {
            len(occasions) - 1: " Does Y hold more than the measurements, such as an identifier?",
            len(panel.values) + panel.omitted: " Y may be transposed: subjects are its rows.",
        }
        raise InputError(
            f"Y has {len(occasions):,} occasions, so {argument.lower()} must have as many rows; "
            f"it has shape {array.shape}.{hints.get(len(array), '') if array.ndim else ''}"
        )
    _check_sizes(argument, array)
    return array


def _is_indexed(values: Any, occasions: list[Any]) -> bool:
    """Whether a pandas object's index is the occasions, in any order."""
    return len(values) == len(set(occasions)) and set(values.index) == set(occasions)


def _columns(Y: Any) -> list[tuple[Any, Any]] | None:
    if Y is None or isinstance(Y, str) or hasattr(type(Y), "toarray"):
        raise InputError(f"Y must be a dense array or a data frame; got a {type(Y).__name__}.")
    return frame_columns(Y, "Y") or named_columns(Y, "Y")


def _find(pairs: list[tuple[Any, Any]], argument: str, name: Any) -> Any:
    found = [values for label, values in pairs if isinstance(name, str | int) and label == name]
    if len(found) != 1:
        given = repr(name) if isinstance(name, str | int) else f"a {type(name).__name__}"
        raise InputError(
            f"{argument} must name one column of Y, which has "
            f"{listing((label for label, _ in pairs), 20)}; got {given}."
        )
    return found[0]


def _check_rows(columns: Mapping[str, Any]) -> None:
    lengths = {label: len(values) for label, values in columns.items()}
    (first, n), *others = lengths.items()
    for label, length in others:
        if length != n:
            raise InputError(f"{label} has {length:,} rows, but {first} has {n:,}.")
    if n == 0:
        raise InputError("Y has no rows.")
    check_alignment(columns)


def _check_occasions(count: int) -> None:
    if not 2 <= count <= MAX_COLUMNS:
        raise InputError(
            f"Y has {counted(count, 'occasion')}, and needs 2 to {MAX_COLUMNS:,}. Each "
            "subject must be measured at the same few occasions: group times that differ a little."
        )


def _levels(values: Any, label: str) -> tuple[list[Any], NDArray[np.intp]]:
    """The distinct labels in sorted order, and each row's number among them."""
    column: Column = read_vector(values, label)
    check_finite(column, label, advice="")
    codes = encode_groups(column)
    distinct = column[np.unique(codes, return_index=True)[1]]
    levels = list(distinct) if column.dtype.kind in "mM" else distinct.tolist()
    try:
        order = sorted(range(len(levels)), key=levels.__getitem__)
    except TypeError:
        raise InputError(f"{label} mixes labels of different types. Give it one type.") from None
    return [levels[j] for j in order], np.argsort(order)[codes]


def _complete_subjects(
    values: Floats, subjects: Any, occasions: Any, omit: bool, noun: str
) -> Floats:
    def first(cells: NDArray[np.bool_]) -> str:
        row, column = np.unravel_index(cells.argmax(), cells.shape)
        counting = " (counting from 0)" * (noun == "row")
        return f"{noun} {subjects[row]!r}{counting} at occasion {occasions[column]!r}"

    if not np.isfinite(values).all():
        if (infinite := np.isinf(values)).any():
            raise InputError(f"Y is infinite for {first(infinite)}. Correct or drop that subject.")
        absent = np.isnan(values)
        complete = ~absent.any(axis=1)
        if not complete.any():
            worst = occasions[absent.sum(axis=0).argmax()]
            raise InputError(
                f"No subject has a value at all {len(occasions):,} occasions. Drop those with "
                f"the most missing cells, such as {worst!r}, or group times that differ a little."
            )
        if not omit:
            raise InputError(
                f"Y has a missing value for {first(absent)}, and {absent.sum():,} in all. Every "
                'subject needs every occasion: fill the cells, or pass nan_policy="omit" to '
                f"keep the {complete.sum():,} complete subjects of {len(values):,}."
            )
        values = values[complete]
    _check_sizes("Y", values, [f" at occasion {label!r}" for label in occasions])
    return values


def _check_sizes(argument: str, matrix: Floats, places: Sequence[str] = ()) -> None:
    """Of each column, whose squares must stay inside the range of a float."""
    sizes = np.atleast_1d(np.abs(matrix).max(axis=0))
    if (extreme := (sizes > LARGEST) | ((sizes > 0) & (sizes < SMALLEST))).any():
        j = int(extreme.argmax())
        raise InputError(
            f"{argument} has values of size {sizes[j]:.1e}{places[j] if places else ''}. Rescale "
            f"it to lie between {SMALLEST:.0e} and {LARGEST:.0e}."
        )
