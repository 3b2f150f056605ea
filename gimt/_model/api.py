"""`gimt.fit`, and the model behind whatever a test is given."""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._utils.errors import InputError
from .._utils.parallel import Workers, check_workers
from .adapters.statsmodels.read import is_theirs, read_result
from .base import Model
from .estimate import SizeCheck, fit_model
from .fit import Fit, make_fit
from .plain import fit_plain
from .saving.model import SavedModel

_DEFAULTS = {"family": "logit", "intercept": True, "nan_policy": "raise"}


class FitOptions(TypedDict, total=False):
    """The options of `gimt.fit`, which every test takes too."""

    data: Any
    family: str
    submodels: Mapping[str, Any] | None
    power: float | None
    intercept: bool
    weights: ArrayLike | None
    offset: ArrayLike | None
    exposure: ArrayLike | None
    trials: ArrayLike | None
    groups: ArrayLike | None
    params: ArrayLike | Mapping[str, float] | Fit | None
    event: object
    nan_policy: str
    workers: Workers


class TestOptions(FitOptions, total=False):
    progress: bool | None


def as_model(
    X: Any, y: Any, workers: Workers, check_size: SizeCheck | None, options: Mapping[str, Any]
) -> Model:
    """Take the model from a fit or a statsmodels result, or else fit one to X and y."""
    for option in options:
        if option not in FitOptions.__optional_keys__:
            raise TypeError(f"got an unexpected keyword argument {option!r}")
    if not is_fit(X):
        if hasattr(type(X), "get_params"):
            raise InputError("For a scikit-learn estimator, use gimt.from_sklearn(it, X, y).")
        if hasattr(type(X), "stderr"):  # a multivariate fit, or one of repeated measures
            raise InputError(
                f"This takes the fit of one outcome, not a {type(X).__name__}. Use gimt.fit, or "
                'gimt.selection.search, with family="gaussian".'
            )
        return fit_model(X, y, workers, check_size, **options)

    extra = ["y"] * (y is not None) + [option for option in options if option != "groups"]
    if extra:
        raise InputError(f"A fit already holds its data and options: pass {extra[0]} to gimt.fit.")
    model = X._model if isinstance(X, Fit) else read_result(X, workers, check_size)
    if isinstance(model, SavedModel):
        model.refuse()
    if check_size:
        check_size(model.estimate.k)
    if options.get("groups") is None:
        return model
    return model.whole("groups=").with_groups(options["groups"])


def is_fit(value: Any) -> bool:
    """Whether it is a fitted model that `as_model` takes."""
    return type(value) is not np.ndarray and (isinstance(value, Fit) or is_theirs(value))


def read_model(
    X: Any, y: Any, options: Mapping[str, Any], check_size: SizeCheck | None = None
) -> tuple[Model, Workers]:
    """Get the model and the workers, for a function that takes the same arguments as a test."""
    options = dict(options)
    workers = check_workers(options.pop("workers", None))
    return as_model(X, y, workers, check_size, options), workers


