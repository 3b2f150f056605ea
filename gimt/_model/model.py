"""From a caller's arguments to a fitted model, or to the error that says why there is none."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._data.chunks import kernel_rows
from .._data.sample import Sample, read_sample
from .._errors import ConvergenceError, InputError, check_choice, warn
from .._options import Floats, check_flag
from .._parallel import Workers
from .._text import listing
from .design import Design, choose_design
from .frozen import fold_params, read_params
from .separation import find_direction, separation_error
from .solve import maximise, take_pilot

# Given k, it may refuse a model of k or more parameters before the work is done.
SizeCheck = Callable[[int], None]

FROZEN_NOTE = "The coefficients are frozen: these rows must not have helped to choose them."


class FitOptions(TypedDict, total=False):
    """The options of `gimt.fit`, which every test takes too."""

    family: str
    intercept: bool
    weights: ArrayLike | None
    offset: ArrayLike | None
    trials: ArrayLike | None
    params: ArrayLike | Mapping[str, float] | None
    event: object
    nan_policy: str
    workers: Workers


class Model(NamedTuple):
    """All that a test needs of a fit."""

    family: str
    sample: Sample
    design: Design
    estimate: _core.Estimate
    given: Floats | None  # frozen coefficients: the added constant's, then one a column of X

    def rows(self, workers: Workers) -> _core.Rows:
        return kernel_rows(self.sample, self.design.working, workers)

    def run(self, stage: _core.Stage, rows: _core.Rows) -> None:
        stage.test(rows, self.estimate)
        if not stage.same_rows:
            raise InputError(
                "X or offset changed after the fit, which refers to a large X without "
                "copying it. Fit again, or give gimt.fit a copy."
            )

    def params(self) -> Floats:
        if self.given is None:
            return self.estimate.params()
        return fold_params(self.given, self.sample, self.design)

    def dropped(self) -> tuple[str, ...]:
        return tuple(self.sample.names[j] for j in self.design.aliases or ())

    def notes(self) -> list[str]:
        notes = []
        if self.sample.omitted:
            notes.append(f"Rows omitted for missing values: {self.sample.omitted:,}.")
        if self.design.aliases:
            notes.append(f"Dropped as redundant: {listing(self.dropped())}.")
        return notes


def fit_model(
    X: Any,
    y: Any,
    workers: Workers,
    check_size: SizeCheck | None = None,
    /,
    *,
    family: str = "logit",
    intercept: bool = True,
    weights: Any = None,
    offset: Any = None,
    trials: Any = None,
    params: Any = None,
    event: object = None,
    nan_policy: str = "raise",
) -> Model:
    check_choice("family", family, _core.FAMILIES)
    if trials is not None:
        raise InputError(
            "The logit family takes one outcome a row, not trials. Give each pattern one row "
            "for its events and one for its non-events, with the counts as weights."
        )
    sample = read_sample(X, y, weights, offset, event, nan_policy)
    return fit_sample(sample, family, intercept, params, workers, check_size)


def fit_sample(
    sample: Sample,
    family: str,
    intercept: bool,
    params: Any,
    workers: Workers,
    check_size: SizeCheck | None,
) -> Model:
    model, status = attempt_fit(sample, family, intercept, params, workers, check_size)
    if names := model.dropped():
        warn(
            f"Dropped {listing(names, 20)} from X: "
            f"{'it is' if len(names) == 1 else 'each is'} zero, constant or a linear "
            "combination of earlier columns."
        )
    if status != _core.Status.OK:
        raise _failure(model, status, workers)
    return model


def attempt_fit(
    sample: Sample,
    family: str,
    intercept: bool,
    params: Any,
    workers: Workers,
    check_size: SizeCheck | None,
) -> tuple[Model, int]:
    """The model and how its fit ended. Only the caller's own mistakes raise."""
    check_choice("family", family, _core.FAMILIES)
    intercept = check_flag("intercept", intercept)
    width = len(sample.columns)
    _check_size(sample, width, check_size)
    given = None if params is None else read_params(params, sample, intercept)
    pilot = take_pilot(sample)
    always_add = given is not None and len(given) > width
    design = choose_design(sample, pilot, intercept, always_add, workers)
    _check_size(sample, len(design.columns), check_size)

    if given is None:
        estimate, status = maximise(sample, pilot, design, family, workers)
    else:
        estimate = design.start(family)
        estimate.set_params(fold_params(given, sample, design), frozen=True)
        rows = kernel_rows(sample, design.working, workers)
        status = _core.Newton(rows.k).fit(rows, estimate)
    return Model(family, sample, design, estimate, given), status


def _check_size(sample: Sample, k: int, check_size: SizeCheck | None) -> None:
    if check_size:
        check_size(k)
    if sample.nobs <= k:
        raise InputError(
            f"A model needs more rows than columns; there are {sample.nobs:,} rows for "
            f"{k:,} columns."
        )


def _failure(model: Model, status: int, workers: Workers) -> Exception:
    if status == _core.Status.NOT_FINITE:
        model.sample.refuse_values()
    if model.estimate.frozen:
        return InputError(
            "params put so many probabilities at exactly 0 or 1 that the information matrix "
            "is singular. Check that they match the order and the units of the columns."
        )
    if status == _core.Status.SEPARATED:
        direction: Floats | None = model.estimate.params()
    else:
        direction = find_direction(model.sample, model.design, model.family)
    if direction is not None:
        return separation_error(model.sample, model.design, direction, model.family, workers)
    # The coefficient that the rows say least about, on the scale of its column.
    doubt = np.linalg.norm(model.estimate.inverse_factor(), axis=0) * model.design.spreads()
    name = model.design.names(model.sample)[doubt.argmax()]
    return ConvergenceError(
        f"The fit did not converge: along {name!r} the likelihood is flat to within rounding "
        "error. That happens when the other columns or the offset already predict its rows "
        "perfectly. Drop it, or look for extreme values."
    )
