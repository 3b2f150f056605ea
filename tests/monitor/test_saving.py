"""A saved monitor goes on where it stopped, and a bad file is refused."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import gimt
from streams import PARAMS, assert_alike, fed, named, rows, state

VERSION_1 = Path(__file__).with_name("version-1.json")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "monitor.json"


@pytest.mark.parametrize("batches", [0, 1, 30])
def test_a_loaded_monitor_goes_on_to_the_last_bit(fit, path, batches):
    monitor = gimt.Monitor(fit, 0.01, window=70)
    for seed in range(batches):
        monitor.update(*rows(50, seed))
    monitor.save(str(path))
    loaded = gimt.Monitor.load(path)
    assert state(loaded) == state(monitor)
    for each in (monitor, loaded):
        each.update(*rows(500, 99, 0.5))
    assert_alike(loaded, monitor, 0)
    assert os.listdir(path.parent) == [path.name]


def test_neither_the_file_nor_a_pickle_holds_rows(path):
    X, y = rows(50_000, 0)
    monitor = fed(
        gimt.Monitor(gimt.fit("y ~ age + I(dose**2)", data=named(X) | {"y": y})), named(X), y
    )
    monitor.save(path)
    assert max(path.stat().st_size, len(pickle.dumps(monitor))) < 8000


def test_version_1():
    """The file is never to be written again. It holds `rows(200, i, 0.5 * (i >= 20))`, i < 25."""
    monitor = gimt.Monitor.load(VERSION_1)
    result = monitor.result()
    assert (monitor.alpha, monitor.window) == (0.01, 400)
    assert (result.alarm, result.direction, result.since) == (True, "intercept", 10)
    assert (result.nobs, result.events, result.recent_nobs) == (5000, 1577, 1000)
    assert_allclose(
        [result.log_evidence, result.z["dose"]], [20.7408312544, -0.121695565135], rtol=1e-9
    )

    X = np.array([[1.0, -2, 0.5], [0, 1, 2], [300, 0, 0]])
    for _ in range(150):
        monitor.update(named(X), [0, 1, 1])
    later = monitor.result()
    p = special.expit(PARAMS[0] + X @ PARAMS[1:])
    assert_allclose(later.expected, result.expected + 150 * p.sum(), rtol=1e-12)
    assert_allclose(later.log_evidence, 174.624441092, rtol=1e-9)


def test_a_file_may_be_laid_out_anew(path):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=2, sort_keys=True)
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert state(gimt.Monitor.load(path)) == state(gimt.Monitor.load(VERSION_1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: b"", "not JSON"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: pickle.dumps(text), "not JSON"),
        (lambda text: b"[" * 100_000, "not JSON"),
        (lambda text: b"[1, 2]", "not a saved monitor"),
        (lambda text: text.replace(b"gimt-monitor", b"gimt-study"), "not a saved monitor"),
        (lambda text: text.replace(b'version": 1', b'version": 3'), "version 3.*upgrade gimt"),
        (lambda text: text.replace(b'version": 1', b'version": "1"'), "damaged"),
        (lambda text: text.replace(b'"alpha": 0.01', b'"alpha": 0.02'), "damaged"),
        (lambda text: text.replace(b'"alpha": 0.01', b'"alpha": NaN'), "damaged"),
        (lambda text: text.replace(b"sha256", b"sha"), "damaged"),
    ],
)
def test_a_bad_file_is_refused(path, change, message):
    path.write_bytes(change(VERSION_1.read_bytes()))
    with pytest.raises(gimt.InputError, match=message):
        gimt.Monitor.load(path)


def test_a_newer_pickle_is_refused(monitor, monkeypatch):
    newer = state(monitor) | {"format_version": 3}
    monkeypatch.setattr("gimt._monitor.storage.encode", lambda *_: newer)
    pickled = pickle.dumps(monitor)
    monkeypatch.undo()
    with pytest.raises(gimt.InputError, match="upgrade gimt"):
        pickle.loads(pickled)


def test_no_changed_byte_changes_the_monitor_unnoticed(path):
    good, expected = VERSION_1.read_bytes(), state(gimt.Monitor.load(VERSION_1))
    for place in range(0, len(good), 37):
        path.write_bytes(good[:place] + bytes([good[place] ^ 1]) + good[place + 1 :])
        try:
            loaded = gimt.Monitor.load(path)
        except gimt.InputError:
            continue
        assert state(loaded) == expected  # a 17th digit that means the same double


def test_bad_paths(monitor, tmp_path):
    for bad in (tmp_path / "absent" / "monitor.json", tmp_path, "", None, "a\0b"):
        for action in (monitor.save, gimt.Monitor.load):
            with pytest.raises(gimt.InputError, match=r"cannot be|path of a file"):
                action(bad)
    assert not os.listdir(tmp_path)
    assert not list(tmp_path.parent.glob("*.partial"))


def test_a_full_disk_leaves_the_last_good_file(monitor, path, monkeypatch):
    monitor.save(path)
    monitor.update(*rows(10, 1))

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gimt.InputError, match="No space left"):
        monitor.save(path)
    assert gimt.Monitor.load(path).result().nobs == 0
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_kill_in_the_middle_of_the_writing_leaves_the_last_good_file(monitor, path):
    fed(monitor, *rows(10, 1)).save(path)
    script = """if True:
        import resource, signal, sys, gimt
        monitor = gimt.Monitor.load(sys.argv[1])
        monitor.update([0, 0, 0], 1)
        # The system kills a process that writes past this limit.
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        monitor.save(sys.argv[1])
    """
    run = subprocess.run([sys.executable, "-c", script, path], check=False, cwd=path.parent)
    assert run.returncode == -signal.SIGXFSZ
    assert [file.stat().st_size for file in path.parent.glob("*.partial")] == [1000]
    assert gimt.Monitor.load(path).result().nobs == 10


def test_threads_save_to_one_path(monitor, path):
    def work(seed):
        monitor.update(*rows(10, seed))
        monitor.save(path)
        return gimt.Monitor.load(path).result().nobs

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(work, range(40))) <= set(range(10, 401, 10))
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_saving_keeps_a_link_and_the_permissions(monitor, path):
    path.touch(0o600)
    link = path.with_name("link.json")
    link.symlink_to(path)
    monitor.save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o600
    assert gimt.Monitor.load(path).alpha == 0.05


@pytest.mark.parametrize("kind", ["formula", "pipeline"])
def test_code_is_not_saved_and_comes_back_from_the_fit(kind, path):
    X, y = rows(2000, 0)
    frame = pd.DataFrame(named(3 * X + 1))
    if kind == "formula":
        fit = gimt.fit("y ~ center(age) + dose", data=frame.assign(y=y))
    else:  # its columns keep their names, so only a refusal stands against a wrong result
        pipeline = make_pipeline(StandardScaler(), LogisticRegression()).fit(frame, y)
        fit = gimt.from_sklearn(pipeline, frame, y, frozen=True)
    monitor = fed(gimt.Monitor(fit), frame, y)
    monitor.save(path)

    bare = gimt.Monitor.load(path)
    assert_alike(bare, monitor, 0)
    assert bare.fresh().merge(monitor).result().nobs == 2000
    with pytest.raises(gimt.InputError, match="fit=fit"):
        bare.update(frame, y)
    with pytest.raises(gimt.InputError, match="another model"):
        gimt.Monitor.load(path, fit=gimt.fit(frame, y))
    resumed = gimt.Monitor.load(path, fit=fit), pickle.loads(pickle.dumps(monitor))
    for each in (monitor, *resumed):
        each.update(frame, y)
        assert state(each) == state(monitor)


def test_what_needs_no_code_goes_on_from_the_file_alone(fit, path):
    X, y = rows(3000, 0)
    frame = pd.DataFrame(named(X))
    for model, new in [
        (gimt.fit("y ~ dose + age", data=frame.assign(y=y)), frame),
        (gimt.from_sklearn(LogisticRegression().fit(frame, y), frame, y, frozen=True), frame),
        (gimt.from_probabilities(fit.predict(), y), fit.predict()),
    ]:
        gimt.Monitor(model).save(path)
        expected = fed(gimt.Monitor.load(path), new, y).result().expected
        assert_allclose(expected, model.predict(new).sum(), rtol=1e-12)


def test_numbers_may_be_spelt_anew(monitor, path):
    def shortest(text):
        return int(float(text)) if float(text).is_integer() else float(text)

    monitor.update(*rows(50, 1))
    monitor.save(path)
    path.write_text(json.dumps(json.loads(path.read_text(), parse_float=shortest)))
    assert gimt.Monitor.load(path).result().log_evidence == monitor.result().log_evidence


def test_training_the_estimator_again_does_not_change_its_monitor():
    X, y = rows(500, 1)
    pipeline = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y)
    monitor = gimt.Monitor(gimt.from_sklearn(pipeline, X, y, frozen=True))
    expected = pipeline.predict_proba(X)[:, 1].sum()
    pipeline.fit(X + 1, y)
    assert_allclose(fed(monitor, X, y).result().expected, expected)


def test_a_slow_save_does_not_put_its_older_state_over_a_newer_one(monitor, path, monkeypatch):
    fsync, writing, resume = os.fsync, threading.Event(), threading.Event()

    def slow_once(descriptor):
        if not writing.is_set():
            writing.set()
            resume.wait(60)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", slow_once)
    first, second = (threading.Thread(target=monitor.save, args=[path]) for _ in range(2))
    first.start()
    writing.wait(60)
    monitor.update(*rows(100, 1))
    second.start()
    second.join(0.2)  # time enough to overtake the first, if it could
    resume.set()
    first.join(), second.join()
    assert gimt.Monitor.load(path).result().nobs == 100


def test_a_save_from_a_signal_handler_is_not_lost(monitor, path, monkeypatch):
    fsync = os.fsync

    def interrupted(descriptor):
        monkeypatch.setattr(os, "fsync", fsync)
        monitor.update(*rows(100, 1))
        monitor.save(path)

    monkeypatch.setattr(os, "fsync", interrupted)
    monitor.save(path)
    assert gimt.Monitor.load(path).result().nobs == 100


@pytest.mark.skipif(sys.platform == "win32", reason="cannot sync a folder")
@pytest.mark.parametrize("name", ["m" * 255, "\N{GRINNING FACE}" * 63], ids=["ASCII", "wide"])
def test_the_folder_is_synced_after_the_rename_whatever_the_name(
    monitor, tmp_path, name, monkeypatch
):
    synced, path = [], tmp_path / name
    monkeypatch.setattr(
        os, "fsync", lambda own: synced.append((os.fstat(own).st_ino, path.exists()))
    )
    monitor.save(path)
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]
