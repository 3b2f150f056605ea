"""Scoring many subsets: in the compiled core, and by a whole fit where it is in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._data.columns import Column
from .._data.families import Family
from .._data.sample import Sample
from .._model.builtin import BuiltInModel, loglik_constant
from .._model.estimate import fit_sample, try_fit
from .._model.rank import REDUNDANT
from .._utils.errors import ConvergenceError, InfeasibleTestError, SeparationError
from .._utils.validation import Floats
from ._complexity import Ingredients, reads_sandwich, score
from ._criteria import information_of
from ._inputs import Regression
from ._multivariate import MultivariateFit, regress
from ._regularize import MAX_CONDITION
from ._root import rounding_of, shared_root
from ._terms import Candidates, Masks

_Status = _core.Status

# How a subset fared. All after the first two were skipped.
OUTCOMES = ("scored", "regularized", "rank_deficient", "separated", "exact_fit", "not_converged")
SCORED, REGULARIZED, RANK_DEFICIENT, SEPARATED, EXACT_FIT, NOT_CONVERGED = range(len(OUTCOMES))
_OF_STATUS = np.full(len(_Status), NOT_CONVERGED, np.int8)
_OF_STATUS[[_Status.OK, _Status.RANK_DEFICIENT, _Status.SEPARATED]] = (
    SCORED,
    RANK_DEFICIENT,
    SEPARATED,
)


class Scores(NamedTuple):
    values: Floats  # infinite for a subset that was skipped
    outcomes: NDArray[np.int8]


class Shared(NamedTuple):
    """What every subset starts from: the candidates in `order`, and then the responses."""

    order: list[int | None]
    arrays: list[Column | None]
    root: Floats
    rounding: Floats
    sample: Sample  # without its rows of weight 0
    data: Regression

    def arguments(self, width: int) -> tuple[Any, ...]:
        """Those of `_core.Subsets`, with rows of so many columns."""
        sample = self.sample
        rows = _core.LocalRows(
            self.arrays[:width],
            sample.y,
            sample.weights,
            sample.offset,
            sample.nobs,
            None,
            sample.trials,
        )
        constant = bool(self.root[0, 0]) and not self.root[0, 1:].any()
        return self.root, self.rounding, len(self.order), constant, rows, REDUNDANT, MAX_CONDITION

    def geometry(self) -> _core.Subsets:
        return _core.Subsets(*self.arguments(len(self.order)))

    def independent(self, columns: Sequence[int | None]) -> bool:
        mask = [j in columns for j in self.order]
        return bool(self.geometry().measure([mask])[1][0] == _Status.OK)


def share(data: Regression, order: list[int | None]) -> Shared:
    def take(column: Column) -> Column:
        return _aligned(data.sample.counted(column))

    sample = data.sample.map_rows(take)
    arrays = [None if j is None else sample.columns[j] for j in order]
    responses = list(map(take, data.responses.values())) or _guesses(sample)
    root = shared_root([*arrays, *responses], sample)
    rounding = rounding_of([*arrays, *responses], root, sample)
    if sample.family.least_squares:
        arrays += responses
    return Shared(order, arrays, root, rounding, sample, data)


def _aligned(column: Column) -> Column:
    """A copy that starts on a cache line. Each subset reads it again, a line at a time."""
    memory = np.empty(column.nbytes + 64, np.uint8)
    start = -memory.ctypes.data % 64
    copy = memory[start : start + column.nbytes].view(column.dtype)
    copy[:] = column
    return copy


def _in_core(family: Family) -> bool:
    """The core fits subsets by least squares, or by Newton's method for one predictor."""
    return not family.linked if family.least_squares else not (family.shapes or family.unordered)


def _guesses(sample: Sample) -> list[Column]:
    """At the linear predictor less the offset: y for the Gaussian, and two for Newton's method."""
    family = sample.family
    if not _in_core(family):
        return [np.zeros(len(sample.y))]
    if family.least_squares:
        return [sample.y if sample.offset is None else sample.y - sample.offset.astype(np.float64)]
    mean = sample.events / sample.total_trials()
    y = sample.y if sample.trials is None else sample.y / sample.trials
    flat = np.full(len(y), family.match(mean).item())
    if not family.binary:
        guess = family.match((y + mean) / 2)[:, 0]
    else:  # one step of Newton's method from the constant model
        step = 1e-3 * min(mean, 1 - mean)
        guess = flat + (y - mean) * (family.match(mean + step).item() - flat) / step
        guess = guess if sample.offset is None else flat
    return [eta if sample.offset is None else eta - sample.offset for eta in (guess, flat)]


