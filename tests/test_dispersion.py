"""Badi's theory: against tabulated values, another quadrature, and simulation."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import gimt
from gimt.dispersion import omitted_covariate, population, sample
from samples import public, with_constant

# Computed apart from gimt: the least-false values, and the diagonal of equation 16.
TABLE = {
    (0.8, 0.5, 0): ([0.8, 0.5], [2.3999e-4, 0.044835, 0.205832]),
    (1.2, 2.2, 0): ([1.2, 2.2], [0.00168537, 0.020040, 0.028684]),
    (0.8, 0.5, 0.4): ([0.750227, 0.507519], [2.3216e-4, 0.046280, 0.205179]),
    (1.2, 2.2, 0.8): ([1.001519, 1.903503], [0.00141273, 0.023885, 0.035687]),
}


def equations(X, y, f, params):
    """The mean of d, equation 16 or 19, and the robust form, over rows with shares f."""
    first, second = np.triu_indices(X.shape[1])
    p, products = special.expit(X @ params), X[:, first] * X[:, second]
    w = p * (1 - p)
    d, score = ((y - p) * (1 - 2 * p))[:, None] * products, (y - p)[:, None] * X
    mean = f @ d
    C, B = (d.T * f) @ score, (score.T * f) @ score
    slope = (products.T * f * -w * (1 - 2 * p + 2 * (y - p))) @ X
    influence = d - mean + score @ np.linalg.solve((X.T * f * w) @ X, slope.T)
    conditional = (d.T * f) @ d - np.outer(mean, mean) - C @ np.linalg.solve(B, C.T)
    return mean, conditional, (influence.T * f) @ influence


def assert_equations(found, *arguments):
    fields = found.mean, found.covariance, found.robust_covariance
    for got, wanted in zip(fields, equations(*arguments), strict=True):
        assert_allclose(got, wanted, rtol=1e-6, atol=1e-10 * np.abs(wanted).max())


@pytest.mark.parametrize("design", TABLE)
def test_the_table(design):
    theory = omitted_covariate(*design)
    assert_allclose(theory.least_false, TABLE[design][0], rtol=1e-6)
    assert_allclose(theory.covariance.diagonal(), TABLE[design][1], rtol=5e-5)  # as rounded there
    alpha, beta1, beta2 = design
    shrinkage = np.sqrt(1 + 0.5880842**2 * beta2**2 * 2 * 0.99)
    assert_allclose(theory.closed_form * shrinkage, [alpha, beta1 + 0.1 * beta2])
    assert theory.rank == 3
    if design[2] == 0:
        assert_allclose(theory.robust_covariance, theory.covariance, rtol=1e-8)


@pytest.mark.parametrize("means", [(0, 0), (1.5, -0.8)])
def test_against_gauss_hermite_in_two_dimensions(means):
    nodes, weights = special.roots_hermitenorm(150)
    u, v = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    f = np.outer(weights, weights).ravel() / weights.sum() ** 2
    x1, x2 = np.sqrt(1.5) * np.array([u, -0.4 * u + np.sqrt(1 - 0.4**2) * v]) + np.vstack(means)
    truth, X = special.expit(-0.7 + 1.1 * x1 + 1.3 * x2), with_constant(x1)
    params = optimize.fsolve(lambda b: (f * (truth - special.expit(X @ b))) @ X, [0, 0], xtol=1e-12)
    theory = omitted_covariate(-0.7, 1.1, 1.3, variance=1.5, rho=-0.4, means=means)
    assert_allclose(theory.least_false, params, rtol=1e-9)
    y, shares = np.repeat([1, 0], len(f)), np.concatenate([f * truth, f * (1 - truth)])
    assert_equations(theory, np.vstack([X, X]), y, shares, params)


def test_covariates_with_means_against_a_fit_to_a_large_sample():
    rng, n = np.random.default_rng(0), 300_000
    x1, x2 = rng.multivariate_normal([-1, 2], [[2, 1], [1, 2]], n).T
    y = rng.random(n) < special.expit(-0.5 + 1.1 * x1 + 0.8 * x2)
    fit = sm.Logit(y, with_constant(x1)).fit(disp=False, cov_type="HC0")
    theory = omitted_covariate(-0.5, 1.1, 0.8, rho=0.5, means=(-1, 2))
    assert (np.abs(theory.least_false - fit.params) < 4 * fit.bse).all()
    shrinkage = np.sqrt(1 + 0.5880842**2 * 0.8**2 * 2 * 0.75)
    assert_allclose(theory.closed_form * shrinkage, [-0.5 + 0.8 * (2 + 0.5), 1.1 + 0.5 * 0.8])
    assert_allclose(theory.closed_form, theory.least_false, rtol=0.02)


def test_a_distant_mean_only_moves_the_intercept():
    centred = omitted_covariate(1.2, 2.2, 0.8)
    moved = omitted_covariate(1.2 - 2.2e5, 2.2, 0.8, means=(1e5, 0))
    intercept, slope = centred.least_false
    assert_allclose(moved.least_false, [intercept - 1e5 * slope, slope], rtol=1e-8)
    assert moved.rank == 3
    assert_allclose(moved.sample_size(), centred.sample_size(), rtol=1e-5)


@pytest.mark.parametrize("case", ["mroz", "icu"])
def test_equation_19(case):
    X, y = public(case)
    fit = gimt.fit(X, y)
    found = sample(fit)
    rows = with_constant(X.to_numpy(float)), (y == fit.event).to_numpy(float)
    assert_equations(found, *rows, np.full(len(y), 1 / len(y)), fit.params)
    assert found.terms[1] == ("const", X.columns[0])
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def curved(size=2001, bend=0.1):
    x = np.linspace(-3, 3, size)
    return x, special.expit(0.8 * x + bend * x**2 - 0.5)


def test_only_the_robust_form_is_the_variance_under_a_wrong_model():
    x, mean = curved(31, bend=0.6)
    theory, rng, means = population(x, mean), np.random.default_rng(0), []
    chances = np.concatenate([1 - mean, mean]) / 31
    for counts in rng.multinomial(100_000, chances, 3000):
        fit = gimt.fit(np.tile(x, 2), np.repeat([0, 1], 31), weights=counts)
        means.append((fit.opg - fit.hessian)[np.triu_indices(2)])
    variances, margin = 100_000 * np.var(means, axis=0), 4 * np.sqrt(2 / 3000)
    assert_allclose(variances, theory.robust_covariance.diagonal(), rtol=margin)
    assert np.abs(variances / theory.covariance.diagonal() - 1).max() > 2 * margin
    assert_allclose(np.mean(means, axis=0), theory.mean, rtol=0.01)


POWER_TESTS = {
    "adjusted_classical": {},
    "log_eigenspectrum": {},
    "log_determinant": {},
    "osius_rojek": {},
    "sum_of_squares": {},
    "stukel": {"method": "lr"},
    "link_test": {},
    "orme": {"scaled": True},
    "hosmer_lemeshow": {},
}


@pytest.mark.parametrize("name", POWER_TESTS)
@pytest.mark.parametrize("target", [0.3, 0.8])
def test_predicted_power_is_the_simulated_power(name, target):
    """For a slight misfit, which is where the theory is exact."""
    rows, options = curved(101, bend=0.02), POWER_TESTS[name]
    theory = population(*rows)
    n = theory.sample_size(target, name, **options)
    assert theory.power(n - 1, name, **options) < target <= theory.power(n, name, **options)
    study = gimt.simulate.resample(*rows, n=n, replicates=3000, tests={name: options}, rng=0)
    assert abs(study.rejection_rate()[name] - target) < 4 * study.monte_carlo_error()[name]


def test_power_is_a_noncentral_chi_square():
    theory = population(*curved())
    noncentrality = theory.mean @ np.linalg.solve(theory.robust_covariance, theory.mean)
    for n in (1, 700, 10**15):
        expected = stats.ncx2.sf(stats.chi2.isf(0.01, 3), 3, min(n * noncentrality, 1e4))
        assert_allclose(theory.power(n, level=0.01, covariance="hessian"), expected, rtol=1e-6)


def test_osius_rojek_with_rare_events_comes_with_a_warning():
    x = np.linspace(-3, 3, 101)
    with pytest.warns(gimt.GimtWarning, match="far from normal"):
        population(x, special.expit(-4 + 1.5 * x + 0.2 * x**2)).power(1000, "osius_rojek")


@pytest.mark.filterwarnings("ignore:With probabilities near")
@pytest.mark.parametrize("name", POWER_TESTS)
def test_a_true_model_is_rejected_at_the_level(name):
    theory = omitted_covariate(0.8, 0.5, 0)
    assert theory.power(10**12, name, **POWER_TESTS[name]) == pytest.approx(0.05)
    with pytest.raises(gimt.InfeasibleTestError, match="holds in this population"):
        theory.sample_size(0.8, name, **POWER_TESTS[name])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: omitted_covariate(np.nan, 1, 1), "alpha holds NaN"),
        (lambda: omitted_covariate([0, 1], 1, 1), "one number"),
        (lambda: omitted_covariate(0, 1, 1, rho=1), "rho must be"),
        (lambda: omitted_covariate(0, 1, 1, variance=0), "variance must be"),
        (lambda: omitted_covariate(0, 1, 1e3), "at most 100"),
        (lambda: omitted_covariate(60, 1, 1), "never varies"),
        (lambda: omitted_covariate(0, 1, 1, means=(0, 60)), r"means = \(0.0, 60.0\).*never"),
        (lambda: omitted_covariate(0, 1, 1, means=1), "means must be two numbers"),
        (lambda: omitted_covariate(0, 1, 1, means=(0, np.nan)), "means holds NaN"),
        (lambda: omitted_covariate(0, 0, 1, means=(1e9, 0)), "means must be within"),
        (lambda: population([1, 2, 3], [0.2, 0.4, 1.5]), "probabilities"),
        (lambda: population(*curved()).power(100, "term_scores"), "noncentral"),
        (lambda: population(*curved()).power(100, "nonsense"), "must be one of"),
        (lambda: population(*curved()).sample_size(0.01), "power must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gimt.InputError, match=message):
        call()


@pytest.mark.parametrize("scale", [1e-90, 1e90])
def test_a_scale_whose_fourth_power_is_out_of_range(scale):
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    with pytest.raises(gimt.InputError, match=r"'x0'. Rescale"):
        gimt.dispersion.sample(scale * x, x > noise)
