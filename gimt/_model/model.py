"""From a caller's arguments to a fitted model, or to the error that says why there is none."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._data.chunks import kernel_rows
from .._data.sample import Sample, read_sample
from .._errors import ConvergenceError, InputError, check_choice, warn
from .._options import Floats, check_flag, finite_array
from .._parallel import Workers
from .._text import listing
from .design import Design, choose_design
from .separation import find_direction, separation_error
from .solve import maximise, take_pilot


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

    def params(self) -> Floats:
        if self.given is None:
            return self.estimate.params()
        return _fold(self.given, self.sample, self.design)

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
    check_size: Callable[[int], None] | None = None,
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
    """`check_size(k)` may refuse a model of k or more parameters before the work is done."""
    check_choice("family", family, _core.FAMILIES)
    if trials is not None:
        raise InputError(
            "The logit family takes one outcome a row, not trials. Give each pattern one row "
            "for its events and one for its non-events, with the counts as weights."
        )
    intercept = check_flag("intercept", intercept)
    sample = read_sample(X, y, weights, offset, event, nan_policy)
    width = len(sample.columns)
    _check_rows(sample, width)
    if check_size:
        check_size(width)

    given = None if params is None else _read_params(params, sample, intercept)
    pilot = take_pilot(sample)
    always_add = given is not None and len(given) > width
    design = choose_design(sample, pilot, intercept, always_add, workers)
    _check_rows(sample, len(design.columns))
    if check_size:
        check_size(len(design.columns))
    if design.aliases:
        names = [sample.names[j] for j in design.aliases]
        warn(
            f"Dropped {listing(names, 20)} from X: "
            f"{'it is' if len(names) == 1 else 'each is'} zero, constant or a linear "
            "combination of earlier columns."
        )

    if given is None:
        estimate, status = maximise(sample, pilot, design, family, workers)
    else:
        estimate = design.start(family)
        estimate.set_params(_fold(given, sample, design), frozen=True)
        rows = kernel_rows(sample, design.working, workers)
        status = _core.Newton(rows.k).fit(rows, estimate)
    model = Model(family, sample, design, estimate, given)
    if status != _core.Status.OK:
        raise _failure(model, status, workers)
    return model


def _check_rows(sample: Sample, k: int) -> None:
    if sample.nobs <= k:
        raise InputError(
            f"A model needs more rows than columns; there are {sample.nobs:,} rows for "
            f"{k:,} columns."
        )


def _read_params(params: Any, sample: Sample, intercept: bool) -> Floats:
    if isinstance(params, Mapping) or (hasattr(params, "iloc") and sample.named):
        params = _order_by_name(dict(params.items()), sample)
    given = finite_array("params", params)
    width = len(sample.columns)
    if given.ndim != 1 or len(given) not in (width, width + intercept):
        raise _wrong_count(given, width, intercept)
    return given


def _order_by_name(params: dict[Any, Any], sample: Sample) -> list[Any]:
    """Coefficients by name. One whose name is no column's must be the intercept."""
    by_name = {str(name): value for name, value in params.items()}
    if list(by_name) == [str(j) for j in range(len(by_name))] and "0" not in sample.names:
        return list(by_name.values())  # a Series that was never given names
    absent = [name for name in sample.names if name not in by_name]
    extra = [name for name in by_name if name not in sample.names]
    if absent:
        raise InputError(f"params has no coefficient for {listing(absent)}.")
    if len(extra) > 1 or (extra and extra[0].lower().strip("()") not in ("const", "intercept")):
        raise InputError(
            f"params names {listing(extra)}, which X does not have. Call the intercept 'const'."
        )
    return [by_name[name] for name in extra + sample.names]


def _wrong_count(given: Floats, width: int, intercept: bool) -> InputError:
    wanted = f"the intercept and then {width}" if intercept else str(width)
    return InputError(
        f"params must hold {wanted} coefficients, one for each column of X; it has shape "
        f"{given.shape}."
        + (" For a model without a constant, pass intercept=False." if intercept else "")
    )


def _fold(given: Floats, sample: Sample, design: Design) -> Floats:
    """The coefficients of the model's columns that give the same linear predictor."""
    added = len(given) - len(sample.columns)
    if None in design.columns and not added:
        raise _wrong_count(given, len(sample.columns), True)
    params = given[[0 if j is None else j + added for j in design.columns]]
    for j, alias in (design.aliases or {}).items():
        params = params + given[j + added] * alias
    return np.asarray(params)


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
    return ConvergenceError(
        "The fit did not converge: the likelihood is flat to within rounding error. Look for "
        "extreme values in X or offset, and for a column whose rows the others predict perfectly."
    )
