"""The bootstrap and the engine for the families beside the logit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gimt
from drawing import assert_identical
from gimt.simulate import generate, resample
from laws import FAMILIES, draw, example, truth
from samples import TESTS

ALL = [*TESTS, "link_test", "term_scores"]


def population(label, size):
    X, _, options = example(label, n=size)
    return X, options | truth(options["family"], X @ [0.6, -0.35] - 0.3)


@pytest.mark.parametrize("label", FAMILIES)
@pytest.mark.parametrize("size", [9, 500])
def test_a_replicate_equals_the_battery_on_its_rows(label, size):
    X, options = population(label, size)
    study = resample(X, n=400, replicates=70, tests=ALL, rng=0, workers=1, **options)
    for replicate in (0, 1, 69):
        results = gimt.battery(**study.sample(replicate), tests=ALL, family=options["family"])
        for name, result in results.items():
            assert study.df[name][replicate] == result.df
            assert_allclose(study.statistics[name][replicate], result.statistic, 1e-6, 1e-9)
    again = resample(X, n=400, replicates=70, tests=ALL, rng=0, workers=2, **options)
    assert_identical(study, again)


@pytest.mark.parametrize(
    ("options", "laws"),
    [
        ({"family": "poisson"}, stats.poisson([0.2, 0.7, 0.4])),
        (
            {"family": "negative_binomial", "variance": [0.4, 1.4, 0.8]},
            stats.nbinom([0.2, 0.7, 0.4], 0.5),
        ),
        ({"trials": [2, 9, 5]}, stats.binom([2, 9, 5], [0.2, 0.7, 0.4])),
        ({"family": "gaussian", "variance": [1, 4, 9]}, stats.norm([0.2, 0.7, 0.4], [1, 2, 3])),
    ],
)
def test_equal_rows_keep_their_own_laws(options, laws):
    study = resample(
        [0, 0, 1], [0.2, 0.7, 0.4], n=300_000, replicates=1, tests="log_trace", rng=0, **options
    )
    sample = study.sample(0)
    y = sample["y"][sample["X"][:, 0] == 0]
    means, variances = laws.mean()[:2], laws.var()[:2]
    assert_allclose([y.mean(), y.var()], [means.mean(), variances.mean() + means.var()], rtol=0.03)


@pytest.mark.parametrize("label", FAMILIES)
def test_level_of_the_default_classical_test(label):
    X, options = population(label, 20_000)
    study = resample(X, n=2000, replicates=1500, tests="adjusted_classical", rng=0, **options)
    assert 0.03 < study.rejection_rate()["adjusted_classical"] < 0.1


@pytest.mark.parametrize("label", FAMILIES)
def test_bootstrap_pvalues_are_uniform(label):
    rng, pvalues = np.random.default_rng(0), []
    for seed in range(300):
        X, y, options = example(label, seed, n=150)
        pvalues.append(gimt.adjusted_classical(X, y, n_resamples=19, rng=rng, **options).pvalue)
    counts = np.bincount(np.rint(np.array(pvalues) * 20 - 1).astype(int) // 4)
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("label", ["poisson", "gaussian", "binomial", "ordinal"])
def test_the_bootstrap_takes_weights_as_rows_on_any_workers(label):
    X, y, options = example(label)
    weights = np.arange(len(y)) % 3
    rows = np.repeat(np.arange(len(y)), weights)
    options |= {"n_resamples": 200, "rng": 0}
    one = gimt.log_trace(X, y, weights=weights, workers=1, **options)
    assert_array_equal(
        one.null_distribution,
        gimt.log_trace(X, y, weights=weights, workers=2, **options).null_distribution,
    )
    repeated = gimt.log_trace(X[rows], y[rows], **options)
    assert_allclose(one.null_distribution, repeated.null_distribution, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("label", FAMILIES)
def test_power_against_a_fitting_departure(label):
    options = FAMILIES[label]

    def wrong(n, rng):
        x = rng.uniform(-2, 2, n)
        if label in ("probit", "cloglog", "ordinal"):  # unequal variance of the latent error
            return x, draw(options, 0.8 * x * np.exp(-0.3 * x), rng)
        if label == "gaussian":
            return x, x + rng.normal(size=n) * np.exp(0.1 * x)
        if label == "negative_binomial":  # too many zeros
            return x, draw(options, 0.4 * x + 2, rng) * (rng.random(n) > 0.04)
        rest = {"trials": options["trials"]} if "trials" in options else {}
        return x, draw(options, 0.4 * x + rng.normal(0, 0.5, n), rng), rest  # overdispersion

    tests = "adjusted_classical"
    study = generate(wrong, n=2000, replicates=100, tests=tests, family=options["family"], rng=0)
    assert study.rejection_rate()[tests] > 0.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "poisson", "mean": [1, -1, 2]}, "expected counts"),
        ({"family": "poisson", "n": 10**9}, "too large to simulate"),
        ({"family": "poisson", "variance": 2}, "takes no variance"),
        ({"family": "gaussian", "variance": 0}, "above 0"),
        ({"family": "gaussian", "tests": "stukel"}, "binary family"),
        ({"family": "negative_binomial"}, "needs variance"),
        ({"family": "negative_binomial", "variance": 0.5}, "row 1, a negative binomial cannot"),
        ({"family": "ordinal"}, "a column for the probability of each level"),
        ({"family": "ordinal", "mean": [[0.5, 0.4]] * 3}, "add up to 1"),
        ({"family": "ordinal", "mean": [[0.5, 0, 0.5]] * 3}, "level 1 no probability"),
        ({"trials": 1.5}, "trials must hold counts"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(gimt.GimtError, match=message):
        resample([0, 1, 3], **{"mean": [0.2, 0.7, 0.4], "n": 100, "replicates": 2} | options)
