"""Whether one model is a special case of another, inside its range or at an edge."""

from collections.abc import Sequence

import numpy as np

from .._data.columns import Column
from .._data.families import Shape, read_family
from .._data.sample import Sample
from .._model.builtin import BuiltInModel
from .._model.predict import link_values
from .._model.rank import REDUNDANT
from .._utils.linalg import triangular
from ._rivals import Rival, Span
from ._root import rounding_of, shared_root


def edges_between(outer: Rival, inner: Rival) -> list[Shape]:
    """The shape parameters at whose edge the outer family holds the inner model."""
    if not (outer.span and inner.span and inner.span.model):
        return []
    big, small = outer.span.sample.family, inner.span.sample.family
    added = [shape for shape in big.shapes if shape.name not in (s.name for s in small.shapes)]
    if not all(shape.limit for shape in added) or big.at_edges(added).number != small.number:
        return []
    held = [] if inner.k else [shape.name for shape in inner.span.model.held_shapes()]
    return [shape for shape in big.shapes if shape in added or shape.name in held]


def _patterns(columns: list[Column | None], sample: Sample) -> int:
    """The number of distinct rows."""
    given = [sample.counted(column) for column in columns if column is not None]
    return len(np.unique(np.column_stack(given), axis=0)) if given else 1


def contains(outer: Rival, inner: Rival) -> bool:
    """Whether every distribution of the inner model is one of the outer's too."""
    big, small = outer.span, inner.span
    assert big is not None
    assert small is not None
    # With two levels, either family of levels is a logit.
    own = big.sample.family, small.sample.family
    families = [read_family("logit") if len(family.levels) == 2 else family for family in own]
    if outer.k and families[0].has_levels and families[1].has_levels:
        if families[0].support != families[1].support:
            return _levels_contain(outer, inner)
    elif not outer.k or families[0].support != families[1].support:
        return False
    offsets = [np.zeros(len(s.sample.y)) if s.offset is None else s.offset for s in (big, small)]
    flipped = families[0].binary and not np.array_equal(big.sample.y, small.sample.y)
    same_link = (families[0].number, families[0].power) == (families[1].number, families[1].power)
    same_link = same_link or bool(edges_between(outer, inner))
    if families[0].m > 1 or families[1].m > 1:
        if not same_link or not _contains_other_parts(big, small):
            return False
    elif not same_link or (flipped and not families[0].symmetric):
        # The link makes no difference to a model that gives each distinct row its own mean.
        if _patterns([*big.columns, *small.columns, *offsets], big.sample) == outer.k:
            return True
        if np.any(offsets) or _patterns(small.columns, small.sample) != inner.k:
            return False

    return _spans(big, small, offsets, flipped)


def _levels_contain(outer: Rival, inner: Rival) -> bool:
    """Ordered and unordered levels agree where each distinct row may have any probabilities."""
    big, small = outer.span, inner.span
    assert big is not None
    assert small is not None
    free = len(big.sample.family.levels) - 1
    columns = [*big.columns, *small.columns, big.offset, small.offset]
    if _patterns(columns, big.sample) * free == outer.k:
        return True
    constant = _patterns([*small.columns, small.offset], small.sample) == 1
    return constant and big.offset is None and _spans(big, small._replace(columns=[None]))


def _contains_other_parts(big: Span, small: Span) -> bool:
    """Whether the outer model can match each of the inner one's later predictors."""
    if big.model is None or small.model is None or small.sample.family.ordered:
        return not small.sample.submodels
    family, names = small.sample.family, [shape.name for shape in big.sample.family.shapes]
    for r in range(1, family.m):
        place = r if family.unordered else 1 + names.index(family.shapes[r - 1].name)
        own = _part_columns(small.model, r)
        if not _spans(
            big._replace(columns=_part_columns(big.model, place)), small._replace(columns=own)
        ):
            return False
    return True


def _part_columns(model: BuiltInModel, r: int) -> list[Column | None]:
    part, design = model.sample.part(r), model.design.predictors(model.sample.family.m)[r]
    if part is None or design is None:
        return [None]
    if model.estimate.frozen:
        return [link_values(r, model)]
    return [None if j is None else part.columns[j] for j in design.working]


def _spans(big: Span, small: Span, offsets: Sequence[Column] = (), flipped: bool = False) -> bool:
    """Whether the first's columns span the second's, and the gap between their two offsets."""
    offsets = offsets or [np.zeros(len(big.sample.y))] * 2
    columns, q = [*big.columns, *small.columns, *offsets], len(big.columns)
    root = shared_root(columns, big.sample)
    # The predictor of a frozen fit carries the rounding of its terms.
    rounding = rounding_of(columns, root, big.sample) + 1e-11 * np.linalg.norm(root, axis=1)
    root[-2] += root[-1] if flipped else -root[-1]
    rounding[-2] += rounding[-1]
    upper = triangular(root[:-1].T)
    slopes = np.linalg.solve(upper[:q, :q], upper[:q, q:])
    floor = REDUNDANT * np.linalg.norm(root[q:-1, 1:], axis=1)
    floor += rounding[q:-1] + rounding[:q] @ np.abs(slopes)
    return bool((np.linalg.norm(upper[q:, q:], axis=0) <= floor).all())
