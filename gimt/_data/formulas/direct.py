"""A formula's columns for a few rows, by NumPy alone.

pandas and formulaic take milliseconds to get started. This runs the same factors on bare arrays,
and codes them from tables that formulaic fills once. It turns down whatever is unusual or wrong,
which then takes the long way and gets its error there.
"""

import ast
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._utils.validation import Floats
from ..frames import EXACT_FLOATS, is_pandas
from .allowed import ELEMENTWISE, NUMBERS
from .blanks import blank_values
from .coding import make_columns
from .expressions import STATEFUL, Memory, as_function, plain_names
from .learning import Reach
from .library import (
    call_with_state,
    coded_terms,
    coding_matrix,
    factors_of,
    known_levels,
    spline_knots,
    unwrap,
)
from .names import column_nodes, subject_of_c, tree_of
from .values import Values

# With more rows than this the long way costs little more, and needs less memory.
_MOST_ROWS = 2000

# A frame's only row is quicker to take whole, up to so many columns.
_NARROW = 12

_SINGLE = (float, int, np.number)


class UnusualError(Exception):
    """The formula or the rows must take the long way."""


def read_few(data: Any, names: Mapping[str, bool]) -> dict[str, Any] | None:
    """Some variables of a mapping or a frame as arrays, given whether each holds text."""
    if type(data) is not dict and not (
        is_pandas(data) and data.ndim == 2 and len(data) <= _MOST_ROWS and data.columns.is_unique
    ):
        return None
    if type(data) is not dict and len(data) == 1 and data.shape[1] <= _NARROW:
        data = dict(zip(data.columns.tolist(), data.to_numpy(object)[0], strict=True))
    found, n = {}, None
    for name, text in names.items():
        if name not in data or (column := _read(_values(data, name), text)) is None:
            return None
        if (n := n or len(column)) != len(column):
            return None
        found[name] = column
    return found


def _values(data: Any, name: str) -> Any:
    if type(data) is dict:
        return data[name]
    if len(data) == 1 and type(place := data.columns.get_loc(name)) is int:
        return data.iat[0, place]  # ten times as fast as making a Series
    return data[name].to_numpy()


def _read(value: Any, text: bool) -> Any:
    if type(value) is list and len(value) == 1:
        value = value[0]
    elif type(value) in (list, tuple) and len(value) <= _MOST_ROWS:
        if not all(isinstance(item, str if text else _SINGLE) for item in value):
            return None
        value = np.array(value, object if text else None)
    if type(value) is np.ndarray:
        if value.ndim != 1 or not 0 < len(value) <= _MOST_ROWS:
            return None
        if len(value) > 1:
            return _checked(value, text)
        value = value[0]
    if text:
        return np.array([value], object) if isinstance(value, str) else None
    if isinstance(value, bool | np.bool_):
        return np.array([value])
    plain = isinstance(value, _SINGLE) and not isinstance(
        value, np.complexfloating | np.timedelta64
    )
    return np.array([value], np.float64) if plain and abs(value) < EXACT_FLOATS else None


def _checked(values: Any, text: bool) -> Any:
    if text:
        labels = values.astype(object)
        return labels if set(map(type, labels)) == {str} else None
    if values.dtype.kind not in "iuf":
        return values if values.dtype.kind == "b" else None
    numbers = values.astype(np.float64)
    return numbers if abs(numbers).max() < EXACT_FLOATS else None


class _Step(NamedTuple):
    """Fills some rows of the table of pieces, from one factor."""

    compute: Callable[[Callable[[str], Any]], Any]
    rows: slice
    places: dict[Any, int] | None = None  # of its levels
    coding: Any = None
    flags: bool = False  # whether the levels are True and False, which are not 1 and 0


