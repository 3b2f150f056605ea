"""General models, from a log-likelihood function or from its rows' derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._data.sample import LARGEST, SMALLEST
from ..._utils.errors import ConvergenceError, InputError
from ..._utils.linalg import congruence_map, unvech, vech
from ..._utils.optional import refuse_dask
from ..._utils.validation import Floats, bounded_array
from .differences import Expansion, Loss, choose_step, stencil
from .model import CustomModel, inverse_of_lower
from .optimise import minimise

# The rows' Hessians take at most 1 GB, and a change of their basis at most 200 MB.
_MOST_VALUES, _MOST_PARAMETERS = 2**27, 100

# Third derivatives take about k^3 calls of a log-likelihood, or 3 k^2 of its score.
_THIRD_FROM_VALUES, _THIRD_FROM_SCORES = 25, 70

# Derivatives from elsewhere are taken to have six or seven good digits, and no more. A variance
# below this share of its terms may then be nothing but their error.
_LEAST_NOISE = 1e-11

# An estimate counts as the maximum within this many squared standard errors of it.
NEAR_MAXIMUM = 0.1

# In units of the Hessian. The tests take fourth powers of the scores.
_LARGEST_SCORE = 1e70


def check_shape(n: int, k: int) -> None:
    if n <= k:
        raise InputError(f"A model needs more rows than parameters; there are {n:,} for {k:,}.")
    if k > _MOST_PARAMETERS or n * k * (k + 1) // 2 > _MOST_VALUES:
        raise InputError(
            f"A model that is no built-in family has a limit of {_MOST_PARAMETERS} parameters, and "
            f"of {_MOST_VALUES:,} entries in its rows' Hessians; this has {k:,} on {n:,} rows."
        )


def assemble(
    scores: Floats, hessians: Floats, steps: Floats, third: Floats | None, frozen: bool, **rest: Any
) -> CustomModel | None:
    """The loss's derivatives are along the columns of `steps`. None unless A is invertible."""
    k = len(steps)
    lower, inflation = _core.factor_moments(unvech(hessians.mean(axis=0), k))
    if not inflation < 1e12:
        return None
    whitener = inverse_of_lower(lower)
    with np.errstate(over="ignore", invalid="ignore"):
        mapping, scores = congruence_map(whitener), scores @ whitener.T
    if not (np.abs(scores).max() < _LARGEST_SCORE and np.abs(whitener).max() < LARGEST):
        raise InputError(
            "The Hessian of the log-likelihood is all but zero, by itself or beside the scores. "
            "Rescale the parameters, or take the derivatives nearer to the maximum."
        )
    factor, inverse = np.asarray(np.linalg.solve(steps.T, lower), np.float64), whitener @ steps.T
    rest["noise"] = max(rest["noise"], _LEAST_NOISE, (1e-14 * inflation) ** 2)
    # The user's A is factor factor', and the scores are already whitened.
    estimate, n = _core.Estimate(k), len(scores)
    estimate.set_fitted(factor, inverse, scores.T @ scores / n, scores.mean(axis=0), n, frozen)
    return CustomModel(
        estimate=estimate,
        scores=scores,
        hessians=hessians @ mapping.T,
        third=None if third is None else mapping @ third @ whitener.T,
        **rest,
    )


