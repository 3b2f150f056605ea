"""The calibration intercept and slope of a frozen model."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._data.runs import weights_or_ones
from .._data.sample import Sample, total
from .._model.api import FitOptions, read_model
from .._model.base import FROZEN_NOTE
from .._model.builtin import BuiltInModel
from .._model.covariance import whitened_root
from .._model.estimate import fit_if_possible
from .._model.links import were_moved
from .._model.predict import linear_predictor
from .._utils.distributions import chi_square_pvalue, reach
from .._utils.errors import InfeasibleTestError
from .._utils.parallel import Workers
from .._utils.text import Printable, Summary, format_pvalue
from .._utils.validation import Floats
from .goodness_of_fit import require_binary

# A prediction this near to 0 or 1 may have been clipped, whatever its digits.
_CERTAIN = 1e-4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CalibrationResult(Printable):
    """How a frozen model's linear predictor would have to move to fit new rows.

    Attributes
    ----------
    intercept : float
        The shift that it needs with its slope held at 1: calibration in the large. Below 0, the
        model predicts too many events.
    slope : float
        Its coefficient in a fit with a free constant. Below 1, the predictions are too extreme.
        Rows whose probability was given as exactly 0 or 1 are left out of that fit.
    intercept_stderr, slope_stderr : float
        Sandwich standard errors.
    intercept_interval, slope_interval : tuple of float
    recalibration : tuple of float
        The constant and the slope of that second fit: ``a + b * eta`` is the mended predictor.
    statistic, df, pvalue
        Cox's likelihood ratio test that those are 0 and 1.
    events, expected : float
        The events, and the sum of the model's probabilities.
    nobs : int
    confidence_level : float
    notes : tuple of str
    """

    intercept: float
    slope: float
    intercept_stderr: float
    slope_stderr: float
    intercept_interval: tuple[float, float]
    slope_interval: tuple[float, float]
    recalibration: tuple[float, float]
    statistic: float
    df: int
    pvalue: float
    events: float
    expected: float
    nobs: int
    confidence_level: float
    notes: tuple[str, ...]

    def _summary(self) -> Summary:
        def row(name: str, ideal: str, value: float, interval: tuple[float, float]) -> list[str]:
            return [name, ideal, f"{value:.3f}", "{:.3f} to {:.3f}".format(*interval)]

        return Summary(
            f"Calibration on {self.nobs:,} rows",
            [
                ["", "ideal", "estimate", f"{100 * self.confidence_level:g}% interval"],
                row("intercept", "0", self.intercept, self.intercept_interval),
                row("slope", "1", self.slope, self.slope_interval),
            ],
            [
                f"Events: {self.events:,.0f} observed, {self.expected:,.1f} expected.",
                f"Both at their ideal: chi-square {self.statistic:.3f} on {self.df} df, p-value "
                f"{format_pvalue(self.pvalue)}.",
                *(f"Note: {note}" for note in self.notes),
            ],
        )


def calibration(
    X: Any,
    y: ArrayLike | None = None,
    *,
    confidence_level: float = 0.95,
    **options: Unpack[FitOptions],
) -> CalibrationResult:
    """The calibration intercept and slope of published or deployed coefficients on new rows.

    Parameters
    ----------
    X, y, **options
        As in `gimt.fit`, with the coefficients in `params`; or a frozen fit.
    confidence_level : float

    Returns
    -------
    CalibrationResult

    Raises
    ------
    InfeasibleTestError
        If the coefficients were fitted to these rows, which makes the answer 0 and 1.

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> overconfident = 2 * gimt.fit(cohort.right, cohort.y).params
    >>> round(gimt.gof.calibration(cohort.right, cohort.y, params=overconfident).slope, 6)
    0.5
    """
    z = reach(confidence_level)
    given, workers = read_model(X, y, options)
    model = require_binary(given, "calibration")
    model.check_rows(workers)
    if not model.estimate.frozen:
        raise InfeasibleTestError(
            "A model that was fitted to these rows is calibrated on them by construction. To "
            "check it on new rows, pass its coefficients as params."
        )
    sample, eta = model.sample, model.derive(linear_predictor)
    shifted, rescaled = (
        recalibrate(model, [], eta, workers),
        recalibrate(model, [eta], None, workers),
    )
    if shifted is None or rescaled is None:
        raise InfeasibleTestError(
            "The calibration slope has no finite estimate: the probabilities are all equal, y has "
            "one value, or they separate the events from the other rows."
        )
    statistic = max(2 * sample.nobs * (model.estimate.loss - rescaled.estimate.loss), 0.0)
    rescaled, notes = _heed_certainties(model, eta, rescaled, workers)
    (intercept,), (constant, slope) = shifted.params().tolist(), rescaled.params().tolist()
    errors = _last_stderr(shifted), _last_stderr(rescaled)
    return CalibrationResult(
        intercept=intercept,
        slope=slope,
        intercept_stderr=errors[0],
        slope_stderr=errors[1],
        intercept_interval=(intercept - z * errors[0], intercept + z * errors[0]),
        slope_interval=(slope - z * errors[1], slope + z * errors[1]),
        recalibration=(constant, slope),
        statistic=statistic,
        df=2,
        pvalue=chi_square_pvalue(statistic, 2),
        events=sample.events,
        expected=sample.only([eta]).map_reduce(_expected_events, operator.add, workers),
        nobs=sample.nobs,
        confidence_level=float(confidence_level),
        notes=(*model.notes(), *notes, FROZEN_NOTE),
    )


def _heed_certainties(
    model: BuiltInModel, eta: Floats, rescaled: BuiltInModel, workers: Workers
) -> tuple[BuiltInModel, list[str]]:
    """A prediction of 0 or 1 that failed has the log-odds of whatever constant it was clipped to.

    Returns the fit that gives the slope, and a note if that constant would matter.
    """
    rows = model.sample.only([eta])
    edge = _find_edge(rows, workers)
    failed, moved = rows.map_reduce(partial(_count_certainties, edge), operator.add, workers)
    if not failed and not moved:
        return rescaled, []
    kept = rows.derive(_weights_without_moved if moved else partial(_weights_of_uncertain, edge))
    others = replace(model, sample=model.sample._replace(weights=kept).recount(workers))
    inner = recalibrate(others, [eta], None, workers) if others.nobs else None
    if not moved:
        without = "" if inner is None else f" Without such rows it is {inner.params()[1]:.3f}."
        return rescaled, [
            f"Predictions within {edge:g} of 0 or 1 failed in {failed:,.0f} rows. If they were "
            f"clipped, the constant that they were clipped to sets the slope.{without}"
        ]
    if inner is None:
        raise InfeasibleTestError(
            "Probabilities of exactly 0 or 1 have no log-odds, and the other rows give the "
            "calibration slope no finite estimate."
        )
    return inner, [
        f"The slope leaves out the {moved:,.0f} rows whose probability was exactly 0 or 1, and so "
        "had no log-odds."
        + f" Certain predictions failed in {failed:,.0f} rows, which alone shows them wrong."
        * bool(failed)
    ]


def _find_edge(rows: Sample, workers: Workers) -> float:
    """How near to 0 or 1 a prediction may have been clipped. A round extreme one tells of that."""
    p = rows.family.mean(rows.ranges(rows.columns, workers).T)
    nearest = {float(f"{gap:.0e}"): gap for gap in np.minimum(p, 1 - p).tolist()}
    clips = (clip for clip, gap in nearest.items() if clip <= 0.01 and abs(gap - clip) < 1e-7)
    return max([_CERTAIN, *clips])


def _is_certain(edge: float, part: Sample) -> Any:
    p = part.family.mean(part.columns[0][:, None])
    return np.minimum(p, 1 - p) <= 1.001 * edge


def _count_certainties(edge: float, part: Sample) -> Floats:
    failed = _is_certain(edge, part) & ((part.columns[0] > 0) != part.y)
    return np.array([total(rows, part.weights) for rows in (failed, were_moved(part.columns[0]))])


def _weights_of_uncertain(edge: float, part: Sample) -> Floats:
    return np.where(_is_certain(edge, part), 0, weights_or_ones(part.weights, len(part.y)))


def _weights_without_moved(part: Sample) -> Floats:
    return np.where(were_moved(part.columns[0]), 0, weights_or_ones(part.weights, len(part.y)))


def recalibrate(
    model: BuiltInModel, columns: Sequence[Floats], offset: Floats | None, workers: Workers
) -> BuiltInModel | None:
    """A constant and `columns`, on the model's rows. None if they have no unique, finite fit."""
    names = [f"x{j}" for j in range(len(columns))]
    sample = model.sample._replace(columns=list(columns), names=names, named=False, offset=offset)
    fitted = fit_if_possible(sample, True, workers)
    return fitted if fitted and fitted.estimate.k == len(columns) + 1 else None


def _expected_events(part: Sample) -> float:
    return total(part.family.mean(part.columns[0][:, None]), part.weights)


def _last_stderr(model: BuiltInModel) -> float:
    root = whitened_root(model, "sandwich") @ model.estimate.inverse_factor()
    return float(np.linalg.norm(root[:, -1]))
