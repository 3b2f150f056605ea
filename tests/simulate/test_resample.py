"""The compiled engine: its statistics, its draws, and the samples that it replaces."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import gimt
import numpy_baseline
import textbook
from drawing import assert_identical
from gimt.simulate import resample
from samples import TESTS, synthetic, with_constant

X, _ = synthetic(n=300)
MEAN = special.expit(X @ [1, 0.2, -0.3] - 0.5)
EVERY_KIND = {name: {} for name in TESTS} | {
    "paper": {"test": "adjusted_classical", "covariance": "hessian", "max_condition": 100},
    "diagonal": {"test": "adjusted_classical", "selection": "diagonal", "standardize": True},
    "opg": {"test": "log_gaic", "covariance": "opg", "derivative": "lancaster-chesher"},
    "standardized": {"test": "log_eigenspectrum", "covariance": "expected", "standardize": True},
}


def assert_equals_battery(study, replicates, **options):
    for i in replicates:
        sample = study.sample(i)
        assert len(sample["y"]) == study.n
        for name, result in gimt.battery(**sample, **options).items():
            assert study.df[name][i] == result.df
            # Both fits stop within 1e-10 of the optimum, which a statistic near 0 magnifies.
            got = study.statistics[name][i], study.pvalues[name][i]
            assert_allclose(got, list(result), rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("model", ["right", "wrong"])
@pytest.mark.parametrize("n", [800, 16_189, 40_000])
def test_statistics_equal_the_battery_on_the_same_rows(cohort, model, n):
    study = resample(
        getattr(cohort, model), cohort.mean, n=n, replicates=130, tests=EVERY_KIND, rng=1
    )
    assert_equals_battery(study, range(0, 130, 3), tests=EVERY_KIND)


@pytest.mark.parametrize(
    "options", [{}, {"intercept": False}, {"params": [-0.4, 1, 0.2, -0.3]}, {"covariance": "opg"}]
)
def test_continuous_columns_with_an_offset_and_a_custom_test(options):
    tests = EVERY_KIND | {"own": {"test": "generalized", "hypothesis": textbook.log_trace}}
    offset = np.cos(np.arange(300))
    study = resample(X, MEAN, n=250, replicates=8, tests=tests, offset=offset, rng=2, **options)
    assert_equals_battery(study, range(8), tests=tests, **options)


def test_statistics_equal_the_numpy_baseline(cohort):
    study = resample(cohort.right, cohort.mean, replicates=3, rng=3)
    for i in range(3):
        sample = study.sample(i)
        rows = with_constant(np.column_stack(list(sample["X"].values())))
        expected = numpy_baseline.six_tests(rows, sample["y"])
        assert_allclose(
            [values[i] for values in study.statistics.values()],
            expected,
            rtol=numpy_baseline.ACCURACY,
        )


@pytest.mark.parametrize("n", [150, 2000])  # drawn row by row, and pattern by pattern
def test_draws_are_multinomial(n):
    x = np.array([0, 1, 2, 3, 4, 5, 5, 6, 7.0])
    weights = np.array([5, 1, 9, 2, 4, 1, 3, 2, 0])
    mean = np.array([0, 0.3, 0.5, 0.2, 0.6, 0.9, 0.5, 1, 0.5])
    study = resample(x, mean, n=n, weights=weights, replicates=600, tests="log_trace", rng=4)
    assert not any(study.failures.values())
    samples = map(study.sample, range(600))
    counts = np.array(
        [np.bincount((2 * s["X"][:, 0] + s["y"]).astype(int), minlength=16) for s in samples]
    )
    chance = np.zeros((8, 2))
    np.add.at(chance, x.astype(int), np.column_stack([1 - mean, mean]) * weights[:, None] / 27)
    possible = chance.ravel() > 0
    assert not counts[:, ~possible].any()
    counts, expected = counts[:, possible], n * chance.ravel()[possible]
    assert stats.chisquare(counts.sum(axis=0), 600 * expected).pvalue > 1e-3
    # The spread between samples: Pearson's statistic has mean df, with a variance of 2 df.
    df = possible.sum() - 1
    assert abs(((counts - expected) ** 2 / expected).sum(axis=1).mean() - df) < 4 * np.sqrt(
        2 * df / 600
    )


def test_a_trillion_rows_are_only_counts(cohort):
    study = resample(cohort.right, cohort.mean, n=10**12, replicates=2000, rng=5)
    for pvalues in study.pvalues.values():
        assert stats.kstest(pvalues, "uniform").pvalue > 1e-3


def test_row_order_and_weights_do_not_change_a_seeded_study():
    weights = np.arange(300) % 4
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(300), weights))
    assert_identical(
        resample(X, MEAN, weights=weights, replicates=70, rng=6),
        resample(X[rows], MEAN[rows], replicates=70, rng=6),
    )


def test_levels_and_power_on_the_cohort(cohort):
    level = resample(cohort.right, cohort.mean, replicates=20_000, rng=0)
    assert level.n == 16_189
    assert all(0.03 <= rate <= 0.07 for rate in level.rejection_rate(0.05).values())
    power = resample(cohort.wrong, cohort.mean, replicates=2000, rng=0)
    assert power.rejection_rate(0.05)["log_eigenspectrum"] > 0.99


def test_failures_are_counted_by_cause_at_their_known_rates():
    """A dummy that is 1 in 4% of rows is absent, or has one outcome, by simple chances."""
    dummy = np.arange(300) < 12
    n, replicates, mean = 100, 20_000, np.where(dummy, 0.3, MEAN)
    study = resample(np.column_stack([X[:, 0], dummy]), mean, n=n, replicates=replicates, rng=7)
    absent = 0.96**n
    one_outcome = (1 - 0.04 * 0.3) ** n + (1 - 0.04 * 0.7) ** n - 2 * absent
    drawn = replicates + sum(study.failures.values())
    for cause, chance in (("ill_conditioned", absent), ("separation", one_outcome)):
        assert stats.binomtest(study.failures[cause], drawn, chance).pvalue > 1e-3
    assert all(np.isfinite(p).all() and len(p) == replicates for p in study.pvalues.values())
    assert f"separation: {study.failures['separation']:,}" in repr(study)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"X": X, "mean": MEAN / 1e4, "n": 20}, "separation.*Raise n"),
        ({"X": np.column_stack([X, np.arange(300) == 0]), "mean": MEAN, "n": 6}, "ill conditioned"),
        ({"X": X[:, 0] > 0, "mean": MEAN}, "infeasible test.*saturated"),
        (
            {"X": np.column_stack([X, X[:, 0] > 0]), "mean": MEAN, "tests": "classical"},
            "infeasible",
        ),
    ],
)
def test_a_design_that_nearly_always_fails(arguments, cause):
    with pytest.raises(gimt.InfeasibleTestError, match=f"Nearly every.*{cause}"):
        resample(**arguments, rng=0)


def test_a_population_that_is_itself_separated_or_redundant():
    dummy = np.arange(300) < 30
    with pytest.raises(gimt.SeparationError, match="'x3'"):
        resample(np.column_stack([X, dummy]), np.where(dummy, 1, MEAN))
    with pytest.warns(gimt.GimtWarning, match="'x3'") as caught:
        study = resample(np.column_stack([X, X[:, 0]]), MEAN, replicates=5)
    assert len(caught) == 1
    assert (study.df["log_eigenspectrum"] == 4).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mean": 2 * MEAN}, "probabilities"),
        ({"mean": 0 * MEAN}, "never vary"),
        ({"mean": MEAN[1:]}, "mean has 299"),
        ({"mean": None}, "mean must hold one value a row"),
        ({"mean": np.where(MEAN > 0.9, np.nan, MEAN)}, "mean has a missing value"),
        ({"X": np.where(X > 5, np.inf, X)}, "infinite"),
        ({"X": pd.DataFrame(X), "mean": pd.Series(MEAN)[::-1]}, "different indexes"),
        ({"weights": MEAN}, "whole numbers"),
        ({"n": 4}, "more rows than columns"),
        ({"n": 10.5}, "n must be"),
        ({"n": 10**20}, "more than 2"),
        ({"replicates": 0}, "replicates must be"),
        ({"rng": "seed"}, "rng must be"),
        ({"workers": 1.5}, "workers must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"checkpoint": True}, "checkpoint must be"),
        ({"tests": ["nothing"]}, "got 'nothing'"),
        ({"family": "weibull"}, "family must be"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(gimt.InputError, match=message):
        resample(**{"X": X, "mean": MEAN, "replicates": 5} | changes)
