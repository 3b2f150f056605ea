"""The one door for data: arrays, frames or a formula, in memory or in chunks, become a `Sample`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._utils.errors import InputError
from .._utils.optional import holds_dask, is_dask
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import check_flag
from .checks import (
    check_options,
    check_rows,
    check_some_weight,
    has_labels,
    read_given,
    read_nan_policy,
    refuse_no_rows,
)
from .chunked.dask_frames import column_names, select_columns
from .chunked.dask_source import DaskSource
from .chunked.formula import learn_formula
from .chunked.mapped import MappedSource, is_large_map
from .chunked.survey import ColumnReader, Reader, read_split
from .clusters import encode_groups
from .families import Family
from .formulas.evaluate import (
    Recipe,
    count_strays,
    evaluate,
    numbered_among,
    outcome_column,
    read_terms,
    select_rows,
)
from .formulas.rowwise import check_row_by_row, first_not_row_by_row
from .formulas.strays import check_strays
from .response import declared_levels, distinct_labels, encode_binary, number_labels, order_levels
from .sample import Sample, check_outcome, count_totals
from .split import Source


class Reading(NamedTuple):
    """The options that bear on how rows are read."""

    family: Family
    by_row: Mapping[str, Any]  # those of `BY_ROW` that were given
    event: object = None
    nan_policy: object = "raise"
    frozen: bool = False
    intercept: bool = True
    earlier: Recipe | None = None  # an earlier fit's, which then decides the coding of X
    workers: Workers = None


def read_sample(X: Any, y: Any, data: Any, how: Reading) -> tuple[Sample, Recipe | None, Any]:
    """Read and check the caller's rows.

    Returns the sample; for a formula, the recipe that makes X from new data; and any pandas index.
    """
    if type(X) is type(y) is np.ndarray and X.base is None and not how.by_row and data is None:
        return read_arrays(X, y, how), None, None  # the usual call, which need not look for chunks
    if (data := data_of_formula(X, y, data)) is not None or isinstance(X, str):
        return *_read_formula(X, data, how), index_of(data)
    if kind := _kind_of_chunks(X, y, how):
        reader = ColumnReader(how.family, read_nan_policy(how.nan_policy))
        check_options(how.family, how.by_row, how.event)
        source = kind({"X": X, "y": y, **how.by_row}, how.workers)
        return _read_chunks(source, reader, _with_order(how, y)), None, index_of(X, y)
    return read_arrays(X, y, how), None, index_of(X, y)


def read_arrays(X: Any, y: Any, how: Reading) -> Sample:
    """Read columns that are all in memory."""
    family, omit = _with_order(how, y).family, read_nan_policy(how.nan_policy)
    check_options(family, how.by_row, how.event)
    given = read_given({"X": X, "y": y, **how.by_row}, family)
    table, vectors, kept = check_rows(given, family, omit)
    if not table.n:
        refuse_no_rows(given.table.n)

    y, weights, event, non_event = vectors["y"], vectors.get("weights"), None, None
    if weights is not None:
        check_some_weight(weights.any())
    if family.ordered:
        labels = distinct_labels(y if weights is None else y[weights > 0]).tolist()
        family = family.with_levels(order_levels(labels, family.levels, how.frozen))
        y = number_labels(y, family.levels)
    elif has_labels(family, vectors):
        y, event, non_event = encode_binary(y, weights, how.event, how.frozen)
    nobs, events = count_totals(y, weights)
    sample = Sample(
        table.columns,
        table.names,
        table.named,
        y,
        weights,
        vectors.get("offset"),
        event,
        nobs,
        events,
        family,
        vectors.get("trials"),
        groups=encode_groups(vectors["groups"]) if "groups" in vectors else None,
        kept=kept,
        non_event=non_event,
    )
    return check_outcome(sample, how.frozen)


def data_of_formula(X: Any, y: Any, data: Any, outcome: str = "y") -> Any:
    """The data that go with a formula, which may stand in the place of y; or None without one."""
    if not isinstance(X, str) and data is not None:
        raise InputError("data= goes with a formula in the place of X, such as 'y ~ a + b'.")
    if y is not None and data is not None:
        raise InputError(f"A formula names {outcome} itself: pass only data=.")
    return y if isinstance(X, str) and data is None else data


def _read_formula(text: str, data: Any, how: Reading) -> tuple[Sample, Recipe]:
    omit, by_row, earlier = read_nan_policy(how.nan_policy), how.by_row, how.earlier
    if kind := _kind_of_chunks(data, None, how):
        terms = read_terms(text, column_names(data), by_row)
        for side, learnt in (terms.left, False), (terms.right, earlier is not None):
            if kind is DaskSource:
                check_row_by_row(side, terms.variables, learnt)
            elif first_not_row_by_row(side, terms.variables, learnt):
                kind = None  # a map can be read whole
    if kind:
        check_options(how.family, by_row, how.event)
        used = select_columns(data, {*terms.variables, *terms.named.values()})
        source = kind({"data": used, **by_row}, how.workers)
        reader = learn_formula(source, terms, how.family, omit, earlier, how.workers)
        check_recipe(reader.recipe, how)
        how = _with_order(how, outcome_column(terms, used))
        return _read_chunks(source, reader, how), reader.recipe

    rows = select_rows(text, data, by_row, omit)
    check_strays(count_strays(rows, earlier))
    parsed = evaluate(rows, omit, earlier)
    check_recipe(parsed.recipe, how)
    how = _with_order(how, outcome_column(rows.terms, data))
    with numbered_among(parsed.kept):
        sample = read_arrays(
            parsed.X, parsed.y, how._replace(by_row=parsed.by_row, nan_policy="raise")
        )
    return sample._replace(kept=None if parsed.kept.all() else parsed.kept), parsed.recipe


def _kind_of_chunks(X: Any, y: Any, how: Reading) -> type[DaskSource | MappedSource] | None:
    if holds_dask(X) or holds_dask(y) or any(map(holds_dask, how.by_row.values())):
        return DaskSource
    return MappedSource if is_large_map(X) and "groups" not in how.by_row else None


def _read_chunks(source: Source, reader: Reader, how: Reading) -> Sample:
    return read_split(source, reader, how.family, how.event, how.frozen, how.workers)


def _with_order(how: Reading, y: Any) -> Reading:
    """Take the order of y's levels from its type, unless an earlier fit has settled it."""
    if not how.family.ordered or how.family.levels:
        return how
    return how._replace(family=how.family.with_levels(declared_levels(y)))


def index_of(*arguments: Any) -> Any:
    for values in arguments:
        if type(values) is not np.ndarray and hasattr(type(values), "iloc") and not is_dask(values):
            return values.index
    return None


def check_recipe(recipe: Recipe, how: Reading) -> None:
    """Refuse options that a formula contradicts."""
    if how.frozen and how.earlier is None and (learnt := recipe.model_spec.transform_state):
        raise InputError(
            f"{listing(learnt)} would be learnt again from these rows, and so mean something else "
            "than it did when params were fitted. Pass the earlier fit itself as params."
        )
    if not check_flag("intercept", how.intercept) and "Intercept" in recipe.model_spec.column_names:
        raise InputError("A formula decides its own intercept: to leave it out, end with '- 1'.")
