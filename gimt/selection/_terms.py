"""What a search may choose among: terms, each of one or more columns."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.columns import unused_name
from .._data.formulas.library import categorical_factors, coded_terms, factors_of
from .._utils.errors import InputError
from .._utils.text import listing
from .._utils.validation import as_list, is_index
from ._inputs import Regression

# One row for each subset.
Masks = NDArray[np.bool_]


class Term(NamedTuple):
    name: str
    columns: tuple[int | None, ...]  # of X, where None is an added constant
    needs: frozenset[str] = frozenset()  # the terms that it may not be without


class Candidates(NamedTuple):
    """A subset is a row of booleans over `free`."""

    terms: list[Term]  # in the order of X
    forced: list[Term]
    free: list[Term]
    constant: Term | None

    def columns(self) -> list[int | None]:
        """In the order in which they are scored: any constant first, and then the forced ones."""
        terms = [self.constant] if self.constant else []
        terms += [term for term in self.forced + self.free if term != self.constant]
        return [column for term in terms for column in term.columns]

    def owners(self) -> NDArray[np.intp]:
        """For each of `columns`, the number of its free term, or -1."""
        owner = {j: number for number, term in enumerate(self.free) for j in term.columns}
        return np.array([owner.get(j, -1) for j in self.columns()], np.intp)

    def needs(self) -> Masks | None:
        """Row i marks the free terms that free term i needs. None if none needs any."""
        matrix = np.array([[b.name in a.needs for b in self.free] for a in self.free], bool)
        return matrix if matrix.any() else None

    def chosen(self, mask: Masks) -> list[Term]:
        left_out = {
            term.name for term, kept in zip(self.free, mask.tolist(), strict=True) if not kept
        }
        return [term for term in self.terms if term.name not in left_out]


def complete(masks: Masks, needs: Masks | None) -> Masks:
    """The subsets with every term that theirs need."""
    return masks if needs is None else masks | (masks @ needs)


def read_candidates(
    data: Regression, groups: Any, force: Any, free_intercept: bool, hierarchy: bool
) -> Candidates:
    sample = data.sample
    if data.recipe is None:
        terms = _grouped(groups, sample.names)
    elif groups is not None:
        raise InputError("A formula has its own terms: leave terms= out.")
    else:
        terms = _of_formula(data.recipe.model_spec, hierarchy)
    alone = (term for term in terms if len(term.columns) == 1)
    constant = next((term for term in alone if _is_constant(data, term.columns[0])), None)
    if constant is None and data.intercept:
        constant = Term(unused_name("const", {*sample.names, *(t.name for t in terms)}), (None,))
        terms.insert(0, constant)

    named = {term.name: term for term in terms}
    held = {constant.name} if constant and not free_intercept else set()
    for item in as_list(force):
        if isinstance(item, str) and (name := _spelt(item, named, data.recipe is not None)):
            term = named[name]
        else:
            number = _column_number(item, sample.names, "force", named)
            term = next(term for term in terms if number in term.columns)
        held |= {term.name, *term.needs}
    return _split(terms, held, constant)


def _split(terms: list[Term], held: set[str], constant: Term | None) -> Candidates:
    forced, free = ([t for t in terms if (t.name in held) == side] for side in (True, False))
    if not free:
        raise InputError("Every term is forced in, which leaves nothing to choose.")
    return Candidates(terms, forced, free, constant)


def _is_constant(data: Regression, j: int | None) -> bool:
    values = data.sample.counted(data.sample.columns[j or 0])
    return bool(values[0] == values[-1] != 0 and (values == values[0]).all())


def _spelt(text: str, names: Collection[str], formula: bool) -> str | None:
    """A formula's term may be typed with other spaces, and with its factors in another order."""

    def key(name: str) -> list[str]:
        return sorted("".join(name.split()).replace("`", "").replace('"', "'").split(":"))

    if text in names:
        return text
    alike = [name for name in names if formula and key(name) == key(text)]
    return alike[0] if len(alike) == 1 else None


