"""Submodels: columns of their own for a family's shape parameters."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._utils.errors import InputError
from .._utils.optional import is_dask
from .._utils.text import listing
from .columns import Column, describe, read_table
from .families import Family

# What the caller gave for each predictor that has a submodel, by its number.
Specs = Mapping[int, Any]
NO_SPECS: Specs = {}


class Submodel(NamedTuple):
    columns: list[Column]
    names: list[str]
    intercept: bool  # whether they are to get a constant; a formula has decided that itself
    of_x: tuple[int, ...] | None = None  # their numbers, if they are columns of X
    named: bool = True
    in_x: bool = False  # whether new rows hold them by name, although a search left some out of X

    def among(self, kept: list[int]) -> "Submodel":
        """The same, once X has only the columns with these numbers."""
        if self.of_x is None or not set(self.of_x) <= set(kept):
            return self._replace(of_x=None, in_x=self.of_x is not None)
        return self._replace(of_x=tuple(map(kept.index, self.of_x)))


# One for each predictor after the first, with None for a constant; or none at all.
Submodels = tuple[Submodel | None, ...]


def find_part(family: Family, key: object, argument: str) -> int:
    """The number of the predictor that a key names. Any measure of spread is a "dispersion"."""
    shapes = () if family.ordered else family.shapes
    if not isinstance(key, str):
        raise InputError(f"{argument} takes the name of a part, such as 'zero'; got {key!r}.")
    for r, shape in enumerate(shapes, 1):
        spread = not (family.extra_zeros and r == 1)
        if key in (shape.part, shape.name) or (spread and key == "dispersion"):
            return r
    parts = [shape.part for shape in shapes]
    raise InputError(
        f"{argument} names {key!r}, but family={family.name!r} has "
        + (f"only {listing(parts)}." if parts else "no part beside the mean.")
        + ' For extra zeros, use family="zero_inflated_poisson" or '
        '"zero_inflated_negative_binomial".' * (key == "zero" and family.support == "count")
    )


def read_specs(family: Family, submodels: object) -> tuple[Family, Specs]:
    """Check the keys of `submodels`, and mark those parts of the family as linked."""
    if submodels is None:
        return family, {}
    if not isinstance(submodels, Mapping):
        raise InputError(
            'submodels must map parts of the family to their terms, as in {"zero": "age + sex"}; '
            f"got a {type(submodels).__name__}."
        )
    specs = {find_part(family, key, "submodels"): spec for key, spec in submodels.items()}
    if len(specs) < len(submodels):
        raise InputError(f"submodels names one part twice: {listing(submodels)}.")
    specs = {r: specs[r] for r in sorted(specs) if specs[r] is not None}
    return family._replace(linked=family.linked | sum(1 << r for r in specs)), specs


def formulas_of(family: Family, specs: Specs) -> dict[str, str]:
    """The terms of each part, by its name, to go with a formula."""
    texts = {}
    for r, spec in specs.items():
        part = family.shapes[r - 1].part
        if _is_names(spec):
            spec = " + ".join(f"`{name}`" for name in spec) or "1"
        if not isinstance(spec, str):
            raise InputError(
                f"With a formula, submodels[{part!r}] must be terms too, such as 'age + sex'."
            )
        texts[part] = spec.strip().removeprefix("~")
    return texts


def argument_of(family: Family, r: int) -> str:
    """How an error names what the caller gave for predictor r."""
    return f"submodels[{family.shapes[r - 1].part!r}]"


def own_columns(family: Family, specs: Specs) -> dict[int, tuple[Submodel, list[str]]]:
    """The submodels that came as arrays of their own, each with labels for its columns."""
    found = {}
    for r, spec in specs.items():
        if not isinstance(spec, str) and not _is_names(spec):
            label = argument_of(family, r)
            submodel = _from_dask(spec) if is_dask(spec) else _from_memory(spec, label)
            found[r] = submodel, [describe(name, label) for name in submodel.names]
    return found


def by_label(own: Mapping[int, tuple[Submodel, list[str]]]) -> dict[str, Any]:
    """The columns of submodels, to be checked and omitted as any other values a row are."""
    pairs = (zip(labels, submodel.columns, strict=True) for submodel, labels in own.values())
    return {label: column for some in pairs for label, column in some}


def _from_memory(spec: Any, label: str) -> Submodel:
    table = read_table(spec, label=label)
    names = table.names if table.named else _unnamed(len(table.names))
    return Submodel(table.columns, names, True, None, table.named)


def _from_dask(spec: Any) -> Submodel:
    if spec.ndim == 1:
        name = None if hasattr(spec, "chunks") else spec.name
        return Submodel([spec], _unnamed(1) if name is None else [str(name)], True)
    if hasattr(spec, "columns"):
        return Submodel([spec[name] for name in spec.columns], list(map(str, spec.columns)), True)
    width = spec.shape[1]
    return Submodel([spec[:, j] for j in range(width)], _unnamed(width), True, None, False)


def _unnamed(width: int) -> list[str]:
    return [f"z{j}" for j in range(width)]


def complete_submodels(
    family: Family,
    specs: Specs,
    own: Mapping[int, Submodel],
    columns: Sequence[Column],
    names: list[str],
) -> Submodels:
    """To those that have columns of their `own`, add those that name columns of X."""
    named = {r: _among_x(spec, columns, names) for r, spec in specs.items() if r not in own}
    return by_predictor(family, {**own, **named})


def _among_x(spec: Any, columns: Sequence[Column], names: list[str]) -> Submodel:
    """The submodel whose columns are some of X's, given as a list of names or as their sum."""
    if isinstance(spec, str):
        words = [word.strip() for word in spec.strip().removeprefix("~").split("+")]
        words = [word.strip("`") for word in words if word != "1"]
        spec = [spec] if spec in names else names if words == ["."] else words
    if unknown := [name for name in spec if name not in names]:
        raise InputError(
            f"submodels names {listing(unknown)}, but X has {listing(names, 20)}. Without a "
            "formula, a submodel is a sum of X's columns or an array of its own."
        )
    numbers = tuple(names.index(name) for name in dict.fromkeys(spec))
    return Submodel([columns[j] for j in numbers], [names[j] for j in numbers], True, numbers)


def by_predictor(family: Family, found: Mapping[int, Submodel]) -> Submodels:
    return tuple(found.get(r) for r in range(1, family.m)) if found else ()


def _is_names(spec: object) -> bool:
    return isinstance(spec, list | tuple) and all(isinstance(name, str) for name in spec)
