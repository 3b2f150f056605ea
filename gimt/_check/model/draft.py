"""A draft: the model under check with some cures applied, as a formula and as a sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ..._data.columns import Column
from ..._data.families import Family
from ..._data.runs import weights_or_ones
from ..._data.sample import Sample
from ..._data.submodels import Submodel, by_predictor, find_part
from ..._model.builtin import BuiltInModel
from ..._model.estimate import fit_if_possible
from ..._utils.parallel import Workers
from .pieces import Piece, Product, evaluate
from .subject import CONSTANT, Subject, Term, has_constant


class Transform(NamedTuple):
    """The Box-Cox transform of y with this power, up to its centre and scale."""

    power: float
    title: str
    spelling: str

    def apply(self, y: Column) -> Column:
        y = y.astype(np.float64)
        return np.asarray(y**self.power if self.power else np.log(y))


@dataclass(frozen=True, eq=False)
class Draft:
    subject: Subject
    terms: tuple[Term, ...]
    parts: dict[str, tuple[Term, ...]]
    family: Family
    transform: Transform | None = None
    offsets: tuple[Piece, ...] = ()  # beside the model's own
    without: tuple[int, ...] = ()  # rows, by the caller's numbers
    flipped: bool = False  # whether the other value of a binary y is the event

    @classmethod
    def of(cls, subject: Subject) -> Self:
        return cls(subject, subject.terms, subject.parts, subject.model.sample.family)

    def plus(self, *terms: Term, instead_of: Term | None = None) -> Self:
        known = {term.text for term in self.terms}
        new = tuple({term.text: term for term in terms if term.text not in known}.values())
        if instead_of is None:
            return replace(self, terms=(*self.terms, *new))
        at = self.terms.index(instead_of)
        return replace(self, terms=(*self.terms[:at], *new, *self.terms[at + 1 :]))

    def holds(self, variable: int) -> bool:
        name = self.subject.variables[variable].names[0]
        return any(name in term.uses for term in self.terms)

    def main_term(self, variable: int) -> Term | None:
        """The term that is the variable itself."""
        text = self.subject.variables[variable].text
        return next((term for term in self.terms if term.text == text), None)

    def only_term(self, variable: int) -> Term | None:
        """That term, if the variable is in no other, so that a cure can take its place."""
        name = self.subject.variables[variable].names[0]
        alone = sum(name in term.uses for term in self.terms) == 1
        return self.main_term(variable) if alone else None

    def formula(self) -> str:
        subject = self.subject
        left = (
            self.transform.spelling.format(subject.outcome) if self.transform else subject.outcome
        )
        offsets = [f"offset({piece.text(subject.variables)})" for piece in self.offsets]
        return f"{left} ~ {_side(self.terms, [*subject.offsets, *offsets])}"

    def key(self) -> tuple[object, ...]:
        """Drafts with the same key are the same model."""
        parts = tuple((part, _side(terms)) for part, terms in self.parts.items())
        last = self.terms[-1].columns if self.terms else ()
        return self.formula(), last, parts, self.family, self.flipped, self.without

    def options(self) -> dict[str, Any]:
        """What `gimt.fit` needs beside the formula and the data."""
        origin, sample = self.subject.origin, self.subject.model.sample
        options = {"family": self.family.name} | (origin.options if origin else options_of(sample))
        if self.family.has_power:
            options["power"] = self.family.power
        if self.parts:
            options["submodels"] = {part: _side(terms) for part, terms in self.parts.items()}
        if self.flipped:
            options["event"] = sample.non_event
        if self.without and sample.split is None:
            options["weights"] = _for_all_rows(self._weights(), sample, 0)
            if sample.shares:  # whose weights are the trials or the exposure
                size = sample.trials if sample.family.binary else np.exp(sample.offset)  # type: ignore[arg-type]
                options["weights"] *= _for_all_rows(size, sample, 0)
        return options

    def sample(self, workers: Workers) -> Sample:
        """The rows as this draft sees them."""
        base, family = self.subject.model.sample, self.family._replace(linked=0)
        parts = {find_part(family, part, "submodels"): x for part, x in self.parts.items()}
        submodels = {r: Submodel(*self._columns(x), has_constant(x)) for r, x in parts.items()}
        columns, names = self._columns(self.terms)
        sample = base._replace(
            columns=columns,
            names=names,
            family=family._replace(linked=sum(1 << r for r in parts)),
            submodels=by_predictor(family, submodels),
            weights=self._weights(),
        )
        if self.offsets:
            added = [self.column((piece,)) for piece in self.offsets]
            added += [] if base.offset is None else [base.offset]
            sample = sample._replace(offset=base.only(added).derive(_total))
        if recode := self._recoding():
            sample = sample._replace(y=base.only([]).derive(partial(_of_y, recode)))
        if self.flipped:
            sample = sample._replace(event=base.non_event, non_event=base.event)
        elif family.binary and not base.family.binary:
            sample = sample._replace(event=1, non_event=0)
        return sample.recount(workers) if recode or sample.weights is not base.weights else sample

    def fit(self, workers: Workers) -> BuiltInModel | None:
        return fit_if_possible(self.sample(workers), has_constant(self.terms), workers)

    def column(self, product: Product) -> Column:
        values = [self.subject.values[piece.variable] for piece in product]
        if len(product) == 1 and product[0] == Piece(product[0].variable):
            return values[0]
        own = tuple(piece._replace(variable=j) for j, piece in enumerate(product))
        return self.subject.model.sample.only(values).derive(partial(_evaluate, own))

    def _columns(self, terms: Sequence[Term]) -> tuple[list[Column], list[str]]:
        columns = [self.column(product) for term in terms for product in term.columns]
        return columns, [name for term in terms for name in term.names]

    def _weights(self) -> Any:
        base = self.subject.model.sample
        if not self.without:
            return base.weights
        return base.only([base.numbers()]).derive(partial(_weights_without, self.without))

    def _recoding(self) -> Callable[[Column], Any] | None:
        own = self.subject.model.sample.family
        if self.transform:
            return self.transform.apply
        if self.flipped:
            return np.logical_not
        if self.family.has_levels and not own.has_levels:
            return partial(np.searchsorted, np.array(self.family.levels[:-1]))
        return partial(np.equal, 1) if self.family.binary and not own.binary else None


def _side(terms: Sequence[Term], offsets: Sequence[str] = ()) -> str:
    texts = [term.text for term in terms if term.text != CONSTANT]
    if has_constant(terms):
        return " + ".join([*(texts or [CONSTANT]), *offsets])
    return f"{' + '.join([*texts, *offsets])} - 1"


def options_of(sample: Sample) -> dict[str, Any]:
    """The options of a model whose call is not known, from what its rows hold."""
    options: dict[str, Any] = {"nan_policy": "omit"} if sample.omitted else {}
    if sample.bernoulli and sample.event not in (1, None):
        options["event"] = sample.event
    if sample.split is not None:
        return options
    given = {name: getattr(sample, name) for name in ("weights", "offset", "trials", "groups")}
    if sample.shares:
        size = given.pop("trials") if sample.family.binary else np.exp(given.pop("offset"))
        given["weights"] = size * weights_or_ones(sample.weights, len(size))
    elif set(sample.parts_of_offset) - {"offset", "exposure"}:
        del given["offset"]  # the formula has it
    return options | {
        k: _for_all_rows(x, sample, np.nan) for k, x in given.items() if x is not None
    }


def _for_all_rows(values: Any, sample: Sample, filler: float) -> Any:
    """Values for the caller's rows, the omitted ones included."""
    if sample.kept is None:
        return np.array(values)
    spread = np.full(len(sample.kept), filler, np.float64)
    spread[sample.kept] = values
    return spread


def _evaluate(product: Product, part: Sample) -> Column:
    return evaluate(product, part.columns)


def _total(part: Sample) -> Column:
    return np.asarray(np.sum(part.columns, axis=0, dtype=np.float64))


def _of_y(function: Callable[[Column], Column], part: Sample) -> Column:
    return function(part.y)


def _weights_without(rows: Sequence[int], part: Sample) -> Column:
    return np.where(np.isin(part.columns[0], rows), 0.0, weights_or_ones(part.weights, len(part.y)))
