"""`gimt.fit` and its inference, against statsmodels."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import gimt
from gimt._model.design import choose_design
from gimt._model.maximise import maximise, take_pilot
from samples import assert_same, everything, public, synthetic, with_constant


@pytest.fixture(scope="module")
def pair():
    X, y = public("mroz")
    offset = np.cos(np.arange(len(y)))
    model = sm.Logit(y == "yes", sm.add_constant(X.astype(float)), offset=offset)
    return gimt.fit(X, y, offset=offset), model.fit(disp=0, cov_type="HC0")


def test_estimates(pair):
    fit, other = pair
    n, scores = fit.nobs, other.model.score_obs(other.params)
    assert_allclose(fit.params, other.params, rtol=1e-8)
    assert_allclose([fit.loglik, fit.aic, fit.bic], [other.llf, other.aic, other.bic], rtol=1e-12)
    assert_allclose(fit.hessian, -other.model.hessian(other.params) / n, rtol=1e-8)
    assert_allclose(fit.opg, scores.T @ scores / n, rtol=1e-8)
    assert_allclose(fit.cov(), other.cov_params(), rtol=1e-7)
    assert_allclose(fit.cov("hessian"), np.linalg.inv(n * fit.hessian), rtol=1e-8)
    assert_allclose(fit.cov("opg"), np.linalg.inv(scores.T @ scores), rtol=1e-7)
    assert_allclose(fit.conf_int(confidence_level=0.9), other.conf_int(0.1), rtol=1e-7)
    assert_allclose(fit.predict(), other.predict(), rtol=1e-8)


@pytest.mark.parametrize(
    ("restrictions", "value", "formula"),
    [
        ("age", 0, "age = 0"),
        (["k5", "k618"], [-1, 0.1], "k5 = -1, k618 = 0.1"),
        ([0, 0, 0, 0, 1, -1, 0, 0], 0, "wc_yes = hc_yes"),
        ({"wc_yes": 1, "hc_yes": -1}, 0, "wc_yes = hc_yes"),
        (pd.Series({"hc_yes": -1, "wc_yes": 1}), 0, "wc_yes = hc_yes"),
        (pd.DataFrame({"inc": [1, 0], "age": [-1, 1]}), 0, "inc = age, age = 0"),
        (pl.DataFrame({"inc": [1, 0], "age": [-1, 1]}), 0, "inc = age, age = 0"),
        (pd.DataFrame(np.eye(8)[1:3]), 0, "k5 = 0, k618 = 0"),
        (pd.Series(["k5", "k618"]), 0, "k5 = 0, k618 = 0"),
        (None, 0, np.eye(8)[1:]),
    ],
)
def test_wald_test(pair, restrictions, value, formula):
    fit, other = pair
    expected = other.wald_test(formula, scalar=True)
    result = fit.wald_test(restrictions, value)
    assert_allclose(list(result), [expected.statistic, expected.pvalue], rtol=1e-6)


def test_the_default_wald_test_does_not_depend_on_how_the_constant_is_coded():
    X, y = synthetic()
    group = np.arange(len(y)) % 2
    codings = [[group, X], [X, group, np.full(len(y), 3)], [group, X, 1 - group]]
    results = [gimt.fit(np.column_stack(columns), y).wald_test() for columns in codings]
    assert_allclose([[r.statistic, r.df] for r in results], [[results[0].statistic, 4]] * 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.wald_test("agee"), "No coefficient is named 'agee'"),
        (lambda fit: fit.wald_test(["age", "age"]), "follows from the others"),
        (lambda fit: fit.wald_test([[1, 0]]), "8 columns"),
        (lambda fit: fit.wald_test("age", [1, 2]), "value must be"),
        (lambda fit: fit.stderr("HC2"), "kind must be one of"),
        (lambda fit: fit.conf_int(confidence_level=95), "between 0 and 1"),
        (lambda fit: fit.predict(public("mroz")[0]), "pass offset"),
        (lambda fit: fit.predict(np.ones((2, 3)), offset=[0, 0]), "3 columns"),
        (lambda fit: fit.predict(public("wells")[0]), "lacks 'k5'"),
        (lambda fit: fit.predict(np.full((1, 7), np.nan), offset=[0]), "missing value in row 0"),
    ],
)
def test_bad_arguments(pair, call, message):
    with pytest.raises(gimt.InputError, match=message):
        call(pair[0])


def test_predict_matches_columns_by_name():
    X, y = public("icu")
    fit = gimt.fit(X, y)
    shuffled = X.iloc[:, ::-1].assign(remark="text")
    assert_array_equal(fit.predict(shuffled), fit.predict())
    assert_array_equal(fit.predict(X.to_numpy()[:3]), fit.predict()[:3])


def test_predict_computes_in_double_precision():
    X, y = synthetic()
    X = X.astype(np.float32)
    assert_array_equal(gimt.fit(X, y).predict(), gimt.fit(X.astype(float), y).predict())


def test_frozen_coefficients():
    X, y = synthetic()
    params = [-0.5, 1.5, 0.1, -0.3]
    fit = gimt.fit(X, y, params=params)
    assert fit.frozen
    assert_array_equal(fit.params, params)
    assert_allclose(fit.loglik, sm.Logit(y, with_constant(X)).loglike(np.array(params)))
    assert fit.aic == fit.bic == fit.gaic == -2 * fit.loglik
    assert_same(everything(fit), everything(with_constant(X), y, params=params))
    assert "frozen" in repr(fit)
    with pytest.raises(gimt.InfeasibleTestError, match="not estimated"):
        fit.stderr()


def test_frozen_coefficients_are_matched_by_name():
    X, y = public("icu")
    fit = gimt.fit(X, y)
    params = pd.Series(fit.params, fit.names)[::-1]
    for given in (params, params.rename({"const": "Intercept"}).to_dict(), pd.Series(fit.params)):
        assert_array_equal(gimt.fit(X, y, params=given).params, fit.params)
    with pytest.raises(gimt.InputError, match="no coefficient for 'Age'"):
        gimt.fit(X, y, params=params.drop("Age"))
    with pytest.raises(gimt.InputError, match="'Weight', which X does not have"):
        gimt.fit(X, y, params=params.rename({"const": "Weight"}))


@pytest.mark.parametrize(
    "params",
    [
        {"x2": -0.3, "x1": 0.1, "x0": 1.5, "const": -0.5},
        {"a": 1.5, "b": 0.1, "c": -0.3, "const": -0.5},
        {"const": -0.5, "x1": 1.5, "x2": 0.1, "x3": -0.3},  # as statsmodels names an array's
        dict(enumerate([-0.5, 1.5, 0.1, -0.3])),
    ],
)
def test_a_series_of_frozen_coefficients_for_an_array(params):
    fit = gimt.fit(*synthetic(), params=pd.Series(params))
    assert_array_equal(fit.params, [-0.5, 1.5, 0.1, -0.3])


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("gap", [60, 3000])
def test_a_frozen_difference_of_timestamps(gap, intercept):
    X, y = synthetic()
    start = 1.7e9 + np.round(600 * X[:, 2])
    wide, params = np.column_stack([start, start + gap, X[:, 0]]), [-0.5 / gap, 0.5 / gap, 1]
    with warnings.catch_warnings(action="ignore", category=gimt.GimtWarning):
        fit = gimt.fit(wide, y, params=[0, *params][not intercept :], intercept=intercept)
    expected = sm.Logit(y, with_constant(X[:, 0])).loglike(np.array([0.5, 1]))
    assert_allclose(fit.loglik, expected, rtol=1e-6)


def test_a_frozen_column_that_is_redundant_here_keeps_its_effect():
    X, y = synthetic()
    wide = np.column_stack([X, X[:, 0] - X[:, 1] + 2, np.ones(len(y))])
    params = np.array([-0.5, 1.5, 0.1, -0.3, 0.2, 0.4])
    with pytest.warns(gimt.GimtWarning, match="'x3' and 'x4'"):
        fit = gimt.fit(wide, y, params=params)
    assert_allclose(fit.loglik, sm.Logit(y, with_constant(X)).loglike(fit.params))
    assert_allclose(with_constant(X) @ fit.params, with_constant(wide) @ params)
    assert_allclose(fit.predict(np.eye(5)), special.expit(params[0] + params[1:]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": [1, 2]}, "the intercept and then 3"),
        ({"params": [1, 2, 3]}, "intercept=False"),
        ({"params": [1, 2, 3, 4], "intercept": False}, "must hold 3"),
        ({"params": [0, np.nan, 0, 0]}, "NaN"),
        ({"params": [10**400] * 4}, "real numbers"),
        ({"event": pd.NA}, "not a value of y"),
        ({"event": [1]}, "not a value of y"),
        ({"params": [1e4, 0, 0, 0]}, "at their bounds"),
        ({"family": "logistic"}, "family must be one of"),
        ({"intercept": 0.5}, "True or False"),
        ({"nan_policy": "propagate"}, "nan_policy"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gimt.InputError, match=message):
        gimt.fit(*synthetic(), **options)


def test_a_fit_survives_pickling_and_changes_to_small_input():
    X, y = synthetic()
    fit = gimt.fit(X, y)
    expected = everything(fit)
    X[:], y[:] = 0, 0
    assert_same(everything(fit), expected, rtol=0)
    assert_same(everything(pickle.loads(pickle.dumps(fit))), expected, rtol=0)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_change_to_large_input_is_noticed(value):
    X, y = synthetic(n=100_000)
    fit = gimt.fit(X, y)
    X[:50, 1] = value
    with pytest.raises(gimt.InputError, match="changed after the fit"):
        gimt.log_eigenspectrum(fit)


def test_a_large_fit_keeps_its_weights():
    X, y = synthetic(n=100_000)
    weights = np.ones(len(y))
    fit = gimt.fit(X, y, weights=weights)
    expected = everything(fit)
    weights *= 2
    assert_same(everything(fit), expected, rtol=0)


@pytest.mark.parametrize("family", ["logit", "probit", "poisson"])
def test_a_subsample_saves_a_pass_and_costs_no_digits(family):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300_000, 4))
    eta = X @ [0.5, -0.5, 0.3, 0] - 0.5
    y = rng.poisson(np.exp(eta)) if family == "poisson" else eta > rng.logistic(size=len(X))
    sample = gimt.fit(X, y, family=family)._model.sample
    design = choose_design(sample, None, True, False, 1)
    guided, plain = (maximise(sample, pilot, design, 1)[0] for pilot in (take_pilot(sample), None))
    # The logit's plain start is the discriminant, which takes a pass of its own.
    assert guided.passes == 3 < plain.passes + (family == "logit")
    assert np.abs(guided.whitened_gradient()).max() < 1e-10
    assert_allclose(guided.params(), plain.params(), rtol=0, atol=1e-9)
