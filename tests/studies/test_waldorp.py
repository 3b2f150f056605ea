"""The study of Waldorp, Grasman and Huizenga."""

import csv
import sys
from collections import Counter

import numpy as np
from numpy.testing import assert_allclose
from reproducing import reproduce
from scipy import stats

from gimt._cli import main
from gimt._cli.studies import waldorp_design, waldorp_figures
from gimt.approximate._hotelling import law


def test_waldorp(tmp_path, capsys, monkeypatch):
    tables = reproduce(tmp_path, paper="waldorp", replicates=2)
    assert "tables and figures" in capsys.readouterr().out
    assert (tables.count("\n## "), len(list(tmp_path.glob("*.png")))) == (13, 6)
    assert "synthetic" in tables
    with (tmp_path / "results.csv").open() as file:
        rows = {tuple(row[:-1]): row[-1] for row in csv.reader(file)}
    assert Counter(row[0] for row in rows) == {
        "study": 1,
        "level": (5 + 4) * 4,
        "power": (5 + 4) * 4,
        "stderr_ratio": 2 * 4 * 4 * 5 * 2,
        "given_level": 5 * 3,
        "noncentrality": 2 * 4 * 6,
    }
    quiet = "linear", waldorp_design.QUIET, "200"
    assert float(rows["power", *quiet, "rao", ""]) == 100
    fixed, full = (
        float(rows["stderr_ratio", *quiet, kind, "slope"])
        for kind in ("fixed_sandwich", "sandwich")
    )
    assert 0.15 < fixed / full < 0.25

    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["reproduce", "waldorp", "--replicates", "1", "--out", str(tmp_path)]) == 1
    notice, error = capsys.readouterr().err.splitlines()
    assert "no figures" in notice
    assert "at least 2" in error


def test_waldorps_noise_and_a_sample_that_cannot_be_fitted():
    rng, noise = np.random.default_rng(0), waldorp_design.NOISES[waldorp_design.COLOURED]
    means = np.array([noise.sample(30, rng).mean(axis=0) for _ in range(2000)])
    assert np.allclose(np.cov(means.T)[0], 0.9569 * 0.8 ** np.arange(6), atol=0.1)
    Y = noise.sample(30, rng)
    spike = Y - Y.mean(axis=0) + [100, -5, 0, 0, 0, 0]
    rows = [waldorp_design.measure("exponential", "ols", sample, 0) for sample in (Y, spike)]
    cell = waldorp_design.collect(np.array(rows))
    assert (len(cell.params), cell.failures) == (1, 1)


def test_the_noncentrality_check_against_hotellings_statistic_on_second_differences():
    """Those are the contrasts that a line sets to zero."""
    rng, noise = np.random.default_rng(0), waldorp_design.NOISES[waldorp_design.COLOURED]
    contrasts = np.diff([noise.sample(30, rng) for _ in range(4000)], 2)
    t_squared = [30 * c.mean(0) @ np.linalg.solve(np.cov(c.T), c.mean(0)) for c in contrasts]
    check = waldorp_design.check_noncentrality(np.array(t_squared), noise, 30)
    exact_mean = stats.ncf.mean(4, 26, check.true) * 29 * 4 / 26
    assert_allclose(check.expected_difference, 1 - check.true / (exact_mean - 4))
    assert abs(check.difference - check.expected_difference) < 4 * check.standard_error < 0.03
    assert_allclose(check.equation_5_difference, 1 - check.true / (np.mean(t_squared) - 4 / 30))


def test_the_given_curves_tests_are_equations_2_and_3():
    Y = waldorp_design.NOISES[waldorp_design.COLOURED].sample(10, np.random.default_rng(0))
    x = np.arange(6)
    gap, cov = Y.mean(axis=0) - 9.569 * np.exp(-0.613 * x), 9.569 * 0.8 ** abs(x - x[:, None])
    known, estimated = (10 * gap @ np.linalg.solve(matrix, gap) for matrix in (cov, np.cov(Y.T)))
    expected = [*stats.chi2.sf([known, estimated], 6), stats.f.sf(estimated * 4 / 54, 6, 4)]
    assert_allclose(waldorp_design.measure_given(Y, 0), expected)


def test_the_quantiles_of_the_qq_plots_invert_each_tests_law():
    for test in waldorp_design.TESTS:
        reference = law(test, 30, 6, 2)
        quantiles = waldorp_figures._quantile(reference, np.array([0.1, 0.95]))
        assert_allclose([reference.tail(value) for value in quantiles], [0.9, 0.05])
