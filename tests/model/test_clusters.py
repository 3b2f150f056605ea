"""Clustered rows, and the small-sample standard errors."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import gimt
from gimt._data import runs
from laws import FAMILIES, example, fitted, nearby_params
from samples import TESTS, assert_same, everything, public, synthetic, with_constant
from textbook import HYPOTHESES, VARIANTS, wald

GROUPS = np.random.default_rng(0).integers(70, size=300)


def test_standard_errors_against_statsmodels():
    X, y = public("mroz")
    model = sm.Logit((y == "yes").to_numpy(float), with_constant(X.to_numpy(float)))
    theirs = model.fit(disp=0, cov_type="cluster", cov_kwds={"groups": X.age.to_numpy()})
    fit = gimt.fit(X, y, groups=X.age)
    assert_allclose(fit.cov("cluster"), theirs.cov_params(), rtol=1e-7)
    assert_allclose(fit.stderr(), theirs.bse)
    assert_allclose(fit.stderr("hc1"), gimt.fit(X, y).stderr() * np.sqrt(753 / 745))
    assert_allclose(gimt.log_trace(fit).stderr_ratio, fit.stderr() / fit.stderr("hessian"))
    wald_test = theirs.wald_test(np.eye(8)[1:], scalar=True)
    assert_allclose(fit.wald_test().statistic, wald_test.statistic, rtol=1e-6)
    assert "31 clusters" in repr(fit)


@pytest.mark.parametrize("label", ["probit", "poisson", "binomial"])
def test_hc3_is_one_newton_step_without_each_row(label):
    fit, law, y = fitted(label)
    _, g, H, _ = law.rows(y, fit.params)
    steps = np.linalg.solve(H.sum(axis=0) - H, g[:, :, None])[:, :, 0]
    assert_allclose(fit.cov("hc3"), steps.T @ steps, rtol=1e-7)


@pytest.mark.parametrize("label", FAMILIES)
@pytest.mark.parametrize(("covariance", "derivative"), VARIANTS[:-1:2] + VARIANTS[1:2])
@pytest.mark.parametrize("frozen", [False, True])
def test_tests_from_their_definition(label, covariance, derivative, frozen):
    params = nearby_params(label) if frozen else None
    fit, law, y = fitted(label, groups=GROUPS, params=params, offset=np.sin(np.arange(300)) / 4)
    results = everything(fit, covariance=covariance, derivative=derivative)
    for name, hypothesis in HYPOTHESES.items():
        moments = law.moments(hypothesis, y, fit.params, covariance, derivative, frozen, GROUPS)
        assert_allclose([results[name].statistic, results[name].df], wald(*moments, 300), 2e-6)


def test_copies_of_a_row_in_one_cluster_add_nothing(monkeypatch):
    monkeypatch.setattr(runs, "_SLICE_VALUES", 1)  # clusters then straddle the slices
    X, y = synthetic()
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(400), 3))
    plain = everything(X, y, covariance="hessian")
    assert_same(everything(X[rows], y[rows], groups=[f"id {row}" for row in rows]), plain)
    assert_same(everything(X, y, weights=np.full(400, 3), groups=np.arange(400)), plain)


def test_groups_can_join_a_fit_that_omitted_rows():
    X, y, options = example("poisson")
    X[5, 0] = np.nan
    options["nan_policy"] = "omit"
    later = everything(gimt.fit(X, y, **options), groups=GROUPS)
    assert_same(later, everything(X, y, groups=GROUPS, **options))


def test_the_level_holds_only_with_groups():
    def draw(n, rng):
        groups = np.arange(n) // 4
        x, shared = rng.normal(size=(2, n // 4))[:, groups]
        latent = np.sqrt(0.8) * shared + np.sqrt(0.2) * rng.normal(size=n)
        return x, latent < 0.5 * x, {"groups": groups}

    options = {"n": 20_000, "replicates": 400, "tests": "log_determinant", "family": "probit"}
    clustered = gimt.simulate.generate(draw, rng=0, **options)
    naive = gimt.simulate.generate(lambda n, rng: draw(n, rng)[:2], rng=0, **options)
    assert abs(clustered.rejection_rate()["log_determinant"] - 0.05) < 4 * 0.011
    assert naive.rejection_rate()["log_determinant"] > 0.15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": TESTS, "covariance": "expected"}, "assumes independent rows"),
        ({"tests": "stukel"}, "assumes independent rows"),
        ({"n_resamples": 99}, "draws independent rows"),
        ({"groups": np.arange(400) % 4}, "clusters are too few"),
        ({"groups": np.zeros(400)}, "one cluster"),
        ({"groups": [None, *range(399)]}, "groups has a missing value in row 0"),
        ({"groups": [1, 2]}, "groups has 2"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gimt.GimtError, match=message):
        gimt.battery(*synthetic(), **{"groups": np.arange(400) // 2} | options)


def test_standard_errors_that_cannot_be_had():
    with pytest.raises(gimt.InputError, match="pass groups="):
        gimt.fit(*synthetic()).stderr("cluster")
    with pytest.raises(gimt.InfeasibleTestError, match="too few rows or clusters"):
        gimt.fit(*synthetic(), groups=np.arange(400) % 3).wald_test()
