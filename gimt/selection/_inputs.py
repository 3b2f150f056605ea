"""Reading X with one outcome or with several responses."""

from collections.abc import Mapping
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np

from .._data.attach import take_submodels
from .._data.checks import check_length, read_nan_policy
from .._data.columns import Column, check_alignment, describe, read_numbers, read_table
from .._data.families import FAMILIES, read_family
from .._data.formulas.evaluate import count_strays, evaluate, numbered_among, select_rows
from .._data.formulas.library import new_side
from .._data.formulas.recipe import Recipe
from .._data.formulas.strays import check_strays
from .._data.formulas.syntax import read_terms
from .._data.formulas.variables import read_frame
from .._data.frames import index_of
from .._data.offsets import parts_given
from .._data.read import Reading, check_recipe, data_of_formula, read_arrays, with_order
from .._data.sample import Sample
from .._data.submodels import formulas_of, read_specs
from .._model.starts import check_spread
from .._utils.errors import InputError, warn
from .._utils.validation import check_choice, check_flag

MULTIVARIATE = "multivariate"

SEARCHABLE = [*FAMILIES, MULTIVARIATE]

_NUMBERS = FAMILIES["gaussian"]  # which reads any numbers as y


class Regression(NamedTuple):
    """A multivariate regression has `responses`, and the sample's own y is then a placeholder."""

    sample: Sample
    responses: dict[str, Column]
    intercept: bool  # whether X is to get a constant; a formula has decided that itself
    recipe: Recipe | None
    index: Any

    def without_x(self) -> "Regression":
        """What a fit keeps, safe from later changes to the caller's arrays."""
        responses = {name: np.array(values) for name, values in self.responses.items()}
        sample = self.sample._replace(columns=[]).copy()
        return self._replace(sample=sample, responses=responses)


def read_regression(
    X: Any,
    Y: Any,
    data: Any,
    family: str | None,
    intercept: bool,
    by_row: Mapping[str, Any],
    event: object,
    nan_policy: str,
    power: object = None,
    submodels: object = None,
) -> Regression:
    """Without a `family`, one outcome with two values is a logit's, and any other is normal."""
    if family is not None:
        check_choice("For a search, family", family, SEARCHABLE)
    how = Reading(_NUMBERS, by_row, event, nan_policy)
    if family in FAMILIES:
        kind, specs = read_specs(read_family(family, power), submodels)
        how = how._replace(family=kind, specs=specs)
    elif power is not None or submodels is not None:
        raise InputError("power and submodels need the family that they belong to.")
    intercept, omit = check_flag("intercept", intercept), read_nan_policy(nan_policy)
    by_row = {label: values for label, values in by_row.items() if values is not None}
    index, how = index_of(data, X, Y), how._replace(by_row=by_row)
    data = data_of_formula(X, Y, data, "Y")
    if not isinstance(X, str):
        if Y is None:
            raise InputError("Y is required: the outcome for each row of X.")
        return Regression(*_read(X, Y, family, how), intercept, None, index)

    columns = read_frame(data)
    terms = read_terms(X, columns, by_row, formulas_of(how.family, how.specs))
    if terms.outcome is not None:
        how = with_order(how, columns[terms.outcome])
    rows = select_rows(terms, columns, by_row, omit)
    warn(*rows.terms.warnings)
    check_strays(count_strays(rows, None))
    left = rows.terms.left
    sides = {str(term): new_side([term]) for term in left} or {"": left}
    parts = {}
    for name, side in sides.items():
        part = evaluate(rows._replace(terms=rows.terms._replace(left=side)), omit, None)
        assert part is not None
        parts[name] = part
    kept = np.logical_and.reduce([part.kept for part in parts.values()])
    first = next(iter(parts.values()))
    check_recipe(first.recipe, Reading(_NUMBERS, by_row, intercept=intercept))
    X, by_row = (
        {name: values[kept[first.kept]] for name, values in columns.items()}
        for columns in (first.X, first.by_row)
    )
    Y = {name: part.y[kept[part.kept]] for name, part in parts.items()}
    with numbered_among(kept):
        sample, responses = _read(
            X, Y, family, how._replace(by_row=by_row, nan_policy="raise", specs={})
        )
    sample = take_submodels(sample, first.recipe)._replace(kept=None if kept.all() else kept)
    return Regression(sample, responses, False, first.recipe, index)


