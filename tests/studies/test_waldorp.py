"""The study of Waldorp, Grasman and Huizenga."""

import csv
import sys

import numpy as np
from reproducing import reproduce

from gimt._cli import main
from gimt._cli.studies import waldorp_design


def test_waldorp(tmp_path, capsys, monkeypatch):
    tables = reproduce(tmp_path, paper="waldorp", replicates=2)
    assert "tables and figures" in capsys.readouterr().out
    assert (tables.count("\n## "), len(list(tmp_path.glob("*.png")))) == (10, 5)
    assert "synthetic" in tables
    with (tmp_path / "results.csv").open() as file:
        rows = {tuple(row[:-1]): row[-1] for row in csv.reader(file)}
    assert len(rows) == 1 + 2 * (5 + 4) * 4 + 2 * 4 * 4 * 5 * 2  # the header, rates and ratios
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
