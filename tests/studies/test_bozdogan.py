"""The study of Bozdogan and Howe."""

import csv

from reproducing import reproduce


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
