"""The model behind a statsmodels result. Classes are known by name, so nothing is imported."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.columns import unused_name
from ..._data.families import FAMILIES, Family
from ..._data.offsets import as_counts, describe_shares, has_fractions
from ..._data.response import check_counts
from ..._utils.errors import InputError
from ..._utils.parallel import Workers
from ..._utils.validation import Floats
from ..base import Model
from ..custom.assemble import NEAR_MAXIMUM, Likelihood
from ..custom.model import CustomModel
from ..estimate import SizeCheck, fit_model
from ..frozen import fold_params
from .agreement import largest_gap, mean_at, squared_distance
from .glm import Glm
from .likelihood import fit_likelihood
from .statsmodels_private import as_fitted, category_names, kept_rows, row_labels, with_outcome

_BUILT_IN = {"Logit": "logit", "Probit": "probit", "Poisson": "poisson", "OLS": "gaussian"}
_BUILT_IN_GLM = {
    ("Binomial", "logit"): "logit",
    ("Binomial", "probit"): "probit",
    ("Binomial", "cloglog"): "cloglog",
    ("Poisson", "log"): "poisson",
    ("Gaussian", "identity"): "gaussian",
}
_INDEPENDENT = ("nonrobust", "hc0", "hc1", "hc2", "hc3", "fixed scale", "fixed_scale")


def is_theirs(value: Any) -> bool:
    return any(kind.__module__.startswith("statsmodels.") for kind in type(value).__mro__)


def read_result(result: Any, workers: Workers, check_size: SizeCheck | None) -> Model:
    _check_result(result)
    source = result.model
    family, scale = _built_in_family(source), _fixed_scale(result)
    given = np.ravel(np.asarray(result.params, np.float64), order="F")
    model: Model
    # A fit to rates can predict them only if the exposure is all of its offset.
    mixed = _is_weighted(source) and _offset(source) is not None
    if family is None or scale is not None or (mixed and not _kind_of_shares(source).binary):
        model = _by_likelihood(result, given, scale)
    else:
        X = dict(zip(_unique(source.exog_names), source.exog.T, strict=True))
        y, options = _outcome(source)
        model = fit_model(X, y, workers, check_size, family=family, intercept=False, **options)
        _check_predictions(result, _means(source, given, family))
        shapes = model.params()[len(model.design.columns) :]
        given = fold_params(given, shapes, model.sample, model.design)
        shares = model.sample.shares or _is_weighted(source)
        model = replace(model, sample=model.sample._replace(kept=kept_rows(source), shares=shares))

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


def _check_predictions(result: Any, means: Floats) -> None:
    """Compare the means that gimt takes the result to have with those that it predicts."""
    if gap := largest_gap(means, result.predict()):
        raise InputError(
            f"This result predicts something else than its coefficients give, by up to {gap:.2g}, "
            "so gimt cannot tell what model it is. Was its model changed after the fit?"
        )


def _means(source: Any, params: Floats, family: str) -> Floats:
    offset = _offset(source)
    return mean_at(FAMILIES[family], source.exog @ params + (0 if offset is None else offset))


def _fixed_scale(result: Any) -> float | None:
    """The variance of y that a normal model was given, or None if it estimated one."""
    source = result.model
    family = _built_in_family(source)
    if family is None or not FAMILIES[family].least_squares:
        return None
    if str(result.cov_type).lower().startswith("fixed"):
        return float(result.cov_kwds.get("scale", 1.0))
    if type(source).__name__ != "GLM":
        return None
    # A later fit of the same model changes what it says of its scale, so go by the number.
    estimated = result.deviance / result.df_resid
    return None if np.isclose(result.scale, estimated, 1e-6, 0) else float(result.scale)


def _check_result(result: Any) -> None:
    if not (hasattr(result, "model") and hasattr(result, "params")):
        raise InputError(f"A {type(result).__name__} is no fitted result: call its fit first.")
    source, kind = result.model, type(result).__name__
    bases = {base.__name__ for base in type(source).__mro__}
    if kind.startswith(("L1", "Regularized")) or "PenalizedMixin" in bases:
        raise InputError(
            "This result is penalised, and the tests hold only at the maximum of the likelihood. "
            "Fit without the penalty, or test its coefficients on new rows with "
            "gimt.fit(X, y, params=...)."
        )
    if getattr(source, "endog", None) is None:
        raise InputError("This result no longer holds its data, which the tests need.")
    name = type(source).__name__
    if name not in (*_BUILT_IN, "GLM") and (
        not bases & {"DiscreteModel", "GenericLikelihoodModel"} or "TimeSeriesModel" in bases
    ):
        advice = " For clusters, fit a GLM and pass groups=." * ("GEE" in bases)
        advice += " Scale the rows and fit OLS." * (name in ("WLS", "GLS"))
        raise InputError(
            f"statsmodels' {name} has no plain likelihood of independent rows to test.{advice}"
        )
    report = getattr(result, "mle_retvals", None) or {}
    # Its general optimisers often say so at the very maximum. There the distance to it decides.
    doubted = not report.get("converged", True) or not getattr(result, "converged", True)
    if doubted and name in (*_BUILT_IN, "GLM"):
        raise InputError(
            "statsmodels reports that this fit did not converge, or was constrained. Fit it again "
            "with a larger maxiter or another method, and look for separation."
        )
    covariance = str(getattr(result, "cov_type", "nonrobust"))
    one_way = covariance == "cluster" and np.ndim(np.squeeze(result.cov_kwds["groups"])) == 1
    if covariance.lower() not in _INDEPENDENT and not one_way:
        raise InputError(
            f"cov_type={covariance!r} allows for a dependence that the tests do not. They take "
            "independent rows, or one set of clusters."
        )
    if name == "GLM":
        _check_glm(result)


def _check_glm(result: Any) -> None:
    source = result.model
    family = type(source.family).__name__
    weighted = _is_weighted(source)
    shares = family in ("Binomial", "Poisson") and _trials(source) is None
    if weighted and not (shares and has_fractions(source.endog)):
        raise InputError(
            "var_weights give a likelihood only as the trials of proportions, or as the exposure "
            "of Poisson rates. If they say how often each row occurred, pass them as "
            "freq_weights. For a normal model, scale the rows and fit OLS."
        )
    if (built_in := _built_in_family(source)) and FAMILIES[built_in].least_squares:
        return
    if family not in ("Binomial", "Poisson", "NegativeBinomial"):
        raise InputError(
            f"statsmodels does not estimate the scale of this {family} GLM by maximum likelihood. "
            "Write its likelihood for gimt.from_loglik."
        )
    if result.scale != 1:
        raise InputError(
            "A GLM with a free scale is a quasi-likelihood, which claims no law for y. Fit it "
            "without scale= to test that law."
        )


def _is_weighted(source: Any) -> bool:
    return bool(np.any(getattr(source, "var_weights", 1) != 1))


def _kind_of_shares(source: Any) -> Family:
    return FAMILIES["logit" if type(source.family).__name__ == "Binomial" else "poisson"]


def _built_in_family(source: Any) -> str | None:
    if type(source).__name__ != "GLM":
        return _BUILT_IN.get(type(source).__name__)
    family = source.family
    return _BUILT_IN_GLM.get((type(family).__name__, type(family.link).__name__.lower()))


def _unique(names: Any) -> tuple[str, ...]:
    found: list[str] = []
    for name in names:
        found.append(unused_name(str(name), found))
    return tuple(found)


def _trials(source: Any) -> Any:
    trials = getattr(source, "n_trials", None)
    return None if trials is None or np.all(trials == 1) else trials


def _offset(source: Any) -> Any:
    """statsmodels keeps the exposure as its logarithm."""
    parts = [getattr(source, name, None) for name in ("offset", "exposure")]
    parts = [np.broadcast_to(part, len(source.endog)) for part in parts if part is not None]
    return sum(parts) if parts else None


def _outcome(source: Any) -> tuple[Any, dict[str, Any]]:
    """y, and the options of `gimt.fit` that go with it. A GLM keeps proportions and rates."""
    y, trials, weights = source.endog, _trials(source), getattr(source, "freq_weights", None)
    options = {"offset": _offset(source), "trials": trials}
    options["weights"] = None if weights is None or np.all(weights == 1) else weights
    if _is_weighted(source):
        counted = as_counts({"y": y, "weights": source.var_weights}, _kind_of_shares(source))
        y, weights = counted.pop("y"), counted.pop("weights") * weights
        options |= counted | {"weights": None if np.all(weights == 1) else weights}
    elif trials is not None:
        counts = y * trials
        y = np.where(np.abs(counts - np.rint(counts)) < 1e-9 * trials, np.rint(counts), counts)
    return y, options


def _by_likelihood(result: Any, given: Floats, scale: float | None) -> CustomModel:
    source, name = result.model, type(result.model).__name__
    names = list(source.exog_names or ())
    if name == "MNLogit":
        names = [f"{level}:{column}" for level in category_names(source)[1:] for column in names]
    labels = _unique(names if len(names) == len(given) else (f"p{j}" for j in range(len(given))))
    remarks: tuple[str, ...] = ()
    if name == "GLM" or scale is not None:
        glm = _read_glm(source, scale)
        _check_predictions(result, glm.mean(given, glm.exog, glm.offset))
        likelihood = Likelihood(_own_loglik, None, (glm,), labels, name)
        model = fit_likelihood(likelihood, given, None if scale is None else glm.redraw)
        model = replace(model, predictor=glm)
        _check_deviance(result)
        if _is_weighted(source):
            remarks = (describe_shares(_kind_of_shares(source)),)
        if scale is not None:
            remarks = (
                f"The variance of y is held at {scale:g}, the scale that the fit was given.",
            )
    else:
        model = fit_likelihood(*_their_likelihood(result, given, labels))
    return replace(model, remarks=remarks, own_rows=kept_rows(source))


def _check_deviance(result: Any) -> None:
    """A negative binomial's alpha lies in its family, which the caller may since have changed."""
    source = result.model
    if type(getattr(source, "family", None)).__name__ != "NegativeBinomial":
        return
    then = getattr(result, "fit_history", {}).get("deviance", [result.deviance])[-1]
    if not np.isclose(source.family.deviance(source.endog, result.mu), then, 1e-5):
        raise InputError(
            f"This result was not fitted with alpha = {source.family.alpha:g}, which its family "
            "has now. Give each model a family of its own, and fit it again."
        )


