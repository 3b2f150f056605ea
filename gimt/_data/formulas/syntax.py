"""What a formula says, before it meets any rows."""

import ast
import keyword
import re
from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

from ..._utils.errors import InputError
from .library import factors_of, is_column, is_number, new_factor, new_side, parse_sides
from .names import (
    QUOTED,
    SPLINES,
    StandIns,
    check_known,
    evaluating,
    how_to_quote,
    quote,
    tree_of,
    variables_of,
)
from .operators import Operators, check_terms, check_total_width

# These keywords have a use inside an expression. Any other can only be a column there.
_IN_EXPRESSIONS = {"and", "else", "for", "if", "in", "is", "not", "or", "False", "None", "True"}
_COLUMN_WORDS = "|".join(sorted({*keyword.kwlist} - _IN_EXPRESSIONS - {"lambda"}))
_TOKEN = re.compile(
    rf"{QUOTED}|(?<![\w.])(?P<word>{_COLUMN_WORDS}|lambda(?!\s+\w[\w\s,]*:))(?![\w(])"
    r"|(?P<open>[(\[{])|(?P<close>[)\]}])|.",
    re.DOTALL,
)

_BASES = (*SPLINES, "poly")

# What a dot stands for while the columns are not known.
_ANY_OTHERS = ["one other column", "another column"]


class Terms(NamedTuple):
    """A formula, read against the names of the columns."""

    text: str
    left: Any
    right: Any  # without the offsets
    offsets: tuple[Any, ...]  # as factors
    predictors: dict[str, bool]  # the columns on the right, and whether each is only a factor
    variables: dict[str, bool]  # those of both sides
    named: dict[str, str]  # the columns that weights and the like name
    warnings: tuple[str, ...]
    parts: dict[str, Any]  # the terms of each submodel, whose columns count as predictors

    @property
    def outcome(self) -> str | None:
        """The column on the left, or None if the formula computes y."""
        factors = [factor for term in self.left for factor in term.factors]
        return factors[0].expr if len(factors) == 1 and is_column(factors[0]) else None

    def left_factors(self) -> list[Any]:
        """Those that must be evaluated. A column stays as it is, with its labels."""
        return [] if self.outcome is not None else factors_of(self.left)

    def right_factors(self) -> list[Any]:
        return [*factors_of(chain(self.right, *self.parts.values())), *self.offsets]


def read_terms(
    text: str,
    columns: Collection[str],
    by_row: Mapping[str, Any],
    parts: Mapping[str, str] | None = None,
) -> Terms:
    """`parts` holds the right side of each submodel, by its name."""
    terms = _read_formula(text, columns, by_row)
    for part, right in (parts or {}).items():
        try:
            own = _read_formula(f"{text.partition('~')[0]}~ {right}", columns, by_row)
        except InputError as error:
            raise InputError(f"In submodels[{part!r}]: {error}") from error.__cause__
        if own.offsets or not len(own.right):
            raise InputError(f"submodels[{part!r}] must have a term, and can have no offset.")
        terms = terms._replace(
            parts=terms.parts | {part: own.right},
            predictors=_merge(terms.predictors, own.predictors),
            variables=_merge(terms.variables, own.variables),
            warnings=tuple(dict.fromkeys(terms.warnings + own.warnings)),
        )
    return terms


def _merge(a: dict[str, bool], b: dict[str, bool]) -> dict[str, bool]:
    return {name: a.get(name, True) and b.get(name, True) for name in a | b}


def _read_formula(text: str, columns: Collection[str], by_row: Mapping[str, Any]) -> Terms:
    named = {label: name for label, name in by_row.items() if isinstance(name, str)}
    check_known(named.values(), columns)
    try:
        terms = _read(text, columns, columns, named)
        check_known(terms.variables, columns)
    except InputError as error:
        bare = re.sub(QUOTED, lambda found: " " if found["name"] else found[0], text)
        odd = (c for c in columns if re.search(r"\w", c) and not c.isidentifier())
        odd = (c for c in odd if re.search(rf"(?<![\w.'\"]){re.escape(c)}(?![\w.'\"])", bare))
        unquoted = max((c for c in odd if not re.fullmatch(r"[\w.]+", c)), key=len, default=None)
        if unquoted is None or f"`{unquoted}`" in str(error):
            raise
        reason = str(error).partition(" In a formula, a name with")[0]
        raise InputError(f"{reason} {how_to_quote(unquoted)}") from error.__cause__
    return terms


def names_in_formulas(
    texts: Iterable[str], columns: Collection[str] = ()
) -> tuple[dict[str, bool], bool]:
    """List formulas' variables and whether each is only a factor; and if they take all others."""
    variables = reduce(_merge, (_read(text, columns, _ANY_OTHERS, {}).variables for text in texts))
    own = {name: coded for name, coded in variables.items() if name not in _ANY_OTHERS}
    return own, len(own) < len(variables)


