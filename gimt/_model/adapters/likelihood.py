"""`gimt.from_loglik` and `gimt.from_derivatives`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._data.frames import frame_columns, index_of, is_pandas
from ..._data.sample import LARGEST
from ..._utils.errors import ConvergenceError, InputError
from ..._utils.validation import Floats, as_list, bounded_array, check_flag, finite_array
from ..custom.assemble import NEAR_MAXIMUM, Likelihood, Resimulator, from_arrays
from ..custom.differences import FlatError
from ..custom.model import CustomModel
from ..fit import Fit, make_fit


def from_loglik(
    loglik: Callable[..., ArrayLike],
    start: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    score: Callable[..., ArrayLike] | None = None,
    y: Any = None,
    simulate: Callable[[Floats, np.random.Generator], Any] | None = None,
    groups: ArrayLike | None = None,
    frozen: bool = False,
) -> Fit:
    """Fit any smooth likelihood, for the information matrix tests and robust standard errors.

    Derivatives come from central differences. Third ones, which the default tests need, take
    about k**3 calls: beyond 25 parameters, or 70 with `score`, the tests use Lancaster and
    Chesher's substitute and say so.

    Parameters
    ----------
    loglik : callable
        ``loglik(params)`` returns each row's log-likelihood, and outside the parameters' range
        NaN, ``-inf`` or a `ValueError`. If `y` is given, it is called as ``loglik(params, y)``.
    start : array_like
        Where to start the search for the maximum.
    names : sequence of str, optional
        Of the parameters. The default is the index of a pandas `start`, or ``"p0"`` and so on.
    score : callable, optional
        Called as `loglik` is, it returns each row's gradient. That saves much time.
    y : object, optional
        The outcome, in any form.
    simulate : callable, optional
        ``simulate(params, rng)`` returns a new `y` from the model. It makes `n_resamples` work.
    groups : array_like, optional
        As in `gimt.fit`.
    frozen : bool
        Keep `start` as it is, to test a given model on new rows.

    Returns
    -------
    Fit

    Raises
    ------
    ConvergenceError
        If there is no unique maximum inside the parameters' range, or `loglik` is not smooth.

    Examples
    --------
    >>> waits = np.random.default_rng(0).gamma(3, size=500)
    >>> exponential = gimt.from_loglik(lambda p: np.log(p[0]) - p[0] * waits, [1.0])
    >>> gimt.log_determinant(exponential).pvalue < 0.001
    True
    """
    _check_functions(loglik=loglik, **_given(score=score, simulate=simulate))
    if simulate is not None and y is None:
        raise InputError("simulate replaces y: pass y= too, and write loglik(params, y).")
    point = np.atleast_1d(bounded_array("start", start, LARGEST))
    if point.ndim != 1 or not len(point):
        raise InputError(f"start must hold one value a parameter; it has shape {point.shape}.")
    if names is None and is_pandas(start):
        names = list(index_of(start))
    data = () if y is None else (y,)
    labels = _read_names(names, len(point))
    likelihood = Likelihood(loglik, score, data, labels, "general", check_flag("frozen", frozen))
    model = fit_likelihood(likelihood, point, simulate)
    return make_fit(model if groups is None else model.with_groups(groups))


def fit_likelihood(
    likelihood: Likelihood,
    start: Floats,
    simulate: Callable[[Floats, np.random.Generator], Any] | None,
) -> CustomModel:
    try:
        model = likelihood.fit(start)
    except FlatError as error:
        name = likelihood.names[np.abs(error.direction).argmax()]
        raise ConvergenceError(f"The log-likelihood does not depend on {name!r}.") from None
    if likelihood.data:
        model = replace(model, outcome=_outcome(likelihood.data[0], model.length))
    if simulate is None:
        return model
    basis = model.estimate.inverse_factor().T
    return replace(model, simulator=Resimulator(likelihood, simulate, model.values, basis))


def _outcome(data: Any, n: int) -> Floats | None:
    """The y that a likelihood is given, or that a statsmodels model holds."""
    try:
        values = finite_array("y", getattr(data, "endog", data))
    except InputError:
        return None
    return values if values.shape[:1] == (n,) else None


def from_derivatives(
    scores: ArrayLike,
    hessians: ArrayLike,
    *,
    params: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    loglik: ArrayLike | None = None,
    simulate: Callable[[np.random.Generator], tuple[ArrayLike, ArrayLike]] | None = None,
    groups: ArrayLike | None = None,
    frozen: bool = False,
) -> Fit:
    """A fit from each row's derivatives of the log-likelihood, taken at its maximum.

    With no third derivatives, the tests use Lancaster and Chesher's substitute, which rejects
    true models too often in small samples. `simulate` mends that.

    Parameters
    ----------
    scores : array_like, shape (n, k)
    hessians : array_like, shape (n, k, k)
    params, names, loglik : optional
        The estimate, its names and the log-likelihood, in total or by row. The tests need none
        of them, but `gimt.selection.vuong` needs each row's.
    simulate : callable, optional
        ``simulate(rng)`` draws y from the fitted model, fits again unless `frozen`, and returns
        that fit's `scores` and `hessians`. It makes `n_resamples` work.
    groups : array_like, optional
        As in `gimt.fit`.
    frozen : bool
        The parameters were not estimated from these rows.

    Returns
    -------
    Fit

    Examples
    --------
    >>> counts = np.random.default_rng(0).negative_binomial(2, 0.3, size=500)
    >>> rate = counts.mean()  # a Poisson model, in the logarithm of its rate
    >>> fit = gimt.from_derivatives((counts - rate)[:, None], np.full((500, 1, 1), -rate))
    >>> gimt.log_determinant(fit).derivative
    'lancaster-chesher'
    """
    _check_functions(**_given(simulate=simulate))
    frozen = check_flag("frozen", frozen)
    model = from_arrays(scores, hessians, frozen)
    if model is None:
        raise InputError(
            "The mean of hessians is not negative definite. They must be those of the "
            "log-likelihood, not of its negative, and no parameter may be redundant."
        )
    if (distance := _distance(model)) > NEAR_MAXIMUM:
        raise InputError(
            f"scores do not add up to zero: they put the maximum {np.sqrt(distance):.2g} standard "
            "errors away. Take them at the maximum, or pass frozen=True."
        )
    k = model.estimate.k
    if names is None and (columns := frame_columns(scores, "scores")):
        names = [name for name, _ in columns]
    values = (
        model.values if params is None else np.atleast_1d(bounded_array("params", params, LARGEST))
    )
    if values.shape != (k,):
        raise InputError(f"params must hold {k} values; it has shape {values.shape}.")
    terms = np.array(np.nan) if loglik is None else bounded_array("loglik", loglik, LARGEST**2)
    model = replace(
        model,
        labels=_read_names(names, k),
        values=values,
        total=float(terms.sum()),
        by_row_loglik=terms if terms.shape == (model.length,) else None,
        simulator=None if simulate is None else _FromArrays(simulate, frozen, k),
    )
    return make_fit(model if groups is None else model.with_groups(groups))


@dataclass(frozen=True)
class _FromArrays:
    simulate: Callable[[np.random.Generator], Any]
    frozen: bool
    k: int

    def __call__(self, rng: np.random.Generator, third: bool) -> CustomModel:
        drawn = self.simulate(rng)
        if not isinstance(drawn, tuple | list) or len(drawn) != 2:
            raise InputError("simulate(rng) must return a pair: scores, hessians.")
        model = from_arrays(drawn[0], drawn[1], self.frozen)
        if model is None or _distance(model) > NEAR_MAXIMUM:
            raise ConvergenceError("The simulated fit is not at a maximum.")
        if model.estimate.k != self.k:
            raise InputError(f"simulate(rng) must return derivatives in {self.k} parameters.")
        return model


def _distance(model: CustomModel) -> float:
    """To the maximum, in squared standard errors."""
    return 0 if model.estimate.frozen else float(np.sum(model.scores.sum(axis=0) ** 2) / model.nobs)


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _check_functions(**functions: Any) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise InputError(f"{name} must be a function; got {function!r}.")


def _read_names(names: Any, k: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"p{j}" for j in range(k))
    labels = tuple(map(str, as_list(names)))
    if len(set(labels)) != k or len(labels) != k:
        raise InputError(f"names must hold {k} distinct names, one for each parameter.")
    return labels
