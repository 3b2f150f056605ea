"""Today's speed beside that of a released build, in one run: the table of docs/performance.md.

Two builds of one package cannot share a process. So each has a process of its own, and they take
turns on one core, which lets a noisy spell hit them both. The best time of each counts.

    python benchmarks/against_release.py PYTHON_OF_THE_RELEASE [WORDS IN THE CASES TO RUN ...]
"""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from scipy import special

import gimt
from timing import logit_data

SECONDS = float(os.environ.get("GIMT_SECONDS", "3"))  # for each case and build


def cases():
    cohort = gimt.datasets.synthetic_cohort()
    small, (X, y), large = logit_data(200, 4), logit_data(16_189, 7), logit_data(1_000_000, 20)
    rng, eta = np.random.default_rng(0), X[:, 1:].sum(axis=1) / np.sqrt(6) - 1
    persisted = [
        da.from_array(x, {0: 200_000, 1: -1} if x.ndim == 2 else 200_000).persist()
        for x in logit_data(2_000_000, 10)
    ]
    eigenspectrum = partial(gimt.log_eigenspectrum, workers=1)
    battery = partial(gimt.battery, workers=1)
    study = partial(gimt.simulate.resample, rng=0, workers=1)
    found = {
        "log_eigenspectrum, n = 200, k = 4": partial(eigenspectrum, *small),
        "log_eigenspectrum": partial(eigenspectrum, X, y),
        "log_eigenspectrum, n = 1,000,000, k = 20": partial(eigenspectrum, *large),
        "fit, n = 1,000,000, k = 20": partial(gimt.fit, *large, workers=1),
        "log_eigenspectrum, n = 50,000, k = 100": partial(eigenspectrum, *logit_data(50_000, 100)),
        "log_eigenspectrum, Dask": partial(eigenspectrum, *persisted),
        "battery": partial(battery, X, y),
        "check, n = 800": partial(gimt.check, *logit_data(800, 7), rng=0, workers=1),
        "check": partial(gimt.check, X, y, rng=0, workers=1),
        "replicates, the cohort": partial(study, cohort.right, cohort.mean, replicates=10_000),
        "replicates, its alternative": partial(study, cohort.wrong, cohort.mean, replicates=2000),
        "replicates, continuous": partial(study, X, special.expit(eta), replicates=500),
    }
    others = {
        "poisson": (rng.poisson(np.exp(eta)), np.exp(eta)),
        "gaussian": (eta + rng.normal(size=len(eta)), eta),
    }
    for family, (outcome, mean) in others.items():
        found[f"log_eigenspectrum, {family}"] = partial(eigenspectrum, X, outcome, family=family)
        found[f"battery, {family}"] = partial(battery, X, outcome, family=family)
        found[f"replicates, {family}"] = partial(study, X, mean, replicates=20, family=family)
    return found


def serve():
    """For each case named on standard input, print the best time of a short spell."""
    calls = cases()
    print(*calls, sep=";", flush=True)
    for name in sys.stdin:
        call, best, end = calls[name.strip()], np.inf, time.perf_counter() + 0.02
        while (start := time.perf_counter()) < end or best == np.inf:
            call()
            best = min(best, time.perf_counter() - start)
        print(best, flush=True)


def compare(release, *words):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": environment}
    script = Path(__file__).resolve()
    with (
        subprocess.Popen([release, script], **pipes) as old,
        subprocess.Popen([sys.executable, script], **pipes) as new,
    ):
        names, _ = (build.stdout.readline().strip().split(";") for build in (old, new))
        for name in names:
            if words and not any(word in name for word in words):
                continue
            times, end = [], time.perf_counter() + 2 * SECONDS
            while time.perf_counter() < end:
                times.append([ask(build, name) for build in (old, new)])
            then, now = 1e3 * np.min(times, axis=0)
            print(f"{name:42}{then:10.3f} ms then{now:10.3f} ms now{then / now:7.2f} times as fast")


def ask(build, name):
    print(name, file=build.stdin, flush=True)
    return float(build.stdout.readline())


if __name__ == "__main__":
    compare(*sys.argv[1:]) if sys.argv[1:] else serve()
