"""The three sources of a dispersion matrix."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._data.families import FAMILIES, read_family
from .._inference.classical import check_terms
from .._model.api import FitOptions, read_model
from .._model.builtin import BuiltInModel
from .._model.estimate import fit_sample
from .._resampling import population as rows
from .._utils.errors import InputError
from .._utils.validation import check_between, check_choice, finite_array, read_only
from . import _normal
from ._matrices import dispersion_fields
from ._records import Dispersion, Population

# The size of the expected sample. Statistics are proportional to it, so any large one serves.
_ROWS = 10**6

_check_size = partial(check_terms, None)


def omitted_covariate(
    alpha: float,
    beta1: float,
    beta2: float,
    variance: float = 2.0,
    rho: float = 0.1,
    *,
    means: ArrayLike = (0.0, 0.0),
) -> Population:
    """The theory for a logit on ``x1`` alone, where the truth is a logit on ``x1`` and ``x2``.

    The expectations are taken by quadrature, to about ten digits.

    Parameters
    ----------
    alpha, beta1, beta2 : float
        The true intercept and coefficients.
    variance : float
        Of each covariate. They are jointly normal.
    rho : float
        Their correlation.
    means : pair of float
        The means of ``x1`` and ``x2``.

    Returns
    -------
    Population

    Examples
    --------
    >>> theory = gimt.dispersion.omitted_covariate(1.2, 2.2, 0.8)
    >>> theory.least_false.round(4), theory.closed_form.round(4)
    (array([1.0015, 1.9035]), array([1.0006, 1.9012]))

    The covariates' means move the intercept:

    >>> moved = gimt.dispersion.omitted_covariate(1.2, 2.2, 0.8, means=(-1, 2))
    >>> moved.least_false.round(4), moved.closed_form.round(4)
    (array([2.4013, 1.901 ]), array([2.4015, 1.9012]))
    """
    centres = finite_array("means", means)
    if centres.shape != (2,):
        raise InputError(f"means must be two numbers, for x1 and x2; it has shape {centres.shape}.")
    design = (
        _number("alpha", alpha),
        _number("beta1", beta1),
        _number("beta2", beta2),
        check_between("variance", variance, 0),
        check_between("rho", rho, -1, 1),
        float(centres[0]),
        float(centres[1]),
    )
    patterns = _normal.patterns(*design)
    if not 1e-12 < patterns.weights @ patterns.mean < 1 - 1e-6:  # 1 - mean has fewer digits
        moved = f" and means = {tuple(centres.tolist())}" if centres.any() else ""
        raise InputError(f"With alpha = {alpha!r}{moved}, y all but never varies.")
    model = _fit(rows.Population(patterns, ["x1"], True, read_family("logit"), ()), True, None)
    closed_form = read_only(_normal.closed_form(*design))
    return Population(**dispersion_fields(model, None), closed_form=closed_form, _model=model)


def population(
    X: Any,
    mean: ArrayLike,
    *,
    family: str = "logit",
    intercept: bool = True,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    params: ArrayLike | Mapping[str, float] | None = None,
) -> Population:
    """The theory for a binary model on X, where each row's true probability is `mean`.

    Parameters
    ----------
    X, mean, family, intercept, weights, offset, params
        As in `gimt.simulate.resample`, which draws from the same population.

    Returns
    -------
    Population

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> theory = gimt.dispersion.population(cohort.wrong, cohort.mean)
    >>> n = theory.sample_size(0.9, "log_eigenspectrum")
    >>> round(theory.power(n, "log_eigenspectrum"), 3)
    0.9
    """
    kind = FAMILIES[check_choice("family", family, FAMILIES)]
    if not kind.binomial:
        raise InputError(f"The theory is for a binary family, not {family!r}: use gimt.simulate.")
    given = rows.read_population(X, kind, {"mean": mean, "weights": weights, "offset": offset})
    model = _fit(given, intercept, params)
    return Population(**dispersion_fields(model, None), _model=model)


def sample(X: Any, y: ArrayLike | None = None, **options: Unpack[FitOptions]) -> Dispersion:
    """The dispersion matrix that a sample estimates: Badi's equation 19, and the robust form.

    Parameters
    ----------
    X, y, **options
        As in `gimt.fit`, or a fit.

    Returns
    -------
    Dispersion

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> gimt.dispersion.sample(cohort.wrong, cohort.y).covariance.shape
    (28, 28)
    """
    return Dispersion(**dispersion_fields(*read_model(X, y, options, _check_size)))


def _fit(given: rows.Population, intercept: bool, params: Any) -> BuiltInModel:
    return fit_sample(given.expected_sample(_ROWS), intercept, params, None, _check_size)


def _number(argument: str, value: object) -> float:
    array = finite_array(argument, value)
    if array.ndim:
        raise InputError(f"{argument} must be one number; it has shape {array.shape}.")
    return float(array)
