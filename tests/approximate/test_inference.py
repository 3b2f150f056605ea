"""Estimates, tests and standard errors, against other libraries and against simulation."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from statsmodels.stats import multivariate

from gimt._cli.studies.waldorp_design import NOISES, QUIET, X
from gimt.approximate import exponential, fit_mean
from gimt.approximate._hotelling import Law

F = np.column_stack([np.ones(6), X])
CONTRASTS = linalg.null_space(F.T)


def test_a_line_is_statsmodels_gls(Y):
    fit = fit_mean(Y, F)
    theirs = sm.GLS(Y.mean(axis=0), F, sigma=np.cov(Y.T) / 40).fit()
    assert_allclose(fit.params, theirs.params)
    assert_allclose(fit.fitted, theirs.fittedvalues)
    assert_allclose(fit.t_squared, theirs.ssr)
    assert_allclose(fit.rmsea, np.sqrt((theirs.ssr - 4) / (40 * 4)))
    assert_allclose(fit.cov("hessian"), theirs.normalized_cov_params)
    assert_allclose(fit.cov("fixed_sandwich"), theirs.normalized_cov_params)
    assert_allclose(fit.conf_int("hessian_residual", confidence_level=0.9), theirs.conf_int(0.1))


def test_ordinary_least_squares_is_a_regression_with_clusters(Y):
    fit = fit_mean(Y, "linear", X, method="ols")
    groups = {"groups": np.repeat(np.arange(40), 6), "use_correction": False}
    theirs = sm.OLS(Y.ravel(), np.tile(F, (40, 1))).fit(cov_type="cluster", cov_kwds=groups)
    assert_allclose(fit.params, theirs.params)
    for kind in ("sandwich", "fixed_sandwich", "rao"):
        assert_allclose(fit.cov(kind), theirs.cov_params() * 40 / 39)
    slopes = np.polyfit(X, Y.T, 1)[0]
    assert_allclose(fit.conf_int()[1], stats.ttest_1samp(slopes, 0).confidence_interval())
    assert_allclose(fit.cov("hessian"), Y.var(axis=0, ddof=1).mean() * theirs.normalized_cov_params)
    assert_allclose(fit.t_squared, fit_mean(Y, "linear", X).t_squared)


def test_raos_test_is_hotellings_on_the_contrasts(sleep):
    wide = sleep.pivot(index="Subject", columns="Days", values="Reaction")
    contrasts = np.diff(wide.to_numpy(), 2)
    theirs, ours = multivariate.test_mvmean(contrasts), fit_mean(wide, "linear").test("rao")
    assert_allclose([*ours, ours.t_squared], [theirs.statistic, theirs.pvalue, theirs.t2])
    assert (ours.df, ours.df_denom) == tuple(theirs.df) == (8, 10)


def test_the_papers_three_tests(Y):
    fit = fit_mean(Y, "exponential", X)
    residual = Y.mean(axis=0) - exponential(X, *fit.params)
    t2 = 40 * residual @ np.linalg.solve(np.cov(Y.T), residual)
    assert_allclose([*fit.test("gaussian_residual")], [t2, stats.chi2.sf(t2, 4)])
    assert_allclose(fit.test("hotelling").pvalue, multivariate.test_mvmean(Y, fit.fitted).pvalue)
    assert_allclose(fit.test("modified_hotelling").pvalue, stats.f.sf(t2 * 34 / (39 * 4), 4, 34))


def test_raos_interval_is_that_of_an_intercept_adjusted_for_the_contrasts(Y):
    slopes = np.polyfit(X, Y.T, 1)[0]
    theirs = sm.OLS(slopes, sm.add_constant(Y @ CONTRASTS)).fit()
    assert_allclose(fit_mean(Y, F).conf_int("rao")[1], theirs.conf_int()[0])


def test_the_default_sandwich_of_a_line(Y):
    fit, inverse, deviations = fit_mean(Y, F), np.linalg.inv(np.cov(Y.T)), Y - Y.mean(axis=0)
    H = np.linalg.solve(F.T @ inverse @ F, F.T @ inverse)
    influence = deviations @ H.T * (1 - deviations @ inverse @ (fit.means - fit.fitted))[:, None]
    assert_allclose(fit.cov(), influence.T @ influence / (40 * 39))
    margin = stats.t.ppf(0.975, 35) * np.sqrt(39 / 35) * fit.stderr()
    assert_allclose(fit.conf_int(), np.column_stack([fit.params - margin, fit.params + margin]))


def hyperbola(x, a, b):
    return a / (1 + b * x)


@pytest.mark.parametrize("method", ["gls", "ols"])
def test_the_sandwich_of_a_wrong_curve_is_the_infinitesimal_jackknife(Y, method):
    fit = fit_mean(Y, hyperbola, X, [9, 1], method=method)

    def estimate(shares):
        means = shares @ Y
        # With S as the covariance of the shares, times n / (n - 1), and only its change unscaled.
        change = (Y - means).T @ ((Y - means) * shares[:, None]) - np.cov(Y.T, ddof=0)
        weights = np.linalg.inv(np.cov(Y.T) + change) if method == "gls" else np.eye(6)

        def score(b):
            slopes = np.array([1 / (1 + b[1] * X), -b[0] * X / (1 + b[1] * X) ** 2])
            return slopes @ weights @ (means - hyperbola(X, *b))

        return optimize.root(score, fit.params, tol=1e-13).x

    assert_allclose(estimate(np.full(40, 1 / 40)), fit.params, rtol=1e-9)
    moves = 1e-5 * (np.eye(40) - 1 / 40)
    influence = np.array([estimate(1 / 40 + d) - estimate(1 / 40 - d) for d in moves]) / 2e-5
    assert_allclose(fit.cov(), influence.T @ influence / (40 * 39), rtol=1e-5)


@pytest.mark.parametrize(("kind", "absolute"), [("hessian", True), ("hessian_residual", False)])
def test_the_hessian_forms_are_curve_fits(Y, kind, absolute):
    params, cov = optimize.curve_fit(
        exponential, X, Y.mean(axis=0), [9, 0.5], np.cov(Y.T) / 40, absolute, xtol=1e-13, ftol=1e-13
    )
    fit = fit_mean(Y, "exponential", X)
    assert_allclose(fit.params, params, rtol=1e-7)
    assert_allclose(fit.cov(kind), cov, rtol=1e-5)


@pytest.mark.parametrize("shift", [1e-9, 0.3, 40, 5e3, 1e7, 1e9])
def test_noncentral_tails(shift):
    for t2 in (shift + 4) * np.array([0.5, 1, 1.001, 3]):
        assert_allclose(Law(4, 4, 9).tail(t2, shift), stats.ncf.sf(t2 / 4, 4, 9, shift), rtol=1e-6)
    for t2 in shift + 4 + np.sqrt(8 + 4 * shift) * np.array([-1, 0, 2]):
        assert_allclose(Law(1, 4, None).tail(t2, shift), stats.ncx2.sf(t2, 4, shift), rtol=1e-4)


def test_the_rmsea_interval_inverts_the_test_of_close_fit(Y):
    fit = fit_mean(Y, F)
    low, high = fit.rmsea_interval()
    assert_allclose(stats.ncf.sf(fit.test().statistic, 4, 36, 160 * low**2), 0.05)
    assert_allclose([fit.close_fit(end).pvalue for end in (low, high)], [0.05, 0.95])
    ends = np.array(fit.rmsea_interval(confidence_level=0.8, test="gaussian_residual"))
    assert_allclose(stats.ncx2.sf(fit.t_squared, 4, 160 * ends**2), [0.1, 0.9])
    assert_allclose(fit.close_fit().pvalue, stats.ncf.sf(fit.test().statistic, 4, 36, 1.6))


def test_a_perfect_and_a_hopeless_fit(Y):
    noise = Y - Y.mean(axis=0)
    perfect = fit_mean(noise + 2 * X, F)
    assert (perfect.rmsea, perfect.rmsea_interval()) == (0, (0, 0))
    assert_allclose([perfect.test().pvalue, perfect.close_fit().pvalue], 1)
    hopeless = fit_mean(1e-8 * noise + X**2, F)
    # The noise of the means no longer counts beside that of S.
    shares = np.sqrt(stats.chi2.ppf([0.05, 0.95], 36) / 39)
    assert_allclose(hopeless.rmsea_interval(), hopeless.rmsea * shares, rtol=1e-6)


def test_levels_with_ten_subjects():
    rng, runs, noise = np.random.default_rng(0), 2000, NOISES[QUIET].root(10)
    fits = [fit_mean(X + rng.normal(size=(10, 6)) @ noise.T, F) for _ in range(runs)]
    for test, level in {
        "gaussian_residual": 0.29,
        "modified_hotelling": 0.009,
        "rao": 0.05,
    }.items():
        rate = np.mean([fit.test(test).pvalue <= 0.05 for fit in fits])
        assert abs(rate - level) < 3.5 * np.sqrt(level * (1 - level) / runs)


def test_standard_errors_of_a_wrong_line():
    rng = np.random.default_rng(0)
    fits = [fit_mean(NOISES[QUIET].sample(200, rng), F) for _ in range(1000)]
    true = np.std([fit.params for fit in fits], axis=0, ddof=1)
    for kind, ratio in {"sandwich": 1, "bootstrap": 1, "rao": 1, "fixed_sandwich": 0.19}.items():
        errors = [fit.stderr(kind, n_resamples=100, rng=rng) for fit in fits[:150]]
        assert_allclose(np.mean(errors, axis=0) / true, ratio, rtol=0.1)