class Likelihood(NamedTuple):
    """The caller's functions. Each takes the parameters, and then `data` if there is any."""

    loglik: Callable[..., Any]
    score: Callable[..., Any] | None
    data: tuple[Any, ...]
    names: tuple[str, ...]
    title: str
    frozen: bool = False

    def _call(self, name: str, params: Floats, shape: tuple[int, ...] | None) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = getattr(self, name)(params.copy(), *self.data)
        except (ValueError, ArithmeticError):  # as math.log and SciPy do outside their range
            if shape is None:  # the first call, at the caller's own start
                raise
            return np.full(shape, np.nan)
        refuse_dask(values, f"What {name} returns")
        try:
            array = np.asarray(values, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{name} must return an array of real numbers.") from None
        if array.ndim != 1 if shape is None else array.shape != shape:
            wanted = "one value a row, not their sum" if name == "loglik" else f"the shape {shape}"
            raise InputError(f"{name} must return {wanted}; it gave the shape {array.shape}.")
        return -array

    def loss(self, start: Floats) -> Loss:
        first = self._call("loglik", start, None)
        if not np.isfinite(first).all():
            raise InputError(
                f"loglik is not finite at the start, first in row {np.isfinite(first).argmin()}. "
                "Give a start inside the parameters' range, and data with no missing values."
            )
        n, k = len(first), len(start)
        check_shape(n, k)
        return Loss(
            lambda params: self._call("loglik", params, (n,)),
            None if self.score is None else lambda params: self._call("score", params, (n, k)),
        )

    def fit(self, start: Floats, basis: Floats | None = None, third: bool = True) -> CustomModel:
        loss, k = self.loss(start), len(start)
        if basis is None:
            basis = np.diag(np.where(np.abs(start) < SMALLEST, 1, np.abs(start)))
            if self.score is not None:
                _check_score(loss, start, basis)
        local = (
            _expand(loss, start, basis) if self.frozen else minimise(loss, start, basis, self.names)
        )
        most = _THIRD_FROM_VALUES if self.score is None else _THIRD_FROM_SCORES
        model = assemble(
            local.scores,
            local.hessians,
            local.steps,
            local.third() if third and k <= most and not self.frozen else None,
            self.frozen,
            title=self.title,
            labels=self.names,
            values=local.point,
            total=-float(local.centre.sum()),
            by_row_loglik=-local.centre,
            noise=(100 * local.error) ** 2,
        )
        if model is None or (model.third is not None and not np.isfinite(model.third).all()):
            raise _indefinite()
        return model


def _expand(loss: Loss, point: Floats, basis: Floats) -> Expansion:
    """Differentiate the loss twice over, the second time in a basis that whitens the Hessian."""
    rough = Expansion(loss, point, basis)
    lower, inflation = _core.factor_moments(unvech(rough.hessians.mean(axis=0), len(point)))
    if inflation == np.inf:
        raise _indefinite()
    return Expansion(loss, point, rough.steps @ inverse_of_lower(lower).T)


def _indefinite() -> ConvergenceError:
    return ConvergenceError(
        "The mean Hessian of the log-likelihood is not negative definite at these parameters, "
        "which the tests need."
    )


def _check_score(loss: Loss, point: Floats, basis: Floats) -> None:
    """A wrong score would give a wrong p-value in silence."""
    assert loss.gradient is not None
    centre, given = loss.value(point), loss.gradient(point)
    for direction in basis.T:
        step, error = choose_step(loss.value, point, centre, direction)
        found = stencil(loss.value, point, centre, step).first
        if not np.abs(given @ step - found).max() <= max(1e-5, 10 * error) * np.abs(found).max():
            raise InputError(
                "score does not match the derivative of loglik. Correct it, or leave it out."
            )


@dataclass(frozen=True)
class Resimulator:
    """Draws y at the estimate, and fits it from there."""

    likelihood: Likelihood
    simulate: Callable[[Floats, np.random.Generator], Any]
    params: Floats
    basis: Floats

    def __call__(self, rng: np.random.Generator, third: bool) -> CustomModel:
        data = (self.simulate(self.params.copy(), rng),)
        return self.likelihood._replace(data=data).fit(self.params, self.basis, third)


def from_arrays(scores: Any, hessians: Any, frozen: bool) -> CustomModel | None:
    """Make a model from the derivatives of each row's log-likelihood."""
    g, h = bounded_array("scores", scores, LARGEST), bounded_array("hessians", hessians, LARGEST**2)
    if g.ndim == 1 and h.ndim == 1:
        g, h = g[:, None], h[:, None, None]
    if g.ndim != 2 or h.shape != (*g.shape, g.shape[1]) or not g.size:
        raise InputError(
            f"scores and hessians must have the shapes (n, k) and (n, k, k); they have {g.shape} "
            f"and {h.shape}."
        )
    n, k = g.shape
    check_shape(n, k)
    sizes = np.sqrt(np.abs(h).mean(axis=0).diagonal())
    flipped = h.transpose(0, 2, 1)
    if (np.abs(h - flipped).mean(axis=0) > 1e-4 * np.outer(sizes, sizes)).any():
        raise InputError("Each of hessians must be symmetric.")
    single = any(getattr(values, "dtype", None) == np.float32 for values in (scores, hessians))
    fields = {"title": "general", "labels": (), "values": np.full(k, np.nan), "total": np.nan}
    model = assemble(-g, -vech(h + flipped) / 2, np.eye(k), None, frozen, noise=0, **fields)
    if model is not None and single:
        inflation = _core.factor_moments(-h.mean(axis=0))[1]
        model = replace(model, noise=max(model.noise, (1e-6 * inflation) ** 2))
    return model
