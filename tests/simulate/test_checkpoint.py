"""Stopping a study, resuming it, and refusing a file that is not its own."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gimt
from drawing import assert_identical, omitted_square, true_model
from gimt.simulate import generate, resample

X = np.column_stack([np.arange(60) % 10, np.arange(60) % 7 == 0])
SMALL = {"X": X, "mean": (2 + np.arange(60) % 10) / 16, "n": 90, "replicates": 300, "rng": 1}
VERSION_1 = Path(__file__).with_name("version-1.checkpoint")  # SMALL, stopped after 128


def saved_replicates(path):
    with np.load(path, allow_pickle=False) as file:
        return len(file["statistics"])


def start_study(path, replicates, workers):
    """A study in another process, once it has saved some of its work."""
    script = (
        "import gimt, signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "c = gimt.datasets.synthetic_cohort(); gimt.simulate.resample(c.wrong, c.mean, n=1619, "
        f"replicates={replicates}, rng=2, workers={workers}, checkpoint=sys.argv[1])"
    )
    process = subprocess.Popen([sys.executable, "-c", script, path], stderr=subprocess.PIPE)
    while process.poll() is None and not (path.exists() and saved_replicates(path)):
        time.sleep(0.01)
    return process


def test_a_killed_study_resumes_to_the_same_result(tmp_path, cohort):
    path, options = tmp_path / "study", {"n": 1619, "replicates": 40_000, "rng": 2}
    with start_study(path, 40_000, 1) as process:
        process.kill()
    assert 0 < saved_replicates(path) < 40_000
    resumed = resample(cohort.wrong, cohort.mean, checkpoint=path, **options)
    assert_identical(resumed, resample(cohort.wrong, cohort.mean, **options))
    assert resumed.failures["separation"] > 0


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_an_hours_work_and_saves_it(tmp_path, workers):
    path = tmp_path / "study"
    with start_study(path, 20_000_000, workers) as process:
        before = saved_replicates(path)
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        try:
            _, errors = process.communicate(timeout=60)  # the benchmarks time it
        finally:
            process.kill()
    assert errors.splitlines()[-1] == b"KeyboardInterrupt"
    assert saved_replicates(path) > before
    assert os.listdir(tmp_path) == ["study"]


class Interrupting:
    def __init__(self, after):
        self.calls, self.after = 0, after

    def __call__(self, n, rng):
        self.calls += 1
        if self.calls == self.after:
            raise KeyboardInterrupt
        return true_model(n, rng)


@pytest.mark.parametrize("rng", [3, None])
def test_resuming_a_generator_repeats_little_work(tmp_path, rng, monkeypatch):
    monkeypatch.setattr("gimt._resampling.runner._RECHECK", 0)
    options = {"n": 100, "replicates": 200, "rng": rng, "checkpoint": tmp_path / "study"}
    with pytest.raises(KeyboardInterrupt):
        generate(Interrupting(190), **options)
    shutil.copy(tmp_path / "study", tmp_path / "copy")
    counter = Interrupting(None)
    resumed = generate(counter, **options)
    assert counter.calls < 50
    again = {"checkpoint": None if rng else tmp_path / "copy"}
    assert_identical(resumed, generate(true_model, **options | again))


def assert_refused(path, message, call=resample, **arguments):
    content, modified = path.read_bytes(), path.stat().st_mtime_ns
    with pytest.raises(gimt.InputError, match=message):
        call(**arguments, checkpoint=path)
    assert (path.read_bytes(), path.stat().st_mtime_ns) == (content, modified)


@pytest.fixture
def finished(tmp_path):
    resample(**SMALL, checkpoint=tmp_path / "study")
    return tmp_path / "study"


@pytest.mark.parametrize(
    ("changes", "differs"),
    [
        ({"n": 91}, "n"),
        ({"replicates": 301}, "replicates"),
        ({"rng": 2}, "rng"),
        ({"rng": None}, "rng"),
        ({"mean": SMALL["mean"] * (1 - 1e-12)}, "data"),
        ({"X": X[:, ::-1]}, "data"),
        ({"offset": X[:, 0] / 100}, "data"),
        ({"weights": 1 + X[:, 0]}, "data"),
        ({"tests": ["log_trace"]}, "tests"),
        ({"covariance": "opg"}, "tests"),
        ({"standardize": True}, "tests"),
        ({"intercept": False}, "intercept"),
        ({"params": [0, 0.1, 0]}, "params"),
    ],
)
def test_another_study_is_refused(finished, changes, differs):
    assert_refused(finished, f"another study, which differs in: {differs}\\.", **SMALL | changes)


def test_another_generator_is_refused(tmp_path, finished):
    assert_refused(finished, "another study", generate, draw=true_model)
    options = {"n": 100, "replicates": 5, "rng": 0}
    generate(true_model, **options, checkpoint=tmp_path / "own")
    assert_refused(tmp_path / "own", "function changed", generate, draw=omitted_square, **options)


def test_a_generator_that_differs_only_later_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("gimt._resampling.runner._RECHECK", np.inf)
    options, calls = {"n": 100, "replicates": 30, "rng": 0}, []

    def changed(n, rng):
        calls.append(n)
        return (true_model if len(calls) < 20 else omitted_square)(n, rng)

    generate(true_model, **options, checkpoint=tmp_path / "own")
    assert_refused(tmp_path / "own", "function changed", generate, draw=changed, **options)


def test_named_params_on_swapped_columns_are_another_study(tmp_path):
    a, b = np.random.default_rng(0).normal(size=(2, 50))
    options = {"mean": np.full(50, 0.4), "replicates": 5, "params": {"const": 0, "a": 1, "b": 0.5}}
    resample({"a": a, "b": b}, **options, checkpoint=tmp_path / "own")
    assert_refused(tmp_path / "own", "differs in: params", X={"b": a, "a": b}, **options)


def test_damage_anywhere_is_refused_or_harmless(finished):
    content, expected = finished.read_bytes(), resample(**SMALL)
    for cut in (0, 10, len(content) // 2, len(content) - 1):
        finished.write_bytes(content[:cut])
        assert_refused(finished, "damaged", **SMALL)
    refused = 0
    places = [*range(80), *range(80, len(content), 211), *range(len(content) - 220, len(content))]
    for place in places:
        damaged = content[:place] + bytes([content[place] ^ 0x10]) + content[place + 1 :]
        finished.write_bytes(damaged)
        try:  # a zip file has bytes, such as its dates, that bear on nothing
            assert_identical(resample(**SMALL, checkpoint=finished), expected)
        except gimt.InputError:
            refused += 1
        assert finished.read_bytes() == damaged
    assert refused > len(places) / 2


def test_other_files_are_refused(finished):
    with np.load(finished) as file:
        arrays = dict(file)
    newer = json.dumps(json.loads(arrays["header"].item()) | {"format_version": 2})
    variants = {
        "format version 2.*upgrade": arrays | {"header": newer},
        "not a checkpoint": {"data": np.arange(3)},
        "damaged": arrays | {"df": np.array([{}], object)},  # only pickle could load this
    }
    for message, members in variants.items():
        with finished.open("wb") as file:
            np.savez(file, **members)
        assert_refused(finished, message, **SMALL)


def test_a_failed_save_leaves_the_last_good_file(tmp_path, monkeypatch):
    path = Path(shutil.copy(VERSION_1, tmp_path / "study"))

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    assert_refused(path, "No space left", **SMALL)
    assert os.listdir(tmp_path) == ["study"]


@pytest.mark.parametrize("name", ["absent/study", "."])
def test_a_path_that_cannot_be_written_fails_before_any_work(tmp_path, name):
    counter = Interrupting(None)
    with pytest.raises(gimt.InputError, match="cannot be used"):
        generate(counter, checkpoint=tmp_path / name)
    assert counter.calls == 0


def test_a_version_1_file_still_resumes(tmp_path):
    resumed = resample(**SMALL, checkpoint=shutil.copy(VERSION_1, tmp_path / "study"))
    with np.load(VERSION_1) as file:
        assert_array_equal(
            np.column_stack(list(resumed.statistics.values()))[:128], file["statistics"]
        )
    # It keeps the draws that it began with, so each stored replicate's sample can still be made.
    assert resumed.failures["separation"] == 3
    for replicate in 0, 127, resumed.replicates - 1:
        again = gimt.battery(**resumed.sample(replicate), tests=list(resumed.statistics))
        for name, statistics in resumed.statistics.items():  # the file is from another processor
            assert_allclose(again[name].statistic, statistics[replicate], rtol=1e-6, atol=1e-9)
