"""Whether a formula makes each row's columns from that row alone.

Only then is it the same to evaluate it on each partition as on the whole. A formula is any
Python, so this goes by a list of what is known to be so, and refuses the rest.
"""

import ast
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._utils.errors import InputError

_QUOTED = "_quoted_"

# Row by row in every argument.
_FUNCTIONS = {"I", "abs", "log", "log2", "log10", "exp", "exp2", "exp10", "np.clip"}

# Row by row in the first argument, if the others are constants.
_OF_FIRST = {"C", "np.round", "np.isin", "np.digitize", "np.interp", "np.nan_to_num"}
_METHODS = {"abs", "astype", "between", "clip", "isin", "round"}
_TEXT_METHODS = {"contains", "endswith", "len", "lower", "startswith", "strip", "upper"}

# Likewise, once a fit has learnt their centres and knots.
_STATEFUL = {"bs", "cc", "cr", "cs", "center", "poly", "scale", "standardize"}


def first_not_row_by_row(side: Any, variables: Collection[str], learnt: bool) -> str | None:
    """Among the factors. With `learnt`, stateful transforms have their state from a fit."""
    judge = _Judge({*variables, _QUOTED}, learnt)
    for factor in (factor for term in side for factor in term.factors):
        if factor.eval_method.value == "python":
            tree = ast.parse(re.sub(r"`[^`]*`", _QUOTED, factor.expr), mode="eval")
            if not judge.row_by_row(tree.body):
                return str(factor.expr)
    return None


def check_row_by_row(side: Any, variables: Collection[str], learnt: bool) -> None:
    if factor := first_not_row_by_row(side, variables, learnt):
        raise InputError(
            f"{factor!r} may depend on other rows than its own, as a centre, a knot or a lag "
            "does, and each Dask partition would give it another meaning. Make it a column in "
            "Dask first, as in data.assign(x=data.x - data.x.mean()). Arithmetic, comparisons, "
            "NumPy's elementwise functions and C() work as they are."
        )


class _Judge:
    def __init__(self, variables: set[str], learnt: bool) -> None:
        self.variables = variables
        self.of_first = _OF_FIRST | _STATEFUL if learnt else _OF_FIRST

    def constant(self, node: ast.AST) -> bool:
        names = {item.id for item in ast.walk(node) if isinstance(item, ast.Name)}
        return not names & {*self.variables, "Q"}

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
        if name == "Q":
            return all(map(self.constant, arguments))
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
