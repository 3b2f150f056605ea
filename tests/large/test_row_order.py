"""X and y that are cut from one Dask frame stay paired, or are refused."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gimt

COLUMNS = list("abcde")
SITES = pd.DataFrame({"key": range(50), "height": range(50)})

IN_ORDER = {
    "as read": lambda f: f,
    "filtered": lambda f: f[f.b > 0].dropna(),
    "centred": lambda f: f.assign(b=f.b - f.b.mean()),
    "repartitioned": lambda f: f.repartition(npartitions=5),
    "sampled alike": lambda f: f.sample(frac=1, random_state=0),
    "stacked": lambda f: dd.concat([f, f]),
    "persisted": lambda f: f.drop_duplicates(subset=["a"]).persist(),
}
REORDERED = {
    "deduplicated": lambda f: f.drop_duplicates(subset=["a"]),
    "broadcast": lambda f: f.merge(dd.from_pandas(SITES, 2), on="key", broadcast=True),
    "merged": lambda f: f.merge(dd.from_pandas(SITES, 2), on="key", shuffle_method="tasks"),
    "merged in place": lambda f: f.merge(SITES, on="key", how="left").assign(b=lambda g: g.b * 2),
    "sorted": lambda f: f.sort_values("key", shuffle_method="tasks"),
    "indexed": lambda f: f.set_index("key", shuffle_method="tasks"),
    "shuffled": lambda f: f.shuffle("key", shuffle_method="tasks"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Dask joins small files into partitions whose number depends on the columns that are read."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("rows")
    frame = pd.DataFrame(rng.normal(size=(1200, 5)), columns=COLUMNS)
    frame = frame.assign(key=rng.integers(50, size=1200), y=frame.a + rng.normal(size=1200) / 3)
    dd.from_pandas(frame, npartitions=12).to_parquet(path, write_index=False)
    return path


def slopes(X, y):
    return gimt.fit(X, y, family="gaussian", workers=1).params


@pytest.mark.parametrize("step", [*IN_ORDER, *REORDERED])
def test_rows_stay_paired(step, folder):
    frame = (IN_ORDER | REORDERED)[step](dd.read_parquet(folder))
    whole = frame.compute()
    expected = slopes(whole[COLUMNS], whole.y)
    assert_allclose(slopes(frame[COLUMNS], frame.y), expected, 1e-9)
    assert_allclose(slopes({name: frame[name] for name in COLUMNS}, frame.y), expected, 1e-9)
    both = frame[[*COLUMNS, "y"]].values
    assert_allclose(slopes(both[:, :5], both[:, 5]), expected, 1e-9)
    arrays = frame[COLUMNS].values, frame.y.values
    for X, y in arrays, (arrays[0], frame.y), (frame[COLUMNS], frame.y.to_dask_array()):
        if step in IN_ORDER:
            assert_allclose(slopes(X, y), expected, 1e-9)
        else:
            with pytest.raises(gimt.InputError, match="different orders"):
                slopes(X, y)


def test_predictions_are_not_paired_with_another_plan(folder):
    frame = REORDERED["merged in place"](dd.read_parquet(folder))
    means = gimt.fit(frame[COLUMNS], frame.y, family="gaussian").predict()
    with pytest.raises(gimt.InputError, match="different orders"):
        slopes(means, frame.y)
