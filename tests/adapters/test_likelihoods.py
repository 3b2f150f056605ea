"""Models given as a log-likelihood, or as derivatives."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import gimt
from laws import fitted
from samples import TESTS, assert_same, everything, public, synthetic, with_constant
from textbook import VARIANTS


def logit_problem(X, y):
    X = with_constant(np.asarray(X, float))
    return lambda b, y=y: special.log_expit(np.where(y, 1, -1) * (X @ b)), np.zeros(X.shape[1])


def assert_like(general, built_in):
    for field in ("params", "loglik", "gaic"):
        assert_allclose(getattr(general, field), getattr(built_in, field), rtol=1e-6)
    for kind in ("hessian", "sandwich"):
        assert_allclose(general.stderr(kind), built_in.stderr(kind), rtol=1e-6)
    for covariance, derivative in VARIANTS[:-1]:
        options = {"covariance": covariance, "derivative": derivative}
        assert_same(everything(general, **options), everything(built_in, **options), 1e-4)


@pytest.mark.parametrize("case", ["mroz", "icu", "wells"])
@pytest.mark.parametrize("with_score", [False, True])
def test_a_logit(case, with_score):
    X, y = public(case)
    built_in = gimt.fit(X, y)
    events, columns = (y == built_in.event).to_numpy(), with_constant(X.to_numpy(float))

    def score(b):
        return (events - special.expit(columns @ b))[:, None] * columns

    general = gimt.from_loglik(*logit_problem(X, events), score=score if with_score else None)
    assert_like(general, built_in)
    assert_allclose(general.stderr("hc3"), built_in.stderr("hc3"), rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
def test_a_gaussian_from_a_poor_start(scale):
    X, _ = public("mroz")
    columns, y = with_constant(X[["age", "wc_yes", "inc"]].to_numpy(float)), scale * X.lwg
    general = gimt.from_loglik(
        lambda p: stats.norm.logpdf(y, columns @ p[:-1], np.sqrt(p[-1])), [0, 0, 0, 0, 1]
    )
    assert_like(general, gimt.fit(columns, y, family="gaussian"))


@pytest.mark.parametrize("seed", range(12))
def test_a_maximum_near_a_bound(seed):
    y = np.random.default_rng(seed).negative_binomial(30, 30 / 33, 500)

    def fit():
        return gimt.from_loglik(
            lambda p: stats.nbinom.logpmf(y, 1 / p[1], 1 / (1 + p[0] * p[1])), [1, 1]
        )

    if y.var() <= y.mean():  # the maximum is then on the bound
        with pytest.raises(gimt.ConvergenceError):
            fit()
        return
    best = optimize.minimize_scalar(
        lambda a: -stats.nbinom.logpmf(y, 1 / a, 1 / (1 + a * y.mean())).sum(),
        bounds=(1e-6, 1),
        options={"xatol": 1e-9},
    )
    assert_allclose(fit().params, [y.mean(), best.x], rtol=1e-3)


def test_a_function_that_raises_outside_its_range():
    waits = np.random.default_rng(0).exponential(1000, 200)
    fit = gimt.from_loglik(lambda p: math.log(p[0]) - p[0] * waits, [1.0])
    assert_allclose(fit.params, 1 / waits.mean())


def test_frozen_and_clustered():
    X, y = synthetic()
    params, groups = [-0.5, 1.2, 0.1, -0.4], np.arange(400) // 3
    loglik, start = logit_problem(X, y)
    frozen = gimt.from_loglik(loglik, params, frozen=True)
    assert_same(everything(frozen), everything(X, y, params=params, covariance="hessian"), 1e-5)
    clustered, built_in = (
        gimt.from_loglik(loglik, start, groups=groups),
        gimt.fit(X, y, groups=groups),
    )
    assert_same(everything(clustered), everything(built_in), 1e-5)
    assert_allclose(clustered.stderr(), built_in.stderr(), rtol=1e-6)


def test_the_bootstrap_gives_the_built_in_null_distribution():
    X, y = synthetic(width=1, n=150)
    loglik, start = logit_problem(X, y)

    def simulate(b, rng):
        return rng.logistic(size=150) < with_constant(X) @ b

    fit = gimt.from_loglik(loglik, start, y=y, simulate=simulate)
    ours = gimt.log_determinant(fit, n_resamples=300, rng=0)
    built_in = gimt.log_determinant(X, y, n_resamples=3000, rng=0)
    assert stats.ks_2samp(ours.null_distribution, built_in.null_distribution).pvalue > 1e-3
    restored = pickle.loads(pickle.dumps(fit))
    assert_same(everything(restored), everything(fit), 0)
    with pytest.raises(gimt.InfeasibleTestError, match="pass simulate="):
        gimt.log_determinant(restored, n_resamples=9)


@pytest.mark.parametrize("label", ["probit", "poisson", "gaussian"])
def test_derivatives(label):
    fit, law, y = fitted(label)
    _, g, H, _ = law.rows(y, fit.params)
    general = gimt.from_derivatives(-g, -H, params=fit.params, names=fit.names, loglik=fit.loglik)
    results = everything(general)
    assert_same(results, everything(fit, covariance="hessian", derivative="lancaster-chesher"))
    assert all("poor in small samples" in " ".join(r.notes) for r in results.values())
    assert_allclose([*general.stderr(), general.gaic], [*fit.stderr(), fit.gaic])
    assert_allclose(general.wald_test("x0").statistic, fit.wald_test("x0").statistic)
    assert "nan" in repr(gimt.from_derivatives(-g, -H))


def test_derivatives_with_a_bootstrap():
    def derivatives(counts):
        return counts - counts.mean(), np.full(len(counts), -counts.mean())

    counts = np.random.default_rng(0).poisson(3, 40)
    fit = gimt.from_derivatives(
        *derivatives(counts), simulate=lambda rng: derivatives(rng.poisson(counts.mean(), 40))
    )
    options = {"derivative": "lancaster-chesher", "n_resamples": 1000, "rng": 0}
    built_in = gimt.log_trace(np.ones(40), counts, family="poisson", **options)
    ours = gimt.log_trace(fit, **options)
    assert stats.ks_2samp(ours.null_distribution, built_in.null_distribution).pvalue > 1e-3


def test_many_parameters_fall_back_and_say_so():
    X, y = synthetic(n=600, width=25)
    result = gimt.log_determinant(gimt.from_loglik(*logit_problem(X, y)))
    assert result.derivative == "lancaster-chesher"
    built_in = gimt.log_determinant(X, y, derivative="lancaster-chesher")
    assert_allclose(result.statistic, built_in.statistic, rtol=1e-5)


X, Y = synthetic(width=1)
X = X[:, 0]


def plain(b):
    return special.log_expit(np.where(Y, 1, -1) * (b[0] + b[1] * X))


@pytest.mark.parametrize(
    ("loglik", "start", "options", "message"),
    [
        (lambda b: plain(b).sum(), [0, 0], {}, "one value a row, not their sum"),
        (lambda b: plain(b) + np.log(b[0]), [-1, 0], {}, "not finite at the start"),
        (plain, [0, 0, 0], {}, "led by 'p2'"),
        (lambda b: plain([b[0] + b[2], b[1]]), [0, 0, 0], {}, "no unique maximum"),
        (lambda b: special.log_expit(np.sign(X) * (b[0] + b[1] * X)), [0, 0], {}, "maximum"),
        (lambda b: plain([b[0] + b[2] * (Y & (X > 1)), b[1]]), [0, 0, 0], {}, "maximum"),
        (lambda b: -np.abs(X - b[0]), [0], {}, "smooth|maximum"),
        (lambda b: plain(b).astype(np.float32), [0, 0], {}, "double precision"),
        (plain, [0, 0], {"score": lambda b: np.ones((400, 2))}, "does not match"),
        (plain, [0, 0], {"names": ["a"]}, "2 distinct names"),
        (plain, [0, 0], {"simulate": print}, "pass y="),
        ("plain", [0, 0], {}, "must be a function"),
    ],
)
def test_bad_likelihoods(loglik, start, options, message):
    with pytest.raises(gimt.GimtError, match=message):
        gimt.from_loglik(loglik, start, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g, H: (g, H), "not negative definite"),
        (lambda g, H: (0.3 - g, -H), "do not add up to zero"),
        (lambda g, H: (g, -H.sum(axis=0)), "shapes"),
        (lambda g, H: (g, -np.triu(H)), "symmetric"),
        (lambda g, H: (g * np.nan, -H), "NaN"),
    ],
)
def test_bad_derivatives(change, message):
    fit, law, y = fitted("poisson")
    with pytest.raises(gimt.InputError, match=message):
        gimt.from_derivatives(*change(*law.rows(y, fit.params)[1:3]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": TESTS, "covariance": "expected"}, "built-in family"),
        ({"standardize": True}, "built-in family"),
        ({"tests": "link_test"}, "built-in family"),
    ],
)
def test_what_needs_a_built_in_family(options, message):
    with pytest.raises(gimt.InfeasibleTestError, match=message):
        gimt.battery(gimt.from_loglik(plain, [0, 0]), **options)
