"""`gimt check` on large CSV files, as whole processes: its time beside pandas, and its memory."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from timing import logit_data

NAMES = [f"x{j}" for j in range(1, 11)]


def write(path, n, width, digits, size=None):
    """Synthetic: y and normal columns. Given a `size` in bytes, the rows repeat up to it."""
    X, y = logit_data(n, width)
    frame = pd.DataFrame(X if digits is None else X.round(digits)).add_prefix("x")
    frame = frame.rename(columns={"x0": "y"}).assign(y=y.astype(np.int8))
    header, _, body = frame.to_csv(index=False).partition("\n")
    with path.open("w") as file:
        file.writelines([header, "\n", *[body] * (1 if size is None else -(-size // len(body)))])


def check(path, formula):
    """The report, and the peak of the process's memory."""
    command = [sys.executable, "-m", "gimt", "check", path, formula, "--resamples", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        report = json.load(run.stdout)
        return report, 1024 * os.wait4(run.pid, 0)[2].ru_maxrss


@pytest.mark.parametrize("digits", [None, 4])
def test_a_million_rows(race, tmp_path, digits):
    write(path := tmp_path / "rows.csv", 1_000_000, 11, digits)

    def process(script):
        return lambda: subprocess.check_call([sys.executable, "-c", script, path])

    pandas = {"pandas.read_csv": process("import pandas, sys; pandas.read_csv(sys.argv[1])")}
    size = f"1,000,000 rows, {path.stat().st_size / 1e6:.0f} MB"
    contenders = {"gimt": lambda: check(path, f"y ~ {' + '.join(NAMES)}")[0]} | pandas
    assert race(f"gimt check, {size}", 1 / 4, contenders, rounds=3)["gimt"]["nobs"] == 1_000_000
    path.unlink()


@pytest.mark.parametrize(("width", "digits"), [(100, 4), (11, None)])
def test_memory_follows_the_columns(remark, tmp_path, width, digits):
    write(path := tmp_path / "rows.csv", 10_000, width, digits, size=741_000_000)
    (report, peak), size = check(path, "y ~ x1 + x2"), path.stat().st_size
    path.unlink()
    shape = f"{size / 1e6:.0f} MB, {report['nobs']:,} rows of {width} columns"
    remark(f"gimt check on three columns of {shape}: a peak of {peak / 1e6:.0f} MB")
    assert report["read"]["rows"] == report["nobs"] > 900_000
