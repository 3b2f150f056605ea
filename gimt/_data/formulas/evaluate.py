"""A formula and a data frame as X and y.

The formula sees only the columns that it uses, and as a rule only the rows that are complete.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..._utils.errors import InputError, renumber
from ..checks import check_finite, read_by_row, refuse_no_rows
from ..columns import Column, check_alignment, check_same_length, missing, read_vector
from ..offsets import IN_FORMULA, PARTS, parts_given
from .coding import add_offsets, make_columns
from .learning import Lesson, goes_by_order, learn, recall, used_in_own_row
from .recipe import Recipe, in_part
from .strays import Strays, tally_strays
from .syntax import Terms, factor_text
from .values import Mask, Values
from .variables import count_rows, label_of, make_frame, telling_types, text_columns


class Selected(NamedTuple):
    """The caller's rows, and as `frame` those that are complete."""

    terms: Terms
    columns: Mapping[str, Any]  # as the caller gave them
    raw: dict[str, Column]  # the variables among them, as arrays
    by_row: dict[str, Column]
    kept: Mask
    frame: Any


class Evaluated(NamedTuple):
    """The values of the factors of both sides, in the rows that are `kept`."""

    values: dict[str, Values]
    lessons: dict[str, Lesson]
    kept: Mask
    notes: tuple[str, ...]
    frame: Any  # the complete rows, in the types of any earlier fit


class Parsed(NamedTuple):
    X: dict[str, Column]
    y: Column
    by_row: dict[str, Column]
    kept: Mask
    recipe: Recipe
    notes: tuple[str, ...]


@contextmanager
def numbered_among(kept: Mask) -> Iterator[None]:
    """An error about the kept rows then names them by the caller's numbers."""
    try:
        yield
    except InputError as error:
        raise renumber(error, lambda row: f"row {np.flatnonzero(kept)[row]}") from None


def select_rows(
    terms: Terms,
    columns: Mapping[str, Any],
    by_row: Mapping[str, Any],
    omit: bool,
    *,
    partial: bool = False,
) -> Selected:
    """Find the complete rows. `partial` data are one chunk of many, and so may have none."""
    n, given = count_rows(columns), {k: v for k, v in by_row.items() if v is not None}
    given |= {label: columns[name] for label, name in terms.named.items()}
    check_alignment({"data": {name: columns[name] for name in terms.variables}, **given})
    vectors = read_by_row(given, n)
    kept = np.ones(n, bool)
    raw = {name: read_vector(columns[name], label_of(name)) for name in terms.variables}
    for label, values in ({label_of(name): x for name, x in raw.items()} | vectors).items():
        check_same_length("data", n, label, len(values))
        present = _present(values, label, omit)
        if n and not present.any() and not partial:
            raise InputError(f"{label} is missing in all {n:,} rows.")
        kept &= present
    if not kept.any() and not partial:
        refuse_no_rows(n, "data")
    frame = make_frame(columns, raw, terms.variables, kept) if kept.any() else None
    return Selected(terms, columns, raw, vectors, kept, frame)


def _present(values: Column, label: str, omit: bool) -> Mask:
    absent = missing(values) if omit else np.zeros(len(values), bool)
    if values.dtype.kind == "f" or not omit:
        check_finite(np.where(absent, 0, values) if absent.any() else values, label)
    return ~absent


def count_strays(rows: Selected, earlier: Recipe | None) -> dict[str, Strays]:
    settled = () if earlier is None else earlier.text
    variables = {name: only for name, only in rows.terms.variables.items() if name not in settled}
    return tally_strays(rows.frame, variables, np.flatnonzero(rows.kept))


def evaluate_factors(rows: Selected, earlier: Recipe | None) -> Evaluated:
    """Learn each factor from the complete rows, unless an `earlier` fit has done so."""
    terms, kept = rows.terms, rows.kept
    factors = list(dict.fromkeys([*terms.right_factors(), *terms.left_factors()]))
    known = {} if earlier is None else earlier.lessons_for(terms)
    values, lessons = {}, dict(known)
    notes: list[str] = []

    def conformed(frame: Any) -> Any:
        return frame if earlier is None else earlier.conform(frame)

    def frame_of(chosen: Mask) -> Any:
        return conformed(make_frame(rows.columns, rows.raw, terms.variables, chosen))

    def run(chosen: Iterable[Any], frame: Any) -> None:
        for factor in chosen:
            if lesson := known.get(factor.expr):
                values[factor.expr] = recall(factor, frame, lesson, notes)
            else:
                values[factor.expr], lessons[factor.expr] = learn(factor, frame)

    complete = conformed(rows.frame)
    run(factors, complete)
    serial = [factor for factor in factors if goes_by_order(factor, lessons[factor.expr])]
    if serial and not kept.all():
        needed = set() if terms.outcome is None else {terms.outcome}
        needed.update(*(used_in_own_row(f, lessons[f.expr], rows.raw) for f in factors))
        gaps = map(missing, [*(rows.raw[name] for name in needed), *rows.by_row.values()])
        kept = ~np.logical_or.reduce([np.zeros(len(kept), bool), *gaps])
        run((factor for factor in factors if factor not in serial), frame_of(kept))
        whole = frame_of(np.ones(len(kept), bool))
        for factor in serial:
            values[factor.expr] = recall(factor, whole, lessons[factor.expr], []).take(kept)
    return Evaluated(values, lessons, kept, tuple(dict.fromkeys(notes)), complete)


