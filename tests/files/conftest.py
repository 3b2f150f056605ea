import json

import numpy as np
import pandas as pd
import pytest

from gimt._cli import main


@pytest.fixture
def rows():
    """Synthetic."""
    rng = np.random.default_rng(1)
    x, site = rng.normal(5, 2, 120).round(2), np.repeat(["east", "north", "south", "west"], 30)
    return pd.DataFrame({"site": site, "y": (rng.logistic(size=120) < x - 5).astype(int), "x": x})


@pytest.fixture
def check(capsys):
    """The command's JSON, or else its one line of error."""

    def call(path, formula="y ~ x + site", *options, command="check"):
        quick = ["--resamples", "0"] * (command != "select")
        status = main([command, str(path), formula, "--json", *quick, *options])
        out, err = capsys.readouterr()
        assert err.count("\n") == status, err
        return err if status else json.loads(out)

    return call


@pytest.fixture
def saved(tmp_path):
    """The path of a new file that holds a frame as CSV, or some text or bytes."""

    def save(content, name="table.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, lineterminator="\n")
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
