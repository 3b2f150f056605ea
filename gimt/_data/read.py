"""Reading a fit's rows: at once from memory, or a chunk at a time from Dask or a memory map."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .._utils.optional import holds_dask
from .._utils.parallel import Workers
from .chunked.dask_frames import column_names, select_columns
from .chunked.dask_source import DaskSource
from .chunked.formula import learn_formula
from .chunked.mapped import MappedSource, is_large_map
from .chunked.survey import ColumnReader, read_split
from .family import Family
from .formulas.evaluate import Recipe, numbered_among, read_formula, read_terms
from .formulas.rowwise import check_row_by_row, first_not_row_by_row
from .given import is_bernoulli, read_nan_policy
from .sample import Sample, read_arrays


class Reading(NamedTuple):
    """The options that bear on how rows are read."""

    family: Family
    by_row: Mapping[str, Any]  # with no None
    event: object
    nan_policy: str
    frozen: bool
    workers: Workers

    def columns(self, X: Any, y: Any) -> Sample:
        family, by_row, event, nan_policy, frozen, workers = self
        kind = self._kind_of_source(X, y)
        if kind is None:
            return read_arrays(X, y, family, by_row, event, nan_policy, frozen)
        reader = ColumnReader(family, read_nan_policy(nan_policy))
        is_bernoulli(family, "trials" in by_row, event)
        source = kind({"X": X, "y": y, **by_row}, workers)
        return read_split(source, reader, family, event, frozen, workers)

    def formula(
        self, text: str, data: Any, earlier: Recipe | None, check: Callable[[Recipe], None]
    ) -> tuple[Sample, Recipe]:
        """`check` may refuse the recipe before the rows are read."""
        family, by_row, event, nan_policy, frozen, workers = self
        omit = read_nan_policy(nan_policy)
        if kind := self._kind_of_source(data):
            terms = read_terms(text, column_names(data), by_row)
            sides = [(terms.left, False), (terms.right, earlier is not None)]
            for side, learnt in sides:
                if kind is DaskSource:
                    check_row_by_row(side, terms.variables, learnt)
                elif first_not_row_by_row(side, terms.variables, learnt):
                    kind = None  # a map can be read whole
        if kind:
            is_bernoulli(family, "trials" in by_row, event)
            used = {*terms.variables, *terms.named.values()}
            source = kind({"data": select_columns(data, used), **by_row}, workers)
            reader = learn_formula(source, terms, family, omit, earlier, workers)
            check(reader.recipe)
            return read_split(source, reader, family, event, frozen, workers), reader.recipe

        parsed = read_formula(text, data, by_row, omit, earlier)
        check(parsed.recipe)
        with numbered_among(parsed.kept):
            sample = read_arrays(parsed.X, parsed.y, family, parsed.by_row, event, "raise", frozen)
        return sample._replace(kept=None if parsed.kept.all() else parsed.kept), parsed.recipe

    def _kind_of_source(self, X: Any, y: Any = None) -> type[DaskSource | MappedSource] | None:
        if holds_dask(X) or holds_dask(y) or any(map(holds_dask, self.by_row.values())):
            return DaskSource
        return MappedSource if is_large_map(X) and "groups" not in self.by_row else None
