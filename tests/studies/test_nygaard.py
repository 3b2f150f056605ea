"""Nygaard's study; and its designs at the thesis's own number of replicates."""

import csv

import numpy as np
import pytest
from reproducing import reproduce

import gimt
from gimt._cli.studies import nygaard, nygaard_designs, nygaard_values


def test_nygaard(tmp_path):
    tables = reproduce(tmp_path, paper="nygaard", replicates=20)
    assert tables.count("\n## ") == 9
    assert all(stated in tables for stated in ("[95.2]", "[86.1]", "[4.8582]", "[2.8353]"))
    with (tmp_path / "rates.csv").open() as file:
        rows = {(row["design"], row["n"], row["test"]): row for row in csv.DictReader(file)}
    assert len(rows) == 34 * 3 * 8
    assert float(rows["4", "500", "O-R, n-k"]["percent"]) > 70
    assert float(rows["4", "500", "O-R"]["percent"]) < 30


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
    theirs = np.array(INDEPENDENT.get(design) or nygaard_values.REJECTED[design][1]) / 100
    ours = np.array(list(study.rejection_rate().values()))[-len(theirs) :]
    pooled = (ours + theirs) / 2
    # Four standard errors of the difference, for 140 comparisons in all.
    assert np.all(np.abs(ours - theirs) <= 4 * np.sqrt(2 * pooled * (1 - pooled) / 1000))
