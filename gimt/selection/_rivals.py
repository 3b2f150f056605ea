"""Two fits as Vuong's test sees them: row by row, and of the same rows."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np

from .._data.clusters import Clusters
from .._data.columns import Column
from .._data.runs import Index, weights_or_ones
from .._data.sample import Sample, total
from .._model.base import Model
from .._model.builtin import BuiltInModel
from .._model.custom.model import CustomModel
from .._model.predict import linear_predictor
from .._utils.errors import InputError
from .._utils.validation import Floats
from ._multivariate import MultivariateFit
from ._transforms import find_transform, is_monotone


class Span(NamedTuple):
    """The linear predictors that a model can have: the offset plus any mix of the columns."""

    sample: Sample
    columns: list[Column | None]
    offset: Column | None
    model: BuiltInModel | None = None


class Rival(NamedTuple):
    """Whatever is not known of a fit is None."""

    loglik: Floats
    scores: Callable[[Index], Floats]  # where A = I; their sign does not matter
    k: int  # the parameters that were estimated
    outcome: Column | None  # one row each
    weights: Column | None
    kept: Column | None
    index: Any
    clusters: Clusters | None
    span: Span | None
    continuous: bool | None  # whether the likelihood is a density


def make_rival(source: MultivariateFit | Model) -> Rival:
    if isinstance(source, MultivariateFit):
        return _of_multivariate(source)
    k = 0 if source.estimate.frozen else source.estimate.k
    scores = partial(_scores, source, source.estimate.describe("scores"), k)
    rest = source.weights, source.kept, source.index, source.clusters
    if isinstance(source, CustomModel):
        if source.by_row_loglik is None:
            raise InputError(
                "Vuong's test needs each row's log-likelihood: give from_derivatives a loglik= "
                "with one value a row."
            )
        # Of statsmodels' models, those of whole numbers give probabilities.
        y = source.outcome
        counts = source.title != "general" and y is not None and (y == np.rint(y)).all()
        return Rival(source.by_row_loglik, scores, k, y, *rest, None, False if counts else None)
    assert isinstance(source, BuiltInModel)
    sample, eta = source.sample, linear_predictor(source)
    columns = [None if j is None else sample.columns[j] for j in source.design.working]
    columns += [None] * source.design.thresholds
    span = Span(sample, columns, sample.offset, source) if k else Span(sample, [], eta, source)
    continuous = sample.family.amounts
    levels = np.array(sample.family.levels if source.labels is None else (), object)
    numeric = len(levels) and all(isinstance(level, Real) for level in levels)
    y = levels.astype(np.float64)[sample.y] if numeric else sample.y
    return Rival(source.loglik_by_row(), scores, k, y, *rest, span, continuous)


def _scores(model: Model, request: dict[str, Any], k: int, rows: Index) -> Floats:
    return model.by_row(request, rows)[:, :k]


def _of_multivariate(fit: MultivariateFit) -> Rival:
    rows = fit._rows
    if rows.regularized:
        raise InputError(
            "This fit's covariance is singular and was regularised, so it is no maximum of a "
            "likelihood. Leave out the response that follows from the others."
        )
    sample, (q, p) = rows.data.sample, fit.params.shape
    loglik = fit.loglik / fit.nobs + (p - np.sum(rows.u**2, axis=1)) / 2
    outcome = np.column_stack([rows.data.responses[name] for name in fit.responses])
    span = Span(sample, list(rows.z.T), None)
    rest = sample.weights, sample.kept, rows.data.index, None
    return Rival(loglik, rows.scores, p * q + p * (p + 1) // 2, outcome, *rest, span, True)


def on_one_scale(a: Rival, b: Rival) -> tuple[Rival, Rival, float, str | None]:
    """Where one outcome is a transform of the other, give both the density of the plain one.

    Also returns what that adds to the log-likelihood of a less that of b, and a note.
    """
    if False in (a.continuous, b.continuous) or a.outcome is None or b.outcome is None:
        return a, b, 0.0, None
    if not a.outcome.size == b.outcome.size == len(a.loglik) == len(b.loglik):
        return a, b, 0.0, None
    if _same_outcomes(a, b):
        return a, b, 0.0, None
    for plain, other, sign in (a, b, -1), (b, a, 1):
        y, moved = (np.ravel(cast(Column, r.outcome)).astype(np.float64) for r in (plain, other))
        # A likelihood of the caller's own may hold the Jacobian already.
        if other.continuous and (found := find_transform(y, moved)):
            changed = other._replace(loglik=other.loglik + found.log_slopes, outcome=plain.outcome)
            note = (
                f"fit_{'ab'[sign < 0]} models {found.words} of the other's outcome. Its "
                "likelihood was multiplied by the Jacobian, so that both are of that outcome."
            )
            gain = sign * total(found.log_slopes, other.weights)
            return (changed, plain, gain, note) if sign > 0 else (plain, changed, gain, note)
    if is_monotone(np.ravel(a.outcome), np.ravel(b.outcome)):
        raise InputError(
            "One fit's outcome is a transform of the other's, so their likelihoods differ by its "
            "Jacobian. gimt supplies it for a built-in family, where y is positive and varies "
            "enough to show a logarithm, a root or a reciprocal. Otherwise write the density of "
            "the plain y, with its Jacobian, for gimt.from_loglik."
        )
    return a, b, 0.0, None


def check_same_rows(a: Rival, b: Rival) -> None:
    if reason := _difference(a, b):
        raise InputError(
            f"Vuong's test compares two fits to the same rows, but {reason}. Fit both to one set "
            "of complete rows, in one order."
        )
    if {a.continuous, b.continuous} == {True, False}:
        raise InputError(
            "One fit gives a density and the other a probability, which cannot be compared: the "
            "density changes with the units of y."
        )
    atoms = [_has_atoms(rival) for rival in (a, b)]
    if atoms[0] != atoms[1] and None not in (a.continuous, b.continuous):
        raise InputError(
            "One fit gives the zeros of y a probability and the other a density, which cannot be "
            "compared: the density changes with the units of y."
        )
    if not _same(*(rival.clusters and _first_rows(rival.clusters) for rival in (a, b))):
        raise InputError("The fits have different clusters. Give both the same groups.")


def _has_atoms(rival: Rival) -> bool:
    """Whether it is a density, but for some rows of exactly 0."""
    sample = rival.span and rival.span.sample
    return bool(
        sample and sample.family.support == "nonnegative" and not sample.counted(sample.y).all()
    )


def _difference(a: Rival, b: Rival) -> str | None:
    if len(a.loglik) != len(b.loglik):
        return f"fit_a has {len(a.loglik):,} and fit_b has {len(b.loglik):,}"
    if a.kept is not None and b.kept is not None and not _same(a.kept, b.kept):
        return "they left out different rows for missing values"
    labels = [r.index if r.kept is None or r.index is None else _kept_labels(r) for r in (a, b)]
    if labels[0] is not None and labels[1] is not None and not _same_labels(*labels):
        return "their rows have different indexes"
    if not _same(*(weights_or_ones(r.weights, len(r.loglik)) for r in (a, b))):
        return "their weights differ"
    if a.outcome is not None and b.outcome is not None and not _same_outcomes(a, b):
        return "their outcomes differ"
    if a.span and b.span and (name := _shuffled(a.span.sample, b.span.sample)):
        return f"they hold the values of {name!r} in different orders"
    return None


def _same(first: Any, second: Any) -> bool:
    return bool(np.array_equal(first, second))


def _first_rows(clusters: Clusters) -> Any:
    """For each row, the first row of its cluster: the same whatever the labels."""
    _, first, inverse = np.unique(clusters.codes, return_index=True, return_inverse=True)
    return first[inverse]


def _kept_labels(rival: Rival) -> Any:
    assert rival.kept is not None
    return rival.index[rival.kept] if len(rival.index) == len(rival.kept) else rival.index


def _same_labels(first: Any, second: Any) -> bool:
    """An index that merely counts the rows, as after `reset_index`, tells only against a shuffle
    of itself."""
    if first.equals(second):
        return True
    counts = any(_same(labels, np.arange(len(labels))) for labels in (first, second))
    return counts and not first.isin(second).all()


def _same_outcomes(a: Rival, b: Rival) -> bool:
    assert a.outcome is not None
    assert b.outcome is not None
    first, second = (np.asarray(y, np.float64).reshape(len(y), -1) for y in (a.outcome, b.outcome))
    if first.shape != second.shape:
        return False
    if a.span and b.span:
        samples = a.span.sample, b.span.sample
        own, other = (sample.family.levels for sample in samples)
        if own and set(own) == set(other):  # in any order
            return _same(
                np.array([other.index(level) for level in own])[samples[0].y], samples[1].y
            )
        if all(sample.family.binary for sample in samples):
            ones = np.ones(len(first))
            trials = [ones if sample.trials is None else sample.trials for sample in samples]
            # Either value may be the event: the likelihood is that of the same outcome.
            flipped = _same(first[:, 0], trials[1] - second[:, 0])
            return _same(*trials) and (flipped or _same(first, second))
    if any(_same(y, _single(y)) for y in (first, second)):  # one may be a rounded copy
        first, second = _single(first), _single(second)
    # The responses may come in any order.
    equal = (first[:, :, None] == second[:, None, :]).all(axis=0)
    return bool(equal.any(axis=0).all() and equal.any(axis=1).all())


def _single(values: Floats) -> Any:
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32)


def _shuffled(first: Sample, second: Sample) -> str | None:
    """A column that shows the rows to be in another order, although y agrees."""
    if first.named and second.named:
        others = dict(zip(second.names, second.columns, strict=False))
        for name, column in zip(first.names, first.columns, strict=False):
            other = others.get(name, column)
            if not _same(column, other) and _same(np.sort(column), np.sort(other)):
                return name
    return None
