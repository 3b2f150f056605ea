"""Synthetic rows in files, and the work that test_large.py measures on them."""

import contextlib
import json
import warnings
from functools import partial

import numpy as np
from scipy import special

import gimt

K = 10  # the constant, and nine normal columns
CHUNK = 250_000
TESTS = [
    *["adjusted_classical", "log_eigenspectrum", "log_determinant", "log_trace", "log_gaic"],
    *["log_generalized_variance", "robust_log_gaic", "osius_rojek", "sum_of_squares", "stukel"],
    *["link_test", "orme", "hosmer_lemeshow", "term_scores"],
]


def block(number, n=CHUNK, k=K):
    """The odds bend a little in the first normal column. One weight in 1,000 is missing."""
    rng = np.random.default_rng(number)
    X = rng.normal(size=(n, k))
    X[:, 0] = 1
    eta = X[:, 1:].sum(axis=1) / np.sqrt(k - 1) - 1 + 0.002 * X[:, 1] ** 2
    y = rng.random(n) < special.expit(eta)
    return {
        "X": X,
        "y": y.astype(float),
        "label": np.where(y, "yes", "no"),
        "weight": np.where(rng.random(n) < 0.001, np.nan, rng.integers(0, 4, n)),
        "leak": y & (rng.random(n) < 0.01),
    }


def write(folder, n):
    files = {
        name: np.lib.format.open_memmap(folder / f"{name}.npy", "w+", x.dtype, (n, *x.shape[1:]))
        for name, x in block(0, 1).items()
    }
    for number in range(n // CHUNK):
        for name, values in block(number).items():
            files[name][number * CHUNK : (number + 1) * CHUNK] = values


def mapped(folder, name):
    return np.load(f"{folder}/{name}.npy", mmap_mode="r")


def _read(folder, name, block_id):
    """A copy, as from any other store: it counts as the process's own memory."""
    return np.array(mapped(folder, name)[block_id[0] * CHUNK : (block_id[0] + 1) * CHUNK])


def dask_array(folder, name):
    import dask.array as da

    whole = mapped(folder, name)
    chunks = ((CHUNK,) * (len(whole) // CHUNK), *((width,) for width in whole.shape[1:]))
    meta = np.array(whole[:0])
    return da.map_blocks(partial(_read, folder, name), chunks=chunks, dtype=meta.dtype, meta=meta)


def _partition(folder, number):
    import pandas as pd

    frame = pd.DataFrame(_read(folder, "X", [number])[:, 1:]).add_prefix("x")
    return frame.assign(y=_read(folder, "y", [number]))


def dask_frame(folder):
    import dask.dataframe as dd

    return dd.from_map(partial(_partition, folder), range(len(mapped(folder, "y")) // CHUNK))


@contextlib.contextmanager
def cluster():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": "CRITICAL"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def statistics(fit, tests=TESTS):
    return [*fit.params, *(r.statistic for r in gimt.battery(fit, tests=tests).values())]


def every_test(read, workers):
    return statistics(gimt.fit(read("X"), read("y"), workers=workers))


def six_tests(read, workers):
    return statistics(gimt.fit(read("X"), read("y"), workers=workers), TESTS[:6])


def untidy(read, workers):
    """Text labels, weights, omitted rows and a duplicate column."""
    X = read("X")
    columns = {f"x{j}": X[:, j] for j in range(K)} | {"again": X[:, 1]}
    options = {"weights": read("weight"), "nan_policy": "omit", "workers": workers}
    with warnings.catch_warnings(action="ignore", category=gimt.GimtWarning):
        fit = gimt.fit(columns, read("label"), **options)
    assert fit.dropped == ("again",)
    return statistics(fit, ["log_eigenspectrum", "hosmer_lemeshow"])


def other_families(read, workers):
    fits = (
        gimt.fit(read("X"), read("y"), family=f, workers=workers) for f in ("poisson", "gaussian")
    )
    return [value for fit in fits for value in (fit.loglik, *statistics(fit, ["link_test"]))]


def check(read, workers):
    report = gimt.check(read("X"), read("y"), rng=0, workers=workers)
    return [report.pvalue, report.parts["mean"], report.sizes["mean"].estimate]


def separated(read, workers):
    X = read("X")
    try:
        gimt.fit(
            {f"x{j}": X[:, j] for j in range(K - 1)} | {"leak": read("leak")},
            read("y"),
            workers=workers,
        )
    except gimt.SeparationError as error:
        return [float(error.columns == ("leak",))]
    raise AssertionError("the leak was not found")


def main(folder, where, work):
    """Prints the results. Two threads or two workers, whatever the machine."""
    read = {
        "memory": lambda name: np.array(mapped(folder, name)),
        "memory map": partial(mapped, folder),
    }.get(where, partial(dask_array, folder))
    if where == "Dask frame":
        frame = dask_frame(folder)
        read = {"X": frame.drop(columns="y"), "y": frame.y}.get
    with cluster() if where == "Dask cluster" else contextlib.nullcontext(2) as workers:
        print(json.dumps(globals()[work](read, workers)))
