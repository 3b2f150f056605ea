"""What a command read from its file: the rows, those dropped and why, and the factors."""

from typing import Any, NamedTuple

import numpy as np

from .._data.formulas.library import known_levels
from .._data.formulas.recipe import Recipe
from .._files.table import FileTable
from .._utils.optional import require
from .._utils.text import counted, listing

_MOST_LEVELS = 12  # in a sentence


class Factor(NamedTuple):
    levels: list[str]
    reference: str | None  # None unless the other levels are each compared with one

    def describe(self, name: str) -> str:
        shown = listing(self.levels, _MOST_LEVELS)
        text = f"{name} has {counted(len(self.levels), 'level')}: {shown}."
        return text if self.reference is None else f"{text} The reference is {self.reference!r}."


class Account(NamedTuple):
    rows: int
    dropped: int
    missing: dict[str, int]  # for each column that has any; a row may count in several
    undefined: int  # the dropped rows that are complete, but in which a term has no value
    summary_rows: int  # which are not among the rows
    factors: dict[str, Factor]

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"factors": {k: x._asdict() for k, x in self.factors.items()}}

    def paragraphs(self) -> list[str]:
        text = f"The file has {counted(self.rows, 'row')}"
        if self.summary_rows:
            text += f", apart from {counted(self.summary_rows, 'summary row')}"
        causes = [f"{name} is missing in {count:,}" for name, count in self.missing.items()]
        causes += [f"a term has no value in {self.undefined:,}"] * bool(self.undefined)
        if self.dropped:
            verb = "was" if self.dropped == 1 else "were"
            text += f", and {self.dropped:,} {verb} dropped: {'; '.join(causes)}."
        else:
            text += ", and none was dropped."
        return [text, *(factor.describe(name) for name, factor in self.factors.items())]


def account_for(table: FileTable, recipe: object, kept: Any) -> Account:
    """`kept` marks the rows that the fit used, or is None if it used them all."""
    rows, missing, undefined = len(table.numbers), {}, 0
    if dropped := 0 if kept is None else rows - int(np.count_nonzero(kept)):
        is_missing = require("pandas", "data").isna
        gaps = {name: is_missing(column) for name, column in table.columns.items()}
        # A column that is missing in a row that was kept, as a feature may be, dropped none.
        gaps = {name: gap for name, gap in gaps.items() if not (gap & kept).any()}
        missing = {name: int(gap.sum()) for name, gap in gaps.items() if gap.any()}
        undefined = dropped - int(np.logical_or.reduce(list(gaps.values())).sum())
    specs = [recipe.model_spec, *recipe.part_specs.values()] if isinstance(recipe, Recipe) else []
    factors: dict[str, Factor] = {}
    for spec in reversed(specs):
        factors = _factors(spec) | {k: x for k, x in factors.items() if k not in spec.encoder_state}
    return Account(rows, dropped, missing, undefined, table.summary_rows, factors)


def _factors(spec: Any) -> dict[str, Factor]:
    found, columns = {}, ":" + ":".join(spec.column_names)
    for name in sorted(spec.encoder_state):
        if (levels := known_levels(spec, name)) is not None:
            uncoded = [str(x) for x in levels if f":{name}[T.{x}]" not in columns]
            reference = uncoded[0] if len(uncoded) == 1 < len(levels) else None
            found[name] = Factor(list(map(str, levels)), reference)
    return found