def _read_glm(source: Any, scale: float | None) -> Glm:
    y, options = _outcome(source)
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
    names = list(_unique(source.exog_names))
    return Glm(y, source.exog, names, options["offset"], sizes, family, scale)


def _their_likelihood(
    result: Any, given: Floats, labels: tuple[str, ...]
) -> tuple[Likelihood, Floats, "_Redraw | None"]:
    source, name = as_fitted(result.model), type(result.model).__name__
    if not hasattr(source, "loglikeobs"):
        raise InputError(f"statsmodels' {name} does not give each row's log-likelihood.")
    bases = {base.__name__ for base in type(source).__mro__}
    if "CountModel" in bases:
        check_counts(source.endog, "y")
    elif "BinaryModel" in bases and not np.isin(source.endog, range(getattr(source, "J", 2))).all():
        raise InputError("y holds proportions, which have no likelihood without their trials.")
    with np.errstate(all="ignore"):  # an unpickled result may compute its own wrongly
        total, unpickled = (np.sum(_loglik(given, model)) for model in (source, result.model))
    if not np.isclose([total, unpickled], result.llf, 1e-6, equal_nan=True).any():
        raise InputError(
            f"The rows' log-likelihoods add up to {total:.6g}, but this result has {result.llf:.6g}"
            ", so gimt cannot tell what model it is. Was its model changed after the fit?"
        )
    # The other models' own scores are often differences, and rougher than ours.
    score = _score if name == "MNLogit" else None
    simulate = _Redraw(source) if name in _CATEGORIES + _COUNTS else None
    return Likelihood(_loglik, score, (source,), labels, name), given, simulate


def _loglik(params: Floats, source: Any) -> Any:
    values = source.loglikeobs(params)
    return values.sum(axis=1) if type(source).__name__ == "MNLogit" else values


def _score(params: Floats, source: Any) -> Any:
    return source.score_obs(params)


def _own_loglik(params: Floats, glm: Glm) -> Floats:
    return glm.loglik(params)


_CATEGORIES = ("MNLogit", "OrderedModel")
_COUNTS = ("NegativeBinomial", "NegativeBinomialP", "ZeroInflatedPoisson", "GeneralizedPoisson")


@dataclass(frozen=True)
class _Redraw:
    """The same statsmodels model, on a new y from its own law."""

    source: Any

    def __call__(self, params: Floats, rng: np.random.Generator) -> Any:
        source, name = self.source, type(self.source).__name__
        if name in _COUNTS:
            return with_outcome(source, source.get_distribution(params).rvs(random_state=rng))
        shaped = params.reshape(source.K, -1, order="F") if name == "MNLogit" else params
        return with_outcome(source, rng.multinomial(1, source.predict(shaped)).argmax(axis=1))