def _read(
    text: str, columns: Collection[str], others: Collection[str], named: dict[str, str]
) -> Terms:
    """A dot stands for those of `others` that have no other part."""
    stand_ins = StandIns()
    readable, outline = _make_readable(text, stand_ins)
    tilde = max(outline.find("~"), 0)
    if "-" in outline[:tilde]:
        raise InputError(
            f"On the left of a formula, a minus sign subtracts nothing. Write "
            f"I({text.partition('~')[0].strip()}) for that."
        )
    left_out = list(named.values())
    if tilde and re.search(r"(?<![\w.])\.(?![\w.])", outline):
        left = _parse(text, f"{readable[:tilde]}~ 0", [], Operators(stand_ins, ()))[0]
        left_out += variables_of(factors_of(left), columns)
    dot = [stand_ins[name] if name == "1" else name for name in others if name not in left_out]
    operators = Operators(stand_ins, left_out)
    left, right = _parse(text, readable, dot, operators)
    right, offsets = _take_offsets(_keep_apart(check_terms(right)))
    for factor in (*factors_of(left), *factors_of(right), *offsets):
        _check_python(factor)
    check_total_width(right, {f.expr: _stated_width(tree_of(f)) for f in factors_of(right)})
    predictors = variables_of([*factors_of(right), *offsets], columns)
    variables = predictors | variables_of(factors_of(left), columns)
    warnings = tuple(dict.fromkeys(operators.warnings))
    return Terms(text, left, right, offsets, predictors, variables, named, warnings, {})


def _make_readable(text: str, stand_ins: StandIns) -> tuple[str, str]:
    """Replace the names that formulaic would misread. Also give that text with its Python blank.

    They are the keywords and the quoted names inside Python, and a column that is named 1.
    """
    readable, outline, in_python = "", "", [False]
    for token in _TOKEN.finditer(text):
        if token["open"]:
            called = re.match(r"[\w.]", readable[-1:]) is not None
            in_python.append(in_python[-1] or called or token[0] == "{")
        name, piece = token["name"] or token["word"], token[0]
        if name and (in_python[-1] or name == "1"):
            piece = stand_ins[name]
        readable += piece
        outline += "_" * len(piece) if in_python[-1] or len(piece) > 1 else piece
        if token["close"] and len(in_python) > 1:
            in_python.pop()
    return readable, outline


def _parse(text: str, readable: str, dot: list[str], operators: Operators) -> tuple[Any, Any]:
    stand_ins = operators.stand_ins
    try:
        with evaluating():
            sides = parse_sides(readable, dot, operators.by_symbol())
    except InputError as error:
        reason = stand_ins.restore(str(error))
        words = re.findall(r"\w[\w.]*(?: +\w[\w.]*)+", re.sub(QUOTED, "()", text))
        names = [name for name in words if not _IN_EXPRESSIONS.intersection(name.split())]
        if error.__cause__ is not None and names:
            reason = f"{reason.rstrip('.')}. {how_to_quote(names[0])}"
        elif error.__cause__ is not None and re.search(r"[)\]]\.\w", text):
            reason = f"{reason.rstrip('.')}. A chain of methods goes inside I()."
        raise InputError(reason) from error.__cause__
    if sides is None:
        raise InputError(f"A formula must read like 'y ~ a + b'; got {text!r}.")

    def restore(factor: Any) -> Any:
        expression = stand_ins.restore(factor.expr)
        return factor if expression == factor.expr else new_factor(expression, column=False)

    left, right = (new_side(side, restore) for side in sides)
    return left, right


def _keep_apart(side: Any) -> Any:
    """Quote a column that has the name of the constant, since one would overwrite the other."""
    if not has_constant(side):
        return side
    quoted = new_factor("`Intercept`", column=False)
    return new_side(side, lambda factor: quoted if factor.expr == "Intercept" else factor)


def factor_text(factor: Any) -> str:
    """A factor as a formula must spell it."""
    if is_column(factor):
        return quote(factor.expr)
    bare = is_number(factor) or isinstance(tree_of(factor), ast.Call | ast.Name)
    return str(factor.expr) if bare else f"I({factor.expr})"


def has_constant(side: Any) -> bool:
    return any(not term.degree for term in side)


def _take_offsets(side: Any) -> tuple[Any, tuple[Any, ...]]:
    terms, offsets = [], []
    for term in side:
        own = [factor for factor in factors_of([term]) if _is_offset(tree_of(factor))]
        if own and len(term.factors) > 1:
            raise InputError(
                f"An offset has no coefficient, so it cannot be part of the term {str(term)!r}. "
                "Add it by itself."
            )
        offsets += own
        terms += [] if own else [term]
    return new_side(terms), tuple(offsets)


def _is_offset(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "offset"


def _stated_width(tree: ast.AST) -> int:
    """The least number of columns of a spline or a polynomial, where its text gives that."""
    if isinstance(tree, ast.Call) and (name := getattr(tree.func, "id", None)) in _BASES:
        size = "degree" if name == "poly" else "df"
        for node in (*tree.args[1:2], *(item.value for item in tree.keywords if item.arg == size)):
            if isinstance(node, ast.Constant) and isinstance(node.value, int):
                return max(node.value - 1, 1)
    return 1


def _check_python(factor: Any) -> None:
    tree = tree_of(factor)
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(op=ast.BitXor(), right=ast.Constant()):
                raise InputError(
                    f"In {factor.expr!r}, ^ is Python's exclusive or. Write ** for a power, as "
                    "in I(x**2)."
                )
        if node is not tree and _is_offset(node):
            raise InputError(f"In {factor.expr!r}, offset() must be the outermost call.")
