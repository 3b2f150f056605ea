"""The goodness-of-fit tests in the bootstrap and the simulation engine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt
from drawing import assert_identical, omitted_square
from samples import synthetic
from textbook_gof import TESTS

TRUTH = [-0.5, 0.8, -0.4]


def population(size=50_000):
    X = np.random.default_rng(0).normal(size=(size, 2))
    return X, special.expit(TRUTH[0] + X @ TRUTH[1:])


@pytest.mark.parametrize("source", ["patterns", "rows", "frozen", "generator"])
def test_a_replicate_equals_the_battery_on_its_rows(source):
    options = {"params": TRUTH} if source == "frozen" else {}
    common = {"n": 300, "replicates": 70, "tests": TESTS, "rng": 0, **options}
    if source == "generator":
        study = gimt.simulate.generate(omitted_square, **common)
    else:
        study = gimt.simulate.resample(*population(8 if source == "patterns" else 900), **common)
    for replicate in range(0, 70, 3):
        for label, result in gimt.battery(
            **study.sample(replicate), tests=TESTS, **options
        ).items():
            assert study.df[label][replicate] == (result.df or 0)
            simulated = study.statistics[label][replicate], study.pvalues[label][replicate]
            assert_allclose(simulated, list(result), 1e-6, 1e-7, err_msg=label)


@pytest.mark.parametrize("params", [None, TRUTH])
def test_levels(params):
    tests = {label: options for label, options in TESTS.items() if "center" not in options}
    study = gimt.simulate.resample(
        *population(), n=3000, replicates=4000, tests=tests, params=params, rng=0
    )
    for label, rate in study.rejection_rate().items():
        assert abs(rate - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 4000), label


def test_the_bootstrap_counts_a_z_on_both_sides():
    X, y = synthetic(2, n=3000)
    results = gimt.battery(X, y, tests=TESTS, n_resamples=1999, rng=0)
    for label in ("sum_of_squares", "stukel_score", "hosmer_lemeshow", "term_scores"):
        result = results[label]
        extreme = np.sum(np.abs(result.null_distribution) >= abs(result.statistic))
        assert result.pvalue == (1 + extreme) / 2000
        assert abs(result.pvalue - result.asymptotic_pvalue) < 0.06
    assert results["sum_of_squares"].null_distribution.min() < -2


def test_the_bootstrap_adjusts_every_term():
    result = gimt.gof.term_scores(*synthetic(1), n_resamples=499, rng=0)
    assert result.terms[0].pvalue == result.pvalue
    for term in result.terms:
        assert term.pvalue == (1 + np.sum(result.null_distribution >= term.statistic)) / 500


def test_workers_and_checkpoints(tmp_path):
    def study(tests=TESTS, **options):
        return gimt.simulate.resample(
            *population(500), n=200, replicates=300, tests=tests, rng=1, **options
        )

    first = study(workers=1, checkpoint=tmp_path / "study")
    assert_identical(first, study(workers=2))
    assert_identical(first, study(checkpoint=tmp_path / "study"))
    with pytest.raises(gimt.InputError, match="another study"):
        study({**TESTS, "hosmer_lemeshow": {"n_groups": 8}}, checkpoint=tmp_path / "study")
