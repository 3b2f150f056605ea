"""What a fit keeps of its formula, to make the same columns from new rows."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils.errors import InputError, warn
from ..._utils.optional import require
from ..._utils.text import listing
from ..._utils.validation import Floats
from ..checks import check_finite
from ..columns import Column, check_same_length, read_vector
from ..offsets import IN_FORMULA
from .coding import add_offsets, make_columns
from .direct import Direct, UnusualError, read_few
from .expressions import Memory, is_stateful, operations_in
from .learning import Lesson, Reach, check_reach, recall
from .library import factors_of, some_terms
from .names import SPLINES, check_known, tree_of, variables_of
from .rowwise import is_row_by_row
from .strays import check_strays, tally_strays
from .syntax import Terms
from .variables import count_rows, label_of, make_frame, read_frame, text_columns, with_types

_SPLINE_CALLS = tuple(f"{name}(" for name in SPLINES)


@dataclass(frozen=True)
class Recipe:
    model_spec: Any  # formulaic's, of the terms
    offsets: tuple[Any, ...]
    variables: dict[str, bool]  # whether each is only ever a factor
    named: dict[str, str]  # the columns that offset= and exposure= named
    offset_parts: tuple[str, ...]  # all that added to the fit's offset
    text: frozenset[str]  # the variables that held labels
    types: dict[str, Any]  # of those that were categorical, or held times or durations
    lessons: dict[str, Lesson]  # by factor, on either side
    part_specs: dict[str, Any] = field(default_factory=dict)  # of the submodels
    outcome: str = "y"  # the left of the formula

    def __call__(self, data: Any) -> tuple[dict[str, Column], dict[str, Any]]:
        """X with the submodels' columns, and the parts of the offset that the data hold."""
        if few := self.of_few(data):
            names = [*self.model_spec.column_names, *self.part_columns()]
            return dict(zip(names, few[0].T, strict=True)), few[1]
        self.check_each_row()
        columns = read_frame(data)
        check_known(self.variables, columns)
        n, raw = count_rows(columns), {}
        for name in self.variables:
            raw[name] = read_vector(columns[name], label_of(name))
            check_same_length("data", n, label_of(name), len(raw[name]))
            check_finite(raw[name], label_of(name), advice="")
        parts = {label: columns[name] for label, name in self.named.items() if name in columns}
        if not n:
            empty = np.empty(0)
            parts |= {IN_FORMULA: empty} if self.offsets else {}
            return dict.fromkeys(
                [*self.model_spec.column_names, *self.part_columns()], empty
            ), parts
        frame = make_frame(columns, raw, self.variables, np.ones(n, bool))
        numeric = {name: only for name, only in self.variables.items() if name not in self.text}
        check_strays(tally_strays(frame, numeric, np.arange(n)))
        frame, values = self.conform(frame), {}
        notes: list[str] = []
        for factor in self.factors():
            found = values[factor.expr] = recall(factor, frame, self.lessons[factor.expr], notes)
            check_finite(np.where(found.undefined(), np.nan, 0), f"term {factor.expr!r}", advice="")
        X = make_columns(self.model_spec.formula, self.model_spec, values, n)[0]
        for part, spec in self.part_specs.items():
            own = make_columns(spec.formula, spec, values, n)[0]
            X |= {in_part(part, name): column for name, column in own.items()}
        warn(*notes)
        offset = add_offsets(self.offsets, values)
        return X, parts if offset is None else parts | {IN_FORMULA: offset}

    def of_few(self, data: Any) -> tuple[Floats, dict[str, Any]] | None:
        """The same, with a matrix for the columns, for a few plain rows. None for all else."""
        variables = read_few(data, self._wanted)
        if not variables or self._direct is None or (found := self._direct(variables)) is None:
            return None
        parts = {label: variables[name] for label, name in self.named.items()}
        if count := len(self.offsets):
            found, parts[IN_FORMULA] = found[:-count], found[-count:].sum(axis=0)
        return found.T, parts

    @cached_property
    def _wanted(self) -> dict[str, bool]:
        return {name: name in self.text for name in (*self.variables, *self.named.values())}

    @cached_property
    def _direct(self) -> Direct | None:
        try:
            return Direct(self)
        except (UnusualError, InputError):
            return None

    @cached_property
    def _by_parts(self) -> dict[tuple[str, ...], "Recipe"]:
        return {}

    def factors(self) -> list[Any]:
        specs = self.model_spec, *self.part_specs.values()
        return [*factors_of(term for spec in specs for term in spec.formula), *self.offsets]

    def part_columns(self) -> list[str]:
        specs = self.part_specs.items()
        return [in_part(part, name) for part, spec in specs for name in spec.column_names]

    def learnt(self) -> list[str]:
        """The parts of the terms that took their meaning from the rows of the fit."""
        found: list[str] = []
        for factor in self.factors():
            lesson = self.lessons[factor.expr]
            found += [factor.expr] if lesson.reach is Reach.OTHER_ROWS else lesson.learnt
        return list(dict.fromkeys(found))

    def describe_unweighted(self) -> tuple[str, ...]:
        """A centre or a scale only renames a model, but a median or a knot makes another one."""
        memories = [lesson.memory for lesson in self.lessons.values()]
        learnt = [key for memory in memories for key in memory.summaries]
        learnt += [
            key for memory in memories for key in memory.states if key.startswith(_SPLINE_CALLS)
        ]
        note = f"{listing(dict.fromkeys(learnt))} counted each row once, whatever its weight."
        return (note,) if learnt else ()

    def lessons_for(self, terms: Terms) -> dict[str, Lesson]:
        """What this fit lends to the same formula, on a series of new rows."""
        if self.model_spec.formula != terms.right:
            raise InputError(f"params was fitted with other terms: {self.model_spec.formula}.")
        if (parts := {part: spec.formula for part, spec in self.part_specs.items()}) != terms.parts:
            raise InputError(f"params was fitted with other submodels: {parts or None}.")
        if self.offsets and terms.offsets and set(self.offsets) != set(terms.offsets):
            raise InputError(f"params was fitted with another offset: {listing(self.offsets)}.")
        lent = {}
        for factor in (*terms.right_factors(), *terms.left_factors()):
            if lesson := self.lessons.get(factor.expr):
                check_reach(factor, lesson.reach)
                lent[factor.expr] = lesson
        return lent

    def check_each_row(self) -> None:
        """Refuse new rows unless each can be taken by itself."""
        for factor in self.factors():
            check_reach(factor, self.lessons[factor.expr].reach, series=False)

    def conform(self, frame: Any) -> Any:
        """Check that new rows hold what the fit's did, and give them the same types."""
        if changed := (self.text ^ text_columns(frame)) & self.variables.keys():
            raise InputError(
                f"{listing(sorted(changed))} must hold what it did in the fit: labels for labels, "
                "and numbers for numbers."
            )
        return with_types(frame, self.types)

    def narrowed(self, columns: Collection[int]) -> "Recipe":
        """Keep only the terms that make some of the columns, coded as they are now."""
        return replace(self, model_spec=some_terms(self.model_spec, columns))._trimmed()

    def with_parts(self, parts: Collection[str]) -> "Recipe":
        """Keep only some of the submodels, so that new rows need no columns for the others."""
        specs = {part: spec for part, spec in self.part_specs.items() if part in parts}
        if len(specs) < len(self.part_specs) and tuple(specs) not in self._by_parts:
            self._by_parts[tuple(specs)] = replace(self, part_specs=specs)._trimmed()
        return self._by_parts.get(tuple(specs), self)

    def _trimmed(self) -> "Recipe":
        used = variables_of(self.factors(), self.variables)
        return replace(self, variables={name: self.variables[name] for name in used})

    def __getstate__(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "lessons" in state else _upgrade(**state))