def _read(X: Any, Y: Any, family: str | None, how: Reading) -> tuple[Sample, dict[str, Column]]:
    single, (_, by_row, event, nan_policy, *_) = _only_column(Y), how
    if family is None:
        family = _guess_family(X, single, by_row, event, nan_policy)
        how = how._replace(family=FAMILIES.get(family, _NUMBERS))
    if single is not None and family != MULTIVARIATE:
        return read_arrays(X, single, how), {}
    if family != MULTIVARIATE and not FAMILIES[family].least_squares:
        raise InputError(f"family={family!r} takes one outcome, but Y has several columns.")
    unusable = ["event"] * (event is not None) + [label for label in by_row if label != "weights"]
    unusable += ["submodels"] * bool(how.family.linked)
    if unusable:
        raise InputError(f"{unusable[0]} is not for a multivariate regression.")
    return read_responses(X, Y, by_row, nan_policy)


def _only_column(Y: Any) -> Any:
    """Y as one value a row, with any index, or None if it has several."""
    if isinstance(Y, Mapping):
        return next(iter(Y.values())) if len(Y) == 1 else None
    shape = getattr(Y, "shape", None)
    if (
        shape is None
        and isinstance(Y, list | tuple)
        and Y
        and np.iterable(Y[0])
        and not isinstance(Y[0], str | bytes)
    ):
        shape = (len(Y), length_hint(Y[0]))
    several = shape is not None and len(shape) == 2 and shape[1] != 1
    return None if several or getattr(getattr(Y, "dtype", None), "names", None) else Y


def _guess_family(
    X: Any, y: Any, by_row: Mapping[str, Any], event: object, nan_policy: object
) -> str:
    """By the rows that count."""
    if y is None:
        return MULTIVARIATE
    if event is not None or "trials" in by_row:
        return "logit"
    if "exposure" in by_row:
        raise InputError('With an exposure, name the family: family="poisson".')
    try:
        read_numbers(y, "Y")
    except InputError:
        return "logit"  # whose own checks say what is wrong with labels
    sample = read_arrays(X, y, Reading(_NUMBERS, by_row, None, nan_policy))
    values = sample.counted(sample.y)
    others = values[values != values[0]]
    if len(others) and (others == others[0]).all():
        return "logit"
    if parts_given(by_row):
        raise InputError('With an offset, name the family, such as "poisson" or "gaussian".')
    return MULTIVARIATE


def read_responses(
    X: Any, Y: Any, by_row: Mapping[str, Any], nan_policy: object
) -> tuple[Sample, dict[str, Column]]:
    """X may be None, for no columns."""
    if getattr(Y, "ndim", None) == 1 and not getattr(Y.dtype, "names", None):
        read_numbers(Y, "Y")  # which refuses categories
    table = read_table(Y, label="Y")
    if not table.columns:
        raise InputError("Y has no columns.")
    check_alignment({"X": X, "Y": Y, **by_row})
    X = np.empty((table.n, 0)) if X is None else X
    check_length(read_table(X), table.columns[0], "Y")
    labelled = {
        describe(name, "Y"): column for name, column in zip(table.names, table.columns, strict=True)
    }
    placeholder = np.zeros(table.n)
    sample = read_arrays(
        X, placeholder, Reading(_NUMBERS, {**labelled, **by_row}, None, nan_policy)
    )
    responses = {}
    for name, (label, column) in zip(table.names, labelled.items(), strict=True):
        responses[name] = column if sample.kept is None else column[sample.kept]
        counted = sample.counted(responses[name])
        spread = float(counted.max()) - float(counted.min())
        if spread == 0:
            raise InputError(f"{label} has the same value in every row, so its variance is zero.")
        check_spread(spread, label)
    return sample, responses
