"""The names in a factor's Python: which are columns, and how one is written."""

import ast
import builtins
import difflib
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._utils.errors import GimtError, InputError, OutOfMemoryError
from ..._utils.text import listing
from .library import is_column, transforms

# A name between backticks, or else a string, in which backticks mean nothing.
QUOTED = r"""`(?P<name>[^`]*)`|'(?:\\.|[^'\\])*'|["](?:\\.|[^"\\])*["]"""

SPLINES = ("bs", "cc", "cr", "cs")

# What stands before a dot in np.log or contr.sum is never a column.
_MODULES = ("np", "contr")


@contextmanager
def evaluating(what: str = "The formula") -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except GimtError:
        raise
    except MemoryError as error:
        raise OutOfMemoryError(
            f"{what} needs more memory than this process may have: {error}"
        ) from None
    except Exception as error:  # a formula is code, and can raise anything
        reason = str(error).partition("\n")[0]
        raise InputError(f"{what} cannot be evaluated: {reason}") from error


def quote(name: str) -> str:
    """A column's name as a formula's Python must have it."""
    plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    return name if plain and not keyword.iskeyword(name) else f"`{name}`"


class StandIns(dict[str, str]):
    """An identifier for each name that Python could not read."""

    def __missing__(self, name: str) -> str:
        self[name] = f"_column_{len(self)}_"
        return self[name]

    def restore(self, text: str) -> str:
        for name, stand_in in self.items():
            text = text.replace(stand_in, f"`{name}`")
        return text


def tree_of(factor: Any) -> ast.expr:
    """A factor as Python. A quoted column, or one in Q(), becomes a name between backticks."""
    if is_column(factor):
        return ast.Name(f"`{factor.expr}`", ast.Load())
    stand_ins = StandIns()
    text = re.sub(QUOTED, lambda m: stand_ins[m["name"]] if m["name"] else m[0], factor.expr)
    quoted = {stand_in: f"`{name}`" for name, stand_in in stand_ins.items()}

    class Quoter(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return ast.Name(quoted.get(node.id, node.id), node.ctx)

        def visit_Call(self, node: ast.Call) -> ast.AST:
            match node:
                case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                    return ast.Name(f"`{name}`", ast.Load())
            return self.generic_visit(node)

    with evaluating():
        tree: ast.expr = Quoter().visit(ast.parse(text, mode="eval").body)
    return tree


def local_names(tree: ast.AST) -> set[str]:
    """The names that a lambda or a comprehension binds."""
    nodes = list(ast.walk(tree))
    stored = (n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    return {*stored, *(node.arg for node in nodes if isinstance(node, ast.arg))}


def column_nodes(tree: ast.AST, columns: Collection[str]) -> dict[ast.Name, str]:
    """Each name that stands for a column. A name such as len does so only if `columns` has it.

    What is called is a function, so a column may share its name with one.
    """
    nodes, local = list(ast.walk(tree)), local_names(tree)
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    owners = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    found = {}
    for node in nodes:
        if not isinstance(node, ast.Name) or node in called or node.id in local:
            continue
        if node.id.startswith("`"):
            found[node] = node.id[1:-1]
        elif not (node.id in _MODULES and node in owners) and (
            node.id in columns or not is_provided(node.id)
        ):
            found[node] = node.id
    return found


def is_provided(name: str) -> bool:
    return hasattr(builtins, name) or name in transforms()


def variables_of(factors: Iterable[Any], columns: Collection[str]) -> dict[str, bool]:
    """The columns that some factors use, and whether each is only ever the subject of C()."""
    variables: dict[str, bool] = {}
    for tree in map(tree_of, factors):
        for node, name in column_nodes(tree, columns).items():
            variables[name] = variables.get(name, True) and node is subject_of_c(tree)
    return variables


def subject_of_c(tree: ast.AST) -> ast.AST | None:
    match tree:
        case ast.Call(ast.Name("C"), [subject, *_]):
            return subject
    return None


def check_known(names: Collection[str], columns: Collection[str]) -> None:
    for name in names:
        if name not in columns:
            folded = {column.casefold(): column for column in columns}
            near = difflib.get_close_matches(name.casefold(), folded, cutoff=0.4)
            nearest = [folded[key] for key in near]
            found = f"The nearest: {listing(nearest)}" if near else f"It has {listing(columns)}"
            example = next((c for c in nearest if quote(c) != c), "blood pressure")
            raise InputError(f"data has no column {name!r}. {found}. {how_to_quote(example)}")


def how_to_quote(name: str) -> str:
    return f"In a formula, a name with spaces or symbols goes between backticks, as in `{name}`."
