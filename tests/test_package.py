"""The command, the import, and the choice of vector target."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import gimt
from gimt._utils.text import format_pvalue

ROOT = Path(__file__).parents[1]


def python(*arguments, cwd=None, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )


def test_demo(tmp_path):
    run = python("-m", "gimt", "demo", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert "synthetic" in run.stdout
    table, _, report = run.stdout.partition("The model is wrong")
    assert "1. The outcome jumps where age passes 55 and 68." in report
    lines = {line.split()[0]: line for line in table.splitlines() if line.strip()}
    assert max(map(len, lines.values())) <= 88
    cohort = gimt.datasets.synthetic_cohort()
    right, wrong = (gimt.battery(X, cohort.y) for X in (cohort.right, cohort.wrong))
    for name in right:
        shown = lines[name].replace("*", "").split()[3::3]
        assert shown == [format_pvalue(right[name].pvalue), format_pvalue(wrong[name].pvalue)]


def test_import_is_light():
    run = python("-c", "import gimt, sys; print(*sys.modules)")
    loaded = set(run.stdout.split())
    assert "gimt._core" in loaded
    assert not loaded & {"pandas", "polars", "scipy.stats", "scipy.optimize", "matplotlib", "tqdm"}
    assert "dask" not in loaded


def test_the_unbuilt_folder_says_what_to_do(tmp_path):
    shutil.copytree(ROOT / "gimt", tmp_path / "gimt", ignore=shutil.ignore_patterns("*.so"))
    run = python("-S", "-c", "import gimt", cwd=tmp_path)
    last = run.stderr.splitlines()[-1]
    assert last.startswith("ImportError")
    assert "pip install ." in last
    assert "make build" in last


@pytest.mark.parametrize("target", gimt.show_config("dicts")["simd_available"])
def test_a_forced_target_is_named_and_gives_the_same_results(target):
    script = (
        "import gimt, json; c = gimt.datasets.synthetic_cohort(); "
        "print(json.dumps([gimt.show_config('dicts')['simd'], "
        "[r.statistic for r in gimt.battery(c.wrong, c.y).values()]]))"
    )
    name, statistics = json.loads(python("-c", script, GIMT_SIMD=target).stdout)
    cohort = gimt.datasets.synthetic_cohort()
    assert name == target
    expected = [result.statistic for result in gimt.battery(cohort.wrong, cohort.y).values()]
    assert_allclose(statistics, expected, rtol=1e-9)


def test_an_unknown_target_is_refused():
    assert "baseline" in python("-c", "import gimt", GIMT_SIMD="sse9").stderr.splitlines()[-1]


def test_show_config_prints_the_target(capsys):
    gimt.show_config()
    assert gimt.show_config("dicts")["simd"] in capsys.readouterr().out
