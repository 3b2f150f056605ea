"""The model under check, read as terms in the caller's own variables."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._data.columns import Column, unused_name
from ..._data.formulas.library import coded_terms, factors_of, is_column, level_codings
from ..._data.formulas.names import quote, variables_of
from ..._data.formulas.recipe import Recipe
from ..._data.formulas.syntax import factor_text
from ..._data.sample import Sample
from ..._model.builtin import BuiltInModel
from ..._model.origin import Origin
from ..._utils.parallel import Workers
from ..._utils.text import listing
from ..._utils.validation import Floats
from .features import read_variable
from .pieces import Piece, Product, Variable

CONSTANT = "1"

_IS_Y = "for being the outcome itself"


class Term(NamedTuple):
    """A term of a formula, and its columns."""

    text: str
    columns: tuple[Product, ...]
    names: tuple[str, ...]  # of the columns
    uses: frozenset[str]  # the data's own variables
    added: bool = True  # by a cure


class Dummies(NamedTuple):
    """The columns that code a factor, and as rows their values at each level."""

    names: tuple[str, ...]
    coding: Floats

    def decode(self, columns: Sequence[Column]) -> Column:
        nearness = np.column_stack(columns) @ self.coding.T - (self.coding**2).sum(axis=1) / 2
        return np.asarray(nearness.argmax(axis=1))


class Subject(NamedTuple):
    """What all drafts of one model share."""

    model: BuiltInModel
    origin: Origin | None  # if it has a formula, and the data are at hand
    variables: tuple[Variable, ...]
    values: tuple[Column, ...]  # of each
    ranges: Floats  # of each, over all rows
    outcome: str  # as a formula has it
    terms: tuple[Term, ...]
    parts: dict[str, tuple[Term, ...]]  # the terms of each submodel
    offsets: tuple[str, ...]  # those in the formula
    notes: tuple[str, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves behind data that are in Dask or a memory map, as that of a fit does."""
        return Subject, tuple(
            self if self.model.sample.split is None else self._replace(origin=None)
        )

    @property
    def outcome_name(self) -> str | None:
        """The outcome's column, or None if a formula computes it."""
        plain = self.outcome.isidentifier() or re.fullmatch("`[^`]*`", self.outcome)
        return self.outcome.strip("`") if plain else None

    def term(self, text: str, *columns: Product) -> Term:
        used = (self.variables[piece.variable].names for column in columns for piece in column)
        names = [text] if len(columns) == 1 else [f"{text}[{j + 1}]" for j in range(len(columns))]
        return Term(text, columns, tuple(names), frozenset().union(*used))


def read_subject(
    model: BuiltInModel,
    origin: Origin | None,
    features: Mapping[str, Any],
    workers: Workers,
    outcome: str = "y",
) -> Subject:
    """`outcome` is what to call y, unless a formula has named it."""
    sample, recipe = model.sample, model.recipe
    reader = _Reader(sample, features)
    parts = {
        sample.family.shapes[r - 1].part: part
        for r in range(1, 1 + len(sample.submodels))
        if (part := sample.part(r))
    }
    if isinstance(recipe, Recipe) and list(recipe.model_spec.column_names) == sample.names:
        reader.read_variables(recipe, origin)
        terms = reader.of_formula(recipe, recipe.model_spec, sample)
        own = {p: reader.of_formula(recipe, recipe.part_specs[p], x) for p, x in parts.items()}
        outcome, offsets = recipe.outcome, tuple(map(factor_text, recipe.offsets))
    else:
        terms = reader.of_columns(sample, set(model.design.aliases or ()))
        own = {p: (_CONSTANT_TERM, *reader.of_columns(x, set(), p)) for p, x in parts.items()}
        outcome, offsets, origin = quote(unused_name(outcome, sample.names)), (), None
    reader.read_features(outcome)
    if origin is not None and features:
        n = len(sample.y) + sample.omitted
        alike = sample.split is None and all(len(column) == n for column in features.values())
        origin = origin._replace(data={**features, **origin.data} if alike else None)
    ranges = sample.ranges(reader.values, workers, counted=False)
    terms = tuple(_mark_constant(term, ranges) for term in terms)
    if (None in model.design.columns or model.design.thresholds) and not has_constant(terms):
        terms = (_CONSTANT_TERM, *terms)
    variables, values = tuple(reader.variables), tuple(reader.values)
    notes = tuple(
        f"The search leaves out {listing(names)}, {why}." for why, names in reader.left_out.items()
    )
    return Subject(model, origin, variables, values, ranges, outcome, terms, own, offsets, notes)


_CONSTANT_TERM = Term(CONSTANT, (), (), frozenset(), False)


def constant_term() -> Term:
    return _CONSTANT_TERM._replace(added=True)


def has_constant(terms: Sequence[Term]) -> bool:
    return any(term.text == CONSTANT for term in terms)


def _mark_constant(term: Term, ranges: Floats) -> Term:
    """A formula needs no name for the caller's own column of ones."""
    ones = len(term.columns) == 1 and (ranges[term.columns[0][0].variable] == 1).all()
    return term._replace(text=CONSTANT, uses=frozenset()) if ones else term