class Direct:
    """Each column is a product of pieces: 1, a column of a numeric factor, or a coded level."""

    def __init__(self, recipe: Any) -> None:
        self.recipe, self.count = recipe, 1
        self.steps: list[_Step] = []
        self.categories: dict[str, frozenset[Any]] = {}
        for name in recipe.variables.keys() & recipe.types.keys():
            if recipe.types[name].name != "category":
                raise UnusualError
            self.categories[name] = frozenset(recipe.types[name].categories)
        specs = recipe.model_spec, *recipe.part_specs.values()
        products = [own for spec in specs for own in self._code(spec)]
        products += [(self._add(factor, 1)[0],) for factor in recipe.offsets]
        depth = max(map(len, products))
        self.pieces = list(
            np.array([[*own, *[0] * (depth - len(own))] for own in products]).T.copy()
        )

    def _add(self, factor: Any, width: int, *levels: Any) -> range:
        start, self.count = self.count, self.count + width
        self.steps.append(_Step(self._compile(factor), slice(start, self.count), *levels))
        return range(start, self.count)

    def _code(self, spec: Any) -> list[tuple[int, ...]]:
        """The pieces in each column of some terms, checked against formulaic on made-up values."""
        recipe, rng = self.recipe, np.random.default_rng(0)
        blocks = [block for term in coded_terms(spec) for block in term.blocks]
        n = 3 * max([8, *(len(known_levels(spec, x) or ()) for own in blocks for x in own)])
        rows, values, table = {}, {}, {0: np.ones(n)}
        for factor in factors_of(spec.formula):
            expr, levels = factor.expr, known_levels(spec, factor.expr)
            memory = recipe.lessons[expr].memory
            blank = blank_values(
                factor, memory, levels, recipe.variables, recipe.text, recipe.types
            )
            if levels is None:
                made_up = rng.normal(size=(len(blank.columns), n))
                own = rows[expr, False] = rows[expr, True] = self._add(factor, len(made_up))
                values[expr] = blank._replace(
                    columns=dict(zip(blank.columns, made_up, strict=True))
                )
            else:
                ways = sorted({own[expr] for own in blocks if expr in own})
                codings = [coding_matrix(spec, expr, reduced) for reduced in ways]
                places = {level: j for j, level in enumerate(levels)}
                flags = isinstance(levels[0], bool | np.bool_)
                own = rest = self._add(
                    factor, sum(map(len, codings)), places, np.vstack(codings), flags
                )
                for reduced, coding in zip(ways, codings, strict=True):
                    rows[expr, reduced], rest = rest[: len(coding)], rest[len(coding) :]
                codes = rng.permutation(n) % len(levels)
                made_up, values[expr] = np.vstack(codings)[:, codes], _at_levels(blank, codes)
            table |= dict(zip(own, made_up, strict=True))
        products = [
            own[::-1] or (0,)
            for block in blocks
            for own in product(*(rows[key] for key in reversed(block.items())))
        ]
        ours = [np.prod([table[j] for j in own], axis=0) for own in products]
        theirs = list(make_columns(spec.formula, spec, values, n)[0].values())
        if np.shape(ours) != np.shape(theirs) or not np.allclose(ours, theirs, 1e-12, 1e-12):
            raise UnusualError
        return products

    def _compile(self, factor: Any) -> Any:
        recipe, tree = self.recipe, tree_of(factor)
        memory, reach = recipe.lessons[factor.expr]
        columns = column_nodes(tree, recipe.variables)
        body: Any = subject_of_c(tree) or tree
        if reach is not Reach.OWN_ROW or any(x != np.float64 for x in memory.precisions.values()):
            raise UnusualError
        if body not in columns and not self._suits_arrays(body, columns, memory):
            raise UnusualError
        return as_function(body, columns, _names(memory))

    def _suits_arrays(self, node: ast.AST, columns: Mapping[Any, str], memory: Memory) -> bool:
        """Whether this gives on arrays what it does on pandas' Series."""
        parts: list[Any]
        if node in columns:
            return columns[node] not in {*self.recipe.text, *self.categories}
        if (text := ast.unparse(node)) in memory.summaries or text in NUMBERS:
            return True
        match node:
            case ast.Compare(left, [ast.Eq() | ast.NotEq()], [ast.Constant()]) if left in columns:
                return True
            case ast.Compare(
                left, [ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() | ast.Eq() | ast.NotEq()]
            ):
                parts = [left, *node.comparators]
            case ast.BinOp(left, operator, right) if not isinstance(operator, ast.MatMult):
                parts = [left, right]
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Invert(), operand):
                parts = [operand]
            case ast.Call(ast.Name(name), [first, *_]) if (
                name in STATEFUL and text in memory.states
            ):
                others = [*node.args[1:], *node.keywords]
                if any(inner in columns for other in others for inner in ast.walk(other)):
                    return False
                parts = [first]
            case ast.Call(function, arguments, []) if ast.unparse(function) in ELEMENTWISE:
                parts = arguments
            case _:
                return isinstance(node, ast.Constant)
        return all(self._suits_arrays(part, columns, memory) for part in parts)

    def __call__(self, variables: dict[str, Any]) -> Floats | None:
        """The columns, and then the offsets, as the rows of a matrix."""
        for name, known in self.categories.items():
            if variables[name].dtype.kind == "b" or not known.issuperset(variables[name].tolist()):
                return None
        table, column = np.ones((self.count, len(next(iter(variables.values()))))), variables.get
        try:
            with np.errstate(all="ignore"):
                for compute, rows, places, coding, flags in self.steps:
                    value = compute(column)
                    if places is None:
                        table[rows] = _as_rows(value)
                    elif flags == (value.dtype.kind == "b"):
                        table[rows] = coding.take([places[x] for x in value.tolist()], 1)
                    else:
                        return None
                first, *others = self.pieces
                found: Floats = table.take(first, 0)
                for pieces in others:
                    found *= table.take(pieces, 0)
        except Exception:  # a formula is code, and can raise anything
            return None
        return found if np.isfinite(found).all() else None


def _at_levels(blank: Values, codes: Any) -> Values:
    return blank._replace(
        labels=type(blank.labels)(blank.levels).iloc[codes].reset_index(drop=True)
    )


def _as_rows(value: Any) -> Any:
    if type(value) is not np.ndarray:
        value = unwrap(value)[0]
        value = (
            np.column_stack(list(value.values())) if isinstance(value, dict) else np.asarray(value)
        )
    if value.dtype.kind not in "biuf":
        raise UnusualError
    return value.T


def _names(memory: Memory) -> dict[str, Any]:
    names, summaries = plain_names(), memory.summaries

    def keep(key: str, compute: Callable[[], Any]) -> Any:
        return summaries[key] if key in summaries else compute()

    def stateful(key: str, function: Any, x: Any, /, *args: Any, **options: Any) -> Any:
        state = dict(memory.states[key])
        if function is names["bs"]:  # beyond its range there is a warning to give
            low, high, _ = spline_knots({"_state": state})
            if not low <= x.min() <= x.max() <= high:
                raise UnusualError
        return call_with_state(function, state, x, *args, **options)

    return names | {"_keep": keep, "_stateful": stateful}
