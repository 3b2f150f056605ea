"""The one door for data: arrays, frames or a formula, in memory or in chunks, become a `Sample`."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._utils.errors import InputError, warn
from .._utils.optional import holds_dask
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import check_flag
from .attach import take_submodels, with_submodels
from .checks import (
    check_options,
    check_rows,
    check_some_weight,
    has_labels,
    read_given,
    read_nan_policy,
    refuse_no_rows,
)
from .chunked.dask_frames import only_columns, typed_columns
from .chunked.dask_source import DaskSource
from .chunked.formula import check_by_chunk, first_not_by_chunk, learn_formula
from .chunked.mapped import MappedSource, is_large_map
from .chunked.survey import ColumnReader, Reader, any_fractions, read_split
from .clusters import encode_groups
from .columns import check_alignment, read_vector
from .families import Family
from .formulas.evaluate import count_strays, evaluate, numbered_among, select_rows
from .formulas.recipe import Recipe
from .formulas.strays import check_strays
from .formulas.syntax import has_constant, read_terms
from .frames import index_of
from .offsets import IN_FORMULA, has_fractions, may_be_shares, parts_given, with_one_offset
from .response import (
    declared_order,
    distinct_labels,
    empty_levels,
    encode_binary,
    number_labels,
    order_levels,
)
from .sample import Sample, check_outcome, count_totals
from .split import Source
from .submodels import (
    NO_SPECS,
    Specs,
    argument_of,
    by_label,
    formulas_of,
    own_columns,
)


class Reading(NamedTuple):
    """The options that bear on how rows are read."""

    family: Family
    by_row: Mapping[str, Any]  # weights, offset and the like, as far as they were given
    event: object = None
    nan_policy: object = "raise"
    frozen: bool = False
    intercept: bool = True
    earlier: Recipe | None = None  # an earlier fit's, which then decides the coding of X
    workers: Workers = None
    classes: tuple[Any, ...] = ()  # an earlier fit's two labels, the event last
    shares: bool = False  # whether an earlier fit's y held weighted rates or proportions
    specs: Specs = NO_SPECS  # of the submodels


class Read(NamedTuple):
    sample: Sample
    recipe: Recipe | None = None  # for a formula, it makes X from new data
    index: Any = None  # that of pandas
    notes: tuple[str, ...] = ()
    data: Any = None  # the columns that a formula and its options use


def read_sample(X: Any, y: Any, data: Any, how: Reading) -> Read:
    """Read and check the caller's rows."""
    if type(X) is type(y) is np.ndarray and X.base is None and not how.by_row and data is None:
        return Read(read_arrays(X, y, how))  # the usual call, which need not look for chunks
    if (data := data_of_formula(X, y, data)) is not None or isinstance(X, str):
        return _read_formula(X, data, how)
    if kind := _kind_of_chunks(X, y, how):
        reader = ColumnReader(how.family, read_nan_policy(how.nan_policy))
        check_options(how.family, how.by_row, how.event)
        own = own_columns(how.family, how.specs)
        source = kind({"X": X, "y": y, **how.by_row, **by_label(own)}, how.workers)
        sample = _read_chunks(source, reader, with_order(how, y))
        return Read(with_submodels(sample, how.specs, own), None, index_of(X, y))
    return Read(read_arrays(X, y, how), None, index_of(X, y))


def read_arrays(X: Any, y: Any, how: Reading) -> Sample:
    """Read columns that are all in memory."""
    if how.specs:
        own = own_columns(how.family, how.specs)
        arrays = {argument_of(how.family, r): how.specs[r] for r in own}
        check_alignment({"X": X, "y": y, **arrays})
        sample = read_arrays(X, y, how._replace(by_row={**how.by_row, **by_label(own)}, specs={}))
        return with_submodels(sample, how.specs, own)
    family = with_order(how, y).family if how.family.has_levels else how.family
    omit = read_nan_policy(how.nan_policy)
    if how.by_row or how.event is not None or family.shapes:
        check_options(family, how.by_row, how.event)
    shares = bool(how.by_row) and y is not None and may_be_shares(family, how.by_row, how.event)
    shares = shares and (how.shares or has_fractions(read_vector(y, "y")))
    given = read_given({"X": X, "y": y, **how.by_row}, family, shares)
    table, vectors, kept = check_rows(given, family, omit)
    parts, vectors = (
        (parts_given(how.by_row), with_one_offset(vectors)) if how.by_row else ((), vectors)
    )
    if not table.n:
        refuse_no_rows(given.table.n)

    y, weights, event, non_event = vectors["y"], vectors.get("weights"), None, None
    if weights is not None:
        check_some_weight(weights.any())
        weights = None if shares and weights.all() else weights
    if (declared := family).has_levels:
        labels = distinct_labels(y if weights is None else y[weights > 0]).tolist()
        family = family.with_levels(order_levels(labels, family, how.frozen))
        y = number_labels(y, family.levels)
    elif has_labels(family, vectors):
        y, event, non_event = encode_binary(y, weights, how.event, how.frozen, how.classes)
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
        encode_groups(vectors["groups"]) if "groups" in vectors else None,
        kept,
        non_event,
        parts,
        shares,
    )
    if declared.levels:
        sample = sample._replace(empty_levels=empty_levels(declared, family))
    return check_outcome(sample, how.frozen)


