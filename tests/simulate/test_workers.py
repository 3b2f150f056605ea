"""A seeded study is the same to the bit on threads, processes and Dask."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gimt
from drawing import assert_identical, true_model
from gimt.simulate import generate, resample
from samples import synthetic

WIDE = np.random.default_rng(0).normal(size=(1500, 12))


def studies(cohort, workers):
    options = {"rng": 11, "workers": workers}
    return [
        resample(cohort.right, cohort.mean, n=1000, replicates=1001, **options),
        resample(WIDE, np.where(WIDE[:, 0] > 0, 0.5, 0.2), replicates=40, **options),
        generate(true_model, n=60, replicates=101, **options),
    ]


def assert_all_identical(cohort, workers):
    for first, second in zip(studies(cohort, 1), studies(cohort, workers), strict=True):
        assert_identical(first, second)


@pytest.mark.parametrize("workers", [None, 2, 5])
def test_threads(cohort, workers):
    before = threading.active_count()
    assert_all_identical(cohort, workers)
    assert threading.active_count() <= before


def test_processes(cohort):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_all_identical(cohort, pool)


def test_a_process_pool_says_that_it_cannot_take_a_lambda():
    with ProcessPoolExecutor(1) as pool, pytest.raises(gimt.InputError, match="top of a module"):
        generate(lambda n, rng: true_model(n, rng), workers=pool)


def test_a_longer_study_extends_a_shorter_one(cohort):
    short, long = (resample(cohort.right, cohort.mean, replicates=r, rng=0) for r in (70, 200))
    assert_array_equal(short.statistics["log_trace"], long.statistics["log_trace"][:70])
    assert len(np.unique(long.statistics["log_trace"])) == 200


def test_seeds(cohort):
    def first(rng):
        return resample(cohort.right, cohort.mean, replicates=1, rng=rng).statistics["log_gaic"][0]

    generator = np.random.default_rng(3)
    assert first(3) == first(np.random.SeedSequence(3)) == first(generator)
    assert len({first(3), first(generator), first(4), first(None), first(None)}) == 5


def test_dask(cohort, cluster):
    executor = cluster.get_executor()
    assert_all_identical(cohort, executor)
    X, y = synthetic(n=140_000)  # two chunks
    here, there = (gimt.log_trace(X, y, n_resamples=5, rng=0, workers=w) for w in (1, executor))
    assert here.statistic == there.statistic
    assert_array_equal(here.null_distribution, there.null_distribution)


def test_dask_with_a_worker_lost_just_as_its_result_arrives(cohort, cluster, monkeypatch):
    gather, lost = cluster._gather, []

    async def gather_then_lose(futures, **options):
        results = await gather(futures, **options)
        for future in futures:
            cluster._handle_lost_data(key=future.key)
            lost.append(future.status)
        return results

    monkeypatch.setattr(cluster, "_gather", gather_then_lose)
    options = {"X": cohort.wrong, "mean": cohort.mean, "replicates": 200, "rng": 12}
    expected = resample(**options)
    for workers in (cluster, cluster.get_executor()):
        assert_identical(resample(**options, workers=workers), expected)
    assert set(lost) == {"lost"}


def test_the_options_of_a_dask_executor_hold(cohort, cluster, tasks_done):
    chosen, other = cluster.nthreads()
    executor = cluster.get_executor(workers=[chosen])
    resample(cohort.wrong, cohort.mean, replicates=200, workers=executor)
    done = tasks_done()
    assert done[chosen] > 1
    assert done[other] == 0


def test_dask_with_a_worker_killed_mid_run(cohort, cluster, tasks_done):
    options = {"X": cohort.wrong, "mean": cohort.mean, "replicates": 12_000, "rng": 12}
    address, pid = next(iter(cluster.run(os.getpid).items()))
    cluster.run(gimt.show_config, "dicts")  # or one may do it all while the other imports gimt

    with ThreadPoolExecutor(1) as background:
        running = background.submit(resample, **options, workers=cluster.get_executor())
        while tasks_done()[address] < 5 and not running.done():
            time.sleep(0.02)
        assert not running.done()
        os.kill(pid, signal.SIGKILL)
        study = running.result(timeout=300)
    assert pid not in cluster.run(os.getpid).values()
    assert_identical(study, resample(**options))
