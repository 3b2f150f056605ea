"""`criteria` and `criterion_weights`."""

import math
from collections.abc import Mapping
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._model.base import Model
from .._model.covariance import mean_opg
from .._utils.errors import InputError, warn
from .._utils.text import Printable, Summary
from .._utils.validation import Floats, check_choice, finite_array
from ._complexity import PENALTIES, UNITS_NOTE, Information, score
from ._fits import read_fit
from ._multivariate import SANDWICHES, MultivariateFit
from ._regularize import DEFAULT, check_regularizer


class Criteria(Printable, dict[str, float]):
    """A dictionary from each criterion's name to its value, of which less is better.

    Attributes
    ----------
    notes : tuple of str
    """

    notes: tuple[str, ...] = ()

    def _summary(self) -> Summary:
        table = [["criterion", "value"], *([name, f"{v:.3f}"] for name, v in self.items())]
        return Summary("Information criteria", table, [f"Note: {note}" for note in self.notes])


def criteria(fit: Any, *, sandwich: str | None = None, regularizer: str | None = None) -> Criteria:
    """Nine information criteria of a fit. Compare them between fits to the same rows.

    With F the covariance of the m parameters if the model is right, C their sandwich
    covariance, t = tr(inv(F) C), and C1 Bozdogan's complexity, each adds to ``-2 loglik``:

    - ``aic``, ``bic`` and ``gaic``: 2 m, m log(n) and 2 t.
    - ``icomp``, ``icomp_peu`` and ``icomp_peu_ln``: 2 C1(F), m + 2 C1(F) and m + log(n) C1(F).
    - ``icomp_misp``, ``icomp_misp_peu`` and ``icomp_misp_peu_ln``: those with C and t for F and m.

    ICOMP depends on the units of the data. A frozen fit pays no penalty.

    Parameters
    ----------
    fit : MultivariateFit, gimt.Fit or statsmodels result
    sandwich : {"moments", "empirical"}, optional
        How C is estimated. ``"moments"``, the default for a `MultivariateFit` and open to no
        other, uses the residuals' skewness and kurtosis. ``"empirical"`` uses each row's or
        cluster's influence, and so allows for unequal variances too.
    regularizer : str, optional
        One of those in `regularize`, for a singular C. The default is the fit's own, or
        ``"convex_sum"``. Its use brings a warning and a note.

    Returns
    -------
    Criteria

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> right = gimt.selection.criteria(gimt.fit(cohort.right, cohort.y))
    >>> wrong = gimt.selection.criteria(gimt.fit(cohort.wrong, cohort.y))
    >>> right["gaic"] < wrong["gaic"]
    True
    """
    source = read_fit(fit, "fit")
    if regularizer is None:
        regularizer = source._rows.regularizer if isinstance(source, MultivariateFit) else DEFAULT
    information = information_of(source, sandwich)
    of = information.ingredients(check_regularizer(regularizer))
    result = Criteria({name: float(score(name, of, information.nobs)) for name in PENALTIES})
    notes = list(source.notes) if isinstance(source, MultivariateFit) else source.notes()
    if not isinstance(source, MultivariateFit) and source.estimate.held():
        notes.append("ICOMP takes its complexity from the other parameters alone.")
    if information.singular():
        notes.append(
            "The sandwich covariance is singular, or nearly so, and was regularised by "
            f"{regularizer}. That bears on the three icomp_misp criteria."
        )
        warn(notes[-1])
    result.notes = (*notes, UNITS_NOTE if of.m else "The coefficients are frozen: no penalty.")
    return result


def check_sandwich(sandwich: object, multivariate: bool) -> str:
    if sandwich is None:
        return "moments" if multivariate else "empirical"
    if check_choice("sandwich", sandwich, SANDWICHES) == "moments" and not multivariate:
        raise InputError('sandwich="moments" is for a multivariate regression alone.')
    return str(sandwich)


def information_of(source: MultivariateFit | Model, sandwich: str | None) -> Information:
    sandwich = check_sandwich(sandwich, isinstance(source, MultivariateFit))
    if isinstance(source, MultivariateFit):
        return source._rows.information(sandwich)
    deviance = -2 * source.loglik()
    if math.isnan(deviance):
        raise InputError(
            "This fit does not know its log-likelihood: give from_derivatives loglik=."
        )
    if source.estimate.frozen:
        return Information(deviance, np.empty((0, 0)), np.empty((0, 0)), source.nobs)
    held = source.estimate.held()
    root, opg = (
        np.delete(np.delete(matrix, held, 0), held, 1)
        for matrix in (source.estimate.inverse_factor(), mean_opg(source))
    )
    return Information(deviance, root, opg, source.nobs, len(held))


@overload
def criterion_weights(scores: Mapping[Any, float]) -> dict[Any, float]: ...
@overload
def criterion_weights(scores: ArrayLike) -> Floats: ...
def criterion_weights(scores: Mapping[Any, float] | ArrayLike) -> dict[Any, float] | Floats:
    """Each model's share of the evidence: ``exp(-score / 2)``, scaled to add up to 1.

    Parameters
    ----------
    scores : array_like or mapping
        One criterion's value for each of several models of the same rows.

    Returns
    -------
    ndarray, or for a mapping a dictionary

    Examples
    --------
    >>> gimt.selection.criterion_weights([6789.73, 6796.30, 6797.80]).round(3)
    array([0.948, 0.035, 0.017])
    """
    if isinstance(scores, Criteria):
        raise InputError("scores must hold one criterion for several models, not several for one.")
    if isinstance(scores, Mapping):
        return dict(zip(scores, criterion_weights(list(scores.values())).tolist(), strict=True))
    values = finite_array("scores", scores)
    if values.ndim != 1 or not len(values):
        raise InputError(f"scores must hold one value a model; it has shape {values.shape}.")
    evidence = relative_evidence(values, values.min())
    return np.asarray(evidence / evidence.sum())


def relative_evidence(scores: Any, best: float) -> Any:
    with np.errstate(under="ignore"):
        return np.exp((best - scores) / 2)
