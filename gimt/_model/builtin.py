"""A fitted model of a built-in family."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._data.columns import Column
from .._data.families import Shape
from .._data.offsets import describe_shares
from .._data.rows import Rows, by_row, kernel_rows
from .._data.runs import Index
from .._data.sample import Sample, level_counts, total_by_run
from .._utils.errors import InfeasibleTestError
from .._utils.parallel import Workers
from .._utils.text import listing
from .._utils.validation import Floats
from .base import Model, changed_rows
from .condense import condensed_rows
from .design import Design
from .frozen import fold_params, is_intercept
from .origin import Origin

T = TypeVar("T")

# Turns new data into X, and the parts of the offset that it holds.
Recipe = Callable[[Any], tuple[Any, dict[str, Any]]]

# A row with a leverage this near 1 decides its own fitted value.
_FULL_LEVERAGE = 1e-9


def takes_columns(recipe: Recipe | None) -> bool:
    """Whether new rows bring the columns as they are, as they do for a bare estimator."""
    return recipe is None or getattr(recipe, "steps", None) == []


@dataclass(eq=False, kw_only=True)
class BuiltInModel(Model):
    sample: Sample
    design: Design
    # Frozen parameters, for each predictor: any added constant's, and one for each of its columns.
    given: tuple[Floats, ...] | None
    labels: tuple[str, ...] | None = None  # another library's names for the parameters
    recipe: Recipe | None = None
    origin: Origin | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "origin"}

    @property
    def length(self) -> int:
        return len(self.sample.y)

    @property
    def nobs(self) -> int:
        return self.sample.nobs

    @property
    def weights(self) -> Column | None:
        return self.sample.weights

    @property
    def kept(self) -> NDArray[np.bool_] | None:
        return self.sample.kept

    def names(self) -> tuple[str, ...]:
        return self.labels or self.design.names(self.sample)

    def params(self) -> Floats:
        if self.given is None:
            return self.estimate.params()
        return fold_params(self.given, self.sample, self.design)

    def params_by_predictor(self) -> list[Floats]:
        """The coefficients of each predictor's columns in the design."""
        params = self.params() if self.labels is None else self.params()[self.estimate.places()]
        if self.sample.family.m == 1:
            return [params]
        ends = list(accumulate(self.design.widths(self.sample.family.m), initial=0))
        return [params[start:end] for start, end in pairwise(ends)]

    def directions(self, r: int = 0) -> Floats:
        """As rows, a change of 1 in each of those coefficients, among the user's parameters."""
        widths = self.design.widths(self.sample.family.m)
        places = self.estimate.places()[sum(widths[:r]) :][: widths[r]]
        return np.eye(self.estimate.k)[places]

    def with_edges(self) -> list[int]:
        """The places of the parameters whose range has an edge at 0."""
        shapes = enumerate(self.sample.family.shapes, 1)
        own = [r for r, shape in shapes if shape.limit and self.sample.part(r) is None]
        return [int(self.directions(r).argmax()) for r in own]

    def held_shapes(self) -> list[Shape]:
        """The shape parameters that lie at an edge."""
        if not (held := self.estimate.held()):
            return []
        starts = list(accumulate(self.design.widths(self.sample.family.m)))
        return [self.sample.family.shapes[starts.index(j)] for j in held]

    def loglik(self, workers: Workers = None) -> float:
        return loglik_constant(self.sample, workers) - self.estimate.loss * self.nobs

    def about_data(self) -> dict[str, Any]:
        sample, family = self.sample, self.sample.family
        about = {"family": family.name, "levels": family.levels, "event": sample.event}
        about["power"] = family.power or None
        return about | {"dropped": self.dropped(), "omitted": sample.omitted}

    def why_no_expectations(self) -> str | None:
        return "assumes independent rows" if self.clusters else None

    def effective_size(self) -> tuple[float, str]:
        sample = self.sample
        if self.clusters or sample.family.amounts:
            return super().effective_size()
        if sample.family.has_levels:
            others = self.nobs - sample.map_reduce(level_counts, operator.add, None).max()
            return others, "{:,.0f} rows lie outside the commonest level"
        rarer = sample.events
        if sample.family.binary:
            rarer = min(rarer, sample.total_trials() - rarer)
        if sample.bernoulli:
            return rarer, "the rarer outcome has {:,.0f} rows"
        if rarer < self.nobs:
            return rarer, "the rarer outcome occurs {:,.0f} times"
        return super().effective_size()

    def loglik_by_row(self) -> Floats:
        losses = self.by_row(self.estimate.describe("losses"), slice(None))[:, 0]
        return -losses - self.sample.family.constant(self.sample.y, self.sample.trials)

    def on_part(self, function: Callable[["BuiltInModel"], T]) -> Callable[[Sample], T]:
        """Turn a function of a model into one of a part of its rows, for `Sample.map_reduce`."""
        bare = {"sample": None, "recipe": None, "origin": None, "index": None}
        return partial(_on_part, replace(self, **bare), function)  # type: ignore[arg-type]

    def map_reduce(
        self, function: Callable[[Any], T], merge: Callable[[T, T], T], workers: Workers
    ) -> T:
        if self.sample.split is None:
            return function(self)
        return self.sample.map_reduce(self.on_part(function), merge, workers)

    def derive(self, function: Callable[["BuiltInModel"], Column]) -> Column:
        if self.sample.split is None:
            return function(self)
        return self.sample.derive(self.on_part(function))

    def whole(self, purpose: str) -> Self:
        if self.sample.split is None:
            return self
        return replace(self, sample=self.sample.whole(purpose))

    def run(self, stage: _core.Stage, rows: _core.Rows, workers: Workers = None) -> None:
        if isinstance(stage, _core.HosmerLemeshow) and self.sample.split is not None:
            assert isinstance(rows, _core.ChunkedRows)
            groups, working = len(stage.table()), self.design.working
            rows = condensed_rows(self.sample, working, self.estimate, rows, groups, workers)
        super().run(stage, rows)

    def independent_rows(self, workers: Workers) -> Rows:
        return kernel_rows(self.sample, self.design.layout(self.sample), workers)

    def by_row(self, request: dict[str, Any], rows: Index) -> Floats:
        return by_row(self.sample, self.design.layout(self.sample), request, rows)

    def deletions(self, rows: Index) -> Floats:
        values = self.by_row(self.estimate.describe("scores"), rows)
        if self.weights is not None:
            values[self.weights[rows] == 0] = 0
        scores, room = values[:, :-1], 1 - values[:, -1:] / self.nobs
        if self.design.others:  # a row then has a matrix of leverages
            roots = self.information_roots(rows) / np.sqrt(self.nobs)
            if self.weights is not None:
                roots[self.weights[rows] == 0] = 0
            rest = np.eye(roots.shape[1]) - roots @ roots.transpose(0, 2, 1)
            room = np.linalg.eigvalsh(rest)
        if room.min() < _FULL_LEVERAGE:
            raise InfeasibleTestError(
                "A row has a leverage of 1, as the only one in its category does, so HC3 is not "
                'defined. Use kind="hc1", or merge that category.'
            )
        if not self.design.others:
            return scores / room
        moved = roots.transpose(0, 2, 1) @ np.linalg.solve(rest, roots @ scores[:, :, None])
        return np.asarray(scores + moved[:, :, 0])

    def leverages(self, rows: Index) -> Floats:
        return self.by_row(self.estimate.describe("scores"), rows)[:, -1]

    def information_roots(self, rows: Index) -> Floats:
        roots = self.by_row(self.estimate.describe("roots"), rows)
        return roots.reshape(len(roots), -1, self.estimate.k)

    def check_rows(self, workers: Workers) -> None:
        if not self.estimate.fits(self.independent_rows(workers)):
            raise changed_rows()

    def dropped(self) -> tuple[str, ...]:
        if not self.design.aliases and not self.design.others:
            return ()
        names = []
        for r, own in enumerate(
            [self.design, *self.design.others][: 1 + len(self.sample.submodels)]
        ):
            if own and own.aliases and (part := self.sample.part(r)):
                found = [part.names[j] for j in sorted(own.aliases)]
                names += [self.sample.label(r, name) for name in found] if r else found
        # That thresholds take the place of a formula's intercept is no news.
        return tuple(name for name in names if not (self.design.thresholds and is_intercept(name)))

    def notes(self) -> list[str]:
        notes, omitted, dropped = [*self.remarks], self.sample.omitted, self.dropped()
        if omitted or dropped:
            notes += describe_losses(omitted, dropped)
        if self.sample.shares:
            notes.append(describe_shares(self.sample.family))
        if empty := self.sample.empty_levels:
            notes.append(f"No row has y = {listing(empty)}, so the model leaves that out.")
        for shape in (held := self.held_shapes() if self.sample.family.shapes else []):
            limit = self.sample.family.at_edges(held).title
            meaning = f": {shape.at_edge}, so this is the {limit} fit" * (not self.estimate.frozen)
            notes.append(
                f"{shape.name} is 0, at the edge of its range{meaning}. It has no standard "
                "error there, and the tests are of the other parameters."
            )
        return notes


def describe_losses(omitted: int, dropped: Sequence[str] = ()) -> list[str]:
    """Notes on the rows and the columns that a fit left out."""
    notes = []
    if omitted:
        notes.append(f"Rows omitted for missing values: {omitted:,}.")
    if dropped:
        notes.append(f"Dropped as redundant: {listing(dropped)}.")
    return notes


def _on_part(model: BuiltInModel, function: Callable[[BuiltInModel], T], part: Sample) -> T:
    return function(replace(model, sample=part))


def loglik_constant(sample: Sample, workers: Workers = None) -> float:
    """The terms of the log-likelihood that no parameter enters, which the kernels leave out."""
    if sample.bernoulli or not sample.family.has_constant:
        return 0.0
    rows = sample.only([])
    return -float(rows.map_reduce(partial(total_by_run, _constants), operator.add, workers))


def _constants(part: Sample) -> Floats:
    return part.family.constant(part.y, part.trials)