def in_part(part: str, name: str) -> str:
    """What a submodel's column is called while it stands among those of X."""
    return f"{part} ~ {name}"


def _upgrade(
    model_spec: Any, variables: dict[str, bool], offset: str | None, text: Any, ordered: Any
) -> dict[str, Any]:
    """Release 7b7344e left the factors to formulaic, which kept the states of their transforms."""
    pandas, lessons = require("pandas", "data"), {}
    for factor in factors_of(model_spec.formula):
        tree = tree_of(factor)
        keys = map(ast.unparse, filter(is_stateful, ast.walk(tree)))
        states = {key: _stored_state(key, model_spec.transform_state) for key in keys}
        reach = Reach.OWN_ROW if is_row_by_row(factor, variables, stateful=True) else None
        # It took exp10 for the tenth power, and could lose the state of a quoted column.
        if "exp10" in operations_in(tree) or None in states.values():
            reach = Reach.LOST
        widened = dict.fromkeys(variables, np.dtype(np.float64))
        memory = Memory({key: state or {} for key, state in states.items()}, {}, widened)
        lessons[factor.expr] = Lesson(memory, reach)
    types = {name: pandas.CategoricalDtype(levels, True) for name, levels in ordered.items()}
    named = {} if offset is None else {"offset": offset}
    return vars(Recipe(model_spec, (), variables, named, (), text, types, lessons))


def _stored_state(key: str, states: dict[str, Any]) -> Any:
    """formulaic spells a quoted name in its own way."""

    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", text)

    alike = [state for other, state in states.items() if letters(other) == letters(key)]
    return states.get(key, alike[0] if len(alike) == 1 else None)