def data_of_formula(X: Any, y: Any, data: Any, outcome: str = "y") -> Any:
    """The data that go with a formula, which may stand in the place of y; or None without one."""
    if not isinstance(X, str) and data is not None:
        raise InputError("data= goes with a formula in the place of X, such as 'y ~ a + b'.")
    if y is not None and data is not None:
        raise InputError(f"A formula names {outcome} itself: pass only data=.")
    return y if isinstance(X, str) and data is None else data


def _read_formula(text: str, data: Any, how: Reading) -> Read:
    omit, by_row, earlier = read_nan_policy(how.nan_policy), how.by_row, how.earlier
    columns = typed_columns(data)
    terms = read_terms(text, columns, by_row, formulas_of(how.family, how.specs))
    warn(*terms.warnings)
    if terms.outcome is not None:
        how = with_order(how, columns[terms.outcome])
    kind = _kind_of_chunks(data, None, how)
    factors = [*terms.left_factors(), *terms.right_factors()]
    if kind is DaskSource:
        check_by_chunk(factors, terms.variables, earlier)
    elif kind and first_not_by_chunk(factors, terms.variables, earlier):
        kind = None  # a map can be read whole
    if kind:
        used = only_columns(data, {*terms.variables, *terms.named.values()})
        source = kind({"data": used, **by_row}, how.workers)
        labels = {**by_row, **({IN_FORMULA: None} if terms.offsets else {})}
        check_options(how.family, labels, how.event)
        parts = parts_given(labels)
        reader, notes = learn_formula(source, terms, how.family, omit, earlier, parts, how.workers)
        check_recipe(reader.recipe, how)
        sample = _read_chunks(source, reader, how._replace(by_row=labels))
        sample = take_submodels(sample, reader.recipe)
        return Read(sample, reader.recipe, index_of(data), notes, used)

    rows = select_rows(terms, columns, by_row, omit)
    check_strays(count_strays(rows, earlier))
    parsed = evaluate(rows, omit, earlier)
    assert parsed is not None
    check_recipe(parsed.recipe, how)
    with numbered_among(parsed.kept):
        sample = read_arrays(
            parsed.X, parsed.y, how._replace(by_row=parsed.by_row, nan_policy="raise", specs={})
        )
    sample = sample._replace(kept=None if parsed.kept.all() else parsed.kept)
    notes, weights = parsed.notes, sample.weights
    if earlier is None and weights is not None and weights.min() < weights.max():
        notes += parsed.recipe.describe_unweighted()
    used = {name: columns[name] for name in (*terms.variables, *terms.named.values())}
    return Read(take_submodels(sample, parsed.recipe), parsed.recipe, index_of(data), notes, used)


def _kind_of_chunks(X: Any, y: Any, how: Reading) -> type[DaskSource | MappedSource] | None:
    if any(map(holds_dask, (X, y, *how.by_row.values(), *how.specs.values()))):
        return DaskSource
    return MappedSource if is_large_map(X) and "groups" not in how.by_row else None


def _read_chunks(source: Source, reader: Reader, how: Reading) -> Sample:
    """Whether y holds rates or proportions is for all chunks to decide together."""
    read = partial(read_split, source, family=how.family, workers=how.workers)
    read = partial(read, event=how.event, frozen=how.frozen, classes=how.classes)
    possible = may_be_shares(how.family, how.by_row, how.event)
    shares = possible and how.shares
    try:
        sample = read(reader.of_shares() if shares else reader)
    except InputError:
        shares = possible and not shares and any_fractions(source, reader, how.workers)
        if not shares:
            raise
        sample = read(reader.of_shares())
    return sample._replace(offset_parts=parts_given(how.by_row), shares=shares)


def with_order(how: Reading, y: Any) -> Reading:
    """Take the order of y's levels from its type, unless an earlier fit has settled it."""
    if not how.family.has_levels or how.family.levels:
        return how
    return how._replace(family=how.family.with_levels(declared_order(y, how.family.unordered)))


def check_recipe(recipe: Recipe, how: Reading) -> None:
    """Refuse options that a formula contradicts."""
    if how.frozen and how.earlier is None and (learnt := recipe.learnt()):
        raise InputError(
            f"{listing(learnt)} would be learnt again from these rows, and so mean something else "
            "than it did when params were fitted. Pass the earlier fit itself as params."
        )
    if not check_flag("intercept", how.intercept) and has_constant(recipe.model_spec.formula):
        raise InputError("A formula decides its own intercept: to leave it out, end with '- 1'.")
