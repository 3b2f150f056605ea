"""A factor's values, before any is coded as dummies."""

from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..._utils.errors import InputError
from ..._utils.optional import require
from ..._utils.text import listing
from ..columns import Column, read_numbers
from ..frames import EXACT_FLOATS
from .expressions import Run
from .library import unwrap, wrap

Mask = NDArray[np.bool_]


class Values(NamedTuple):
    """Either `labels` or `columns` holds the values."""

    labels: Any  # a pandas Series of categories, or None
    levels: list[Any] | None  # as the formula lists them
    columns: dict[Any, Column]  # a lone one has the key None
    directions: Any  # formulaic's, on how to name and code them
    no_history: Mask | None = None  # the rows in which a lag inside it is not known

    def undefined(self) -> Mask:
        if self.labels is not None:
            return np.asarray(self.labels.isna())
        return np.asarray(np.any([column != column for column in self.columns.values()], axis=0))

    def take(self, rows: Any) -> "Values":
        return self._replace(
            labels=None if self.labels is None else self.labels.iloc[rows].reset_index(drop=True),
            columns={key: column[rows] for key, column in self.columns.items()},
            no_history=None if self.no_history is None else self.no_history[rows],
        )

    def width(self) -> int:
        """The fewest columns that it can make."""
        if self.labels is None:
            return len(self.columns)
        return max((self.labels.nunique() if self.levels is None else len(self.levels)) - 1, 1)

    def with_levels(self, expression: str, known: list[Any] | None) -> "Values":
        """Settle the levels: those that the formula lists, a fit's `known` ones, or those in use.

        formulaic would code a category outside them as the reference one.
        """
        if self.labels is None:
            return self
        pandas, levels = require("pandas", "data"), known if self.levels is None else self.levels
        coded = pandas.Categorical(self.labels)
        if self.labels.dtype == "category":
            coded = coded.remove_unused_categories()
        if levels is not None:
            # By pandas' rules, 1 is the level 1.0 but not True.
            found = as_index(np.asarray(coded.categories))
            places = as_index(levels).get_indexer(found)
            if (places < 0).any():
                refuse_new_levels(repr(expression), found[places < 0].tolist(), levels)
            coded = pandas.Categorical.from_codes(places[coded.codes], as_index(levels))
        return self._replace(labels=pandas.Series(coded))

    def for_formulaic(self) -> Any:
        bare = self.columns.get(None, self.columns) if self.labels is None else self.labels
        return wrap(bare, self.directions)


def refuse_new_levels(subject: str, new: list[Any], known: list[Any]) -> NoReturn:
    raise InputError(
        f"{subject} has categories outside of the levels that the model knows: {listing(new)}. "
        f"Those are {listing(known)}. Recode or drop such rows."
    )


def as_index(labels: Any) -> Any:
    plain = labels if isinstance(labels, np.ndarray) else list(labels)
    return require("pandas", "data").Index(plain, tupleize_cols=False)


def values_of(run: Run) -> Values:
    """Check that what a factor gave has one entry a row, and sort out its kind."""
    pandas, n = require("pandas", "data"), len(run.frame)
    value, directions, categories = unwrap(run.value)
    if isinstance(value, pandas.Series | pandas.DataFrame):
        value = _in_order(value, n)
    if isinstance(value, dict | pandas.DataFrame):
        columns = dict(value.items())
    elif np.ndim(value) == 2:
        names = getattr(directions, "column_names", None) or range(np.shape(value)[1])
        columns = dict(zip(names, np.asarray(value).T, strict=True))
    else:
        columns = {None: np.full(n, value) if np.isscalar(value) else value}
    if not columns or any(np.shape(column) != (n,) for column in columns.values()):
        raise InputError(f"{run.expression!r} must give one value for each of the {n:,} rows.")
    if None in columns and (categories or _holds_labels(columns[None])):
        labels = pandas.Series(columns[None])
        if labels.dtype.kind == "f" and run.coded is None and labels.abs().max() >= EXACT_FLOATS:
            raise InputError(
                f"The categories of {run.expression!r} are numbers too long to keep apart in "
                "floating point. Make them a column of whole numbers or of text."
            )
        return Values(labels, run.levels, {}, directions, run.no_history)
    numbers = {key: _numbers(column, run) for key, column in columns.items()}
    return Values(None, None, numbers, directions, run.no_history)


def _in_order(value: Any, n: int) -> Any:
    """pandas may have sorted the rows, as a rolling mean within groups does."""
    places = value.index.get_level_values(-1)
    if len(value) != n or places.dtype.kind not in "iu" or places.is_monotonic_increasing:
        return value.reset_index(drop=True)
    return value.iloc[np.argsort(places, kind="stable")].reset_index(drop=True)


def _holds_labels(values: Any) -> bool:
    dtype = values.dtype if hasattr(values, "dtype") else np.asarray(values).dtype
    return dtype.kind in "OUT" and not str(dtype).startswith("period")


def _numbers(values: Any, run: Run) -> Column:
    if (dtype := getattr(values, "dtype", None)) is not None and dtype.kind in "mMO":
        raise InputError(
            f"{run.expression!r} holds dates or durations. For categories write "
            f"C({run.expression}), or convert them to numbers, say days."
        )
    return read_numbers(values, f"term {run.expression!r}")
