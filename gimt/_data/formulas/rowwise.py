"""The factors that are known, from their text alone, to make each row's value from that row.

A formula is any Python, so this goes by a list. learning.py tries the others on the rows of a fit.
"""

import ast
from collections.abc import Collection
from typing import Any

import numpy as np

from .expressions import STATEFUL
from .names import column_nodes, tree_of

# Row by row in every argument.
_FUNCTIONS = {"I", "abs", "log", "log2", "log10", "exp", "exp2", "exp10", "offset", "np.clip"}

# Row by row in the first argument, if the others are constants.
_OF_FIRST = {"C", "np.round", "np.isin", "np.digitize", "np.interp", "np.nan_to_num"}
_METHODS = {"abs", "astype", "between", "clip", "isin", "round"}
_TEXT_METHODS = {"contains", "endswith", "len", "lower", "startswith", "strip", "upper"}


def is_row_by_row(factor: Any, columns: Collection[str], *, stateful: bool) -> bool:
    """With `stateful`, the transforms that learn centres and knots count as having done so."""
    tree = tree_of(factor)
    return _Judge(column_nodes(tree, columns), stateful).row_by_row(tree)


class _Judge:
    def __init__(self, columns: Collection[ast.Name], stateful: bool) -> None:
        self.columns = columns
        self.of_first = _OF_FIRST | STATEFUL if stateful else _OF_FIRST

    def constant(self, node: ast.AST) -> bool:
        return not any(i in self.columns or getattr(i, "id", "") == "Q" for i in ast.walk(node))

    def row_by_row(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Name) or self.constant(node):
            return True
        if isinstance(node, ast.UnaryOp):
            return self.row_by_row(node.operand)
        if isinstance(node, ast.BinOp) and not isinstance(node.op, ast.MatMult):
            return self.row_by_row(node.left) and self.row_by_row(node.right)
        if isinstance(node, ast.Compare) and not isinstance(node.ops[0], ast.In | ast.NotIn):
            return all(map(self.row_by_row, [node.left, *node.comparators]))
        return isinstance(node, ast.Call) and self._call(node)

    def _call(self, call: ast.Call) -> bool:
        name, function = ast.unparse(call.func), call.func
        arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
        if name in _FUNCTIONS or _is_ufunc(name) or (name == "np.where" and len(arguments) == 3):
            return all(map(self.row_by_row, arguments))
        raw = name == "poly" and "raw=True" in map(ast.unparse, call.keywords)
        if (name in self.of_first or raw) and call.args:
            return self.row_by_row(arguments[0]) and all(map(self.constant, arguments[1:]))
        if not isinstance(function, ast.Attribute) or not all(map(self.constant, arguments)):
            return False
        owner = function.value
        if isinstance(owner, ast.Attribute) and owner.attr == "str":
            return function.attr in _TEXT_METHODS and self.row_by_row(owner.value)
        return function.attr in _METHODS and self.row_by_row(owner)


def _is_ufunc(name: str) -> bool:
    function = vars(np).get(name[3:]) if name.startswith("np.") else None
    return isinstance(function, np.ufunc) and function.signature is None
