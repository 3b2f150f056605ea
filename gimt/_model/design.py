"""Which columns enter the model, and a well-conditioned basis to compute in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._data.columns import unused_name
from .._data.sample import Sample
from .._utils.errors import InputError
from .._utils.linalg import triangular
from .._utils.parallel import Workers
from .._utils.validation import Floats
from .rank import REDUNDANT, Moments, column_moments, find_relations, rounding_errors

# The centre, sd, factor, carrier and constant of a shape parameter, whose one column is 1.
_SHAPE = [0.0], [1.0], [1.0], 0, [1.0]


class Design(NamedTuple):
    """The model's columns, as numbers of the columns of X, where None is an added constant.

    The kernels see the `working` columns, as (x - centre) / sd. The second moments of those have
    the Cholesky factor `factor`.

    If X spans an intercept, ``X @ constant == 1``. The model's column number `carrier` is then
    replaced by ones, which come first among the working columns, so that the others can be
    centred. Thresholds play the part of an intercept, and a model that has them has no other.
    """

    columns: list[int | None]
    working: list[int | None]
    centre: Floats
    sd: Floats
    factor: Floats
    carrier: int = -1
    constant: Floats | None = None
    aliases: dict[int, Floats] | None = None  # each dropped column, from the model's columns
    with_y: Floats | None = None  # the working columns' means when multiplied by y
    thresholds: bool = False  # if so, each alias ends in its share of the constant
    others: tuple["Design | None", ...] = ()  # of the later predictors, if any has columns

    @property
    def centred(self) -> bool:
        """Whether the model has an intercept, or thresholds in its place."""
        return self.carrier >= 0 or self.thresholds

    def predictors(self, m: int) -> list["Design | None"]:
        """The design of each predictor, with None for a constant."""
        return [self, *(self.others or [None] * (m - 1))]

    def widths(self, m: int) -> list[int]:
        return [1 if own is None else len(own.columns) for own in self.predictors(m)]

    def layout(self, sample: Sample) -> list[int | None]:
        """The working columns of all predictors, as the kernels are to read them."""
        if not self.others:
            return self.working + [None] * (sample.family.m - 1)
        if sample.family.unordered:
            return self.working * sample.family.m
        numbers, first = list(self.working), len(sample.columns)
        for own, submodel in zip(self.others, sample.submodels, strict=True):
            numbers += [None if j is None else first + j for j in (own.working if own else [None])]
            first += len(submodel.columns) if submodel else 0
        return numbers

    def names(self, sample: Sample) -> tuple[str, ...]:
        if not self.others and not sample.family.unordered:
            return (*self.column_names(sample), *sample.shape_names())
        names = []
        for r, own in enumerate(self.predictors(sample.family.m)):
            if own is None or (part := sample.part(r)) is None:
                names.append(sample.shape_names()[r - 1])
            else:
                names += [sample.label(r, name) for name in own.column_names(part)]
        return tuple(names)

    def column_names(self, part: Sample) -> list[str]:
        added = unused_name("const", part.names)
        return [added if j is None else part.names[j] for j in self.columns]

    def column_sds(self) -> Floats:
        """The standard deviation of each of the model's columns, but 0 for the carrier."""
        return self.sd if self.carrier < 0 else np.insert(self.sd[1:], self.carrier, 0)

    def _basis(self) -> tuple[Any, ...]:
        return self.centre, self.sd, self.factor, self.carrier, self.constant

    def new_estimate(self, sample: Sample) -> _core.Estimate:
        """An estimate in this basis, with all its parameters 0."""
        family, k = sample.family, len(self.working)
        bases: list[Any] = [self._basis()]
        for own in self.predictors(family.m)[1:] if family.m > 1 else ():
            bases.append(_SHAPE if own is None else own._basis())
            k += len(bases[-1][0])
        estimate = _core.Estimate(k)
        estimate.power, estimate.linked = family.power, family.linked
        estimate.set_basis(family.number, bases)
        estimate.bernoulli = sample.bernoulli
        return estimate


def choose_design(
    sample: Sample, pilot: Sample | None, intercept: bool, always_add: bool, workers: Workers
) -> Design:
    """Decide which columns enter. With `always_add`, a constant is added even if X spans one."""
    if sample.family.ordered:
        return _without_constant(_choose(sample, pilot, True, False, workers))
    return _choose(sample, pilot, intercept, always_add, workers)


