"""The model's rows as the search reads them: a block at a time, and a pilot that stays at hand."""

import operator
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from ..._data.columns import Column
from ..._data.runs import Index, weights_or_ones
from ..._data.split import ReorderedError
from ..._model.builtin import BuiltInModel
from ..._model.predict import predictors
from ..._utils.parallel import Workers
from ..._utils.validation import Floats
from .residuals import EXCESS, Residuals

T = TypeVar("T")

# After the caller's variables come these functions of the fit, which count from the end.
INDEX, SIGNED_SQUARE, MISLABELLING, DAMPING = -1, -2, -3, -4

# So many rows show the candidates' correlations well, and their variances to within a few percent.
PILOT_ROWS, _ROWS_PER_PARAMETER = 2500, 10

_BLOCK_ROWS, _BLOCK_VALUES = 4096, 2**21
_GOLDEN = (5**0.5 - 1) / 2


class Block(NamedTuple):
    """Some rows. Each array has them along its last axis."""

    values: Floats  # of each variable
    designs: tuple[Floats, ...]  # of each predictor
    links: Floats
    y: Floats
    trials: Floats | None
    weights: Floats
    room: Floats

    def take(self, rows: Any) -> "Block":
        return _combine(lambda x: x[..., rows], self)

    def residuals(self, kinds: Residuals) -> tuple[Floats, Floats]:
        return kinds.evaluate(self.links.T, self.y, self.trials, self.room)


def _combine(function: Callable[..., Floats], *blocks: Block) -> Block:
    def field(*own: Any) -> Any:
        if isinstance(own[0], tuple):
            return tuple(map(function, *own))
        return None if own[0] is None else function(*own)

    return Block._make(map(field, *blocks))


def _joined(blocks: list[Block]) -> Block:
    return _combine(lambda *arrays: np.concatenate(arrays, axis=-1), *blocks)


def block_of(
    model: BuiltInModel, kinds: Residuals, rows: Index, used: Collection[int] | None = None
) -> Block:
    """Read rows that are in memory, with the variables in the sample's `extras`.

    If some are named as `used`, the values of the others mean nothing.
    """
    sample = model.sample.take(rows)
    model, family, n = replace(model, sample=sample), kinds.family, len(sample.y)
    eta = predictors(model)[:, kinds.predictors]
    with np.errstate(divide="ignore"):
        links = family.link(eta).T
    links[1:] = links[1:].clip(-700, 700) if family.linked else links[1:]

    values = np.empty((len(sample.extras) + 4, n))
    for j, column in enumerate(sample.extras):
        if used is None or j in used:
            values[j] = column
    values[-4:] = _of_fit(model, kinds, eta)
    room = np.ones(n)
    if EXCESS in kinds.others and not model.estimate.frozen:
        room = (1 - model.leverages(slice(None)) / model.nobs).clip(0, 1)

    trials = None if sample.trials is None else sample.trials.astype(np.float64)
    weights, y = weights_or_ones(sample.weights, n), sample.y.astype(np.float64)
    designs = tuple(_design(model, r) for r in kinds.predictors)
    return Block(values, designs, links, y, trials, weights, room)


def _of_fit(model: BuiltInModel, kinds: Residuals, eta: Floats) -> Floats:
    sample, family, values = model.sample, kinds.family, np.zeros((4, len(eta)))
    values[INDEX] = index = eta[:, 0]
    if family.least_squares and sample.offset is not None:
        values[INDEX] -= sample.offset
    if family.binary:
        values[SIGNED_SQUARE] = index * np.abs(index)
        p = special.expit(index) if family.log_odds else family.mean(eta)
        values[MISLABELLING] = (1 - 2 * p) / (p * (1 - p) + 0.02)
    if EXCESS in kinds.others:
        values[DAMPING] = 1 / (1 + family.variance(eta, sample.trials))
    return values


def fitted_column(model: BuiltInModel, kinds: Residuals, number: int) -> Column:
    return model.derive(partial(_fitted_column, kinds, number))


def _fitted_column(kinds: Residuals, number: int, model: BuiltInModel) -> Column:
    return np.asarray(_of_fit(model, kinds, predictors(model)[:, kinds.predictors])[number])


