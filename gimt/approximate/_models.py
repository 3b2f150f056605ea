"""Reading the caller's model, with its start, its Jacobian and the names of its parameters."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.checks import check_finite
from .._data.columns import describe as describe_column
from .._data.columns import named_columns, read_table, unused_name
from .._data.frames import frame_columns, is_pandas
from .._utils.errors import InputError, warn
from .._utils.linalg import independent_rows
from .._utils.text import counted, listing
from .._utils.validation import Floats, check_choice, check_no_overflow, finite_array
from . import _builtin, _formulas
from ._curves import Curve, Design, Function, shaped
from ._panel import Panel, by_occasion, require_x

_BUILT_IN = {
    "linear": _formulas.linear,
    "exponential": _formulas.exponential,
    "memory_chain": _formulas.memory_chain,
}


def read_model(
    model: Any, x: Floats | None, start: Any, jacobian: Any, panel: Panel
) -> tuple[Design | Curve, Floats | None]:
    """The model, and the caller's starting values if it needs them."""
    if isinstance(model, str):
        model = _BUILT_IN[check_choice("model", model, _BUILT_IN)]
    own = callable(model) and not any(model is function for function in _BUILT_IN.values())
    if jacobian is not None and not (own and callable(jacobian)):
        raise InputError(
            "jacobian must be a function jacobian(x, *params), and is only for a model that is "
            "your own function."
        )
    if not callable(model):
        return _read_design(model, panel), None
    x = require_x(x, panel)
    if own:
        return _read_function(model, x, start, jacobian)

    if x.ndim != 1:
        raise InputError(f"A built-in curve takes one x an occasion; x has shape {x.shape}.")
    if model is _formulas.linear:
        names = ("intercept", "slope")
        _check_spare(len(names), len(x))
        _check_distinct(len(names), x)
        line = _design(np.column_stack([np.ones(len(x)), x]), names, labelled=False)
        return replace(line, title="straight line", of_x=True), None
    if model is _formulas.exponential:
        curve = _builtin.exponential_curve(x)
    else:
        curve = _builtin.memory_chain_curve(x)
    _check_spare(len(curve.names), len(x))
    _check_distinct(len(curve.names), x)
    if model is _formulas.memory_chain and not 0 < (level := panel.values.mean()) < 1:
        raise InputError(
            f"The memory chain is a chance of recall, but Y has the mean {level:.4g}. Give it as "
            "shares between 0 and 1."
        )
    return curve, None if start is None else _read_start(start, curve)


def predict(model: Design | Curve, params: Floats, x: Any) -> Floats:
    if isinstance(model, Design) and not model.of_x:
        with np.errstate(over="ignore", invalid="ignore"):
            return check_no_overflow("x", _new_rows(model, x) @ params)
    new = np.atleast_1d(finite_array("x", x))
    shape = () if isinstance(model, Design) else model.x.shape[1:]
    if new.shape[1:] != shape:
        raise InputError(
            f"x must have {f'{shape[0]} columns' if shape else 'one dimension'}, as in the fit; "
            f"it has shape {new.shape}."
        )
    if isinstance(model, Design):
        return _formulas.linear(new, *params)
    if model.vectorised:  # a built-in curve
        with np.errstate(all="ignore"):
            return check_no_overflow("x", np.asarray(model.function(new, *params)))
    return shaped(model.function(new, *params), "model", (len(new),))


def _new_rows(design: Design, rows: Any) -> Floats:
    pairs = named_columns(rows) if design.labelled and rows is not None else None
    if pairs is not None:
        by_name = {str(label): values for label, values in pairs}
        if absent := [name for name in design.names if name not in by_name]:
            raise InputError(f"x lacks the design's columns {listing(absent)}.")
        return finite_array("x", [by_name[name] for name in design.names]).T
    matrix, width = finite_array("x", rows), len(design.columns)
    matrix = matrix.reshape(-1, 1) if width == 1 and matrix.ndim < 2 else matrix
    if matrix.ndim != 2 or matrix.shape[1] != width:
        raise InputError(
            f"For a design, x must be new rows of it, with {width} columns; it has shape "
            f"{matrix.shape}."
        )
    return matrix[:, [design.columns.index(name) for name in design.names]]


def _read_design(model: Any, panel: Panel) -> Design:
    if model is None or np.isscalar(model):
        raise InputError(
            f"model must be a design, a function f(x, *params), or one of {listing(_BUILT_IN)}; "
            f"got {model!r}."
        )
    labels = [label for label, _ in frame_columns(model, "model") or ()]
    if isinstance(model, Mapping) and not all(label in model for label in panel.occasions):
        labels = list(model)
        model = _named_design(model)
    elif labels:
        _named_design(model)  # for an error that names the column
    matrix = by_occasion("The design", model, panel)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    names: list[str] = []
    for label in labels or (f"x{j}" for j in range(matrix.shape[1])):
        names.append(unused_name(str(label), names))
    return _design(matrix, tuple(names), labelled=bool(labels))


