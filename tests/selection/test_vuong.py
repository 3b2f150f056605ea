"""Vuong's tests, against their definitions and in simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

import gimt
from gimt.selection import criteria, fit_multivariate, vuong
from gimt.selection._quadratic import weighted_chi2_tail
from samples import synthetic, with_constant
from selection_rates import PAIRS


@pytest.mark.parametrize("df", [1, 2, 7, 500])
@pytest.mark.parametrize("chance", [1 - 1e-9, 0.7, 0.5, 0.05, 1e-12, 1e-250])
def test_the_tail_with_equal_weights(df, chance):
    x = stats.chi2.isf(chance, df)
    assert_allclose(weighted_chi2_tail(3 * x, np.full(df, 3.0)), chance, 1e-8)
    assert_allclose(weighted_chi2_tail(-x, np.full(df, -1.0)), 1 - chance, 1e-6, atol=1e-15)


@pytest.mark.parametrize("x", [0, 1e-9, 0.4, 9, 400])
def test_the_tail_with_weights_of_both_signs(x):
    """Weights in pairs make a sum of exponentials, whose tail has a closed form."""
    weights = np.array([2, 0.7, 1e-4, -1e-7, -0.3, -5])
    shares = [np.prod([w / (w - v) for v in weights if v != w]) for w in weights[:3]]
    expected = np.exp(-x / (2 * weights[:3])) @ shares
    assert_allclose(weighted_chi2_tail(x, weights.repeat(2)), expected, 1e-8)
    assert_allclose(weighted_chi2_tail(-x, -weights.repeat(2)), 1 - expected, 1e-8)


def by_definition(first, second):
    """From two statsmodels results: each row's ratio, and the eigenvalues of Vuong's W."""
    ratios = first.model.loglikeobs(first.params) - second.model.loglikeobs(second.params)
    f, g = (r.model.score_obs(r.params) for r in (first, second))
    inverse_f, inverse_g = (np.linalg.inv(r.model.hessian(r.params)) for r in (first, second))
    W = np.block(
        [[-f.T @ f @ inverse_f, -f.T @ g @ inverse_g], [g.T @ f @ inverse_f, g.T @ g @ inverse_g]]
    )
    return ratios, np.linalg.eigvals(W).real


def theirs(kind, X, y):
    return kind(y, with_constant(X)).fit(disp=0, tol=1e-13)


@pytest.mark.parametrize(
    "kinds", [(sm.Logit, sm.Logit), (sm.Probit, sm.Logit), (sm.Poisson, sm.Logit)]
)
def test_non_nested_by_the_definition(kinds):
    X, y = synthetic()
    first, second = theirs(kinds[0], X[:, [0, 1]], y), theirs(kinds[1], X[:, 2:], y)
    ratios, eigenvalues = by_definition(first, second)
    result, spread = vuong(first, second), np.sqrt(len(y)) * ratios.std()
    assert result.relation == "non-nested"
    assert_allclose(result.statistic, ratios.sum() / spread, 1e-7)
    assert_allclose(result.normal_pvalue, 2 * stats.norm.sf(abs(result.statistic)))
    assert_allclose(result.variance_statistic, spread**2, 1e-7)
    assert_allclose(result.variance_pvalue, weighted_chi2_tail(spread**2, eigenvalues**2), 1e-5)
    assert result.pvalue == max(result.normal_pvalue, result.variance_pvalue)
    for name in ("aic", "bic", "gaic"):
        corrected = vuong(first, second, correction=name)
        assert_allclose(corrected.difference, (criteria(second)[name] - criteria(first)[name]) / 2)
        assert_allclose(corrected.statistic, corrected.difference / spread, 1e-7)
        assert result.corrections[name] == tuple(corrected)
    assert_allclose(tuple(vuong(second, first)), [-result.statistic, result.pvalue])
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_nested_by_the_definition():
    X, y = synthetic()
    X[:, 1] = X[::-1, 1]
    large, small = theirs(sm.Logit, X, y), theirs(sm.Logit, X[:, [0, 2]], y)
    ratios, eigenvalues = by_definition(large, small)
    for result in (vuong(large, small), vuong(small, large, correction="bic")):
        assert (result.relation, result.normal_pvalue, result.corrections) == ("nested", None, {})
        assert_allclose(result.statistic, 2 * ratios.sum())
        assert_allclose(result.pvalue, weighted_chi2_tail(result.statistic, eigenvalues), 1e-6)
    assert vuong(gimt.fit(X[:, 1], y), gimt.fit(X, y)).preferred == "b"
    with pytest.raises(gimt.InputError, match="are nested"):
        vuong(large, small, nested=False)


@pytest.mark.parametrize("pair", PAIRS)
def test_the_level(pair):
    rng, runs = np.random.default_rng(0), 300
    rate = np.mean([vuong(*pair(1000, rng)).pvalue < 0.05 for _ in range(runs)])
    margin = 3 * np.sqrt(0.05 * 0.95 / runs)
    assert rate <= 0.05 + margin
    assert rate >= 0.05 - margin or pair.__name__ == "overlapping"  # where both tests must reject


X, Y = synthetic()
STAMP = 1.7e9 + 1000 * X[:, 0]
DUMMY = X[:, 1] > 0
CELLS = np.c_[DUMMY, X[:, 2] > 0, DUMMY & (X[:, 2] > 0)]


@pytest.mark.parametrize(
    ("first", "second", "relation"),
    [
        ((X, {}), (X[:, 0] + X[:, 1], {}), "nested"),
        ((X, {}), ((X[:, 0] + X[:, 1]).astype(np.float32), {}), "nested"),
        ((X, {}), (STAMP, {}), "nested"),
        ((X, {}), (X[:, :2], {"intercept": False}), "nested"),
        ((X, {}), (X[:, 0], {"offset": X[:, 1]}), "nested"),
        ((X, {"offset": X[:, 1] ** 2}), (X[:, 0], {"offset": X[:, 1] ** 2}), "nested"),
        ((X, {}), (X[:, 0], {"event": 0, "offset": X[:, 1]}), "nested"),
        ((X, {}), (X, {"params": [0, 1, 0, -0.3]}), "nested"),
        ((np.c_[X, DUMMY], {}), (DUMMY, {"family": "probit"}), "nested"),
        ((CELLS, {"family": "probit"}), (CELLS[:, :2], {}), "nested"),
        ((X, {}), (X[:, 0], {"family": "probit"}), "non-nested"),
        ((X, {"family": "cloglog"}), (X[:, 0], {"family": "cloglog", "event": 0}), "non-nested"),
        ((X, {}), (X[:, 0], {"offset": X[:, 1] ** 2}), "non-nested"),
        ((X, {}), (X[:, 0] + 1e-4 * X[:, 1] ** 2, {}), "non-nested"),
        ((X, {"intercept": False}), (X[:, 0], {}), "non-nested"),
        ((X, {"params": [0, 1, 0, 0]}), (X, {"params": [0, 1, 0, -0.3]}), "non-nested"),
        ((X[:, 0], {}), (STAMP, {"event": 0}), "equivalent"),
        ((DUMMY, {}), (DUMMY, {"family": "cloglog"}), "equivalent"),
    ],
)
def test_the_relation_is_found(first, second, relation):
    a, b = (gimt.fit(columns, Y, **options) for columns, options in (first, second))
    for result, sign in ((vuong(a, b), 1), (vuong(b, a), -1)):
        assert result.relation == relation
        assert_allclose(result.difference, sign * (a.loglik - b.loglik), atol=1e-7)
        assert 0 <= result.pvalue <= 1
        assert (result.normal_pvalue is None) == (relation != "non-nested")


@pytest.mark.parametrize(
    "family", ["logit", "probit", "cloglog", "binomial", "poisson", "gaussian"]
)
def test_weights_repeat_rows(family):
    options = {"family": family} | ({"trials": 4} if family == "binomial" else {})
    y, weights = Y + DUMMY * (family in ("binomial", "poisson")), np.arange(len(Y)) % 3
    weighted = [gimt.fit(X[:, j], y, weights=weights, **options) for j in (0, 2)]
    repeated = [gimt.fit(X[:, j].repeat(weights), y.repeat(weights), **options) for j in (0, 2)]
    ours, expected = vuong(*weighted), vuong(*repeated)
    assert_allclose([*ours, ours.variance_pvalue], [*expected, expected.variance_pvalue], 1e-6)
    assert_allclose(
        ours.statistic**2 * ours.variance_statistic, (weighted[0].loglik - weighted[1].loglik) ** 2
    )


def test_multivariate_fits():
    responses = X[:, 1:] ** 2 + X[:, :1]
    a, b = fit_multivariate(X[:, 0], responses), fit_multivariate(X[:, 1], responses[:, ::-1])
    f, g = (stats.multivariate_normal(cov=fit.sigma).logpdf(fit.residuals) for fit in (a, b))
    assert_allclose(vuong(a, b).statistic, (f - g).mean() / (f - g).std() * np.sqrt(len(X)))
    assert vuong(fit_multivariate(X, responses), a).relation == "nested"
    y = responses[:, 0]
    gaussians = [gimt.fit(X[:, j], y, family="gaussian") for j in (1, 2)]
    mixed, expected = vuong(fit_multivariate(X[:, 1], y), gaussians[1]), vuong(*gaussians)
    assert_allclose([*mixed, mixed.variance_pvalue], [*expected, expected.variance_pvalue], 1e-7)


def likelihood(columns, **options):
    design = with_constant(X[:, columns])

    def loglik(params, y):
        return y * (design @ params) - np.logaddexp(0, design @ params)

    return gimt.from_loglik(loglik, np.zeros(design.shape[1]), **{"y": Y} | options)


def test_other_likelihoods():
    built_in = gimt.fit(X[:, 2], Y)
    expected = vuong(gimt.fit(X[:, :2], Y), built_in)
    assert_allclose(tuple(vuong(likelihood([0, 1]), built_in, nested=False)), tuple(expected), 1e-5)
    nested = vuong(likelihood([0, 1]), likelihood([0]), nested=True)
    assert_allclose(tuple(nested), tuple(vuong(gimt.fit(X[:, :2], Y), gimt.fit(X[:, 0], Y))), 1e-4)

    design = with_constant(X[:, :2])
    p = special.expit(design @ gimt.fit(X[:, :2], Y).params)
    arrays = (Y - p)[:, None] * design, -np.einsum("i,ij,ik->ijk", p * (1 - p), design, design)
    rows = stats.bernoulli.logpmf(Y, p)
    given = vuong(gimt.from_derivatives(*arrays, loglik=rows), built_in, nested=False)
    assert_allclose(tuple(given), tuple(expected), 1e-6)
    assert "cannot see the outcome" in repr(given)
    with pytest.raises(gimt.InputError, match="one value a row"):
        vuong(gimt.from_derivatives(*arrays, loglik=rows.sum()), built_in)
    with pytest.raises(gimt.InputError, match="outcomes differ"):
        vuong(likelihood([0], y=Y[::-1]), built_in)
    with pytest.raises(gimt.InputError, match="fits worse"):
        vuong(likelihood([1, 2]), likelihood([0]), nested=True)


def test_a_poisson_against_a_negative_binomial_of_statsmodels():
    counts = np.random.default_rng(0).negative_binomial(2, special.expit(-X[:, 0]))
    fits = [
        kind(counts, with_constant(X)).fit(disp=0) for kind in (sm.Poisson, sm.NegativeBinomial)
    ]
    ratio = 2 * (fits[1].llf - fits[0].llf)
    with pytest.warns(gimt.GimtWarning, match="overruled"):
        assert vuong(*fits, nested=False).relation == "nested"
    for nested in (None, True):
        assert_allclose(
            tuple(vuong(*fits, nested=nested)), [ratio, stats.chi2.sf(ratio, 1) / 2], 1e-4
        )
    linear = sm.NegativeBinomial(counts, with_constant(X), "nb1").fit(disp=0)
    with pytest.raises(gimt.InputError, match=r"special case.*edge"):
        vuong(fits[0], linear)
    with pytest.raises(gimt.InputError, match="density"):
        vuong(gimt.fit(X, counts, family="gaussian"), fits[1])


@pytest.mark.parametrize("rows", [1, 3])
def test_a_useless_rare_dummy_is_not_preferred(rows):
    rng, runs, dummy = np.random.default_rng(0), 200, np.arange(len(X)) < rows
    outcomes = rng.normal(size=(runs, len(X)))
    pairs = ([gimt.fit(x, y, family="gaussian") for x in (np.c_[X, dummy], X)] for y in outcomes)
    assert np.mean([vuong(*pair).pvalue < 0.05 for pair in pairs]) < 0.05 + 3 * np.sqrt(
        0.0475 / runs
    )


def test_few_clusters():
    def pair(clusters):
        return [gimt.fit(X[:, j], Y, groups=np.arange(len(Y)) % clusters) for j in (0, 2)]

    ratios = np.subtract(*(stats.bernoulli.logpmf(Y, fit.predict()) for fit in pair(20)))
    expected, result = stats.ttest_1samp(ratios.reshape(-1, 20).sum(axis=0), 0), vuong(*pair(20))
    assert_allclose([result.statistic, result.normal_pvalue], expected[:2])
    assert "so few" in repr(result)
    with pytest.raises(gimt.InfeasibleTestError, match="at least 10 clusters"):
        vuong(*pair(5))


FRAME = pd.DataFrame(X, columns=["a", "b", "c"]).assign(y=Y).sort_values("y", ignore_index=True)
SHUFFLED = FRAME.sample(frac=1, random_state=0).sort_values("y", kind="stable")


def with_gap(column, row):
    frame = FRAME.assign(**{column: FRAME[column].mask(FRAME.index == row)})
    return gimt.fit(f"y ~ {column}", data=frame, nan_policy="omit")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: (gimt.fit(X, Y), gimt.fit(X[1:], Y[1:])), "400 and fit_b has 399"),
        (lambda: (gimt.fit(X, Y), gimt.fit(X[::-1], Y[::-1])), "outcomes differ"),
        (lambda: (gimt.fit(X, Y), gimt.fit(X, Y, weights=1 + Y)), "weights differ"),
        (lambda: (gimt.fit(X, Y, trials=2), gimt.fit(X, Y, trials=3)), "outcomes differ"),
        (lambda: (with_gap("a", 1), with_gap("b", 2)), "left out different rows"),
        (lambda: (gimt.fit("y ~ a", FRAME), gimt.fit("y ~ b", SHUFFLED)), "different indexes"),
        (
            lambda: (gimt.fit("y ~ a", FRAME), gimt.fit("y ~ a + b", SHUFFLED.reset_index())),
            "'a' in different orders",
        ),
        (lambda: (gimt.fit(X, Y), gimt.fit(X, Y, family="gaussian")), "density"),
        (lambda: (gimt.fit(X, Y), gimt.fit(X, Y, groups=np.arange(400) // 2)), "clusters"),
        (lambda: (gimt.fit(X, Y), X), "fit_b must be a fit"),
    ],
)
def test_other_rows_are_refused(make, words):
    with pytest.raises(gimt.InputError, match=words):
        vuong(*make())


def test_the_same_rows_by_another_route_are_taken():
    complete = FRAME.drop(1)
    results = [
        vuong(with_gap("a", 1), gimt.fit("y ~ b", frame))
        for frame in (complete, complete.reset_index(drop=True))
    ]
    assert (
        results[0].statistic
        == results[1].statistic
        == vuong(with_gap("a", 1), with_gap("b", 1)).statistic
    )
