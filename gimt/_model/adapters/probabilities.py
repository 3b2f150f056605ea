"""`gimt.from_probabilities`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._data.columns import check_alignment
from ..._utils.errors import warn
from ..._utils.parallel import Workers, check_workers
from ..builtin import BuiltInModel
from ..estimate import fit_model
from ..fit import Fit, make_fit
from ..links import EDGE, as_log_odds, log_odds, read_probabilities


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
    values = read_probabilities(p)
    remarks: tuple[str, ...] = ()
    if moved := int(np.count_nonzero((values == 0) | (values == 1))):
        remarks = (
            f"Probabilities of exactly 0 or 1 were moved in by {EDGE:g}: {moved:,}. Where one of "
            "them failed, that constant sets the size of any statistic of the log-odds.",
        )
        warn(remarks[0])
    model = fit_model(log_odds(values), y, workers, params=[0, 1], **options)
    return replace(model, remarks=remarks, recipe=as_log_odds)