def fit(
    X: Any,
    y: ArrayLike | None = None,
    *,
    data: Any = None,
    family: str = "logit",
    submodels: Mapping[str, Any] | None = None,
    power: float | None = None,
    intercept: bool = True,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    params: ArrayLike | Mapping[str, float] | Fit | None = None,
    event: object = None,
    nan_policy: str = "raise",
    workers: Workers = None,
) -> Fit:
    """Fit a model by maximum likelihood.

    Parameters
    ----------
    X : array_like, data frame, mapping of columns, str or statsmodels result
        The predictors, one row for each observation. A column that is a combination of
        earlier ones is dropped with a warning. A string is a formula over `data`, such as
        ``"y ~ age + C(race)"``. A statsmodels result brings its own data and options.
        Memory maps, and Dask arrays and frames, are read a chunk at a time.
    y : array_like
        The outcome: any two labels for a binary family; numbers or an ordered categorical for
        the ordinal; any labels for the multinomial; and otherwise numbers.
    data : data frame or mapping of columns, optional
        For a formula. `weights`, `offset`, `exposure`, `trials` and `groups` may then name its
        columns.
    family : str
        By the kind of y:

        - binary, or events among `trials`: ``"logit"``, also called ``"binomial"``, ``"probit"``
          and ``"cloglog"``; with trials, ``"beta_binomial"`` too.
        - counts: ``"poisson"``, ``"negative_binomial"``, ``"zero_inflated_poisson"`` and
          ``"zero_inflated_negative_binomial"``.
        - numbers: ``"gaussian"``; ``"gamma"`` above 0; ``"tweedie"`` from 0 up; and ``"beta"``
          between 0 and 1.
        - levels: ``"ordinal"`` and ``"multinomial"``.
    submodels : mapping, optional
        Columns for a family's other parts, as in ``{"zero": "age + sex"}``. The parts are
        ``"zero"``, ``"dispersion"``, a Gaussian's ``"variance"`` and a beta's ``"precision"``, and
        one that is not named is a constant. With a formula each takes terms. Otherwise it takes
        names of X's columns or an array of its own, and gets a constant.
    power : float, optional
        The Tweedie needs one, between 1 and 2.
    intercept : bool
        Put a constant first, unless X already spans one. An ordinal model's thresholds always
        take its place.
    weights : array_like, optional
        Whole numbers: how often each row occurred. Survey weights are not supported. If y holds
        proportions they are its trials, and if it holds rates they are its exposure.
    offset : array_like, optional
        Added to the linear predictor with a coefficient of 1, as ``offset(...)`` in a formula is.
    exposure : array_like, optional
        For counts and amounts: each row's time at risk, to which its mean is proportional.
    trials : int or array_like, optional
        For a binary family: y then counts the events among so many trials.
    groups : array_like, optional
        A label for each row's cluster. Rows may be dependent within a cluster: the sandwich
        standard errors and the tests then allow for that.
    params : array_like, mapping or Fit, optional
        Freeze the coefficients at these values, to test a published or deployed model on
        new data: the intercept, one for each column of X, and the family's own parameters.
        The tests then assume that these rows played no part in choosing them. An earlier fit
        also lends the levels and the event of y, and its formula's levels, centres and knots.
    event : object, optional
        The value of y to model. The default is the last in sorted order.
    nan_policy : {"raise", "omit"}
        What to do about rows with a missing value.
    workers : int, concurrent.futures.Executor or Dask client, optional
        The threads or the executor for a large X. The default uses every CPU that the
        process may, or for Dask input the scheduler that Dask would. The result does not
        depend on it.

    Returns
    -------
    Fit

    Raises
    ------
    InputError, SeparationError, ConvergenceError

    Notes
    -----
    The fit keeps its rows, for the tests to use. Where X holds more than 262,144 values it
    refers to X, y and `offset` and does not copy them: leave them unchanged while the fit is
    in use. A test that finds them changed raises `InputError`. Rows in Dask or in a large
    memory map are read again at each pass, and a pickle of the fit leaves them behind.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> fit = gimt.fit(cohort.right, cohort.y)
    >>> fit.names
    ('const', 'age_56_68', 'age_69_85', 'female', 'married', 'black', 'white')
    >>> fit.conf_int().shape
    (7, 2)
    """
    options = {
        "data": data,
        "family": family,
        "submodels": submodels,
        "power": power,
        "intercept": intercept,
        "weights": weights,
        "offset": offset,
        "exposure": exposure,
        "trials": trials,
        "groups": groups,
        "params": params,
        "event": event,
        "nan_policy": nan_policy,
    }
    given = {name: value for name, value in options.items() if not _is_default(name, value)}
    workers = check_workers(workers)
    plain = None if given else fit_plain(X, y)
    return make_fit(plain[0] if plain else as_model(X, y, workers, None, given), workers)


def _is_default(name: str, value: object) -> bool:
    default = _DEFAULTS.get(name)
    return type(value) is type(default) and value == default
