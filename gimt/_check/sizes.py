"""How large a misfit is, in the outcome's own units."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._data.columns import Column
from .._data.runs import weights_or_ones
from .._data.sample import Sample, total
from .._model.builtin import BuiltInModel
from .._model.predict import predict, predict_for_user, predictors
from .._model.residuals import quantile_residuals
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .diagnosis import Diagnosis
from .model.draft import Transform
from .ranking import Ranked
from .report.records import Shift, Size
from .search.residuals import chance_of_zero

_Z = float(special.ndtri(0.975))

# A shift is too small to matter below this share of the fitted means' own spread, and a standard
# deviation or a frequency within this share of the model's.
_NEGLIGIBLE = 0.05

# Where a quantile residual lies, and its chance of lying there.
_REGIONS = {
    "above their 97.5% prediction limits": (_Z, np.inf),
    "below their 2.5% prediction limits": (-np.inf, -_Z),
    "inside their 50% prediction intervals": (special.ndtri(0.25), special.ndtri(0.75)),
    "above their fitted medians": (0, np.inf),
}


def shift(found: Diagnosis, cure: Ranked, workers: Workers) -> Shift | None:
    """How far a cure moves the fitted means, or where y has levels their probabilities."""
    model = found.fitted.model
    cured, levels = cure.fitted.model, range(len(model.sample.family.levels))
    if cured.sample.family.has_levels != bool(levels):
        return None
    functions: list[Any] = [partial(_chance, level) for level in levels] or [predict]
    ours = [model.derive(function) for function in functions]
    if transform := cure.fitted.draft.transform:
        functions = [partial(_median, transform)]
    theirs = [cured.derive(function) for function in functions]
    if before := found.fitted.draft.transform:
        ours = [model.derive(partial(_median, before))]
    flipped = cured.sample.event != model.sample.event
    moves = cured.sample.only([*ours, *theirs]).derive(partial(_distance, flipped))
    summed, largest = cured.sample.only([moves]).map_reduce(_moves, _merge_moves, workers)
    return Shift(cure.proposal.title, summed / cured.nobs, largest)


def _median(transform: Transform, model: BuiltInModel) -> Floats:
    """The fitted value of a transformed y, in y's own units."""
    fitted = predict(model)
    if not transform.power:
        return np.exp(fitted)
    least = model.sample.events / model.nobs / 100  # a linear fit may leave the transform's range
    return np.asarray(fitted.clip(min=least) ** (1 / transform.power))


def _chance(level: int, model: BuiltInModel) -> Floats:
    return predict_for_user(0, model)[:, level]


def _distance(flipped: bool, part: Sample) -> Floats:
    ours, theirs = np.split(np.array(part.columns), 2)
    return np.asarray(
        np.abs(ours - (1 - theirs if flipped else theirs)).sum(axis=0) / min(len(ours), 2)
    )


def _moves(part: Sample) -> tuple[float, float]:
    moves = part.counted(part.columns[0])
    return total(moves, part.counted_weights()), float(moves.max(initial=0))


def _merge_moves(a: tuple[float, float], b: tuple[float, float]) -> tuple[float, float]:
    return a[0] + b[0], max(a[1], b[1])


def _interval(estimate: float, cure: Ranked, most: float = math.inf) -> tuple[float, float]:
    """A size goes as the root of the cure's noncentrality, and shares its interval."""
    best = cure.lead and cure.lead.members[0]
    inflation = best.plain / best.statistic if best and best.statistic > 0 else 1.0
    statistic = max(min(cure.fall / inflation, most), 1e-12)
    root = math.sqrt(max(statistic - max(cure.df - 1, 0) - 2 * cure.proposal.places, 0))
    return max(root - _Z, 0) * estimate / statistic**0.5, estimate * (1 + _Z / statistic**0.5)


def what_is_fitted(model: BuiltInModel) -> str:
    family = model.sample.family
    return "probabilities" if family.binary or family.has_levels else "means"


def size_of_shift(found: Diagnosis, cure: Ranked, moved: Shift) -> Size:
    pilot, family = found.search.projection.pilot, found.search.kinds.family
    eta = family.unlink(pilot.links.T.copy())
    means = family.probabilities(eta) if family.has_levels else family.mean(eta)[:, None]
    if transform := found.fitted.draft.transform:
        means = np.abs(means) ** (1 / transform.power) if transform.power else np.exp(means)
    gaps = np.abs(means - np.average(means, 0, pilot.weights)).sum(axis=1) / min(means.shape[1], 2)
    # Another scale or family gains by the spread and the shape too, which say nothing of the shift.
    whole = cure.proposal.kind in ("response", "family") and "mean" in found.parts
    most = found.parts["mean"].leads[0].members[0].statistic if whole else math.inf
    low, high = _interval(moved.mean, cure, most)
    title = moved.mended_by[0].upper() + moved.mended_by[1:]
    title = title if title.split()[0].endswith("ing") else f"Using {moved.mended_by}"
    words = (
        f"{title} moves the fitted {what_is_fitted(found.fitted.model)} by {rounded(moved.mean)} "
        f"on average (95% interval {rounded(low)} to {rounded(high)}), and by "
        f"{rounded(moved.largest)} at most."
    )
    negligible = high < _NEGLIGIBLE * np.average(gaps, weights=pilot.weights)
    return Size("shift", moved.mean, low, high, 0.0, bool(negligible), words)


