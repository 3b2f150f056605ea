"""Running a factor's Python on some rows, with what it learnt from the rows of a fit."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from ..._utils.errors import InputError
from ..columns import MAX_COLUMNS, missing
from ..frames import EXACT_FLOATS
from .library import call_with_state, spline_knots, transforms
from .names import SPLINES, column_nodes, evaluating, local_names, subject_of_c, tree_of

# The transforms that learn centres or knots from their rows.
STATEFUL = frozenset({*SPLINES, "center", "poly", "scale", "standardize"})

# The argument that sets the number of a transform's columns, after its first; and its names.
_WIDE: dict[str, tuple[str, ...]] = dict.fromkeys(SPLINES, ("df", "degree"))
_WIDE |= {"poly": ("degree",), "hashed": ("levels",)}

# What jumps at a value, so that the last bit of a number can decide it.
_STEPS = {
    *("Compare", "FloorDiv", "Mod", "around", "astype", "between", "ceil", "digitize", "eq"),
    *("equal", "fix", "floor", "floor_divide", "ge", "greater", "greater_equal", "gt"),
    *("heaviside", "isin", "le", "less", "less_equal", "lt", "map", "mod", "ne", "not_equal"),
    *("remainder", "replace", "rint", "round", "searchsorted", "sign", "trunc"),
}

# What takes a value from another row in the place of the row's own; and what fills or finds gaps.
LAGS = ("lag", "shift")
_FILLING = {"bfill", "ffill", "fillna", "isna", "isnan", "isnull", "nan_to_num", "notna", "notnull"}

# What can overflow a whole number.
_GROWING = {"Mult", "Pow", "cumprod", "cumsum", "mul", "multiply", "pow", "power", "square", "sum"}


@dataclass
class Memory:
    """What a factor has learnt, by the text of the part of it that did."""

    states: dict[str, dict[str, Any]] = field(default_factory=dict)  # of the stateful transforms
    summaries: dict[str, Any] = field(default_factory=dict)  # such as x.mean()
    precisions: dict[str, Any] = field(default_factory=dict)  # the type in which it took a column


class Run:
    """One evaluation of a factor. While `learning` it fills the memory, and otherwise obeys it."""

    def __init__(self, factor: Any, frame: Any, memory: Memory, learning: bool) -> None:
        self.expression, self.frame = str(factor.expr), frame
        self.memory, self.learning = memory, learning
        self.levels: Any = None  # as C() lists them
        self.notes: list[str] = []
        self.no_history: Any = None  # the rows in which a lag is not known, if it has one
        tree = tree_of(factor)
        self.operations = operations_in(tree)
        columns: dict[Any, str] = column_nodes(tree, frame.columns)
        self.coded = columns.get(subject_of_c(tree))
        with evaluating(f"The formula's {self.expression!r}"):
            if tree in columns:
                self.value = self._column(columns[tree])
                return
            self.value = as_function(tree, columns, self._namespace())(self._column)

    def _namespace(self) -> dict[str, Any]:
        names = plain_names()
        names |= {name: partial(_limited, name, names[name]) for name in _WIDE}
        return names | {
            "C": partial(self._categories, names["C"]),
            "bs": partial(self._spline, names["bs"]),
            "Q": self._column,
            "_stateful": self._stateful,
            "_keep": self._keep,
            "_lagged": self._lagged,
        }

    def _column(self, name: str) -> Any:
        column = self.frame[name]
        if not isinstance(column.dtype, np.dtype) or column.dtype.kind not in "iuf":
            return column
        if name == self.coded and column.dtype.kind != "f":
            return column
        precision = self._choose_precision(column)
        # New whole numbers may be longer than the fit's, and must then stay exact.
        if not self.learning and (precision.kind == "f" or "str" in self.operations):
            precision = self.memory.precisions.get(name, precision)
        if self.learning and name != self.coded:
            self.memory.precisions[name] = precision
        if precision.kind != "f" and column.dtype.kind == "f" and (column % 1).any():
            precision = np.dtype(np.float64)
        return column if column.dtype == precision else column.astype(precision)

    def _choose_precision(self, column: Any) -> np.dtype[Any]:
        """Numbers are widened to 64-bit floats, so that no power of them overflows or is rounded.

        But that would move a short float across a threshold, merge long identifiers, and add a
        decimal point to a number that is made text.
        """
        if column.dtype.kind == "f":
            as_it_is = bool(self.operations & _STEPS)
        else:
            exact = "str" in self.operations or (
                self.operations & {*_STEPS, "C"}
                and max(int(column.max()), -int(column.min())) >= EXACT_FLOATS
            )
            as_it_is = bool(exact) and not self.operations & _GROWING
            if as_it_is and column.dtype.itemsize < 8:
                return np.dtype(np.int64)
        return np.dtype(column.dtype if as_it_is else np.float64)

    def _categories(self, mark: Callable[..., Any], *args: Any, **options: Any) -> Any:
        if (levels := options.get("levels")) is not None:
            _check_width("C", len(levels) - 1 if hasattr(levels, "__len__") else 0)
            self.levels = options["levels"] = list(levels)
        return mark(*args, **options)

    def _stateful(self, key: str, function: Any, /, *args: Any, **options: Any) -> Any:
        if self.learning:
            state = self.memory.states.setdefault(key, {})
            x = np.asarray(args[0] if args else 0)
            if x.dtype.kind == "f" and x.ndim == 1 and 0 < np.isnan(x).sum() < len(x):
                call_with_state(function, state, x[~np.isnan(x)], *args[1:], **options)
        # A fit is shared between threads, and so its state must not be written to.
        state = self.memory.states[key] if self.learning else dict(self.memory.states[key])
        return call_with_state(function, state, *args, **options)

    def _spline(self, spline: Callable[..., Any], x: Any, *args: Any, **options: Any) -> Any:
        """Go on beyond the fit's range, as R does, unless the formula says what to do there."""
        if not self.learning and "extrapolation" not in options:
            low, high, knots = spline_knots(options)
            if np.any((x < low) | (x > high)):
                options["extrapolation"] = "extend"
                # Where a knot lies on an end, there is no piece to go on with.
                degree = options.get("degree", args[2] if len(args) > 2 else 3)
                x = np.maximum(x, low) if knots[degree + 1] == low else x
                x = np.minimum(x, high) if knots[-degree - 2] == high else x
                self.notes.append(
                    f"{self.expression} was fitted from {low:.6g} to {high:.6g}, and is "
                    "extrapolated for the rows outside that range. Its end pieces soon go astray."
                )
        return spline(x, *args, **options)

    def _lagged(self, value: Any) -> Any:
        """A comparison would take a lag that is not known for False."""
        if not self.operations & _FILLING and np.shape(value) == (len(self.frame),):
            gaps = missing(np.asarray(value))
            self.no_history = gaps if self.no_history is None else self.no_history | gaps
        return value

    def _keep(self, key: str, compute: Callable[[], Any]) -> Any:
        summaries = self.memory.summaries
        if key in summaries:
            return summaries[key]
        before = set(summaries)
        value = compute()
        dtype = getattr(value, "dtype", None)
        if isinstance(dtype, np.dtype) and dtype.kind in "iu" and dtype.itemsize < 8:
            value = value.astype(np.int64)  # such as a year, whose cube would overflow
        if self.learning and _is_summary(value, len(self.frame)):
            for inner in summaries.keys() - before:  # which may hold rows, as x[x > 0] does
                del summaries[inner]
            summaries[key] = value
        return value


