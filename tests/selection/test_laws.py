"""The generators, Mardia's tests and the Kullback-Leibler distance."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import gimt
from gimt._cli.studies import bozdogan_design
from gimt.selection import (
    fit_multivariate,
    kullback_leibler,
    mardia,
    power_exponential,
    skewed_power_exponential,
)
from numpy_selection import body_fat


def power_law(beta):
    return stats.gennorm(2 * beta, scale=2 ** (1 / (2 * beta)))


@pytest.mark.parametrize("beta", [0.25, 0.75, 1, 20])
def test_power_exponential(beta):
    assert (
        stats.kstest(power_exponential(20_000, 4, beta=beta, rng=0) / 2, power_law(beta).cdf)[1]
        > 1e-3
    )


def test_a_large_beta_gives_the_uniform():
    assert (
        stats.kstest(power_exponential(20_000, beta=1e4, rng=0), stats.uniform(-1, 2).cdf)[1] > 1e-3
    )


def test_its_multivariate_form():
    scale = np.array([[1, 0.5, 0], [0.5, 2, -1], [0, -1, 3]])
    x = power_exponential(200_000, scale, beta=0.75, rng=0)
    radii = np.sum(x @ np.linalg.inv(scale) * x, axis=1) ** 0.75
    assert stats.kstest(radii, stats.gamma(2, scale=2).cdf)[1] > 1e-3
    factor = 2 ** (4 / 3) * special.gamma(10 / 3) / (3 * special.gamma(2))
    assert_allclose(np.cov(x.T), factor * scale, atol=0.1)


@pytest.mark.parametrize("beta", [0.5, 1])
def test_skewed_errors(beta):
    x = skewed_power_exponential(20_000, [2, -2], beta=beta, rng=0)
    law, grid = power_law(beta), np.linspace(-50, 50, 20_001)
    cdf = integrate.cumulative_trapezoid(2 * law.pdf(grid) * law.cdf(2 * grid), grid, initial=0)
    for column in (x * [1, -1]).T:
        assert stats.kstest(column, lambda at: np.interp(at, grid, cdf))[1] > 1e-3
    assert abs(np.corrcoef(x.T)[0, 1]) < 0.03
    assert skewed_power_exponential(5, 1.0).shape == (5,)


@pytest.mark.parametrize("errors", ["S1", "S2", "normal"])
def test_the_moments_of_the_papers_errors(errors):
    _, outcome = bozdogan_design.draw(errors, 6, 200_000, np.random.default_rng(0))
    assert_allclose((outcome.Y - outcome.mean).mean(axis=0), 0, atol=0.02)
    assert_allclose(np.cov((outcome.Y - outcome.mean).T), outcome.covariance, 0.02, atol=0.04)


def test_mardia_on_body_fat():
    X, Y = body_fat()
    result = mardia(fit_multivariate(X[["weight", "abdom"]], Y), ddof=1)
    assert_allclose([result.skewness, result.kurtosis], [69.386, 132.133], atol=5e-4)
    assert_allclose(result.kurtosis_statistic, 246.32, atol=5e-3)  # all three are the paper's


def test_mardia_by_its_definition():
    Y = np.random.default_rng(0).gamma(3, size=(80, 3))
    centred = Y - Y.mean(axis=0)
    angles = centred @ np.linalg.solve(np.cov(Y.T, ddof=0), centred.T)
    result = mardia(Y * [1e-6, 1, 1e6] + [0, 1e6, 0])
    assert_allclose(
        [result.skewness, result.kurtosis], [np.mean(angles**3), np.mean(angles.diagonal() ** 2)]
    )
    assert_allclose(result.skewness_pvalue, stats.chi2.sf(80 * result.skewness / 6, 10))
    residuals = mardia(gimt.fit(Y[:, 1:], Y[:, 0], family="gaussian"))
    expected = stats.skew(fit_multivariate(Y[:, 1:], Y[:, 0]).residuals[:, 0]) ** 2
    assert_allclose(residuals.skewness, expected)
    assert_allclose(mardia(sm.OLS(Y[:, 0], sm.add_constant(Y[:, 1:])).fit()).skewness, expected)


def test_mardia_holds_its_level():
    results = [mardia(Y) for Y in np.random.default_rng(0).normal(size=(800, 1000, 2))]
    rates = np.mean([(r.skewness_pvalue < 0.05, r.kurtosis_pvalue < 0.05) for r in results], axis=0)
    assert_allclose(rates, 0.05, atol=3 * np.sqrt(0.05 * 0.95 / 800))


def test_the_distance_is_the_expected_log_ratio():
    rng, sigma = np.random.default_rng(0), np.array([[1, 0.5], [0.5, 2]])
    X = rng.normal(size=(20, 2))
    mean = X**2
    fit = fit_multivariate(X, mean + rng.multivariate_normal([0, 0], sigma, 20))
    errors = rng.multivariate_normal([0, 0], sigma, (20_000, 20))
    ratios = stats.multivariate_normal(cov=sigma).logpdf(errors)
    ratios -= stats.multivariate_normal(cov=fit.sigma).logpdf(mean + errors - fit.predict())
    assert_allclose(kullback_leibler(fit, mean, sigma), ratios.mean(), atol=4 * ratios.std() / 632)
    assert_allclose(kullback_leibler(fit, fit.predict(), fit.sigma), 0, atol=1e-14)
    y = mean[:, 0] + errors[0, :, 0]
    fits = fit_multivariate(X, y), gimt.fit(X, y, family="gaussian")
    assert_allclose(*(kullback_leibler(fit, mean[:, 0], 2) for fit in fits))


@pytest.mark.parametrize("family", ["logit", "probit", "cloglog", "poisson"])
def test_the_distance_of_counts(family):
    rng, counts = np.random.default_rng(0), np.arange(40)[:, None]
    x, trials = rng.normal(size=60), {} if family == "poisson" else {"trials": 5}
    law = stats.poisson if family == "poisson" else lambda p: stats.binom(5, p)
    mean = special.expit(x**2 - 1)
    fit = gimt.fit(x, law(mean).rvs(random_state=rng), family=family, **trials)
    terms = special.rel_entr(law(mean).pmf(counts), law(fit.predict()).pmf(counts))
    assert_allclose(kullback_leibler(fit, mean), terms.sum(axis=0).mean())


X0 = np.random.default_rng(0).normal(size=(30, 2))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: power_exponential(0), "size"),
        (lambda: power_exponential(5, beta=0), "beta"),
        (lambda: power_exponential(5, [[1, 1], [1, 1]]), "positive definite"),
        (lambda: skewed_power_exponential(5, [[1]]), "skew"),
        (lambda: mardia(X0[:2]), "more rows"),
        (lambda: mardia(X0, ddof=2), "ddof"),
        (lambda: mardia(X0[:, [0, 0]]), "follows from the others"),
        (lambda: mardia(np.ones(9)), "same value"),
        (lambda: mardia(gimt.fit(X0[:, 0], X0[:, 1] > 0)), "Only a Gaussian"),
        (lambda: kullback_leibler(fit_multivariate(X0, X0**2), X0), "covariance is required"),
        (lambda: kullback_leibler(fit_multivariate(X0, X0**2), X0[1:], np.eye(2)), "shape"),
        (lambda: kullback_leibler(fit_multivariate(X0, X0**2), X0, 1), "shape"),
        (lambda: kullback_leibler(gimt.fit(X0[:, 0], X0[:, 1] > 0), X0[:, 0]), "probabilities"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(gimt.GimtError, match=words):
        call()
