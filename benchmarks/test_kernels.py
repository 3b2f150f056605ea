"""How the kernels scale, what each vector target gives, and how near they come to the limits."""

import ctypes
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gimt
import numpy_baseline
from gimt import _core
from timing import best_times, logit_data

TARGETS = {
    "avx512": ["-DLANES=8", "-mavx512f", "-mfma"],
    "avx2": ["-DLANES=4", "-mavx2", "-mfma"],
    "baseline": ["-DLANES=2"],
}
on_each_target = pytest.mark.parametrize("target", [t for t in TARGETS if t in _core.targets()])


def eigenspectrum(X, y):
    result = gimt.log_eigenspectrum(X, y, workers=1)
    assert (result.nobs, result.df) == X.shape
    return result.statistic


def test_scaling_in_n(remark):
    X, y = logit_data(4_000_000, 7)
    sizes = [1000, 15_625, 62_500, 250_000, 1_000_000, 4_000_000]
    best = best_times({n: partial(eigenspectrum, X[:n], y[:n]) for n in sizes}, 7, 2)
    for n, seconds in best.items():
        remark(f"log_eigenspectrum, k = 7, n = {n:>9,}: {seconds / n * 1e9:5.0f} ns a row")


def test_scaling_in_k(remark):
    n = 50_000
    for k in (2, 4, 7, 10, 20, 50, 100):
        X, y = logit_data(n, k)
        calls = {
            "gimt": partial(eigenspectrum, X, y),
            "NumPy": partial(numpy_baseline.log_eigenspectrum, X, y),
        }
        assert_allclose(calls["gimt"](), calls["NumPy"](), rtol=numpy_baseline.ACCURACY)
        own, theirs = best_times(calls, 5, 2).values()
        remark(
            f"log_eigenspectrum, n = {n:,}, k = {k:3}: {own / n * 1e9:5.0f} ns a row, "
            f"{theirs / own:4.1f}x NumPy"
        )


@on_each_target
def test_target(target, remark):
    """In a process of its own, since the target is chosen at import. NumPy keeps its best."""
    script = """if True:
        import json, gimt, numpy_baseline, threadpoolctl, timing
        X, y = timing.logit_data(16_189, 7)
        calls = [
            lambda: gimt.log_eigenspectrum(X, y), lambda: numpy_baseline.log_eigenspectrum(X, y),
            lambda: gimt.battery(X, y), lambda: numpy_baseline.six_tests(X, y),
        ]
        with threadpoolctl.threadpool_limits(1):
            best = timing.best_times(dict(enumerate(calls)), 30, 3)
        print(json.dumps([gimt.show_config("dicts")["simd"], *best.values()]))
    """
    environment = os.environ | {"GIMT_SIMD": target, "PYTHONPATH": str(Path(__file__).parent)}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment)
    ran, one, numpy_one, six, numpy_six = json.loads(output)
    assert ran == target
    remark(
        f"{target:8} n = 16,189, k = 7: log_eigenspectrum {one * 1e3:.2f} ms, "
        f"{numpy_one / one:.1f}x NumPy; battery {six * 1e3:.2f} ms, {numpy_six / six:.1f}x NumPy"
    )


def compile_peak(target, folder):
    library, source = folder / "peak.so", Path(__file__).with_name("peak.c")
    flags = ["-O2", "-ffp-contract=fast", "-shared", "-fPIC", *TARGETS[target]]
    subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", library], check=True)
    function = ctypes.CDLL(str(library)).multiply_add
    function.restype = ctypes.c_double
    sink = ctypes.byref(ctypes.c_double())
    return partial(function, ctypes.c_long(100_000), ctypes.c_double(0.5), sink)


def passes(X, y, target=None):
    """Each kind of pass of a fit, at zero coefficients."""
    n, k = X.shape
    rows = _core.LocalRows(list(X.T), y > 0, None, None, n, target)
    request = {"centre": np.zeros(k), "scale": np.ones(k), "theta": np.zeros(k)}
    kinds = "gradient", "hessian", "opg"
    return {kind: partial(rows.add_up, request | {"kind": _core.KINDS[kind]}) for kind in kinds}


@on_each_target
def test_share_of_the_peak(target, remark, tmp_path):
    """A pass for A and B is one for the gradient, and two Gram products. The rows fit in cache.

    Only the k (k + 1) / 2 multiply-adds of a row's triangle count as work.
    """
    peak, shares, rates = compile_peak(target, tmp_path), [], []
    for k in (7, 20, 50, 100):
        X, y = logit_data(65_536 // k // 256 * 256, k)
        calls = passes(X, y, target) | {"peak": peak}
        assert_allclose(np.tril(calls["opg"]()[-k * k :].reshape(k, k)), np.tril(X.T @ X) / 4)
        best = best_times(calls, 200, 3)
        rates.append(peak() / best["peak"])
        rate = len(y) * k * (k + 1) / (best["opg"] - best["gradient"])
        shares.append(f"{rate / rates[-1]:.0%} at k = {k}")
    remark(
        f"{target:8} peak {max(rates) / 1e9:.1f} billion multiply-adds a second; "
        f"the Gram kernel reaches {', '.join(shares)}"
    )


def test_passes_against_reading_memory(remark):
    """What bounds a large fit: each pass must at least read X."""
    X, y = logit_data(1_000_000, 20)
    flat = X.ravel()
    best = best_times({"read": lambda: flat @ flat} | passes(X, y), 7)
    count = gimt.fit(X, y, workers=1)._model.estimate.passes
    assert count > 1
    read = best.pop("read")
    costs = ", ".join(f"{kind} {seconds / read:.1f}" for kind, seconds in best.items())
    remark(
        f"n = 1,000,000, k = 20: BLAS reads X once in {read * 1e3:.0f} ms. The fit makes {count} "
        f"passes, which cost so many such reads: {costs}"
    )
