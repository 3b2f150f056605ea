"""What a formula says, before it meets any data."""

import ast
import builtins
import difflib
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._utils.errors import GimtError, InputError
from ..._utils.optional import require
from ..._utils.text import listing

_ANY_OTHER = "any other column"


def names_in_formula(text: str) -> tuple[dict[str, bool], bool]:
    """List a formula's variables and whether each is only a factor; and if it takes all others."""
    variables: dict[str, bool] = {}
    for side in parse(text, [_ANY_OTHER]):
        for name, coded in variables_of(side, ()).items():
            variables[name] = variables.get(name, True) and coded
    return variables, variables.pop(_ANY_OTHER, None) is not None


@contextmanager
def evaluating() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (GimtError, MemoryError):
        raise
    except Exception as error:  # a formula is code, and can raise anything
        reason = str(error).partition("\n")[0]
        raise InputError(f"The formula cannot be evaluated: {reason}") from error


def parse(text: str, available: list[str]) -> tuple[Any, Any]:
    formulaic = require("formulaic", "data")
    with evaluating():
        context = {"__formulaic_variables_available__": available}
        formula = formulaic.Formula.from_spec(text, context=context)
    sides = getattr(formula, "lhs", None), getattr(formula, "rhs", None)
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
        raise InputError(f"A formula must read like 'y ~ a + b'; got {text!r}.")
    _check_powers(text)
    return sides


def _check_powers(text: str) -> None:
    """Refuse x**2, which in a formula is the interaction of x with itself, and so only x."""
    bare = re.sub(r"`[^`]*`", "x", text)
    inner = None
    while inner != bare:  # what stands in a call or in braces is Python
        inner, bare = bare, re.sub(r"\([^()]*\)|\{[^{}]*\}", "[]", bare)
    if found := re.search(r"([\w.]+)\s*(?:\*\*|\^)\s*(\d+)", bare):
        raise InputError(
            f"In a formula, {found[0]} is no power. Write I({found[1]}**{found[2]}) for that."
        )


def names_in(factor: Any) -> list[str]:
    """formulaic's own account misses the variables inside a stateful transform."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    quoted = re.findall(r"`([^`]*)`", factor.expr)
    with evaluating():
        nodes = list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "(0)", factor.expr))))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = {call.func for call in calls}
    for call in calls:
        if getattr(call.func, "id", None) == "Q":
            quoted += [str(item.value) for item in call.args if isinstance(item, ast.Constant)]
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in functions]
    local |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return quoted + [node.id for node in names if node.id not in local]


def variables_of(side: Any, columns: Collection[str]) -> dict[str, bool]:
    provided = {*require("formulaic.transforms", "data").TRANSFORMS, *dir(builtins)}
    variables: dict[str, bool] = {}
    for factor in (factor for term in side for factor in term.factors):
        for name in names_in(factor):
            if name in columns or name not in provided or name == factor.expr:
                variables[name] = variables.get(name, True) and is_coded(factor, name)
    return variables


def is_coded(factor: Any, name: str) -> bool:
    return bool(re.match(rf"C\(`?{re.escape(name)}`?[,)]", factor.expr))


def check_known(names: Collection[str], columns: Collection[str]) -> None:
    for name in names:
        if name not in columns:
            folded = {column.casefold(): column for column in columns}
            near = difflib.get_close_matches(name.casefold(), folded, cutoff=0.4)
            nearest = [folded[key] for key in near]
            found = f"The nearest: {listing(nearest)}" if near else f"It has {listing(columns)}"
            raise InputError(
                f"data has no column {name!r}. {found}. In a formula, a name with spaces or "
                "symbols goes between backticks, as in `blood pressure`."
            )