def with_other_parts(
    design: Design, sample: Sample, always_add: Sequence[bool], workers: Workers
) -> Design:
    """Add the designs of the later predictors. `always_add` is as above, for each predictor."""
    if sample.family.unordered:
        return design._replace(others=(design,) * (sample.family.m - 1))
    others = []
    for r, own in enumerate(sample.submodels, 1):
        part = sample.part(r)
        others.append(own and part and _choose(part, None, own.intercept, always_add[r], workers))
    return design._replace(others=tuple(others)) if others else design


def _without_constant(design: Design) -> Design:
    """Take the intercept out of a design, for thresholds to take its place."""
    carrier, constant, aliases = design.carrier, design.constant, dict(design.aliases or {})
    assert constant is not None
    if (number := design.columns[carrier]) is not None:
        aliases[number] = np.eye(len(constant))[carrier]
    for j, alias in aliases.items():
        share = alias[carrier] / constant[carrier]
        aliases[j] = np.append(np.delete(alias - share * constant, carrier), share)
    rest = design.working[1:], design.centre[1:], design.sd[1:], design.factor[1:, 1:]
    return Design(design.working[1:], *rest, aliases=aliases, thresholds=True)


def _choose(
    sample: Sample, pilot: Sample | None, intercept: bool, always_add: bool, workers: Workers
) -> Design:
    # Columns that are independent in some rows are independent in all.
    if pilot is not None:
        design = _evident_design(sample, column_moments(pilot, workers), intercept, always_add)
        if design is not None and _carrier_is_constant(sample, design, workers):
            return design
    moments = column_moments(sample, workers)
    design = _evident_design(sample, moments, intercept, always_add)
    return design or _careful_design(sample, moments, intercept, always_add, workers)


def _carrier_is_constant(sample: Sample, design: Design, workers: Workers) -> bool:
    j = design.columns[design.carrier]
    return j is None or bool(column_moments(sample.only([sample.columns[j]]), workers).sd[1] == 0)


def _evident_design(
    sample: Sample, moments: Moments, intercept: bool, always_add: bool
) -> Design | None:
    evident = _core.evident_basis(tuple(moments), rounding_errors(sample), intercept, always_add)
    return evident and design_of(len(sample.columns), *evident)


def design_of(width: int, flat: int, basis: tuple[Any, ...], with_y: Floats) -> Design:
    """The design that `_core.evident_basis` found for so many columns."""
    columns = working = [None, *range(width)]
    if flat >= 0:
        columns = working[1:]
        del working[flat + 1]
    return Design._make((columns, working, *basis, None, with_y, False, ()))


def _careful_design(
    sample: Sample, moments: Moments, intercept: bool, always_add: bool, workers: Workers
) -> Design:
    centre, sd = moments.centre, moments.sd
    root, kept, relations = find_relations(sample, moments, workers)

    # The first relation that needs the constant shows that X spans one. If it does so only
    # as a sliver of large means, as two timestamps a minute apart do, a real one is better.
    sliver = 1e-4 if intercept else REDUNDANT
    spans = (j for j, r in relations.items() if abs(r[0]) > sliver * (abs(r[1:]) @ abs(centre[1:])))
    spanning = None if always_add else next(spans, None)
    constant = np.zeros(len(centre))
    if spanning is not None:
        relation = relations.pop(spanning)
        constant[1:] = -relation[1:] / relation[0]
        constant[spanning] = 1 / relation[0]
        model = sorted([*kept[1:], spanning])
    elif intercept:
        constant[0] = 1
        model = kept
    else:
        model = kept[1:]
    if not model:
        raise InputError("X has no column that is not zero, and intercept=False.")

    numbers: list[int | None] = [None, *range(len(sample.columns))]
    columns = [numbers[j] for j in model]
    if constant.any():
        working, carrier = [numbers[j] for j in kept], model.index(spanning or 0)
        factor = triangular(root[kept].T).T
        design = Design(columns, working, centre[kept], sd[kept], factor, carrier, constant[model])
    else:
        size = np.hypot(centre[model], sd[model])
        uncentred = (np.outer(centre[model], root[0]) + sd[model, None] * root[model]) / size[
            :, None
        ]
        design = Design(columns, columns, np.zeros(len(model)), size, triangular(uncentred.T).T)
        constant[model] = np.linalg.lstsq(uncentred.T, root[0])[0] / size  # the nearest thing
    aliases = {j - 1: (np.r_[0, r[1:]] + r[0] * constant)[model] for j, r in relations.items()}
    return design._replace(aliases=aliases)