def drop_undefined(found: Evaluated, omit: bool, *, partial: bool) -> Evaluated:
    """Leave out the rows in which a transform gives no value, or refuse them; and infinities."""
    gaps = {name: values.undefined() for name, values in found.values.items()}
    unknown = (x.no_history for x in found.values.values() if omit and x.no_history is not None)
    none = np.zeros(np.count_nonzero(found.kept), bool)
    lost = np.logical_or.reduce([none, *gaps.values(), *unknown])
    if lost.any():
        found = _drop(found, gaps, lost, omit, partial)
    for name, values in found.values.items():
        for column in values.columns.values():
            if column.dtype.kind == "f" and not np.isfinite(column).all():
                scattered = np.zeros(len(found.kept))  # so that the error gives the caller's row
                scattered[found.kept] = column
                check_finite(scattered, f"term {name!r}")
    return found


def _drop(
    found: Evaluated, gaps: Mapping[str, Mask], lost: Mask, omit: bool, partial: bool
) -> Evaluated:
    numbers = np.flatnonzero(found.kept)
    some_left = partial or not lost.all()
    if not (omit and some_left):
        name = max(gaps, key=lambda name: (gaps[name].all(), gaps[name].any()))
        raise InputError(
            f"term {name!r} has a missing value in row {numbers[gaps[name].argmax()]} (counting "
            f"from 0), and {np.count_nonzero(gaps[name]):,} in all. Mend the term or drop those "
            "rows" + ', or pass nan_policy="omit"' * some_left + "."
        )
    kept = found.kept.copy()
    kept[numbers[lost]] = False
    return found._replace(values={k: x.take(~lost) for k, x in found.values.items()}, kept=kept)


def evaluate(
    rows: Selected, omit: bool, earlier: Recipe | None, *, partial: bool = False
) -> Parsed | None:
    """X and y; or None if the data are `partial`, and no row of them is left."""
    terms = rows.terms
    found = drop_undefined(evaluate_factors(rows, earlier), omit, partial=partial)
    values, lessons, kept, notes, frame = found
    if not (n := int(kept.sum())):
        return None
    X, spec = make_columns(terms.right, earlier and earlier.model_spec, values, n)
    if not X:
        raise InputError(f"The formula {terms.text!r} has no columns, not even a constant.")
    specs = {}
    for part, side in terms.parts.items():
        own, specs[part] = make_columns(side, earlier and earlier.part_specs[part], values, n)
        X |= {in_part(part, name): column for name, column in own.items()}
    y = (
        _computed_outcome(terms, values, n)
        if terms.outcome is None
        else rows.raw[terms.outcome][kept]
    )
    by_row = {label: column[kept] for label, column in rows.by_row.items()}
    if (offset := add_offsets(terms.offsets, values)) is not None:
        by_row[IN_FORMULA] = offset
    named = {label: name for label, name in terms.named.items() if label in PARTS}
    parts = parts_given(by_row)
    kinds = text_columns(frame), telling_types(frame)
    left = ":".join(factor_text(factor) for term in terms.left for factor in term.factors)
    learnt = *kinds, lessons, specs, left
    recipe = Recipe(spec, terms.offsets, terms.predictors, named, parts, *learnt)
    return Parsed(X, y, by_row, kept, recipe, notes)


def _computed_outcome(terms: Terms, values: Mapping[str, Values], n: int) -> Column:
    columns = make_columns(terms.left, None, values, n)[0] if len(terms.left) == 1 else {}
    if len(columns) != 1:
        raise InputError(
            "The left of a formula must be one column. For arithmetic there, write I(a / b). For "
            "events among trials, put the events there and pass trials=."
        )
    return next(iter(columns.values()))