def _design(model: BuiltInModel, r: int) -> Floats:
    design, part = model.design.predictors(model.sample.family.m)[r], model.sample.part(r)
    if design is None or part is None:
        return np.ones((1, len(model.sample.y)))
    columns = np.ones((len(design.working) + design.thresholds, len(part.y)))
    for place, j in enumerate(design.working):
        if j is not None:
            np.subtract(part.columns[j], design.centre[place], out=columns[place])
            columns[place] /= design.sd[place]
    return columns


def runs(model: BuiltInModel, width: int, order: Column | None = None) -> Iterator[Index]:
    """The rows that count, so many at a time that `width` values for each take little room."""
    n, weights = model.length, model.weights
    size = max(min(_BLOCK_VALUES // (width + model.estimate.k), 4 * _BLOCK_ROWS), 256)
    for start in range(0, n, size):
        rows: Index = slice(start, start + size) if order is None else order[start : start + size]
        if weights is not None and not (counts := weights[rows] > 0).all():
            rows = (np.arange(start, start + len(counts)) if order is None else rows)[counts]  # type: ignore[index]
            if not counts.any():
                continue
        yield rows


def add_up(
    model: BuiltInModel,
    kinds: Residuals,
    function: Callable[[Block], list[Floats]],
    width: int,
    workers: Workers,
    used: Collection[int] | None,
) -> list[Floats]:
    """The totals, over all rows, of the sums that `function` gives for a block."""
    return model.map_reduce(partial(_add_blocks, kinds, function, width, used), _add, workers)


def _add_blocks(
    kinds: Residuals,
    function: Callable[[Block], list[Floats]],
    width: int,
    used: Collection[int] | None,
    model: BuiltInModel,
) -> list[Floats]:
    with np.errstate(all="ignore"):
        blocks = (block_of(model, kinds, rows, used) for rows in runs(model, width))
        return reduce(_add, map(function, blocks), [])


def _add(a: list[Floats], b: list[Floats]) -> list[Floats]:
    return list(map(np.add, a, b)) if a and b else a or b


def pilot_size(model: BuiltInModel) -> int:
    return max(PILOT_ROWS, _ROWS_PER_PARAMETER * model.estimate.k)


def take_pilot(model: BuiltInModel, kinds: Residuals, size: int, workers: Workers) -> Block:
    """All rows, or about `size` of them, with weights that make up for the others.

    Rows of high leverage are likelier to be taken, so that rare categories and long tails show.
    The choice goes by the rows' numbers, and so not by the chunks.
    """
    rate = np.inf if model.length <= size else size / model.nobs
    sample, task = model.sample, partial(_take, kinds, rate)
    if sample.split is None:
        return _joined(task(model))
    numbered = replace(model, sample=sample._replace(groups=sample.numbers()))
    try:
        return _joined(numbered.map_reduce(partial(task, numbered=True), operator.add, workers))
    except ReorderedError:
        return _joined(model.map_reduce(task, operator.add, workers))


def _take(
    kinds: Residuals, rate: float, model: BuiltInModel, numbered: bool = False
) -> list[Block]:
    sample, chosen, chances = model.sample, [], []
    numbers = sample.groups if numbered else None if sample.kept is None else sample.numbers()
    for start in range(0, model.length, 8 * _BLOCK_ROWS):
        rows = slice(start, min(start + 8 * _BLOCK_ROWS, model.length))
        places = np.arange(rows.start, rows.stop)
        chance = weights_or_ones(sample.take(rows).weights, len(places))
        if rate < np.inf:
            chance *= rate * (1 + model.leverages(rows).clip(min=0) / model.estimate.k) / 2
        taken = (places if numbers is None else numbers[rows]) * _GOLDEN % 1 < chance
        chosen.append(places[taken])
        chances.append(chance[taken].clip(max=1))
    if not len(every := np.concatenate(chosen)):
        return []
    with np.errstate(all="ignore"):
        block = block_of(model, kinds, every)
    return [block._replace(weights=block.weights / np.concatenate(chances))]
