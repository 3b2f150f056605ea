"""A call as data, and what must hold of any call."""

import dataclasses
import pickle
import warnings
from collections.abc import Mapping
from numbers import Real

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import gimt

# Where NaN has a documented meaning.
_MAY_BE_NAN = {
    *("History.median", "MonitorResult.calibration", "MonitorResult.recent_calibration"),
    *("MeanFit.t_squared", "MeanFit.rmsea", "The line Median of the generation"),
}
_AT_AN_EDGE = {"Fit.hessian", "Fit.opg"}
_UNTOLD = {f"Fit.{name}" for name in ("params", "loglik", "aic", "bic", "gaic")}


class Call:
    """A function and its arguments, of which any may be a call that must be made first."""

    def __init__(self, function, /, **arguments):
        self.function, self.arguments = function, arguments

    def __repr__(self):
        with np.printoptions(threshold=12, edgeitems=2), np.errstate(all="ignore"):
            listed = ", ".join(f"{name}={value!r:.900}" for name, value in self.arguments.items())
        return f"{self.function.__qualname__}({listed})"

    def arrays(self, above=()):
        """The path to each array of floats."""
        seen = []
        for name, value in self.arguments.items():
            if isinstance(value, Call) and value not in seen:
                seen.append(value)
                yield from value.arrays((*above, name))
            elif type(value) is np.ndarray and value.dtype == float and value.size and value.ndim:
                yield (*above, name)

    def changed(self, path, change):
        name, *rest = path
        old = self.arguments.get(name)
        new = old.changed(rest, change) if rest else change(old)
        # An inner call that serves two arguments changes in both.
        names = [key for key, value in self.arguments.items() if value is old] if rest else [name]
        return Call(self.function, **self.arguments | dict.fromkeys(names, new))

    def ready(self):
        """With the results of its inner calls."""
        made = {name: v.make() for name, v in self.arguments.items() if isinstance(v, Call)}
        return Call(self.function, **self.arguments | made)

    def make(self):
        arguments = self.ready().arguments
        before = {name: _contents(value) for name, value in arguments.items()}
        try:
            return self.function(**arguments)
        finally:
            for name, value in arguments.items():
                assert _contents(value) == before[name], f"{name} was changed"


def _contents(value):
    if isinstance(value, np.ndarray):
        data = np.asarray(value)
        cells = data.tolist() if data.dtype.kind == "T" else data.tobytes()
        return cells, value.shape, value.flags.writeable, np.ma.getmask(value).tobytes()
    if hasattr(value, "to_numpy"):
        value = value.to_numpy().tolist()
    return repr(value) if type(value) in (list, dict) else None


def attempt(call):
    """The numbers in a sane result, or a gimt error. All else is raised, other warnings too."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", gimt.GimtWarning)
        # An old Matplotlib calls a new pyparsing by names that it has since deprecated.
        warnings.filterwarnings(
            "ignore", category=DeprecationWarning, module="matplotlib|pyparsing"
        )
        try:
            try:
                result = call.make()
            except gimt.GimtError as error:
                return error
            return check_result(result, _UNTOLD if _is_untold(call) else _without_errors(call))
        except Exception as error:
            error.add_note(f"In {call!r}")
            raise
        finally:
            pyplot.close("all")


def gave_result(outcome):
    return not isinstance(outcome, gimt.GimtError)


def _is_untold(call):
    absent = [call.arguments.get(name) is None for name in ("params", "loglik")]
    return call.function is gimt.from_derivatives and any(absent)


def _names_a_nan(result):
    text = " ".join(repr(result).split())
    return "would be far too small, and is NaN" in text or "no standard error there" in text


def _without_errors(call):
    """A fit's standard errors and intervals may be NaN only if it has a note that says so."""
    fit = call.arguments.get("self")
    if call.function.__name__ not in ("stderr", "conf_int", "cov", "wald_test"):
        return set()
    noted = _names_a_nan(fit.make() if isinstance(fit, Call) else fit)
    return {"ndarray", "TestResult.stderr_ratio"} if noted else set()


def check_result(result, unknown):
    found = list(_numbers(result, type(result).__name__))
    if any("no standard error there" in note for note in getattr(result, "notes", ())):
        unknown = unknown | _AT_AN_EDGE
    if _names_a_nan(result):
        unknown = unknown | {place for place, _ in found if place.endswith("stderr_ratio")}
    for place, values in found:
        if place not in _MAY_BE_NAN | unknown:
            assert not np.isnan(values).any(), f"{place} holds NaN"
        if "pvalue" in place:
            assert not ((values < 0) | (values > 1)).any(), f"{place} is {values}"
    if type(result).__module__.startswith("gimt"):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result), "pickling changed it"
        if hasattr(result, "_repr_html_"):
            assert result._repr_html_().startswith("<")
    return found


def _numbers(value, place):
    """Each number or array that a result shows, with the class and field that hold it."""
    if isinstance(value, gimt.Monitor):
        yield from _numbers(value.result(), place)
    elif isinstance(value, Figure):
        yield from _numbers(value.axes, place)
    elif isinstance(value, Axes):
        yield from _numbers([value.get_xlim(), value.get_ylim()], "Axes")
        for line in value.lines:
            yield f"The line {line.get_label()}", np.asarray(line.get_ydata(), float)
    elif dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        for name in getattr(value, "_fields", None) or vars(value):
            if not name.startswith("_") and name not in ("event", "occasions"):  # labels
                yield from _numbers(getattr(value, name), f"{type(value).__name__}.{name}")
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _numbers(item, place)
    elif isinstance(value, Real) or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf"):
        yield place, np.asarray(value, float)
