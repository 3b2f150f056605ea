"""The simulation engine against a NumPy replicate, which is not charged for its draw."""

import signal
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest
from scipy import special

import gimt
import numpy_baseline
from gimt.simulate import resample
from timing import logit_data

COHORT = gimt.datasets.synthetic_cohort()


def race_replicates(race, case, target, X, mean, replicates):
    sample = resample(X, mean, replicates=1, rng=0).sample(0)
    contenders = {
        "gimt": lambda: resample(X, mean, replicates=replicates, rng=0, workers=1),
        "NumPy": lambda: numpy_baseline.six_tests(sample["X"], sample["y"].astype(float)),
    }
    sample["X"] = np.ascontiguousarray(sample["X"])
    results = race(case, target, contenders, rounds=12, repeat=3, per=replicates)
    first = [statistics[0] for statistics in results["gimt"].statistics.values()]
    # A statistic near 0 shows where the baseline's fit stopped, so this takes it further.
    with mock.patch.object(numpy_baseline, "TOLERANCE", 1e-13):
        np.testing.assert_allclose(first, contenders["NumPy"](), rtol=1e-6)


def test_a_replicate_of_the_cohort(race):
    X = np.column_stack([np.ones(len(COHORT.y)), *COHORT.right.values()])
    race_replicates(
        race, "replicate, the cohort's true model, n = 16,189", 600, X, COHORT.mean, 2000
    )


def test_a_replicate_with_continuous_columns(race):
    X, _ = logit_data(16_189, 7)
    mean = special.expit(X[:, 1:].sum(axis=1) / np.sqrt(6) - 1)
    race_replicates(race, "replicate, continuous, n = 16,189, k = 7", 15, X, mean, 150)


def test_two_workers(race):
    def study(workers):
        return resample(COHORT.right, COHORT.mean, replicates=10_000, rng=0, workers=workers)

    contenders = {"gimt": lambda: study(2), "one worker": lambda: study(1)}
    results = race("10,000 replicates of the cohort on two workers", 1.7, contenders, rounds=15)
    np.testing.assert_array_equal(*(r.statistics["log_trace"] for r in results.values()))


def test_memory_grows_only_by_the_results(peak_memory, remark):
    cohort, call = "c = gimt.datasets.synthetic_cohort()", "gimt.simulate.resample(c.right, c.mean"
    few, many = (
        peak_memory(f"{cohort}; {call}, replicates=200)", f"{call}, replicates={replicates})")
        for replicates in (50_000, 350_000)
    )
    assert many > few
    remark(
        f"memory: {(many - few) / 300_000:.0f} bytes for each further replicate of six tests, "
        "whose results take 120"
    )


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("rows", "k"), [(100, 4), (1_000_000, 12)])
def test_ctrl_c(rows, k, workers, remark):
    script = f"""if True:
        import signal, time, numpy as np, gimt
        signal.signal(signal.SIGINT, signal.default_int_handler)
        X = np.random.default_rng(0).normal(size=({rows}, {k} - 1))
        mean = 1 / (1 + np.exp(X[:, 0]))
        print(flush=True)
        try:
            gimt.simulate.resample(X, mean, replicates=10**7, workers={workers})
        except KeyboardInterrupt:
            print("stopped", flush=True)
    """
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        time.sleep(4)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        assert process.stdout.readline() == b"stopped\n"
        returned = time.perf_counter() - start
    remark(
        f"Ctrl-C, n = {rows:,}, k = {k}, workers = {workers}: returns in {returned:.3f} s, "
        f"and the process ends in {time.perf_counter() - start:.2f} s"
    )