def _of_formula(spec: Any, hierarchy: bool) -> list[Term]:
    terms: list[Term] = []
    parts: list[frozenset[str]] = []
    for term, _, columns, blocks in coded_terms(spec):
        if not columns:
            continue
        own = frozenset(factor.expr for factor in factors_of([term]))
        needed = [
            earlier for earlier, part in zip(terms, parts, strict=True) if part and part < own
        ]
        # A factor's contrasts leave out a level, which some earlier term must then supply.
        spanned = list(map(frozenset, blocks))
        for block, span in zip(blocks, spanned, strict=True):
            for rest in (span - {name} for name, reduced in block.items() if reduced):
                if rest not in spanned:
                    needed += _supplier(rest, terms, parts, spec)
        needs = frozenset(name for other in needed for name in (other.name, *other.needs))
        name = str(term) if term.degree else "Intercept"
        terms.append(Term(name, tuple(columns), needs if hierarchy else frozenset()))
        parts.append(own)
    return terms


def _supplier(
    rest: frozenset[str], terms: list[Term], parts: list[frozenset[str]], spec: Any
) -> list[Term]:
    """The first term that spans some factors: it has them, and besides only categories."""
    categories = categorical_factors(spec)
    pairs = zip(terms, parts, strict=True)
    return [term for term, part in pairs if rest <= part and part - rest <= categories][:1]


def _grouped(groups: Any, names: list[str]) -> list[Term]:
    if groups is None:
        groups = ()
    elif isinstance(groups, str) or not np.iterable(groups):
        raise InputError("terms must hold lists of columns, or map names to such lists.")
    terms, used = [], set[int]()
    pairs = groups.items() if isinstance(groups, Mapping) else ((None, group) for group in groups)
    for name, group in pairs:
        if name is None and (isinstance(group, str) or not np.iterable(group)):
            raise InputError("terms must hold lists of columns, such as [[2, 3, 4]].")
        numbers = sorted(_column_number(item, names, "terms", ()) for item in as_list(group))
        if not numbers or len(used.union(numbers)) < len(used) + len(numbers):
            raise InputError("Each of terms must hold some columns, and no column may come twice.")
        used.update(numbers)
        label = "/".join(names[j] for j in numbers) if name is None else str(name)
        terms.append(Term(label, tuple(numbers)))
    terms += [Term(name, (j,)) for j, name in enumerate(names) if j not in used]
    labels = [term.name for term in terms]
    if twice := sorted({label for label in labels if labels.count(label) > 1} if used else ()):
        raise InputError(f"{listing(twice)} would name both a term and another column.")
    return sorted(terms, key=lambda term: term.columns[0] or 0)


def _column_number(item: Any, names: list[str], argument: str, terms: Iterable[str]) -> int:
    if isinstance(item, str) and item in names:
        return names.index(item)
    if is_index(item, len(names)):
        return int(item)
    raise InputError(
        f"{argument} holds {item!r}, which is neither a column's number, from 0 to "
        f"{len(names) - 1}, nor one of {listing(list(terms) or names, 20)}."
    )


def drop_redundant(
    candidates: Candidates, independent: Callable[[list[int | None]], bool]
) -> tuple[Candidates, list[int | None]]:
    """Without the columns that would make every subset with their term rank-deficient.

    A full set of dummies beside the constant is the usual case. A free term that is wholly
    redundant stays, and its subsets are skipped.
    """
    kept: dict[str, list[int | None]] = {}
    base: list[int | None] = []
    forced = sorted(candidates.forced, key=lambda term: term != candidates.constant)
    for term in forced + candidates.free:
        own = list(term.columns)
        given = base + [j for name in term.needs for j in kept.get(name, ()) if j not in base]
        if (len(own) > 1 or term in forced) and not independent(given + own):
            own = []
            for j in term.columns:
                own += [j] * independent([*given, *own, j])
        base += own * (term in forced)
        kept[term.name] = own if own or term in forced else list(term.columns)
    dropped = [j for term in candidates.terms for j in term.columns if j not in kept[term.name]]
    if not dropped:
        return candidates, []
    terms = [t._replace(columns=tuple(kept[t.name])) for t in candidates.terms if kept[t.name]]
    return _split(terms, {term.name for term in forced}, candidates.constant), dropped
