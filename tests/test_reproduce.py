"""`gimt reproduce`, at a few replicates; and the thesis's designs at its own number."""

import csv
import sys

import numpy as np
import pytest

import gimt
from gimt._cli import main
from gimt._cli.studies import nygaard, nygaard_designs, nygaard_values, waldorp_design


def reproduce(folder, *options, paper="golden", replicates=100):
    assert (
        main(["reproduce", paper, "--replicates", str(replicates), "--out", str(folder), *options])
        == 0
    )
    return (folder / "tables.md").read_text()


def test_it_writes_our_values_beside_the_papers(tmp_path, capsys, cohort):
    tables = reproduce(tmp_path, "--seed", "4")
    assert "synthetic" in tables
    assert "[0.0511]" in capsys.readouterr().out
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".md", *[".png"] * 6]

    with (tmp_path / "rates.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2 * 4 * 7 * 6  # studies, sizes, tests, levels
    tests = {"paper": {"test": "adjusted_classical", "covariance": "hessian", "max_condition": 100}}
    seed = np.random.SeedSequence(4).spawn(4)[3]
    study = gimt.simulate.resample(cohort.right, cohort.mean, replicates=100, tests=tests, rng=seed)
    wanted = ["level", "16189", "adjusted_classical_paper", "0.1"]
    (row,) = (row for row in rows if list(row.values())[:4] == wanted)
    assert (float(row["rate"]), row["paper"]) == (study.rejection_rate(0.1)["paper"], "0.1112")


def test_a_cluster_gives_the_same_tables_and_matplotlib_is_optional(
    tmp_path, cluster, tasks_done, monkeypatch, capsys
):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    remote = reproduce(tmp_path / "remote", "--scheduler", cluster.scheduler.address)
    assert sum(tasks_done().values()) >= 8
    assert remote == reproduce(tmp_path / "local", "--workers", "1")
    assert "pip install matplotlib" in capsys.readouterr().err


def test_nygaard(tmp_path):
    tables = reproduce(tmp_path, paper="nygaard", replicates=20)
    assert tables.count("\n## ") == 9
    assert all(stated in tables for stated in ("[95.2]", "[86.1]", "[4.8582]", "[2.8353]"))
    with (tmp_path / "rates.csv").open() as file:
        rows = {(row["design"], row["n"], row["test"]): row for row in csv.DictReader(file)}
    assert len(rows) == 34 * 3 * 8
    assert float(rows["4", "500", "O-R, n-k"]["percent"]) > 70
    assert float(rows["4", "500", "O-R"]["percent"]) < 30


def test_badi(tmp_path, cluster):
    tables = reproduce(tmp_path, paper="badi", replicates=300)
    assert "[2.4323e-04]" in tables
    with (tmp_path / "variances.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 24
    for row in rows:
        assert 0.85 < float(row["empirical"]) / float(row["theoretical"]) < 1.1
        assert abs(float(row["true"]) / float(row["robust"]) - 1) < 4 * np.sqrt(2 / 300)
    address = cluster.scheduler.address
    assert tables == reproduce(tmp_path, "--scheduler", address, paper="badi", replicates=300)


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


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--replicates", "0"], "--replicates must be"),
        (["--seed", "-1"], "non-negative"),
        (["--scheduler", "nonsense://127.0.0.1"], "No Dask scheduler"),
        (["--out", __file__], "exists"),
    ],
)
def test_errors_are_one_line(options, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", "golden", *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_bozdogan(tmp_path):
    tables = reproduce(tmp_path, paper="bozdogan", replicates=2)
    assert "synthetic" in tables
    assert "| icomp_misp score | -638.082 | [-658.39] |" in tables
    assert tables.count("search ends at") == 2
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".md", ".png", ".png"]
    with (tmp_path / "rates.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["section"] for row in rows} == {"7.1", "7.2", "7.3", "7.4"}
    wanted = ["7.1", "S1", "1000", "6", "KL distance", "percent true"]
    assert [row["value"] for row in rows if list(row.values())[:6] == wanted] == ["100.0"]
