"""Fitting a mended model, to see how far its means lie from the model's own."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._data.families import BINARY_LINKS, FAMILIES
from .._data.sample import Sample, total
from .._inference.term_scores import term_name
from .._model.builtin import BuiltInModel
from .._model.estimate import fit_if_possible
from .._model.predict import linear_predictor, predict
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .records import Shift


def refit(model: BuiltInModel, sample: Sample, workers: Workers) -> BuiltInModel | None:
    return fit_if_possible(sample, model.design.centred, workers)


def with_columns(
    model: BuiltInModel, columns: list[Floats], workers: Workers
) -> BuiltInModel | None:
    sample = model.sample
    names = [*sample.names, *(f"added {j}" for j in range(len(columns)))]
    return refit(model, sample._replace(columns=[*sample.columns, *columns], names=names), workers)


def without_rows(
    model: BuiltInModel, rows: NDArray[np.intp], workers: Workers
) -> BuiltInModel | None:
    """Fit the model again without some rows, which go by the caller's numbers."""
    sample = model.sample
    weights = sample.only([sample.numbers()]).derive(partial(_weights_without, rows))
    return refit(model, sample._replace(weights=weights).recount(workers), workers)


def _weights_without(rows: NDArray[np.intp], part: Sample) -> Floats:
    return np.where(
        np.isin(part.columns[0], rows), 0.0, 1 if part.weights is None else part.weights
    )


def term_factors(model: BuiltInModel, term: str) -> tuple[int, int]:
    """The two columns of X whose product is that term."""
    names, varying = model.design.column_names(model.sample), model.estimate.varying_columns()
    a, b = next((a, b) for a in varying for b in varying if term_name(names[a], names[b]) == term)
    first, second = model.design.columns[a], model.design.columns[b]
    assert first is not None
    assert second is not None
    return first, second


def term_column(model: BuiltInModel, term: str, workers: Workers = None) -> Floats:
    return _product(model, [model.sample.columns[j] for j in term_factors(model, term)], workers)


def link_columns(model: BuiltInModel, both_tails: bool, workers: Workers = None) -> list[Floats]:
    if model.sample.family.least_squares and not both_tails:
        return [_product(model, [model.derive(_without_offset)], workers)]
    eta = model.sample.only([model.derive(linear_predictor)])
    return [eta.derive(partial(_square, sign)) for sign in ((1, -1) if both_tails else (0,))]


def _without_offset(model: BuiltInModel) -> Floats:
    return linear_predictor(model) - (0 if model.sample.offset is None else model.sample.offset)


def _square(sign: int, part: Sample) -> Floats:
    """Square the column where it has that sign, or for a sign of 0 everywhere."""
    return np.asarray(part.columns[0] ** 2 * (sign * part.columns[0] >= 0))


def _product(model: BuiltInModel, columns: list[Floats], workers: Workers) -> Floats:
    """Multiply the first column by the last. They are centred to keep the digits, which with a
    constant in the model changes nothing else."""
    factors = model.sample.only(columns)
    centres = factors.on_heaviest(_medians, workers) if model.design.centred else [0.0]
    return factors.derive(partial(_centred_product, centres))


def _medians(part: Sample) -> list[float]:
    return [float(np.median(part.counted(column).astype(np.float64))) for column in part.columns]


def _centred_product(centres: list[float], part: Sample) -> Floats:
    first, last = (part.columns[j].astype(np.float64) - centres[j] for j in (0, -1))
    return first * last


def better_link(model: BuiltInModel, workers: Workers) -> tuple[str, float] | None:
    """Another binary link that lowers the AIC by 2 or more, and by how much."""
    sample, logliks = model.sample, {}
    if not sample.family.binomial or sample.offset is not None:
        return None  # an offset belongs to the scale of one link
    for name in BINARY_LINKS:
        if other := refit(model, sample._replace(family=FAMILIES[name]), workers):
            logliks[name] = other.loglik(workers)
    own = logliks.get(sample.family.own_name, np.inf)
    name = max(logliks, key=logliks.__getitem__, default="")
    return (name, gain) if name and (gain := 2 * (logliks[name] - own)) >= 2 else None


def shift(
    model: BuiltInModel, mended: BuiltInModel | None, mended_by: str, workers: Workers = None
) -> Shift | None:
    if mended is None:
        return None
    means = mended.sample.only([mended.derive(predict), model.derive(predict)])
    summed, largest = means.map_reduce(_moves, _merge_moves, workers)
    return Shift(mended_by, summed / means.nobs, largest)


def _moves(part: Sample) -> tuple[float, float]:
    moves = np.abs(part.counted(part.columns[0]) - part.counted(part.columns[1]))
    return total(moves, part.counted_weights()), float(moves.max(initial=0))


def _merge_moves(a: tuple[float, float], b: tuple[float, float]) -> tuple[float, float]:
    return a[0] + b[0], max(a[1], b[1])
