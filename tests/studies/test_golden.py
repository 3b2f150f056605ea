"""Golden's study, and what the command does for any study."""

import csv
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from reproducing import reproduce

import gimt
from gimt._cli import main
from gimt._cli.studies import golden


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


def test_it_says_how_much_worse_the_alternative_fits(cohort):
    right, wrong = (
        sm.Logit(cohort.y, sm.add_constant(np.column_stack(list(X.values())))).fit(disp=0).llf
        for X in (cohort.right, cohort.wrong)
    )
    said = golden._introduction(100, 0)
    assert f"is {right - wrong:.1f} below the true model's, against 24.8 in the paper" in said


def test_a_cluster_gives_the_same_tables_and_matplotlib_is_optional(
    tmp_path, cluster, tasks_done, monkeypatch, capsys
):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    remote = reproduce(tmp_path / "remote", "--scheduler", cluster.scheduler.address)
    assert sum(tasks_done().values()) >= 8
    assert remote == reproduce(tmp_path / "local", "--workers", "1")
    assert "pip install matplotlib" in capsys.readouterr().err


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
