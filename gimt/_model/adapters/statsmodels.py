"""The model behind a statsmodels result. Classes are known by name, so nothing is imported."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.columns import unused_name
from ..._data.families import FAMILIES
from ..._utils.errors import InputError
from ..._utils.parallel import Workers
from ..._utils.validation import Floats
from ..base import Model
from ..custom.assemble import NEAR_MAXIMUM, Likelihood
from ..estimate import SizeCheck, fit_model
from ..frozen import fold_params
from .likelihood import fit_likelihood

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
    family = _built_in_family(source)
    given = np.ravel(np.asarray(result.params, np.float64), order="F")
    model: Model
    if family is None:
        likelihood, simulate = _likelihood(source, result)
        model = fit_likelihood(likelihood, given, simulate)
    else:
        model = fit_model(*_data(source), workers, check_size, **_options(source, family))
        given = fold_params(
            given, model.params()[len(model.design.columns) :], model.sample, model.design
        )
        if dropped := getattr(source.data, "missing_row_idx", None):
            kept = np.ones(len(source.endog) + len(dropped), bool)
            kept[dropped] = False
            model = replace(model, sample=model.sample._replace(kept=kept))

    distance = model.nobs * np.sum(((given - model.params()) @ model.estimate.factor()) ** 2)
    if not distance <= NEAR_MAXIMUM:
        raise InputError(
            f"This result lies {np.sqrt(distance):.2g} standard errors from the maximum of its "
            "likelihood, where the tests hold: it is penalised, constrained or not converged. Fit "
            "it plainly, or test its coefficients on new rows with gimt.fit(X, y, params=...)."
        )
    model = replace(model, index=getattr(getattr(source, "data", None), "row_labels", None))
    if getattr(result, "cov_type", None) == "cluster":
        return model.with_groups(np.asarray(result.cov_kwds["groups"]))
    return model


def _check_result(result: Any) -> None:
    if not (hasattr(result, "model") and hasattr(result, "params")):
        raise InputError(f"A {type(result).__name__} is no fitted result: call its fit first.")
    source, kind = result.model, type(getattr(result, "_results", result)).__name__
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
    if (source.var_weights != 1).any():
        raise InputError(
            "var_weights are not frequencies, and give no likelihood. For proportions, give "
            "the GLM two columns: events and non-events."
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


def _data(source: Any) -> tuple[dict[str, Any], Any]:
    y, trials = source.endog, _trials(source)
    if trials is not None:  # it keeps proportions
        counts = y * trials
        y = np.where(np.abs(counts - np.rint(counts)) < 1e-9 * trials, np.rint(counts), counts)
    return dict(zip(_unique(source.exog_names), source.exog.T, strict=True)), y


def _options(source: Any, family: str) -> dict[str, Any]:
    weights = getattr(source, "freq_weights", None)
    return {
        "family": family,
        "intercept": False,
        "weights": None if weights is None or np.all(weights == 1) else weights,
        "offset": _offset(source),
        "trials": _trials(source),
    }


_Simulate = Callable[[Floats, np.random.Generator], Any]


def _likelihood(source: Any, result: Any) -> tuple[Likelihood, _Simulate | None]:
    name = type(source).__name__
    count = np.size(result.params)
    names = list(source.exog_names or ())
    if name == "MNLogit":
        outcomes = [source._ynames_map[j] for j in range(1, source.J)]
        names = [f"{outcome}:{column}" for outcome in outcomes for column in names]
    labels = _unique(names if len(names) == count else (f"p{j}" for j in range(count)))
    if name == "GLM":
        if np.any(source.freq_weights != 1):
            raise InputError(
                "With this family and link, gimt takes no freq_weights: repeat the rows."
            )
        return Likelihood(_glm_loglik, None, (source,), labels, name), None
    if not hasattr(source, "loglikeobs"):
        raise InputError(f"statsmodels' {name} does not give each row's log-likelihood.")
    # The other models' own scores are often differences, and rougher than ours.
    score = _score if name == "MNLogit" else None
    simulate = _Redraw(source) if name in _CATEGORIES + _COUNTS else None
    return Likelihood(_loglik, score, (source,), labels, name), simulate


def _loglik(params: Floats, source: Any) -> Any:
    values = source.loglikeobs(params)
    return values.sum(axis=1) if type(source).__name__ == "MNLogit" else values


def _score(params: Floats, source: Any) -> Any:
    return source.score_obs(params)


def _glm_loglik(params: Floats, source: Any) -> Any:
    offset = _offset(source)
    eta = source.exog @ params + (0 if offset is None else offset)
    return source.family.loglike_obs(source.endog, source.family.link.inverse(eta))


_CATEGORIES = ("MNLogit", "OrderedModel")
_COUNTS = ("NegativeBinomial", "NegativeBinomialP", "ZeroInflatedPoisson", "GeneralizedPoisson")


@dataclass(frozen=True)
class _Redraw:
    """The same statsmodels model, on a new y from its own law."""

    source: Any

    def __call__(self, params: Floats, rng: np.random.Generator) -> Any:
        source, name = self.source, type(self.source).__name__
        if name in _COUNTS:
            y = source.get_distribution(params).rvs(random_state=rng)
            return type(source)(y, source.exog, **source._get_init_kwds())
        drawn = copy.copy(source)
        if name == "MNLogit":
            drawn.wendog = rng.multinomial(
                1, source.predict(params.reshape(source.K, -1, order="F"))
            )
            drawn.endog = drawn.wendog.argmax(axis=1)
        else:
            drawn.endog = rng.multinomial(1, source.predict(params)).argmax(axis=1)
        return drawn
