"""Other libraries' fits of the families that have shape parameters go to the kernels."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from outside import POWER, Case
from sklearn import linear_model
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

import gimt
from gimt._model.adapters.statsmodels.likelihoods import by_likelihood
from gimt._model.fit import make_fit
from samples import TESTS, assert_same
from textbook import VARIANTS

LOG = sm.families.links.Log()

MODELS = {
    "negative_binomial": lambda y, X, Z: sm.NegativeBinomialP(y, X, exposure=1 + Z[:, 1] ** 2 / 9),
    "zero_inflated_poisson": lambda y, X, Z: sm.ZeroInflatedPoisson(y, X),
    "zero_inflated_negative_binomial zero": lambda y, X, Z: sm.ZeroInflatedNegativeBinomialP(
        y, X, Z
    ),
    "beta": lambda y, X, Z: BetaModel(y, X),
    "beta precision": lambda y, X, Z: BetaModel(y, X, Z),
    "ordinal": lambda y, X, Z: OrderedModel(y, X, distr="logit"),
    "multinomial": lambda y, X, Z: sm.MNLogit(y, X),
}


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    case = Case(request.param, 600)
    model = MODELS[request.param](case.y, case.design, case.design[:, [0, -1]])
    with np.errstate(all="ignore"):
        return case, model.fit(method="bfgs", maxiter=500, disp=0)


def test_a_result_keeps_what_its_likelihood_gives(fitted):
    """Release 7b7344e took these by their rows' log-likelihoods."""
    case, result = fitted
    fit = pickle.loads(pickle.dumps(gimt.fit(result)))
    then = make_fit(by_likelihood(result, np.ravel(result.params, "F"), None))
    assert (fit.family, fit.names) == (case.name, then.names)
    assert_allclose(
        [*fit.params, fit.loglik, fit.gaic], [*then.params, then.loglik, then.gaic], 1e-6
    )
    assert_allclose(fit.hessian, then.hessian, 1e-5, 1e-7)
    for kind in ("sandwich", "hessian", "hc1"):
        assert_allclose(fit.stderr(kind), then.stderr(kind), 1e-5)
    assert_allclose(*(own.wald_test(fit.names[0]).statistic for own in (fit, then)), 1e-5)
    tests = {name: {} for name in TESTS if "classical" not in name}
    tests["classical"] = {
        "selection": np.eye(len(fit.params) * (len(fit.params) + 1) // 2)[-1:] + 0
    }
    tests["classical"]["selection"][0, 1] = 1  # which depends on the parameters' order
    for covariance, derivative in VARIANTS:
        if covariance != "expected":
            options = {"tests": tests, "covariance": covariance, "derivative": derivative}
            assert_same(gimt.battery(fit, **options), gimt.battery(then, **options), 1e-4)


def test_a_result_gains_what_its_family_has(fitted):
    case, result = fitted
    fit = gimt.fit(result)
    assert_allclose(fit.predict(), result.predict(), 1e-3)
    assert fit.wald_test().df == 2 * (1 + case.family.unordered)
    assert gimt.check(result, n_resamples=19, rng=0).n_resamples == 19
    if case.name == "negative_binomial":  # whose exposure the case does not have
        return
    own = case.fit()
    assert_allclose(*(gimt.adjusted_classical(f).statistic for f in (fit, own)), 1e-4)
    assert_allclose(*(f.quantile_residuals(rng=0) for f in (fit, own)), 0, 1e-6)


@pytest.mark.parametrize("words", ["zero_inflated_poisson", "beta", "ordinal"])
def test_its_fit_can_be_frozen_in_gimts_own_parameters(words):
    case = Case(words)
    fit = gimt.fit(MODELS[words](case.y, case.design, None).fit(method="bfgs", disp=0))
    X = dict(zip(["const", "x1", "x2"][-case.design.shape[1] :], case.design.T, strict=True))
    frozen = gimt.fit(X, case.y, family=words, params=fit)
    assert_allclose([*frozen.params, frozen.loglik], [*case.fit().params, fit.loglik], 1e-7)


@pytest.mark.parametrize(
    ("words", "make"),
    [
        ("negative_binomial", lambda y, X: sm.NegativeBinomial(y, X, "nb1")),
        ("zero_inflated_poisson", lambda y, X: sm.ZeroInflatedPoisson(y, X, inflation="probit")),
        ("beta", lambda y, X: BetaModel(y, X, link=sm.families.links.Probit())),
        ("ordinal", lambda y, X: OrderedModel(y, X, distr="probit")),
    ],
)
def test_another_link_or_variance_goes_by_its_likelihood(words, make):
    case = Case(words)
    result = make(case.y, case.design).fit(method="bfgs", disp=0)
    assert gimt.fit(result).family == type(result.model).__name__


@pytest.mark.parametrize(
    ("name", "family", "estimator"),
    [
        ("gamma", sm.families.Gamma(LOG), linear_model.GammaRegressor()),
        ("gamma", sm.families.Tweedie(LOG, 2), linear_model.TweedieRegressor(power=2)),
        ("tweedie", sm.families.Tweedie(LOG, POWER), linear_model.TweedieRegressor(power=POWER)),
    ],
)
def test_a_glm_of_amounts(name, family, estimator):
    case = Case(name)
    own, fit = case.fit(), gimt.fit(sm.GLM(case.y, case.design, family).fit())
    assert "The result's own scale" in fit.notes[0]
    estimator.set_params(alpha=0).fit(case.X, case.y)
    for other in (fit, gimt.from_sklearn(estimator, case.X, case.y)):
        assert_allclose(other.params, own.params)
        assert_same(gimt.battery(other), gimt.battery(own), 1e-6)
    frozen = gimt.from_sklearn(estimator, case.X, case.y, True, dispersion=0.9)
    assert_allclose([*frozen.predict(case.X), frozen.params[-1]], [*estimator.predict(case.X), 0.9])
    with pytest.raises(gimt.InputError, match="dispersion is for"):
        gimt.from_sklearn(estimator, case.X, case.y, True)


def test_a_multinomial_estimator():
    case = Case("multinomial")
    y = np.array(["b", "c", "a"])[case.y]
    estimator = linear_model.LogisticRegression(C=0.01).fit(case.X, y)
    with pytest.warns(gimt.GimtWarning, match="penalty"):
        assert_allclose(gimt.from_sklearn(estimator, case.X, y).loglik, case.fit().loglik)
    frozen = gimt.from_sklearn(estimator, case.X[y != "c"], y[y != "c"], frozen=True)
    assert frozen.levels == ("a", "b", "c")
    assert_allclose(frozen.predict(case.X), estimator.predict_proba(case.X))
