"""Nygaard's study; and its designs at the thesis's own number of replicates."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure
from reproducing import reproduce

import gimt
from gimt._cli.studies import nygaard, nygaard_components, nygaard_designs, nygaard_values


def test_nygaard(tmp_path, monkeypatch):
    drawn = {}  # kept and not rendered, which the manual's example does
    monkeypatch.setattr(Figure, "savefig", lambda self, path, dpi: drawn.update({path.stem: self}))
    tables = reproduce(tmp_path, paper="nygaard", replicates=20)
    assert tables.count("\n## ") == 14
    stated = "[95.2]", "[86.1]", "[4.8582]", "[2.8353]", "[73.0]", "[>80]", "[147]"
    assert all(value in tables for value in stated)
    with (tmp_path / "rates.csv").open() as file:
        rows = csv.DictReader(file)
        rates = {(row["design"], row["n"], row["test"]): float(row["percent"]) for row in rows}
    assert len(rates) == (34 * 3 + 6 + 6 * 3) * 8
    assert rates["4", "500", "O-R, n-k"] > 70
    assert rates["4", "500", "O-R"] < 30
    assert rates["D2, J = 10", "10000", "IMT2"] > 90
    assert rates["D4, long and short", "1000", "IMT1"] > 90
    assert rates["D4, long and short, no intercept", "1000", "IMT1"] < 60

    def panel(figure, title):
        return next(ax for ax in drawn[figure].axes if ax.get_title() == title)

    assert len(drawn) == 5
    curves = panel("table-4.1-power", "D2, a logarithm, n = 10,000").lines
    (curve,) = (line for line in curves if line.get_label() == "USS")
    expected = [[j, rates[f"D2, J = {j}", "10000", "USS"]] for j in (0.5, 1, 2, 4, 6, 10)]
    assert curve.get_xydata().tolist() == expected
    (circles,) = panel("figure-3.6-heat-maps", "O-R, n-k").collections
    expected = [rates[str(situation), "1000", "O-R, n-k"] - 5 for situation in range(1, 13)]
    assert circles.get_array().tolist() == expected


@pytest.mark.parametrize(
    ("test", "stated"),
    [
        ("O-R, n-k", {"shape": 28.4, "std": 147.0, "skewness": 123.1}),
        ("score", {"shape": 89.7, "std": 89.1, "skewness": 105.5}),
        ("LRT1", {"shape": 100.3, "std": 81.1}),
        ("LRT2", {"shape": 89.0, "std": 89.9, "skewness": 106.9}),
    ],
)
def test_components_of_the_thesis_tables_give_the_angles_in_its_text(test, stated):
    components = nygaard_components.thesis_components(test)
    assert {name: components.angle(name) for name in stated} == pytest.approx(stated, abs=0.1)


def test_a_level_that_never_varies_has_no_angle():
    measures = np.random.default_rng(0).normal(size=(12, 7))
    components = nygaard_components._components(np.full(12, -5.0), measures)
    assert np.isnan(components.angle("shape"))
    assert np.isfinite(components.loadings).all()


# Percent rejected at n = 500 in 1,000 replicates, computed apart from gimt, for nygaard.TESTS.
INDEPENDENT = {
    "D1, I = 0.05": (84.5, 84.9, 87.4, 87.4, 84.3, 84.3, 86.1, 73.2),
    "D2, J = 10": (11.8, 11.8, 11.0, 22.4, 23.6, 23.6, 22.0, 10.1),
    "D3, K = 0.75": (19.4, 7.7, 21.6, 19.2, 19.9, 19.8, 17.0, 17.6),
    "D4, probit": (5.4, 4.8, 8.7, 6.6, 9.8, 9.8, 6.6, 9.1),
    "D4, cloglog": (13.7, 12.0, 29.2, 58.2, 69.1, 69.1, 45.3, 55.5),
    "D4, short tails": (46.8, 43.9, 77.6, 58.4, 75.0, 75.0, 47.5, 67.2),
    "D4, long and short": (88.9, 85.7, 85.8, 99.8, 100, 100, 99.0, 99.3),
}


@pytest.mark.parametrize("design", [*nygaard_designs.SITUATIONS, *INDEPENDENT])
def test_rates_agree_with_the_thesis_and_with_independent_ones(design):
    draw = (nygaard_designs.SITUATIONS | nygaard_designs.DEPARTURES)[design]
    study = gimt.simulate.generate(draw, n=500, replicates=1000, tests=nygaard.TESTS, rng=0)
    theirs = INDEPENDENT.get(design) or nygaard_values.REJECTED[design][1]
    assert agree(list(study.rejection_rate().values())[-len(theirs) :], theirs).all()


@pytest.mark.parametrize("design", ["D4, cloglog", "D4, long tails"])
def test_wrong_links_agree_with_the_thesis_without_an_intercept(design):
    draw, tests = nygaard_designs.DEPARTURES[design], nygaard.TESTS
    study = gimt.simulate.generate(
        draw, n=500, replicates=1000, tests=tests, rng=0, intercept=False
    )
    _, *ours = nygaard.rates_without_intercept(study).values()
    close = agree(ours, nygaard_values.REJECTED[design][1])
    apart = [test for test, ok in zip(nygaard_values.TESTS, close, strict=True) if not ok]
    # The thesis's likelihood ratio tests have an intercept, which matters for a lopsided link.
    assert apart == (["LRT1", "LRT2"] if design == "D4, cloglog" else [])


def agree(shares, percents):
    """Within four standard errors of the difference, for about 150 comparisons in all."""
    ours, theirs = np.array(shares), np.array(percents) / 100
    pooled = (ours + theirs) / 2
    return np.abs(ours - theirs) <= 4 * np.sqrt(2 * pooled * (1 - pooled) / 1000)
