"""The results that cannot be tested, each with its reason."""

from typing import Any

import numpy as np

from ...._data.families import FAMILIES
from ...._data.offsets import has_fractions
from ...._utils.errors import InputError
from ...._utils.validation import Floats
from ..agreement import largest_gap
from .parts import BUILT_IN, built_in_family, is_weighted, trials_of

_INDEPENDENT = ("nonrobust", "hc0", "hc1", "hc2", "hc3", "fixed scale", "fixed_scale")


def check_result(result: Any) -> None:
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
    if name not in (*BUILT_IN, "GLM") and (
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
    if doubted and name in (*BUILT_IN, "GLM"):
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
    weighted = is_weighted(source)
    shares = family in ("Binomial", "Poisson") and trials_of(source) is None
    if weighted and not (shares and has_fractions(source.endog)):
        raise InputError(
            "var_weights give a likelihood only as the trials of proportions, or as the exposure "
            "of Poisson rates. If they say how often each row occurred, pass them as "
            "freq_weights. For a normal model, scale the rows and fit OLS. For a gamma or a "
            'Tweedie, give gimt.fit their logarithm in submodels={"dispersion": ...}.'
        )
    if (built_in := built_in_family(source)) and FAMILIES[built_in].amounts:
        return
    if family not in ("Binomial", "Poisson", "NegativeBinomial"):
        raise InputError(
            f"statsmodels does not estimate the scale of this {family} GLM by maximum likelihood. "
            "gimt does, for a gamma or a Tweedie with a log link and a power above 1 and up to 2. "
            "For any other, write its likelihood for gimt.from_loglik."
        )
    if result.scale != 1:
        raise InputError(
            "A GLM with a free scale is a quasi-likelihood, which claims no law for y. Fit it "
            "without scale= to test that law."
        )


def check_predictions(result: Any, means: Floats) -> None:
    """Compare the means that gimt takes the result to have with those that it predicts."""
    if gap := largest_gap(means, result.predict()):
        raise InputError(
            f"This result predicts something else than its coefficients give, by up to {gap:.2g}, "
            "so gimt cannot tell what model it is. Was its model changed after the fit?"
        )


def check_deviance(result: Any) -> None:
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
