"""The study of Bozdogan and Howe."""

import csv

import numpy as np
from numpy.testing import assert_allclose
from reproducing import reproduce
from scipy import stats

from gimt._cli.studies import bozdogan_design, bozdogan_figures, bozdogan_rates
from gimt.selection import criteria, fit_multivariate, search


def test_bozdogan(tmp_path):
    tables = reproduce(tmp_path, paper="bozdogan", replicates=2)
    assert "synthetic" in tables
    assert "elitism" in tables
    assert "| icomp_misp score | -638.082 | [-658.39] |" in tables
    assert tables.count("search ends at") == 2
    assert tables.count("the selected models among") == 2
    assert sorted(path.name[7] for path in tmp_path.glob("figure-*.png")) == list("12345678")
    assert (tmp_path / "body-fat-subsets.png").exists()
    with (tmp_path / "rates.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["section"] for row in rows} == {"7.1", "7.2", "7.3", "7.4"}
    wanted = ["7.1", "S1", "1000", "6", "KL distance", "percent true"]
    assert [row["value"] for row in rows if list(row.values())[:6] == wanted] == ["100.0"]


def test_the_selected_model_has_the_lowest_score_and_a_failure_a_worse_one():
    subsets = [(0, 1, 2, 3), (1, 4), (0, 1, 2, 3), (1, 2, 3, 4, 5, 6)]
    choices = bozdogan_rates.Choices(subsets, np.array([9, 7, 8, 9]), np.array([0, -1, 1e-9, 2]))
    assert (choices.percent(), choices.columns(), choices.percent_worse()) == (50, 4, 25)
    assert choices.selected() == "{1,4}"


def test_table_6_against_whole_fits():
    X, outcome = bozdogan_design.draw("S1", 21, 300, np.random.default_rng(0))
    options = bozdogan_design.PLAN | bozdogan_design.OPTIONS | {"top": None}
    found = search(X, outcome.Y, method="genetic", rng=0, **options)
    subsets, *numbers = zip(*bozdogan_rates.leaders(found, []).table[1:], strict=True)
    scores, weights, generations = np.array(numbers, float)
    columns = [list(map(int, subset.strip("{}").split(","))) for subset in subsets]
    fits = [fit_multivariate(X[:, c], outcome.Y, intercept=False) for c in columns]
    expected = np.array([criteria(fit)["icomp_misp"] for fit in fits])
    evidence = np.exp((expected.min() - expected) / 2)
    assert_allclose(scores, expected, atol=0.005)  # as printed
    assert_allclose(weights, evidence / evidence.sum(), atol=0.0005)
    assert generations.sum() == 60


def test_the_densities_in_the_figures():
    x = np.linspace(-6, 6, 25)
    for beta in (0.5, 3):
        expected = stats.gennorm(2 * beta, scale=2 ** (1 / (2 * beta))).pdf(x)
        assert_allclose(bozdogan_figures.density(x[:, None], beta), expected)
    points, laplace = np.c_[x, x[::-1] / 2], stats.laplace(scale=2)
    assert_allclose(
        bozdogan_figures.density(points, 1), stats.multivariate_normal([0, 0]).pdf(points)
    )
    assert_allclose(
        bozdogan_figures.skewed_density(x, -2), 2 * laplace.pdf(x) * laplace.cdf(-2 * x)
    )
