"""Badi's study."""

import csv

import numpy as np
from reproducing import reproduce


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
