"""A real cluster of two worker processes, on loopback."""

import logging
import os

import dask.array
import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gimt
from samples import synthetic
from splitting import BINARY, as_array, assert_same_fit, assert_same_tests, people

X, y = synthetic(n=6000)


def away_from(home):
    """Passes rows on, unless it runs or they arrive in the process `home`."""

    def arrive(values):
        assert os.getpid() != home, "a chunk reached the client"
        return values.view(Watched)

    class Watched(np.ndarray):
        def __reduce_ex__(self, protocol):
            return arrive, (np.asarray(self),)

    return arrive


def test_rows_stay_on_the_workers(cluster, tasks_done, tmp_path, capfd):
    rows = as_array(X, 0, 2500).map_blocks(away_from(os.getpid()), meta=X[:0])
    outcome, expected = as_array(y, 3000), gimt.fit(X, y)
    with pytest.raises(AssertionError, match="reached the client"):
        gimt.fit(rows, outcome)  # no client is the default, so that runs here

    # The fit remembers its client.
    fit = gimt.fit(rows, outcome, workers=cluster)
    assert_same_fit(fit, expected)
    assert_same_tests(fit, expected, BINARY)

    # Persisted rows name their own, and the bits are those of the local scheduler.
    held = gimt.fit(*cluster.persist([rows, outcome]), workers=1)
    local = gimt.fit(as_array(X, 0, 2500), outcome)
    assert held.params.tolist() == fit.params.tolist() == local.params.tolist()

    # A default client serves Dask input, and nothing else.
    with dask.config.set(scheduler=cluster):
        assert gimt.fit(rows, outcome).params.tolist() == fit.params.tolist()
        tasks = tasks_done()
        gimt.fit(np.tile(X, (25, 1)), np.tile(y, 25))
        assert tasks_done() == tasks

    # A chunk that a task makes is summed by that task, and so never moves between workers.
    def moved():
        return sum(
            cluster.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values()
        )

    random, before = dask.array.random.default_rng(0), moved()
    drawn = random.normal(size=(48_000, 3), chunks=(8000, 3))
    gimt.fit(drawn, random.random(48_000, chunks=8000) < 0.3, workers=cluster)
    assert moved() - before < drawn.blocks[0].nbytes / 2

    # A formula on files, by the client's executor. Bad rows raise here, and log nothing there.
    frame = people()
    frame.loc[[400, 850], "a"] = np.nan
    dd.from_pandas(frame, 2).to_parquet(tmp_path)
    options = {"data": dd.read_parquet(tmp_path), "workers": cluster.get_executor()}
    with pytest.raises(gimt.InputError, match=r"'a' has a missing value in row 400 .* 2 in all"):
        gimt.fit("y ~ a + site", **options)
    whole = gimt.fit("y ~ a + site", data=frame, nan_policy="omit")
    assert_same_fit(on_files := gimt.fit("y ~ a + site", nan_policy="omit", **options), whole)
    assert_allclose(cluster.compute(on_files.predict()).result(), whole.predict(), 1e-9)
    logged = [entry for log in cluster.get_worker_logs().values() for entry in log]
    assert not [text for level, text in logged if getattr(logging, level) > logging.INFO]
    assert capfd.readouterr() == ("", "")

    # Nothing is left on the cluster but what the caller persisted.
    assert not [key for key in cluster.futures if "gimt" in str(key)]
    cluster.close()
    with pytest.raises(gimt.InputError, match=r"client .* is closed"):
        gimt.log_trace(fit)