def size_of_variance_model(found: Diagnosis, cure: Ranked, workers: Workers) -> Size:
    model = found.fitted.model
    sds = [own.derive(_sd) for own in (model, cure.fitted.model)]
    change = mean_and_error(model, model.sample.only(sds).derive(_relative_change), workers)[0]
    low, high = _interval(change, cure)
    words = (
        f"A row's standard deviation differs from the model's by {change:.0%} on average (95% "
        f"interval {low:.0%} to {high:.0%})."
    )
    return Size("standard deviation", change, low, high, 0.0, high < _NEGLIGIBLE, words)


def _sd(model: BuiltInModel) -> Floats:
    return np.sqrt(model.sample.family.variance(predictors(model), model.sample.trials))


def _relative_change(part: Sample) -> Floats:
    return np.asarray(np.abs(part.columns[1] / part.columns[0] - 1))


def dispersion(model: BuiltInModel, workers: Workers) -> Size:
    """Pearson's statistic over its degrees of freedom."""
    mean, error = mean_and_error(model, model.derive(_pearson), workers)
    estimate = (
        mean * model.nobs / max(model.nobs - model.estimate.k * (not model.estimate.frozen), 1)
    )
    low, high = (estimate * math.exp(side * _Z * error / (mean or 1)) for side in (-1, 1))
    words = (
        f"The variance of y is {estimate:.2f} times what the model allows (95% interval {low:.2f} "
        f"to {high:.2f})."
    )
    negligible = low > (1 - _NEGLIGIBLE) ** 2 and high < (1 + _NEGLIGIBLE) ** 2
    return Size("dispersion", estimate, low, high, 1.0, negligible, words)


def _pearson(model: BuiltInModel) -> Floats:
    sample, eta = model.sample, predictors(model)
    mean = sample.family.mean(eta) * (1 if sample.trials is None else sample.trials)
    variance = sample.family.variance(eta, sample.trials)
    return np.asarray((sample.y - mean) ** 2 / np.where(variance > 0, variance, np.inf))


def zeros(model: BuiltInModel, workers: Workers) -> Size:
    chances = model.sample.only([model.derive(_chance_of_zero)])
    expected = mean_and_error(model, chances.columns[0], workers)[0] * model.nobs
    excess, error = (
        x * model.nobs for x in mean_and_error(model, chances.derive(_excess_zero), workers)
    )
    seen = float(round(expected + excess))
    low, high = max(seen - _Z * error, 0), seen + _Z * error
    words = (
        f"There are {seen:,.0f} zeros (95% interval {low:,.0f} to {high:,.0f}), where the model "
        f"expects {rounded(expected)}."
    )
    return Size("zeros", seen, low, high, expected, _near(low, high, expected), words)


def _chance_of_zero(model: BuiltInModel) -> Floats:
    return chance_of_zero(model.sample.family._replace(linked=0), predictors(model))


def _excess_zero(part: Sample) -> Floats:
    return np.asarray((part.y == 0) - part.columns[0])


def coverage(model: BuiltInModel, workers: Workers) -> Size:
    """The share of the rows in whichever region of their distributions is furthest from right."""
    residuals = model.sample.only([quantile_residuals(model, np.random.default_rng(0))])
    found = []
    for where, bounds in _REGIONS.items():
        expected = float(np.diff(special.ndtr(bounds))[0])
        share, error = mean_and_error(model, residuals.derive(partial(_between, *bounds)), workers)
        usual = math.sqrt(expected * (1 - expected) / model.nobs)
        low, high = max(share - _Z * (error or usual), 0), min(share + _Z * (error or usual), 1)
        words = (
            f"{share:.1%} of the rows lie {where} (95% interval {low:.1%} to {high:.1%}), where "
            f"{expected:.1%} should."
        )
        size = Size("coverage", share, low, high, expected, _near(low, high, expected), words)
        found.append((abs(share - expected) / usual, size))
    return max(found)[1]._replace(negligible=all(size.negligible for _, size in found))


def _between(low: float, high: float, part: Sample) -> Column:
    return (part.columns[0] > low) & (part.columns[0] <= high)


def _near(low: float, high: float, expected: float) -> bool:
    return max(high - expected, expected - low) < 2 * _NEGLIGIBLE * expected


def mean_and_error(model: BuiltInModel, column: Column, workers: Workers) -> tuple[float, float]:
    """A column's mean, and its standard error."""
    rows = model.sample.only([column])

    def add_up(function: Callable[[Sample], float]) -> float:
        return float(rows.map_reduce(function, operator.add, workers))

    mean = add_up(partial(_moment, 0.0, 1)) / model.nobs
    if model.clusters is None:
        return mean, math.sqrt(add_up(partial(_moment, mean, 2))) / model.nobs
    weights = weights_or_ones(model.weights, len(column))
    sums = np.bincount(model.clusters.codes, np.where(weights > 0, column - mean, 0) * weights)
    return mean, float(np.linalg.norm(sums)) / model.nobs


def _moment(centre: float, power: int, part: Sample) -> float:
    return total((part.counted(part.columns[0]) - centre) ** power, part.counted_weights())


def rounded(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.2g}"
