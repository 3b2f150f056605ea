"""`gimt.from_probabilities`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ..._data.columns import check_alignment, read_numbers, read_table
from ..._utils.errors import InputError, warn
from ..._utils.parallel import Workers, check_workers
from ..._utils.validation import Floats
from ..builtin import BuiltInModel
from ..estimate import fit_model
from ..fit import Fit, make_fit

# A probability of exactly 0 or 1 has no log-odds. It is moved this far in.
_EDGE = 1e-12


def from_probabilities(
    p: ArrayLike,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    event: object = None,
    nan_policy: str = "raise",
    workers: Workers = None,
) -> Fit:
    """Any classifier's probabilities, as a frozen model to test on rows that it has not seen.

    The fit is a logit on the one column ``"log_odds"``, with the intercept 0 and the slope 1.

    Parameters
    ----------
    p : array_like
        Each row's probability of `event`, or the two columns of ``predict_proba``. A value of
        exactly 0 or 1 is moved in by 1e-12, with a warning.
    y, weights, groups, event, nan_policy, workers
        As in `gimt.fit`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> cohort = gimt.datasets.synthetic_cohort()
    >>> timid = gimt.from_probabilities(0.1 + cohort.mean / 2, cohort.y)
    >>> gimt.gof.calibration(timid).slope > 1.5
    True
    """
    options = {"weights": weights, "groups": groups, "event": event, "nan_policy": nan_policy}
    return make_fit(probability_model(p, y, check_workers(workers), options))


def probability_model(p: Any, y: Any, workers: Workers, options: dict[str, Any]) -> BuiltInModel:
    check_alignment({"p": p, "y": y})
    values = _read(p)
    remarks: tuple[str, ...] = ()
    if moved := int(np.count_nonzero((values == 0) | (values == 1))):
        remarks = (
            f"Probabilities of exactly 0 or 1 were moved in by {_EDGE:g}: {moved:,}. Where one of "
            "them failed, that constant sets the size of any statistic of the log-odds.",
        )
        warn(remarks[0])
    model = fit_model(_log_odds(values), y, workers, params=[0, 1], **options)
    return replace(model, remarks=remarks, recipe=as_log_odds)


def _read(p: Any) -> Floats:
    if isinstance(p, list | tuple) and p and isinstance(p[0], list | tuple):
        p = np.array(p, dtype=object)
    if len(getattr(p, "shape", ())) == 2 and p.shape[1] == 2:
        others, values = (column.astype(np.float64) for column in read_table(p, None, "p").columns)
        if (np.abs(others + values - 1) > 1e-5).any():
            raise InputError("The two columns of p must add up to 1 in every row.")
    else:
        values = read_numbers(p, "p").astype(np.float64)
    if (outside := (values < 0) | (values > 1)).any():
        row = outside.argmax()
        raise InputError(f"p must hold probabilities, from 0 to 1; row {row} is {values[row]}.")
    return values


def _log_odds(p: Floats) -> dict[str, Floats]:
    return {"log_odds": special.logit(np.where(p == 0, _EDGE, np.where(p == 1, 1 - _EDGE, p)))}


def were_moved(log_odds: Floats) -> NDArray[np.bool_]:
    """Mark the rows whose probability was exactly 0 or 1."""
    return np.isin(log_odds, _log_odds(np.array([0.0, 1.0]))["log_odds"])


def as_log_odds(p: Any) -> tuple[dict[str, Floats], dict[str, Any]]:
    return _log_odds(_read(p)), {}
