"""Curves without parameters, and tests with a known covariance."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from statsmodels.stats import multivariate

import gimt
from gimt.approximate import exponential, fit_mean

X = np.arange(6.0)
COV = 0.9569 * 0.8 ** abs(X[:, None] - X)


def decay(x, amplitude=9.4, rate=0.6):
    return amplitude * np.exp(-rate * x)


def given(Y, **options):
    return fit_mean(Y, lambda x: decay(x), X, **options)


def known_test(fit, covariance=COV):
    return fit.test("gaussian_residual", covariance=covariance)


@pytest.mark.parametrize("method", ["gls", "ols"])
def test_equation_3_is_hotellings_one_sample_test(Y, method):
    fit, theirs = given(Y, method=method), multivariate.test_mvmean(Y, decay(X))
    for name in ("hotelling", "modified_hotelling", "rao"):
        ours = fit.test(name)
        assert_allclose([*ours, ours.t_squared], [theirs.statistic, theirs.pvalue, theirs.t2])
        assert (ours.df, ours.df_denom) == tuple(theirs.df) == (6, 34)
    assert_allclose(fit.test("gaussian_residual").pvalue, stats.chi2.sf(theirs.t2, 6))


def test_equation_2_needs_no_sample_covariance(Y):
    gap = Y[:3].mean(axis=0) - decay(X)
    statistic = 3 * gap @ np.linalg.solve(COV, gap)
    fit = given(Y[:3], method="ols")
    assert_allclose([*known_test(fit)], [statistic, stats.chi2.sf(statistic, 6)])
    assert "no test of fit" in repr(fit)


def test_a_known_covariance_fits_the_parameters_again(Y):
    means = Y.mean(axis=0)
    line = known_test(fit_mean(Y, "linear", X))
    assert_allclose(line.statistic, sm.GLS(means, sm.add_constant(X), sigma=COV / 40).fit().ssr)
    gap = means - decay(X, *optimize.curve_fit(decay, X, means, sigma=COV)[0])
    for fit in (fit_mean(Y, "exponential", X), fit_mean(Y, decay, X, [9, 1], method="ols")):
        assert_allclose(known_test(fit).statistic, 40 * gap @ np.linalg.solve(COV, gap), rtol=1e-6)
        assert known_test(fit).df == line.df == 4


def test_a_labelled_covariance_is_matched_by_label(Y):
    fit, order = given(Y), [2, 0, 5, 1, 4, 3]
    assert_allclose(
        known_test(fit, pd.DataFrame(Y).cov().loc[order, order]).t_squared, fit.t_squared
    )


def test_the_rmsea_of_a_given_curve(Y):
    fit = given(Y + 1)
    assert_allclose(fit.rmsea, np.sqrt((fit.t_squared - 6) / (40 * 6)))
    law = partial(stats.ncf.sf, fit.test().statistic, 6, 34)
    assert_allclose(law(40 * 6 * np.square(fit.rmsea_interval())), [0.05, 0.95], rtol=1e-6)
    assert_allclose(fit.close_fit(0.3).pvalue, law(40 * 6 * 0.3**2), rtol=1e-6)


def test_ways_to_give_a_curve(Y):
    fits = [
        fit_mean(Y, partial(exponential, amplitude=9.4, rate=0.6), X),
        fit_mean(Y, decay, X, start=()),
        fit_mean(Y, lambda x: decay(X).tolist(), X),
    ]
    assert_allclose([fit.t_squared for fit in fits], given(Y).t_squared)
    assert_array_equal(fit_mean(Y, lambda x: 2, X).fitted, [2] * 6)


@pytest.mark.parametrize("kind", ["sandwich", "rao", "hessian_residual", "bootstrap"])
def test_what_belongs_to_the_parameters_is_empty(Y, kind):
    fit = given(Y)
    arrays = fit.params, fit.cov(kind), fit.stderr(kind), fit.conf_int(kind)
    assert [array.shape for array in arrays] == [(0,), (0, 0), (0,), (0, 2)]
    assert fit.bootstrap(n_resamples=7).shape == (7, 0)


def test_printing_speaks_of_no_estimate(Y):
    fit = given(Y)
    assert repr(fit).startswith("Given curve, 40 subjects at 6 occasions\n\ntest ")
    assert "sandwich" not in repr(fit) + fit._repr_html_()
    assert "the given curve is the true mean" in repr(fit.test())


def test_a_pickle_keeps_the_tests_even_where_it_loses_the_function(Y):
    kept, lost = pickle.loads(pickle.dumps([fit_mean(Y, decay, X, start=()), given(Y)]))
    assert_allclose(kept.predict([0.5, 9]), decay(np.array([0.5, 9])))
    assert repr(lost) == repr(given(Y))
    assert known_test(lost).pvalue == known_test(kept).pvalue
    with pytest.raises(gimt.InputError, match="lost its function"):
        lost.predict([0.5])


@pytest.mark.usefixtures("figures")
def test_the_plot(Y):
    smooth, joined = gimt.plot.means([given(Y), fit_mean(Y, lambda x: decay(X), X)]).lines[:2]
    assert smooth.get_label() == "Given curve"
    assert len(smooth.get_xdata()) > 100
    assert_allclose(smooth.get_ydata(), decay(smooth.get_xdata()))
    assert_allclose(joined.get_ydata(), decay(X))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda Y: fit_mean(Y, decay, X), r"pass start=\(\)"),
        (lambda Y: fit_mean(Y, lambda x, a: a * x, X, start=()), "0 values.*takes 'a'"),
        (lambda Y: given(Y, start=[1]), "1 value.*takes nothing"),
        (lambda Y: given(Y, jacobian=np.ones_like), "no parameters, so it has no jacobian"),
        (lambda Y: fit_mean(Y, lambda x: 1 / x, X), "not finite at the occasions"),
        (lambda Y: fit_mean(Y, lambda x: x[1:], X), r"shape \(6,\)"),
        (lambda Y: fit_mean(Y, lambda x: 1e200, X), "units of Y"),
        (lambda Y: given(Y).test(covariance=COV), "only for test="),
        (lambda Y: known_test(given(Y), COV[:5]), "each of the 6 occasions"),
        (lambda Y: known_test(given(Y), np.triu(COV)), "symmetric"),
        (lambda Y: known_test(given(Y), np.ones((6, 6))), "positive definite"),
        (lambda Y: known_test(given(Y), -COV), "positive definite"),
        (lambda Y: known_test(given(Y), pd.DataFrame(COV, [*"abcdef"])), "not labelled"),
    ],
)
def test_refusals(Y, call, message):
    with pytest.raises(gimt.InputError, match=message):
        call(Y)
