"""What an earlier fit lends to a frozen one, when it is given as `params`."""

import numpy as np

from .._data.formulas.recipe import Recipe
from .._data.read import Reading
from .._data.sample import Sample
from .._utils.errors import InputError
from .builtin import BuiltInModel
from .fit import Fit
from .frozen import is_intercept


def lend(fit: Fit, how: Reading) -> tuple[Reading, dict[str, float]]:
    """The meaning of y and of X, and the parameters by name."""
    model, family = fit._model, how.family
    if not isinstance(model, BuiltInModel) or model.sample.family.number != family.number:
        raise InputError(f"params is a {fit.family} fit, but family is {family.name!r}.")
    sample, named = _named_params(model, family.linked)
    if (sample.family.power, sample.family.linked) != (family.power, family.linked):
        raise InputError("params was fitted with another power or other submodels. Pass the same.")
    lent = how._replace(
        family=family.with_levels(fit.levels),
        earlier=model.recipe if isinstance(model.recipe, Recipe) else None,
        classes=(sample.non_event, sample.event) if sample.bernoulli else (),
        shares=sample.shares,
    )
    return lent, named


def _named_params(model: BuiltInModel, linked: int) -> tuple[Sample, dict[str, float]]:
    """A model's parameters as a fit with these `linked` parts reads them, and its sample likewise.

    A fit by statsmodels has links for some constants too.
    """
    sample, design, params = model.sample, model.design, model.params_by_predictor()
    family, named = sample.family, {}
    plain = family.unlink(np.array([0, *(own[0] for own in params[1:])]))
    for r, own in enumerate(design.predictors(family.m)):
        part = sample.part(r)
        needless_link = r and part and not part.columns and family.shapes and not linked >> r & 1
        if own is None or part is None or needless_link:
            named[sample.shape_names()[r - 1]] = float(plain[r])
            family = family._replace(linked=family.linked & ~(1 << r))
            continue
        dropped = [part.names[j] for j in own.aliases or ()]
        kept = [name for name in dropped if not (own.thresholds and is_intercept(name))]
        values = dict.fromkeys(kept, 0.0)
        values.update(zip(own.column_names(part), params[r].tolist(), strict=True))
        named |= {sample.label(r, name): value for name, value in values.items()}
    return sample._replace(family=family), named


def check_same_offset(earlier: Sample, new: Sample) -> None:
    then, now = (
        ("rates",) if sample.shares and not sample.family.binary else sample.parts_of_offset
        for sample in (earlier, new)
    )
    if then and len(then) != len(now):
        raise InputError(
            f"params was fitted with {' and '.join(then)}, but these rows have "
            f"{' and '.join(now) or 'no offset'}. Its coefficients would mean something else."
        )
