"""`n_resamples="auto"`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gimt
from drawing import true_model
from gimt._inference.registry import TESTS


def test_each_test_stops_at_its_own_twentieth_extreme_sample():
    X, y = true_model(300, np.random.default_rng(0))
    full, results = (gimt.battery(X, y, n_resamples=count, rng=1) for count in (999, "auto"))
    for name, result in results.items():
        null = full[name].null_distribution
        if len(extreme := np.flatnonzero(null >= result.statistic)) >= 20:
            assert (result.n_resamples, result.pvalue) == (extreme[19] + 1, 20 / (extreme[19] + 1))
        else:
            assert (result.n_resamples, result.pvalue) == (999, full[name].pvalue)
        assert_array_equal(result.null_distribution, null[: result.n_resamples])
    counts = [result.n_resamples for result in results.values()]
    assert f"from {min(counts)} to {max(counts)} bootstrap samples" in repr(results)


def test_a_clear_misfit_takes_all_999():
    cohort = gimt.datasets.synthetic_cohort()
    result = gimt.adjusted_classical(cohort.wrong, cohort.y, n_resamples="auto", rng=0)
    assert (result.pvalue, result.n_resamples) == (0.001, 999)


def test_it_holds_its_level_with_about_a_hundred_samples():
    rng = np.random.default_rng(0)
    results = [
        gimt.log_eigenspectrum(*true_model(100, rng), n_resamples="auto", rng=rng, workers=1)
        for _ in range(1500)
    ]
    pvalues = np.array([result.pvalue for result in results])
    assert 0.033 < np.mean(pvalues <= 0.05) < 0.067
    assert 0.46 < np.mean(pvalues <= 0.5) < 0.54
    assert 80 < np.mean([result.n_resamples for result in results]) < 120


@pytest.mark.parametrize("n", [25, 40_000])
def test_the_workers_change_nothing(n):
    X, y = true_model(n, np.random.default_rng(0))
    with ThreadPoolExecutor(3) as pool:
        found = {
            repr(gimt.log_trace(X, y, n_resamples="auto", rng=0, workers=workers))
            for workers in (1, 2, pool)
        }
    assert len(found) == 1


@pytest.mark.parametrize("name", sorted(set(TESTS) - {"generalized"}))
def test_every_test_takes_it(name):
    X, y = true_model(300, np.random.default_rng(0))
    frozen = {"params": gimt.fit(*true_model(3000, np.random.default_rng(1)))}
    test = getattr(gimt, name, None) or getattr(gimt.gof, name)
    options = frozen if name in ("frozen_coefficients", "spiegelhalter") else {}
    result = test(X, y, n_resamples="auto", rng=0, **options)
    assert result.pvalue == 20 / result.n_resamples or result.n_resamples == 999
    if name == "term_scores":
        assert result.terms[0].pvalue == result.pvalue


def test_another_word_is_refused():
    with pytest.raises(gimt.InputError, match='"auto" or a whole number'):
        gimt.log_trace(*true_model(100, np.random.default_rng(0)), n_resamples="Auto")