@dataclass(frozen=True)
class Scorer:
    shared: Shared
    candidates: Candidates
    criterion: str
    sandwich: str
    regularizer: str

    @cached_property
    def _owners(self) -> NDArray[np.intp]:
        return self.candidates.owners()

    @cached_property
    def _constant(self) -> float:
        """The part of the deviance that the kernels leave out."""
        return -2 * loglik_constant(self.shared.data.sample)

    def column_masks(self, masks: Masks) -> Masks:
        return np.hstack([masks, np.ones((len(masks), 1), bool)]).take(self._owners, axis=1)

    def work(self) -> float:
        """A rough count of the nanoseconds that a subset takes. It depends on the shape alone."""
        sample, size = self.shared.data.sample, len(self.shared.root)
        q, p = len(self.shared.order) / 2 + 1, size - len(self.shared.order)
        algebra = 300 + (p + 1) * size**2 / 2
        if not _in_core(sample.family):
            k = q * sample.family.m if sample.family.unordered else q + sample.family.m
            return algebra + 5e5 + 8 * len(sample.y) * (30 + k * k / 10)
        if not sample.family.least_squares:
            return algebra + 6 * (q**3 + len(sample.y) * (5 + q * q / 10))
        width = p * (q if self.sandwich == "empirical" else 1) + p * (p + 1) / 2
        rows = width**3 + len(sample.y) * (q + p + width**2 / 10)
        return algebra + reads_sandwich(self.criterion) * rows

    def __call__(self, masks: Masks) -> Scores:
        shared, columns = self.shared, self.column_masks(masks)
        if not _in_core(shared.sample.family):
            return self._score_each(masks, shared.geometry().measure(columns)[1] == _Status.OK)
        sample, robust = shared.data.sample, reads_sandwich(self.criterion)
        arguments, m = shared.arguments(len(shared.arrays)), np.count_nonzero(columns, axis=1)
        subsets: _core.Subsets
        if sample.family.least_squares:
            p = len(shared.root) - len(shared.order)
            subsets = _core.LinearSubsets(robust, self.sandwich == "empirical", *arguments)
            m = p * m + p * (p + 1) // 2
        else:
            misp = "misp" in self.criterion
            subsets = _core.NewtonSubsets(sample.family.number, sample.bernoulli, misp, *arguments)
        measured, statuses = subsets.measure(columns)
        deviance, plain, sandwich, t = measured.T
        of = Ingredients(deviance + self._constant, plain, sandwich, t, m)
        values = np.where(statuses == _Status.OK, score(self.criterion, of, sample.nobs), np.inf)
        outcomes = _OF_STATUS[statuses]
        for i in np.flatnonzero(statuses == _Status.SINGULAR_OPG):
            values[i], outcomes[i] = self._score_by_fit(masks[i])
        return Scores(values, outcomes)

    def _score_each(self, masks: Masks, independent: Masks) -> Scores:
        values, outcomes = np.full(len(masks), np.inf), np.full(len(masks), RANK_DEFICIENT, np.int8)
        for i in np.flatnonzero(independent):
            sample, added, _ = self._subset(masks[i])
            fit, status = try_fit(sample, added, None, 1, None)
            outcomes[i] = _OF_STATUS[status]
            if status == _Status.OK:
                values[i], outcomes[i] = self._score(fit)
        return Scores(values, outcomes)

    def _score_by_fit(self, mask: Masks) -> tuple[float, int]:
        try:
            return self._score(self.fit(mask))
        except SeparationError:
            return np.inf, SEPARATED
        except (ConvergenceError, InfeasibleTestError):
            normal = self.shared.sample.family.least_squares
            return np.inf, EXACT_FIT if normal else NOT_CONVERGED

    def _score(self, fit: MultivariateFit | BuiltInModel) -> tuple[float, int]:
        information, misp = information_of(fit, self.sandwich), "misp" in self.criterion
        of = information.ingredients(self.regularizer if misp else None)
        mended = isinstance(fit, MultivariateFit) and fit._rows.regularized
        mended = mended or (misp and information.singular())
        return score(self.criterion, of, information.nobs), REGULARIZED if mended else SCORED

    def _subset(self, mask: Masks) -> tuple[Sample, bool, list[int]]:
        """Its sample, whether that is to get a constant, and the numbers of its columns."""
        data, terms = self.shared.data, self.candidates.chosen(mask)
        numbers = sorted(j for term in terms for j in term.columns if j is not None)
        added = any(None in term.columns for term in terms)
        sample = data.sample._replace(
            columns=[data.sample.columns[j] for j in numbers],
            names=[data.sample.names[j] for j in numbers],
        )
        submodels = tuple(own and own.among(numbers) for own in sample.submodels)
        return sample._replace(submodels=submodels), added, numbers

    def fit(self, mask: Masks) -> MultivariateFit | BuiltInModel:
        data, (sample, added, numbers) = self.shared.data, self._subset(mask)
        recipe = data.recipe and data.recipe.narrowed(numbers)
        if data.responses:
            return regress(data._replace(sample=sample, recipe=recipe), added, self.regularizer)
        return replace(fit_sample(sample, added, None, 1, None), recipe=recipe, index=data.index)
