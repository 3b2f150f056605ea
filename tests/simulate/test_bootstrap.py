"""`n_resamples`: the parametric bootstrap."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gimt
import textbook
from drawing import omitted_square, true_model
from samples import TESTS, everything, public, synthetic


@pytest.mark.parametrize("name", [*TESTS, "classical", "generalized"])
def test_the_pvalue_is_the_rank_among_the_replicates(name):
    X, y = synthetic()
    options = {"hypothesis": textbook.log_trace} if name == "generalized" else {}
    plain = getattr(gimt, name)(X, y, **options)
    result = getattr(gimt, name)(X, y, n_resamples=39, rng=0, **options)
    assert (result.statistic, result.asymptotic_pvalue) == tuple(plain)
    assert result.n_resamples == len(result.null_distribution) == 39
    assert result.pvalue == (1 + np.sum(result.null_distribution >= result.statistic)) / 40
    assert "39 bootstrap samples" in repr(result)
    assert not any("chi-square" in note for note in result.notes)


@pytest.mark.parametrize("params", [None, [-0.5, 1.5, 0.1, -0.3]])
def test_the_null_distribution_is_that_of_a_plain_loop(params):
    X, y = synthetic(n=150)
    options = {"offset": np.sin(np.arange(150)), "params": params}
    fit, rng = gimt.fit(X, y, **options), np.random.default_rng(1)
    loop = [gimt.battery(X, rng.random(150) < fit.predict(), **options) for _ in range(1500)]
    for name, result in gimt.battery(fit, n_resamples=5000, rng=2).items():
        looped = [results[name].statistic for results in loop]
        assert stats.ks_2samp(looped, result.null_distribution).pvalue > 1e-3


def test_a_small_table_against_exact_enumeration():
    """Tables repeat here, so ties count; and some separate, so they must be left out."""
    X, y = np.repeat([[0], [1], [2]], 2, axis=0), [0, 1] * 3
    observed = gimt.adjusted_classical(X, y, weights=[4, 1, 1, 4, 3, 2], n_resamples=40_000, rng=3)
    p = gimt.fit(X, y, weights=[4, 1, 1, 4, 3, 2]).predict()[::2]
    valid = extreme = 0
    for events in itertools.product(range(6), repeat=3):
        weights = [count for e in events for count in (5 - e, e)]
        try:
            statistic = gimt.adjusted_classical(X, y, weights=weights).statistic
        except gimt.GimtError:
            continue
        chance = stats.binom.pmf(events, 5, p).prod()
        valid += chance
        extreme += chance * (statistic > observed.statistic - 1e-6)
    exact = extreme / valid
    assert abs(observed.pvalue - exact) < 4 * np.sqrt(exact * (1 - exact) / 40_000)
    assert any("replaced (separation" in note for note in observed.notes)


def test_the_level_at_200_rows():
    """19 resamples give an exact 5% test of a pivot, so many data sets are affordable."""
    rng, runs = np.random.default_rng(0), 6000
    results = [everything(*true_model(200, rng), n_resamples=19, rng=rng) for _ in range(runs)]
    for name in TESTS:
        assert 0.04 <= np.mean([result[name].pvalue <= 0.05 for result in results]) <= 0.06, name
    assert np.mean([r["log_eigenspectrum"].asymptotic_pvalue <= 0.05 for r in results]) > 0.08


def test_a_gross_misfit_gets_the_smallest_pvalue():
    X, y = omitted_square(2000, np.random.default_rng(0))
    result = gimt.adjusted_classical(X, y, weights=np.full(2000, 1000), n_resamples=19, rng=0)
    assert (result.asymptotic_pvalue, result.pvalue) == (0, 1 / 20)


def test_a_seed_fixes_the_result_whatever_the_workers_order_or_weights():
    X, y = (values.to_numpy() for values in public("icu"))
    weights = 1 + np.arange(len(y)) % 3
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(len(y)), weights))
    options = {"n_resamples": 199, "rng": 5}
    first = gimt.log_eigenspectrum(X, y, weights=weights, workers=1, **options)
    threads = gimt.log_eigenspectrum(X, y, weights=weights, workers=3, **options)
    repeated = gimt.log_eigenspectrum(X[rows], y[rows], **options)
    assert_array_equal(first.null_distribution, threads.null_distribution)
    assert_allclose(first.null_distribution, repeated.null_distribution, rtol=1e-6)
    other = gimt.log_eigenspectrum(X, y, weights=weights, n_resamples=199, rng=6)
    assert not np.allclose(first.null_distribution, other.null_distribution)


@pytest.mark.parametrize("value", [0, -5, 9.5, True, "999"])
def test_a_bad_count(value):
    with pytest.raises(gimt.InputError, match="n_resamples"):
        gimt.log_trace(*synthetic(), n_resamples=value)