def plain_names() -> dict[str, Any]:
    """What a factor's names stand for. formulaic's own exp10 is the tenth power."""
    names = transforms()
    return names | {"exp10": partial(np.power, 10.0), "offset": names["I"]}


def as_function(tree: ast.expr, columns: Mapping[ast.Name, str], names: dict[str, Any]) -> Any:
    """A factor as a function, whose argument is one that gives a column by its name."""
    body = _Rewriter(columns, local_names(tree)).visit(tree)
    function = ast.Lambda(ast.arguments([], [ast.arg("_column")], None, [], [], None, []), body)
    code = compile(ast.fix_missing_locations(ast.Expression(function)), "<formula>", "eval")
    return eval(code, names)


class _Rewriter(ast.NodeTransformer):
    """Send each column, each stateful transform and each possible summary through the `Run`."""

    def __init__(self, columns: Mapping[ast.Name, str], local: set[str]) -> None:
        self.columns, self.local = columns, local
        self.methods: set[ast.AST] = set()

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Name) and node in self.columns:
            return _call("_column", ast.Constant(self.columns[node]))
        if not isinstance(node, ast.Call | ast.Attribute | ast.Subscript) or node in self.methods:
            return self.generic_visit(node)
        names = [item for item in ast.walk(node) if isinstance(item, ast.Name)]
        settled = any(name in self.columns for name in names)
        settled = settled and not ({name.id for name in names} - local_names(node)) & self.local
        key = ast.Constant(ast.unparse(node))
        if isinstance(node, ast.Call):
            self.methods.add(node.func)
        self.generic_visit(node)
        if settled and isinstance(node, ast.Call) and is_stateful(node):
            return _call("_stateful", key, node.func, *node.args, keywords=node.keywords)
        if settled and called_name(node) in (*LAGS, "diff", "pct_change"):
            return _call("_lagged", node)
        later = ast.Lambda(ast.arguments([], [], None, [], [], None, []), node)
        return _call("_keep", key, later) if settled else node


def _call(name: str, *args: ast.expr, keywords: list[ast.keyword] | None = None) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(args), keywords or [])


def called_name(node: ast.AST) -> str | None:
    """The name of the function or the method, if this is a call."""
    match node:
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name)):
            return name
    return None


def is_stateful(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) in STATEFUL


def operations_in(tree: ast.AST) -> set[str]:
    """The names of the operators, the functions and the methods that act on a factor's columns."""
    found = set()
    for node in ast.walk(tree):
        match node:
            case ast.Call():
                found.add(called_name(node) or "")
            case ast.Name("str") | ast.Constant("str" | "string"):
                found.add("str")
            case ast.BinOp(op=operator) | ast.UnaryOp(op=operator):
                found.add(type(operator).__name__)
            case ast.Compare():
                found.add("Compare")
    return found


def _is_summary(value: Any, n: int) -> bool:
    """Whether this is a plain value that has not one entry for each of n rows."""
    if isinstance(value, Number | str | date | timedelta | np.generic) or type(value) is dict:
        return True
    if isinstance(value, list) or hasattr(value, "__array__"):
        return bool(np.shape(value)[:1] != (n,))
    return False


def _limited(name: str, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    for size in (*args[1:2], *map(options.get, _WIDE[name])):
        _check_width(name, size if isinstance(size, int | float | np.number) else 0)
    if options.get("knots") is not None:
        _check_width(name, np.size(options["knots"]))
    return function(*args, **options)


def _check_width(name: str, width: Any) -> None:
    if width > MAX_COLUMNS:
        raise InputError(
            f"{name}() would make {width:,.0f} columns, and the limit is {MAX_COLUMNS:,}."
        )
