"""Every call to formulaic, with all that gimt needs of it beyond its documented interface.

tests/test_private_names.py fails, and names the cause, when one of those changes.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

from ..._utils.optional import require

# Given the operator that formulaic would apply and its two sets of terms, it gives the terms.
Operator = Callable[[Callable[[Any, Any], Any], Any, Any], Any]


class CodedTerm(NamedTuple):
    term: Any
    names: list[str]  # of its columns
    columns: list[int]
    blocks: list[dict[str, bool]]  # the factors in each run of those, and if each lost a level


class Coding(NamedTuple):
    factor: str
    level: Any
    columns: dict[str, float]  # their values in a row at that level


def _module(name: str = "") -> ModuleType:
    return require(f"formulaic.{name}" if name else "formulaic", "data")


def parse_sides(
    text: str, others: list[str], operators: Mapping[str, Operator]
) -> tuple[Any, Any] | None:
    """The terms on each side of the tilde, if there are two sides. A dot stands for `others`."""
    parser, new_operator = _module("parser"), _module("parser.types").Operator

    def replaced(usual: Any) -> Any:
        if usual.arity != 2 or usual.symbol not in operators:
            return usual
        syntax = {"precedence": usual.precedence, "associativity": usual.associativity}
        to_terms = partial(operators[usual.symbol], usual.to_terms)
        return new_operator(usual.symbol, arity=2, to_terms=to_terms, **syntax)

    table = list(map(replaced, parser.DefaultOperatorResolver().operators))
    resolver = type("Resolver", (parser.DefaultOperatorResolver,), {"operators": table})
    formula = _module().Formula.from_spec(
        text,
        parser=parser.DefaultFormulaParser(operator_resolver=resolver()),
        context={"__formulaic_variables_available__": others},
    )
    sides = getattr(formula, "lhs", None), getattr(formula, "rhs", None)
    return sides if all(isinstance(side, _module().SimpleFormula) for side in sides) else None


def is_column(factor: Any) -> bool:
    return bool(factor.eval_method.value == "lookup")


def is_number(factor: Any) -> bool:
    return bool(factor.eval_method.value == "literal")


def factors_of(terms: Iterable[Any]) -> list[Any]:
    """Each distinct factor that is no mere number."""
    factors = (factor for term in terms for factor in term.factors)
    return [factor for factor in dict.fromkeys(factors) if not is_number(factor)]


def new_factor(expression: str, *, column: bool | None) -> Any:
    """With None for `column`, it is a number."""
    method = "literal" if column is None else "lookup" if column else "python"
    return _module("parser.types").Factor(expression, eval_method=method)


def new_side(terms: Iterable[Any], change: Callable[[Any], Any] = lambda factor: factor) -> Any:
    """One side of a formula, from terms whose factors `change` may replace."""
    return side_of((f if is_number(f) else change(f) for f in term.factors) for term in terms)


def side_of(terms: Iterable[Iterable[Any]]) -> Any:
    """The same, from the factors of each term."""
    return _module().SimpleFormula(list(map(_module("parser.types").Term, terms)))


def transforms() -> dict[str, Any]:
    return dict(_module("transforms").TRANSFORMS)


def call_with_state(function: Any, state: dict[str, Any], *args: Any, **options: Any) -> Any:
    """Call a transform that learns from rows. It fills an empty `state`, and obeys a full one."""
    return function(*args, _state=state, **options)


def spline_knots(options: Mapping[str, Any]) -> tuple[float, float, list[float]]:
    """The range and the knots of bs(), from the options that `call_with_state` gives it."""
    state = options["_state"]
    return state["lower_bound"], state["upper_bound"], state["knots"]


def unwrap(values: Any) -> tuple[Any, Any, bool]:
    """A transform's bare values, formulaic's directions for them, and if they are categories."""
    if not isinstance(values, _module().FactorValues):
        return values, None, False
    directions = values.__formulaic_metadata__
    return values.__wrapped__, directions, directions.kind.value == "categorical"


def wrap(values: Any, directions: Any) -> Any:
    return values if directions is None else _module().FactorValues(values, metadata=directions)


def known_levels(spec: Any, expression: str) -> list[Any] | None:
    """The levels by which a fit coded a factor, or None if it did not."""
    levels = spec.encoder_state.get(expression, (None, {}))[1].get("categories")
    return None if levels is None else list(levels)


def code_terms(side: Any, spec: Any, values: Mapping[str, Any], n: int) -> tuple[Any, Any]:
    """The columns of some terms, from their factors' `values`; and the spec that codes them.

    With a `spec`, the terms are coded as they were when it was made.
    """
    pandas = require("pandas", "data")
    given = new_side(side, lambda factor: new_factor(factor.expr, column=True))
    source = given if spec is None else spec.update(formula=given)
    no_columns = pandas.DataFrame(index=pandas.RangeIndex(n))
    matrix = source.get_model_matrix(no_columns, context=values, na_action="ignore")
    return matrix, matrix.model_spec.update(formula=side) if spec is None else spec


def coded_terms(spec: Any) -> Iterator[CodedTerm]:
    own = {term: term for term in spec.formula}  # the structure's have only columns for factors
    for term, blocks, names in spec.structure:
        reduced = [{f.factor.expr: f.reduced for f in block.factors} for block in blocks]
        yield CodedTerm(own[term], list(names), list(spec.term_indices[term]), reduced)


def some_terms(spec: Any, columns: Collection[int]) -> Any:
    """The spec of only the terms that make some of the columns, coded as they are now."""
    return spec.subset([t.term for t in coded_terms(spec) if set(t.columns) & set(columns)])


def categorical_factors(spec: Any) -> set[str]:
    return {factor.expr for factor in spec.factor_contrasts}


def level_codings(spec: Any) -> Iterator[Coding]:
    """The coding of each level of each factor that is a term by itself."""
    for term, names, _, _ in coded_terms(spec):
        factors = factors_of([term])
        state = spec.factor_contrasts.get(factors[0]) if len(factors) == 1 else None
        if state is not None and names:
            coding = state.get_coding_matrix(reduced_rank=len(names) < len(state.levels))
            for level, row in zip(state.levels, coding.to_numpy().tolist(), strict=True):
                yield Coding(factors[0].expr, level, dict(zip(names, row, strict=True)))


def coding_matrix(spec: Any, expression: str, reduced: bool) -> Any:
    """A factor's columns, as rows, at each of its known levels."""
    state = next(own for factor, own in spec.factor_contrasts.items() if factor.expr == expression)
    return state.get_coding_matrix(reduced_rank=reduced).to_numpy(float).T
