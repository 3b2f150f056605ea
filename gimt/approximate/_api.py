"""Fitting a curve to the means of repeated measures."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.checks import read_nan_policy
from .._utils.errors import ConvergenceError
from .._utils.validation import Floats, check_choice, read_only
from ._covariance import spreads
from ._curves import Curve, Design, Function
from ._fit import MeanFit, tied_note
from ._hotelling import Misfit
from ._models import read_model
from ._panel import Panel, read_long, read_wide, read_x
from ._solve import Solution, solve
from ._weights import SingularError, generalized, ordinary

# With fewer subjects than this for each degree of freedom, the sandwich is about 10% too small.
_SUBJECTS_PER_DF = 10


def fit_mean(
    Y: Any,
    model: str | Function | ArrayLike,
    x: ArrayLike | Mapping[Any, float] | None = None,
    start: ArrayLike | Mapping[str, float] | None = None,
    *,
    method: str = "gls",
    jacobian: Function | None = None,
    subject: str | None = None,
    occasion: str | None = None,
    value: str | None = None,
    nan_policy: str = "raise",
) -> MeanFit:
    """Fit a curve to the means of repeated measures, without assuming that it is right.

    The subjects must be independent, and measured at the same occasions. Nothing is assumed of
    the correlations within a subject.

    Parameters
    ----------
    Y : array_like or data frame
        A row for each subject and a column for each occasion. Or, with `subject`, `occasion` and
        `value`, a frame with a row for each measurement.
    model : {"linear", "exponential", "memory_chain"}, callable or array_like
        A built-in curve; a smooth function ``model(x, *params)`` that returns the mean at each
        occasion; or a design with a row for each occasion, to which no constant is added.
        A function of x alone is a given curve: nothing is fitted, and it is tested as it stands.
    x : array_like or mapping, optional
        The time of each occasion; for your own function, it may be a row of values. The default
        is the occasions' labels, which for an array are 0, 1, 2 and so on. A mapping, or a pandas
        object indexed by the occasions, is matched by label.
    start : array_like or mapping, optional
        Where to begin a nonlinear fit. A built-in curve searches a grid for its own, and your own
        function begins at ones. A linear mean needs none. With ``start=()``, a function whose
        other arguments have defaults is a given curve.
    method : {"gls", "ols"}
        Weight by the inverse of the occasions' sample covariance, or equally. The first is more
        precise for a right curve and many subjects. The second keeps a wrong curve near the
        means, and needs no inverse. The tests and the RMSEA are the same for both.
    jacobian : callable, optional
        ``jacobian(x, *params)`` returns the derivatives of your function, occasions by
        parameters. It is checked against differences, which are the default.
    subject, occasion, value : str, optional
        The columns of a long frame. Its occasions are sorted, or keep the order of an ordered
        categorical.
    nan_policy : {"raise", "omit"}
        Whether to refuse a missing cell, or leave out each subject that has one.

    Returns
    -------
    MeanFit

    Raises
    ------
    InputError
        For missing cells, or as many parameters as occasions; and with ``method="gls"``, for no
        more subjects than occasions, or a singular covariance.
    ConvergenceError
        If a nonlinear fit finds no strict minimum.

    References
    ----------
    Waldorp, Grasman and Huizenga, "Goodness-of-fit and confidence intervals of approximate
    models".

    Examples
    --------
    Synthetic scores that decay exponentially, for 40 subjects who differ in level:

    >>> rng, x = np.random.default_rng(0), np.arange(6)
    >>> Y = 10 * np.exp(-0.6 * x) + rng.normal(size=(40, 1)) + rng.normal(size=(40, 6))
    >>> decay = gimt.approximate.fit_mean(Y, "exponential", x)
    >>> decay.params.round(1), decay.test().pvalue > 0.05
    (array([9.7, 0.6]), True)
    >>> line = gimt.approximate.fit_mean(Y, "linear", x)
    >>> line.close_fit().pvalue < 0.001
    True

    A curve that is given in full, with nothing to estimate:

    >>> given = gimt.approximate.fit_mean(Y, lambda x: 10 * np.exp(-0.6 * x), x)
    >>> given.df, given.test().pvalue > 0.05
    (6, True)
    """
    check_choice("method", method, ("gls", "ols"))
    omit = read_nan_policy(nan_policy)
    columns = {"subject": subject, "occasion": occasion, "value": value}
    wide = all(name is None for name in columns.values())
    panel = read_wide(Y, omit) if wide else read_long(Y, columns, omit)
    times = read_x(x, panel)
    curve, first = read_model(model, times, start, jacobian, panel)

    values = read_only(panel.values)
    (n, p), q = values.shape, len(curve.names)
    weights = generalized(values, panel.occasions) if method == "gls" else ordinary(values)
    solution = solve(curve, weights, first)
    weighted, untestable = (solution, None) if method == "gls" else _weighted(curve, panel, first)
    t_squared = math.nan if weighted is None else weighted.loss

    notes = [untestable] if untestable else []
    if x is None and not panel.labelled and (callable(model) or isinstance(model, str)):
        notes.append("No x was given, so the occasions are taken to be at 0, 1, 2 and so on.")
    if not (callable(model) or isinstance(model, Mapping)) and np.ndim(model) == 1:
        notes.append(
            "The vector was taken as a design of one column, and a multiple of it was fitted. To "
            "test those means as they stand, pass the function lambda x: means."
        )
    notes += _notes(curve, panel, solution, weighted)
    return MeanFit(
        params=read_only(solution.params),
        names=curve.names,
        method=method,
        nobs=n,
        occasions=panel.occasions,
        x=times,
        means=read_only(weights.means),
        fitted=read_only(curve.value(solution.params)),
        sample_cov=read_only(np.cov(values, rowvar=False)),
        t_squared=t_squared,
        df=p - q,
        rmsea=math.nan if weighted is None else Misfit(t_squared, n, p, q).rmsea(),
        dropped=curve.dropped if isinstance(curve, Design) else (),
        omitted=panel.omitted,
        notes=tuple(notes),
        _title=curve.title,
        _axis_labels=(
            str(occasion or "Occasion") if x is None or times is None or times.ndim > 1 else "x",
            "Mean" if value is None else f"Mean {value}",
        ),
        _model=curve,
        _own_starts=first is None,
        _values=values,
        _weights=weights,
        _solution=solution,
        _spreads={} if solution.tied else spreads(values, weights, solution, curve.names),
        _untestable=untestable,
    )


def _weighted(
    model: Design | Curve, panel: Panel, start: Floats | None
) -> tuple[Solution | None, str | None]:
    """The generalized fit that the tests need, or why there is none."""
    try:
        return solve(model, generalized(panel.values, panel.occasions), start), None
    except SingularError as error:
        return None, f"There is no test of fit. {error.args[0]} to get one."
    except ConvergenceError as error:
        return None, f"There is no test of fit, which needs generalized least squares. {error}"


def _notes(
    model: Design | Curve, panel: Panel, solution: Solution, weighted: Solution | None
) -> Iterator[str]:
    n, p = panel.values.shape
    if panel.omitted:
        yield f"Left out {panel.omitted:,} of {n + panel.omitted:,} subjects as incomplete."
    if solution.undercut or (weighted is not None and weighted.undercut):
        yield (
            "This minimum is local: the loss falls lower where the parameters do not settle. The "
            "tests may overstate the misfit, and a simpler model may do."
        )
    if solution.tied:
        yield tied_note(model)
    if weighted is not None and n < _SUBJECTS_PER_DF * (p - len(model.names)):
        yield "With so few subjects for the occasions, the RMSEA runs high: go by its interval."
        if weighted is solution and model.names and not solution.tied:
            yield 'The sandwich runs low for the same reason: prefer kind="rao" or method="ols".'