def _named_design(columns: Any) -> Floats:
    table = read_table(columns, label="the design")
    for name, column in zip(table.names, table.columns, strict=True):
        check_finite(column, describe_column(name, "the design"), advice="")
    return np.column_stack(table.columns) if table.columns else np.empty((0, 0))


def _design(matrix: Floats, columns: tuple[str, ...], *, labelled: bool) -> Design:
    kept = independent_rows(matrix.T)
    if not len(kept):
        raise InputError("The design has no column that is not all zero.")
    _check_spare(len(kept), len(matrix))
    names = tuple(columns[j] for j in kept)
    if dropped := [name for name in columns if name not in names]:
        warn(f"Dropped {listing(dropped)} from the design, as following from earlier columns.")
    return Design(
        title="linear model",
        names=names,
        matrix=matrix[:, kept],
        columns=columns,
        labelled=labelled,
        of_x=False,
    )


def _read_function(
    function: Function, x: Floats, start: Any, jacobian: Function | None
) -> tuple[Curve, Floats]:
    if start is None:
        names = _parameter_names(function, None)
        start = np.ones(len(names))
    else:
        count = len(start) if _is_labelled(start) else finite_array("start", start).size
        names = _parameter_names(function, count)
    _check_spare(len(names), len(x))
    if not names and jacobian is not None:
        raise InputError("The model has no parameters, so it has no jacobian. Leave that out.")
    title = getattr(function, "__name__", "<lambda>")
    noun = "curve" if names else "given curve"
    curve = Curve(
        title=noun if title == "<lambda>" else f"{noun} {title}",
        names=names,
        x=x,
        function=function,
        jacobian=jacobian,
    )
    return curve, _read_start(start, curve)


def _parameter_names(function: Function, count: int | None) -> tuple[str, ...]:
    """Of `count` parameters, or else of those that have no default."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        arguments = [inspect.Parameter("params", inspect.Parameter.VAR_POSITIONAL)]
    open_ended = any(one.kind == one.VAR_POSITIONAL for one in arguments)
    named = [one for one in arguments if one.kind <= one.POSITIONAL_OR_KEYWORD][1:]
    required = sum(one.default is one.empty for one in named)
    if count is None and (open_ended or (named and not required)):
        raise InputError(
            "Pass start=, with a value for each parameter of model(x, *params). To test model(x) "
            "as it stands, with nothing fitted, pass start=()."
        )
    count = required if count is None else count
    if count < required or (count > len(named) and not open_ended):
        raise InputError(
            f"start has {counted(count, 'value')}, but after x the model takes "
            f"{listing(one.name for one in named) or 'nothing by name'}. It is called as "
            "model(x, *params), with each parameter as an argument of its own."
        )
    return tuple(named[j].name if j < len(named) else f"theta{j + 1}" for j in range(count))


def _is_labelled(start: Any) -> bool:
    if isinstance(start, Mapping):
        return True
    return is_pandas(start) and all(isinstance(label, str) for label in start.index)


def _read_start(start: Any, curve: Curve) -> Floats:
    names = curve.names
    if _is_labelled(start):
        if set(start.keys()) != set(names):
            raise InputError(f"start must name {listing(names)}; it has {listing(start.keys())}.")
        start = [start[name] for name in names]
    values = np.atleast_1d(finite_array("start", start))
    if values.shape != (len(names),):
        raise InputError(
            f"start must have a value for each of {listing(names)}; it has shape {values.shape}."
        )
    p, q = len(curve.x), len(names)
    for argument, f, shape in (
        ("model", curve.function, (p,)),
        ("jacobian", curve.jacobian, (p, q)),
    ):
        if f is None:
            continue
        where = f"at the start, {describe(names, values)}" if names else "at the occasions"
        try:
            with np.errstate(all="ignore"):
                answer = f(curve.x, *values)
        except (ArithmeticError, IndexError, TypeError, ValueError) as error:
            raise InputError(
                f"{argument}(x, *params) fails {where}, with {error!r}. It must take an array x, "
                "which it leaves unchanged, and each parameter as a number of its own."
            ) from error
        if not np.isfinite(shaped(answer, argument, shape)).all():
            advice = "Pass another start=." if names else "It must give a mean for every x."
            raise InputError(f"{argument} is not finite {where}. {advice}")
    return values


def describe(names: tuple[str, ...], params: Floats) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, params, strict=True))


def _check_spare(q: int, p: int) -> None:
    if q >= p:
        raise InputError(
            f"The model has {q} parameters for {p} occasions, so it can pass through every mean "
            f"and leaves nothing to test. Use a model with at most {p - 1}, or more occasions."
        )


def _check_distinct(q: int, x: Floats) -> None:
    # Values that differ by less than the rank's tolerance are one value.
    distinct = 1 + np.count_nonzero(np.diff(np.sort(x)) > 2e-12 * np.abs(x).max())
    if distinct < q:
        raise InputError(f"The curve needs {q} distinct values of x, and x has {distinct}.")
