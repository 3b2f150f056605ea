"""`gimt check` on large CSV files, as whole processes: its time beside pandas, and its memory."""

import compileall
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv

import gimt

CHECK = """if True:
    import re, sys, gimt._cli
    gimt._cli.main()
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def write(path, width, digits, *, rows=np.inf, size=np.inf, curve=0.0):
    """Synthetic: y and normal columns, until the file has so many rows or bytes."""
    rng, count = np.random.default_rng(0), 0
    with path.open("wb") as file:
        while count < rows and file.tell() < size:
            X = rng.normal(size=(width - 1, 5000))
            y = rng.logistic(size=5000) < (X[0] + X[1]) / 2 + curve * np.sin(2 * X[0]) - 1
            columns = {
                f"x{j}": x if digits is None else x.round(digits) for j, x in enumerate(X, 1)
            }
            table = pa.table({"y": y.astype(np.int8)} | columns)
            csv.write_csv(table, file, csv.WriteOptions(include_header=not count))
            count += 5000


def check(path, formula):
    """The report, and the peak of the process's memory."""
    arguments = ["check", path, formula, "--resamples", "0", "--json"]
    out = subprocess.check_output([sys.executable, "-c", CHECK, *arguments])
    report, peak = out.rsplit(maxsplit=1)
    return json.loads(report), 1024 * int(peak)


@pytest.fixture
def _byte_code():
    """An installed package has it, as pandas does, but an editable one never writes it."""
    compileall.compile_dir(Path(gimt.__file__).parent, quiet=1)


@pytest.mark.usefixtures("_byte_code")
@pytest.mark.parametrize("digits", [None, 4])
def test_a_million_rows(race, tmp_path, digits):
    write(path := tmp_path / "rows.csv", 11, digits, rows=1_000_000)
    formula = "y ~ " + " + ".join(f"x{j}" for j in range(1, 11))
    pandas = [sys.executable, "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", path]
    contenders = {
        "gimt": lambda: check(path, formula)[0],
        "pandas.read_csv": lambda: subprocess.check_call(pandas),
    }
    case = f"a quarter of gimt check, a CSV of {path.stat().st_size / 1e6:.0f} MB"
    assert race(case, 1, contenders, rounds=6, per=4)["gimt"]["nobs"] == 1_000_000
    path.unlink()


@pytest.mark.parametrize("curve", [0, 0.5])
@pytest.mark.parametrize(("width", "digits"), [(100, 4), (11, None)])
def test_memory_follows_the_columns(remark, tmp_path, width, digits, curve):
    write(path := tmp_path / "rows.csv", width, digits, size=741_000_000, curve=curve)
    (report, peak), size = check(path, "y ~ x1 + x2"), path.stat().st_size
    path.unlink()
    shape = f"{size / 1e6:.0f} MB, {report['nobs']:,} rows of {width} columns"
    model = "a wrong model" if curve else "a right model"
    remark(f"gimt check on three columns of {shape}, {model}: a peak of {peak / 1e6:.0f} MB")
    assert report["rejected"] or not curve
