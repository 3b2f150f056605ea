"""The default number of workers respects a container's quota of CPU time."""

import os

import pytest

import gimt
from gimt._utils import cpus, parallel

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.fixture
def container(tmp_path, monkeypatch):
    """A function that lays out the files of a machine with 64 CPUs."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(cpus, "_GROUPS", tmp_path)
    monkeypatch.setattr(cpus, "_OWN_GROUPS", tmp_path / "own")

    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return lay_out


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "250000 100000\n", "own": "0::/\n"}, 3),
        ({"cpu.max": "5000 100000\n"}, 1),
        ({"cpu.max": "9900000 100000\n"}, 64),
        ({"own": "0::/pod/job\n", "pod/cpu.max": "400000 100000", "pod/job/cpu.max": "max 1"}, 4),
        ({"own": "0::/pod\n", "other/cpu.max": "100000 100000"}, 64),
        (V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, 64),
        (V1 | {"cpu/cpu.cfs_quota_us": "200000\n", "own": "3:cpu,cpuacct:/docker/unseen\n"}, 2),
        ({"cpu.max": "nonsense", "own": "nonsense"}, 64),
    ],
)
def test_the_quota(container, files, expected):
    container(files)
    assert cpus.available_cpus() == expected


def test_a_bootstrap_starts_no_more_threads(container, cohort, monkeypatch):
    container({"cpu.max": "300000 100000\n"})
    sizes, pool = [], parallel.thread_pool
    monkeypatch.setattr(parallel, "thread_pool", lambda count: sizes.append(count) or pool(count))
    gimt.log_trace(cohort.right, cohort.y, n_resamples=2000, rng=0)
    assert set(sizes) == {3}
