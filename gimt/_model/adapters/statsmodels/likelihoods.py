"""A result of no built-in family, by its rows' log-likelihoods."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...._data.offsets import describe_shares
from ...._data.response import check_counts
from ...._utils.errors import InputError
from ...._utils.validation import Floats
from ...custom.assemble import Likelihood
from ...custom.model import CustomModel
from ..likelihood import fit_likelihood
from .checks import check_deviance, check_predictions
from .glm import Glm
from .parts import is_weighted, kind_of_shares, outcome_of, unique_names
from .private import as_fitted, category_names, kept_rows, with_outcome

_CATEGORIES = ("MNLogit", "OrderedModel")


_COUNTS = ("NegativeBinomial", "NegativeBinomialP", "ZeroInflatedPoisson", "GeneralizedPoisson")


def by_likelihood(result: Any, given: Floats, scale: float | None) -> CustomModel:
    source, name = result.model, type(result.model).__name__
    labels = parameter_names(source, len(given))
    remarks: tuple[str, ...] = ()
    if name == "GLM" or scale is not None:
        glm = _read_glm(source, scale)
        check_predictions(result, glm.mean(given, glm.exog, glm.offset))
        likelihood = Likelihood(_own_loglik, None, (glm,), labels, name)
        model = fit_likelihood(likelihood, given, None if scale is None else glm.redraw)
        model = replace(model, predictor=glm)
        check_deviance(result)
        if is_weighted(source):
            remarks = (describe_shares(kind_of_shares(source)),)
        if scale is not None:
            remarks = (
                f"The variance of y is held at {scale:g}, the scale that the fit was given.",
            )
    else:
        model = fit_likelihood(*_their_likelihood(result, given, labels))
    return replace(model, remarks=remarks, own_rows=kept_rows(source))


def parameter_names(source: Any, count: int) -> tuple[str, ...]:
    names = list(source.exog_names or ())
    if type(source).__name__ == "MNLogit":
        names = [f"{level}:{column}" for level in category_names(source)[1:] for column in names]
    return unique_names(names if len(names) == count else (f"p{j}" for j in range(count)))


def _read_glm(source: Any, scale: float | None) -> Glm:
    y, options = outcome_of(source)
    if options["weights"] is not None:
        raise InputError(
            "With this family, link and scale, gimt takes no freq_weights and no weight of 0: "
            "repeat or drop those rows."
        )
    family = copy.deepcopy(getattr(source, "family", None))  # which other models may share
    sizes = options.get("exposure") if options["trials"] is None else options["trials"]
    if type(family).__name__ == "Binomial" and sizes is None:
        if not np.isin(y, (0, 1)).all():
            raise InputError(
                "y holds proportions, which have no likelihood without their trials. Give the GLM "
                "those as var_weights, or two columns: events and non-events."
            )
    elif scale is None:
        check_counts(y, "y")
    names = list(unique_names(source.exog_names))
    return Glm(y, source.exog, names, options["offset"], sizes, family, scale)


def _own_loglik(params: Floats, glm: Glm) -> Floats:
    return glm.loglik(params)


def _their_likelihood(
    result: Any, given: Floats, labels: tuple[str, ...]
) -> tuple[Likelihood, Floats, "Redraw | None"]:
    source, name = as_fitted(result.model), type(result.model).__name__
    if not hasattr(source, "loglikeobs"):
        raise InputError(f"statsmodels' {name} does not give each row's log-likelihood.")
    bases = {base.__name__ for base in type(source).__mro__}
    if "CountModel" in bases:
        check_counts(source.endog, "y")
    elif "BinaryModel" in bases and not np.isin(source.endog, range(getattr(source, "J", 2))).all():
        raise InputError("y holds proportions, which have no likelihood without their trials.")
    with np.errstate(all="ignore"):  # an unpickled result may compute its own wrongly
        total, unpickled = (np.sum(row_logliks(given, model)) for model in (source, result.model))
    if not np.isclose([total, unpickled], result.llf, 1e-6, equal_nan=True).any():
        raise InputError(
            f"The rows' log-likelihoods add up to {total:.6g}, but this result has {result.llf:.6g}"
            ", so gimt cannot tell what model it is. Was its model changed after the fit?"
        )
    # The other models' own scores are often differences, and rougher than ours.
    score = row_scores if name == "MNLogit" else None
    simulate = Redraw(source) if name in _CATEGORIES + _COUNTS else None
    return Likelihood(row_logliks, score, (source,), labels, name), given, simulate


def row_logliks(params: Floats, source: Any) -> Any:
    values = source.loglikeobs(params)
    return values.sum(axis=1) if type(source).__name__ == "MNLogit" else values


def row_scores(params: Floats, source: Any) -> Any:
    return source.score_obs(params)


@dataclass(frozen=True)
class Redraw:
    """The same statsmodels model, on a new y from its own law."""

    source: Any

    def __call__(self, params: Floats, rng: np.random.Generator) -> Any:
        source, name = self.source, type(self.source).__name__
        if name in _COUNTS:
            return with_outcome(source, source.get_distribution(params).rvs(random_state=rng))
        shaped = params.reshape(source.K, -1, order="F") if name == "MNLogit" else params
        return with_outcome(source, rng.multinomial(1, source.predict(shaped)).argmax(axis=1))
