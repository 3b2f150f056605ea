"""The formula and the data behind a model, where they can be had and still give its rows."""

from typing import Any

import numpy as np

from ..._data.formulas.names import quote
from ..._data.formulas.recipe import Recipe
from ..._model.adapters.statsmodels.read import is_theirs
from ..._model.builtin import BuiltInModel
from ..._model.estimate import fit_model
from ..._model.origin import Origin
from ..._utils.errors import GimtError
from ..._utils.optional import MissingExtraError, is_dask
from ..._utils.parallel import Workers
from .draft import options_of

_CHANGED = "The data have changed since the fit, so the cures know only the fit's own columns."
_FOREIGN = "gimt reads this formula otherwise than statsmodels did, so the cures name its columns."


def find_origin(
    X: Any, model: BuiltInModel, groups: Any, workers: Workers
) -> tuple[BuiltInModel, Origin | None, tuple[str, ...]]:
    """The model, which for a statsmodels formula may be fitted anew; its origin; and any note."""
    origin = model.origin if isinstance(model.recipe, Recipe) else None
    if isinstance(X, str):
        return model, origin, ()
    if origin is not None:
        if model.sample.split is None and not model.estimate.frozen:
            again = _fit_again(origin, model, workers)
            if again is None or not all(
                map(np.array_equal, *(x.sample.every_column for x in (model, again)))
            ):
                return model, None, (_CHANGED,)
        more = {} if groups is None else {"groups": groups}
        return model, origin._replace(options=origin.options | more), ()
    source = X.model if is_theirs(X) else None
    formula, frame = (
        getattr(source, "formula", None),
        getattr(getattr(source, "data", 0), "frame", None),
    )
    if not isinstance(formula, str) or frame is None or model.sample.submodels:
        return model, None, ()
    if model.sample.trials is not None:  # statsmodels has the failures on the left too
        formula = f"{quote(outcome_name(X, None))} ~{formula.partition('~')[2]}"
    options = options_of(model.sample) | (
        {"groups": model.clusters.codes} if model.clusters else {}
    )
    if model.clusters and model.kept is not None:
        options["groups"] = np.zeros(len(model.kept))
        options["groups"][model.kept] = model.clusters.codes
    if (again := _fit_again(Origin(formula, frame, options, None), model, workers)) is None:
        return model, None, (_FOREIGN,)
    return again, again.origin, ()


def outcome_name(X: Any, y: Any) -> str:
    """The name that a series or a statsmodels result gives y."""
    name = getattr(X.model, "endog_names", None) if is_theirs(X) else getattr(y, "name", None)
    name = name[0] if isinstance(name, list) and name else name
    return name if isinstance(name, str) and name and "`" not in name and not is_dask(y) else "y"


def _fit_again(origin: Origin, model: BuiltInModel, workers: Workers) -> BuiltInModel | None:
    """The fit of that call, if it is this model."""
    family = model.sample.family
    options = {"family": family.name, "power": family.power or None, "submodels": origin.submodels}
    try:
        again = fit_model(
            origin.formula, None, workers, data=origin.data, quiet=True, **options | origin.options
        )
    except (GimtError, MissingExtraError):
        return None
    same = np.array_equal(again.sample.y, model.sample.y) and again.estimate.k == model.estimate.k
    return again if same and np.isclose(again.estimate.loss, model.estimate.loss, 1e-9) else None
