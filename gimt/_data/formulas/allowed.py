"""What a saved formula may hold. A factor is Python, and a file must bring no code of its own."""

import ast
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._utils.errors import InputError
from .expressions import STATEFUL
from .names import column_nodes, tree_of


def _prefixed(prefix: str, names: str) -> set[str]:
    return {prefix + name for name in names.split()}


# These act on each number by itself, and alike on an array and on a pandas Series.
ELEMENTWISE = _prefixed("", "I abs exp exp2 exp10 log log2 log10 offset") | _prefixed(
    "np.",
    """abs absolute arccos arccosh arcsin arcsinh arctan arctan2 arctanh cbrt ceil clip cos cosh
    deg2rad exp exp2 expm1 floor fmax fmin heaviside hypot log log1p log2 log10 logaddexp
    logical_and logical_not logical_or maximum minimum mod power radians reciprocal rint round sign
    sin sinh sqrt square tan tanh trunc where""",
)
NUMBERS = _prefixed("np.", "e inf nan pi")

_SUMMARIES = "max mean median min quantile std sum var"
_CONTRASTS = _prefixed("contr.", "custom diff helmert poly SAS sum treatment")
_CONTRASTS |= {"Diff", "Helmert", "Poly", "Sum", "Treatment"}
_FUNCTIONS = {"C", "lag", "len", *ELEMENTWISE, *STATEFUL, *_CONTRASTS}
_FUNCTIONS |= _prefixed("np.", f"digitize interp isin percentile {_SUMMARIES}")
_METHODS = _prefixed("", f"abs astype between clip diff isin map round shift {_SUMMARIES}")
_METHODS |= _prefixed("str.", "contains endswith len lower startswith strip upper")
_FIELDS = _prefixed("dt.", "day dayofweek dayofyear days hour minute month quarter weekday year")
_CONSTANTS = {"bool", "float", "int", "str", *NUMBERS, *_CONTRASTS}


def check_allowed(factor: Any, columns: Collection[str]) -> None:
    tree = tree_of(factor)
    if (node := _Judge(column_nodes(tree, columns)).first_refused(tree)) is not None:
        raise InputError(
            f"The term {factor.expr!r} uses {ast.unparse(node)}, which is not among the transforms "
            "that a file may hold. Make that term a column of the data, and fit again."
        )


class _Judge:
    def __init__(self, columns: Collection[ast.Name]) -> None:
        self.columns = columns

    def first_refused(self, node: ast.expr) -> ast.expr | None:
        if node in self.columns or isinstance(node, ast.Constant):
            return None
        if ast.unparse(node) in _CONSTANTS:
            return None
        if (inner := self._parts(node)) is None:
            return node.func if isinstance(node, ast.Call) else node
        return next(filter(None, map(self.first_refused, inner)), None)

    def _parts(self, node: ast.expr) -> list[ast.expr] | None:
        """What else must be allowed, or None if the node itself is not."""
        match node:
            case ast.UnaryOp():
                return [node.operand]
            case ast.BinOp() if self._is_modest(node):
                return [node.left, node.right]
            case ast.Compare():
                return [node.left, *node.comparators]
            case ast.List() | ast.Tuple():
                return node.elts
            case ast.Dict() if None not in node.keys:
                return [*filter(None, node.keys), *node.values]
            case ast.Subscript():
                return [node.value, node.slice]
            case ast.Attribute(ast.Attribute(owner, accessor), name):
                return [owner] if f"{accessor}.{name}" in _FIELDS else None
            case ast.Call() if all(x.arg and x.arg[0] != "_" for x in node.keywords):
                return self._of_call(node)
        return None

    def _of_call(self, call: ast.Call) -> list[ast.expr] | None:
        arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
        if ast.unparse(call.func) in _FUNCTIONS:
            return arguments
        match call.func:
            case ast.Attribute(attr="map") if [type(x) for x in arguments] != [ast.Dict]:
                return None
            case ast.Attribute(ast.Attribute(owner, "str"), name) if f"str.{name}" in _METHODS:
                return [owner, *arguments]
            case ast.Attribute(owner, name) if name in _METHODS and self._has_column(owner):
                return [owner, *arguments]
        return None

    def _has_column(self, node: ast.AST) -> bool:
        return any(inner in self.columns for inner in ast.walk(node))

    def _is_modest(self, node: ast.BinOp) -> bool:
        """Python would take for ever over 9**9**9, or over a list times a large number."""
        if isinstance(node.op, ast.LShift | ast.MatMult):
            return False
        if any(isinstance(side, ast.List | ast.Tuple) for side in (node.left, node.right)):
            return False
        return self._has_column(node) or bool(_size(node) < 1e300)


def _size(node: ast.AST) -> Any:
    """A bound on the whole numbers that some arithmetic on constants passes through."""
    match node:
        case ast.Constant(int() | float() as value):
            return np.float64(min(abs(value), 1e300))
        case ast.UnaryOp():
            return _size(node.operand) + 1
        case ast.BinOp():
            left, right = (max(_size(side), np.float64(2)) for side in (node.left, node.right))
            with np.errstate(over="ignore"):
                return left**right if isinstance(node.op, ast.Pow) else left * right
        case ast.Attribute():
            return np.float64(4)
        case ast.Call(ast.Attribute(ast.Name("np"))):  # whose numbers have a fixed width
            return np.float64(2)
    return np.float64(np.inf)
