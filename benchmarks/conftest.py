"""Times each case beside its baselines on one thread, and prints the ratios at the end."""

import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gimt

BEST = defaultdict(dict)  # case -> contender -> seconds
TARGETS = {}
REMARKS = []


def pytest_report_header():
    return f"gimt kernels: {gimt.show_config('dicts')['simd']}"


def pytest_addoption(parser):
    parser.addoption("--warm-allocator", action="store_true", help="spare NumPy its page faults")


@pytest.fixture(autouse=True)
def _conditions(request):
    # Once glibc has freed a large block it stops returning smaller ones to the system. NumPy's
    # temporaries then cost no page faults, and the baseline runs up to twice as fast.
    if request.config.getoption("--warm-allocator"):
        np.ones(4_000_000)
    with threadpool_limits(1):
        yield


@pytest.fixture
def race(benchmark):
    """Run the contenders in turn, so that a noisy spell hits them all, and keep the best times.

    The first is gimt. `per` divides its time, for a call that does the work many times over.
    Returns each contender's result.
    """

    def run(case, target, contenders, *, rounds, repeat=1, per=1):
        TARGETS[case], results = target, {}

        def time_one(name):
            for _ in range(repeat):
                start = time.perf_counter()
                results[name] = contenders[name]()
                seconds = (time.perf_counter() - start) / (per if name == own else 1)
                BEST[case][name] = min(seconds, BEST[case].get(name, np.inf))

        def time_baselines():
            for name in baselines:
                time_one(name)

        own, *baselines = contenders
        BEST[case][own] = np.inf
        benchmark.group = case
        benchmark.pedantic(lambda: time_one(own), setup=time_baselines, rounds=rounds)
        benchmark.extra_info["best_seconds"] = BEST[case]
        return results

    return run


@pytest.fixture
def peak_memory():
    """The bytes by which a statement raises a new process's peak, C allocations included."""
    if sys.platform != "linux":
        pytest.skip("reads /proc")

    def measure(setup, statement):
        script = f"""if True:
            import re, numpy as np, gimt
            def size(field):
                status = open("/proc/self/status").read()
                return 1024 * int(re.search(field + r":\\s*(\\d+)", status)[1])
            {setup}
            with open("/proc/self/clear_refs", "w") as peak:
                peak.write("5")  # forget the peak so far
            before = size("VmRSS")
            {statement}
            print(size("VmHWM") - before)
        """
        # With the threshold fixed, freed memory leaves the process and cannot hide a later need.
        environment = os.environ | {"MALLOC_MMAP_THRESHOLD_": "131072"}
        return int(subprocess.check_output([sys.executable, "-c", script], env=environment))

    return measure


@pytest.fixture
def own_memory():
    """A script's output, and the peak of all its processes' memory, mapped files aside.

    The system keeps no such peak, so it is read every 20 ms: sooner than an array of
    400 MB can be filled.
    """
    if sys.platform != "linux":
        pytest.skip("reads /proc")

    def size(pid):
        try:
            status = Path(f"/proc/{pid}/status").read_text()
            lists = Path(f"/proc/{pid}/task").glob("*/children")
            children = [child for path in lists for child in path.read_text().split()]
        except OSError:  # it has just ended
            return 0
        own = re.findall(r"(?:RssAnon|RssShmem|VmSwap):\s*(\d+)", status)
        return 1024 * sum(map(int, own)) + sum(map(size, children))

    def measure(script):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command, peak = [sys.executable, "-c", script], 0
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as run:
            while run.poll() is None:
                peak = max(peak, size(run.pid))
                time.sleep(0.02)
            assert run.returncode == 0
            return run.stdout.read(), peak

    return measure


@pytest.fixture
def remark():
    return REMARKS.append


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    for case, times in BEST.items():
        (_, own), *others = times.items()
        name, best = min(others, key=lambda item: item[1])
        ratio, target = best / own, TARGETS[case]
        outcome = "met" if target and ratio >= target else "MISSED"
        verdict = f"target {target:.3g}x, {outcome}" if target else ""
        write(f"{case:52}{own * 1e3:10.3f} ms{ratio:8.1f}x {name} ({best * 1e3:.4g} ms)  {verdict}")
    for line in REMARKS:
        write(line)