class _Reader:
    """Gathers the variables: those to search, and every other column of the model."""

    def __init__(self, sample: Sample, features: Mapping[str, Any]) -> None:
        self.sample, self.features = sample, features
        self.variables: list[Variable] = []
        self.values: list[Column] = []
        self.left_out: dict[str, list[str]] = {}

    def add(self, variable: Variable, values: Column) -> int:
        self.variables.append(variable)
        self.values.append(values)
        return len(self.values) - 1

    def find(self, name: str) -> int | None:
        known = enumerate(self.variables)
        return next((j for j, x in known if x.searched and x.names == (name,)), None)

    def add_raw(self, name: str, source: Any, only_a_factor: bool = False) -> None:
        found = read_variable(name, source, self.sample, only_a_factor)
        if not isinstance(found, str) and self._is_y(*found):
            found = _IS_Y
        if isinstance(found, str):
            self.left_out.setdefault(found, []).append(name)
        else:
            self.add(*found)

    def _is_y(self, variable: Variable, values: Column) -> bool:
        y = self.sample.y
        if self.sample.split is not None:
            return False
        either_way = self.sample.bernoulli and len(variable.levels) == 2
        return np.array_equal(values, y) or (either_way and np.array_equal(values, ~y))

    def read_features(self, outcome: str) -> None:
        of_outcome = {a or b for a, b in re.findall(r"`([^`]*)`|([\w.]+)(?![\w.(])", outcome)}
        for name, source in self.features.items():
            if name in of_outcome:
                self.left_out.setdefault(_IS_Y, []).append(name)
            elif self.find(name) is None:
                self.add_raw(name, source)

    def of_columns(self, own: Sample, dropped: set[int], part: str = "") -> tuple[Term, ...]:
        terms = []
        for j, (name, column) in enumerate(zip(own.names, own.columns, strict=True)):
            if j in dropped:
                continue
            number = self.find(name) if part else None
            if number is None:
                number = self.add(Variable((name,), quote(name), name, searched=not part), column)
            terms.append(Term(quote(name), ((Piece(number),),), (name,), frozenset([name]), False))
        return tuple(terms)

    def read_variables(self, recipe: Recipe, origin: Origin | None) -> None:
        """Take each variable from X if it stands there by itself, and otherwise from the data."""
        columns = dict(zip(self.sample.names, self.sample.columns, strict=True))
        codings: dict[str, list[Any]] = {}
        for coding in level_codings(recipe.model_spec):
            codings.setdefault(coding.factor, []).append(coding)
        for term, names, _, _ in coded_terms(recipe.model_spec):
            if len(factors := factors_of([term])) != 1 or not names:
                continue
            used = variables_of(factors, recipe.variables)
            whole = is_column(factors[0]) or (any(used.values()) and factors[0].expr in codings)
            if not whole or len(used) != 1 or self.find(*used) is not None:
                continue
            text = factor_text(factors[0])
            if coded := codings.get(factors[0].expr):
                dummies = Dummies(tuple(names), np.array([[*c.columns.values()] for c in coded]))
                codes = self.sample.only([columns[name] for name in names])
                levels = tuple(np.array([c.level], object)[0] for c in coded)
                levels = tuple(x.item() if isinstance(x, np.generic) else x for x in levels)
                variable = Variable(tuple(used), text, dummies, levels)
                self.add(variable, codes.derive(partial(_decode, dummies)))
            else:
                self.add(Variable(tuple(used), text, names[0]), columns[names[0]])
        at_hand = origin is not None and self.sample.split is None
        for name, only_a_factor in recipe.variables.items():
            if self.find(name) is None and origin is not None and at_hand:
                self.add_raw(name, origin.data[name], only_a_factor)

    def of_formula(self, recipe: Recipe, spec: Any, own: Sample) -> tuple[Term, ...]:
        terms, columns = [], dict(zip(own.names, own.columns, strict=True))
        for term, names, _, _ in coded_terms(spec):
            text = ":".join(map(factor_text, term.factors))
            used = tuple(variables_of(factors_of([term]), recipe.variables))
            number = self.find(*used) if len(used) == 1 else None
            if number is not None and self.variables[number].text == text and len(names) == 1:
                plain = not self.variables[number].levels
            else:
                plain = False
            # Without the data, a transform stands for the variable behind it.
            stands_in = number is None and len(names) == len(term.factors) == len(used) == 1
            made = partial(Variable, used, text, searched=stands_in, transformed=stands_in)
            pieces = [
                Piece(number)
                if plain and number is not None
                else Piece(self.add(made(name), columns[name]))
                for name in names
            ]
            products = tuple((piece,) for piece in pieces)
            terms.append(Term(text, products, tuple(names), frozenset(used), False))
        if own is self.sample:
            named = {name for names in self.left_out.values() for name in names}
            hidden = {name for term in terms for name in term.uses if self.find(name) is None}
            if hidden := hidden - named:
                self.left_out["whose own values are not at hand"] = sorted(hidden)
        return tuple(terms)


def _decode(dummies: Dummies, part: Sample) -> Column:
    return dummies.decode(part.columns)
