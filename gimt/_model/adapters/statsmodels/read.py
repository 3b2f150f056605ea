"""From a result to a model, by the kernels if its family is built in."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...._data.families import FAMILIES
from ...._utils.errors import InputError
from ...._utils.parallel import Workers
from ...._utils.validation import Floats
from ...base import Model
from ...builtin import BuiltInModel
from ...custom.assemble import NEAR_MAXIMUM
from ...estimate import SizeCheck, fit_model
from ...frozen import fold_params
from ..agreement import mean_at, squared_distance
from .checks import check_predictions, check_result
from .likelihoods import by_likelihood
from .parts import (
    WITH_SHAPES,
    built_in_family,
    fixed_scale,
    is_weighted,
    kind_of_shares,
    offset_of,
    outcome_of,
    unique_names,
)
from .private import kept_rows, row_labels
from .shaped import read_shaped


def is_theirs(value: Any) -> bool:
    return any(kind.__module__.startswith("statsmodels.") for kind in type(value).__mro__)


def read_result(result: Any, workers: Workers, check_size: SizeCheck | None) -> Model:
    check_result(result)
    source = result.model
    family, scale = built_in_family(source), fixed_scale(result)
    given = np.ravel(np.asarray(result.params, np.float64), order="F")
    model: Model
    # A fit to rates can predict them only if the exposure is all of its offset.
    mixed = is_weighted(source) and offset_of(source) is not None
    if type(source).__name__ in WITH_SHAPES:
        model = read_shaped(result, given, workers, check_size)
    elif family is None or scale is not None or (mixed and not kind_of_shares(source).binary):
        model = by_likelihood(result, given, scale)
    else:
        X = dict(zip(unique_names(source.exog_names), source.exog.T, strict=True))
        y, options = outcome_of(source)
        model = fit_model(X, y, workers, check_size, family=family, intercept=False, **options)
        check_predictions(result, _means(source, given, family))
        given = fold_params([given, *model.params_by_predictor()[1:]], model.sample, model.design)
        shares = model.sample.shares or is_weighted(source)
        model = replace(model, sample=model.sample._replace(kept=kept_rows(source), shares=shares))
        model = replace(model, remarks=_describe_dispersion(result, model))

    if not (distance := squared_distance(model, given)) <= NEAR_MAXIMUM:
        raise InputError(
            f"This result lies {np.sqrt(distance):.2g} standard errors from the maximum of its "
            "likelihood, where the tests hold: it is penalised, constrained or not converged. Fit "
            "it plainly, or test its coefficients on new rows with gimt.fit(X, y, params=...)."
        )
    model = replace(model, index=row_labels(source))
    if getattr(result, "cov_type", None) == "cluster":
        return model.with_groups(np.asarray(result.cov_kwds["groups"]))
    return model


def _describe_dispersion(result: Any, model: BuiltInModel) -> tuple[str, ...]:
    family = model.sample.family
    if not family.shapes or family.least_squares:
        return ()
    return (
        f"{family.shapes[0].name} is the maximum likelihood estimate of the dispersion, which the "
        f"tests need. The result's own scale is {result.scale:.4g}.",
    )


def _means(source: Any, params: Floats, family: str) -> Floats:
    offset = offset_of(source)
    return mean_at(FAMILIES[family], source.exog @ params + (0 if offset is None else offset))
