"""Many monitors, threads and processes give the result of one stream."""

import copy
import functools
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import gimt
from streams import PARAMS, assert_alike, fed, named, rows, state


def periods(monitor):
    return [(s["first_period"], s["last_period"], s["nobs"]) for s in state(monitor)["spans"]]


@pytest.mark.parametrize("latest", [0, 7, 100, 2**53])
def test_any_split_and_any_order_give_one_stream(monitor, latest):
    rng = np.random.default_rng(0)
    for _ in range(10):
        numbers = np.sort(latest - rng.integers(0, latest + 1, 60) // 2 ** rng.integers(0, 6, 60))
        batches = [(rows(20, i, i / 100), int(period)) for i, period in enumerate(numbers)]
        stream, parts = monitor.fresh(), [monitor.fresh() for _ in range(5)]
        for batch, period in batches:
            stream.update(*batch, period=period)
        for i in rng.permutation(60):
            # The first part falls behind, and the last stays empty.
            parts[rng.integers(i > 20, 4)].update(*batches[i][0], period=batches[i][1])
        merged = functools.reduce(gimt.Monitor.merge, [parts[i] for i in rng.permutation(5)])
        assert periods(merged) == periods(stream)
        assert_alike(merged, stream)


def test_windows_merge_by_their_numbers(fit):
    stream, first = gimt.Monitor(fit, window=200), gimt.Monitor(fit, window=100)
    parts = first, first.fresh()
    for i in range(80):
        for monitor in (stream, parts[i % 2]):
            monitor.update(*rows(50, i, i / 100))
    total = first.fresh().merge(parts[0]).merge(parts[1])
    assert_alike(total, stream)
    total.update(*rows(5, 0))
    assert periods(total)[-1] == (20, 20, 5)


def test_the_spans_stay_few_and_the_latest_stay_short(fit):
    monitor, (X, y) = gimt.Monitor(fit, window=1), rows(5000, 1)
    for row, label in zip(X, y, strict=True):
        monitor.update(row, label)
    spans = periods(monitor)
    assert len(spans) <= 2 * np.log2(5000)
    assert [first for first, _, _ in spans] == [0, *(last + 1 for _, last, _ in spans[:-1])]
    assert all(nobs == last - first + 1 <= max(4999 - last, 1) for first, last, nobs in spans)


def test_an_alarm_belongs_to_the_rows_and_not_to_a_part_or_a_reading(monitor):
    high, low = rows(1000, 1, 0.5), rows(1000, 2, -0.5)
    part, stream = fed(monitor, *high), fed(monitor, *high)
    before = state(part)
    assert part.result().alarm
    stream.update(*low)
    total = fed(monitor, *low)
    assert total.merge(part) is total
    assert not total.result().alarm
    assert_alike(total, stream)
    assert state(part) == before


def test_fits_that_differ_by_rounding_merge():
    X, y = rows(3000, 0)
    first, second = (gimt.Monitor(gimt.fit(X[::step], y[::step])) for step in (1, -1))
    assert state(first) != state(second)
    merged = fed(first, *rows(500, 1)).merge(fed(second, *rows(500, 2)))
    assert_alike(merged, fed(first, *rows(500, 1)).merge(fed(first, *rows(500, 2))))


def test_different_monitors_refuse(fit, monitor):
    X, y = rows(3000, 0)

    def other(X=X, y=y, **options):
        return gimt.Monitor(gimt.fit(named(X), y, **{"params": PARAMS} | options))

    shuffled = np.c_[X[:, :2], X[::-1, 2]]
    monitor.update(X, y)
    before = state(monitor)
    for wrong, message in [
        (other(family="probit"), "links"),
        (other(event=0), "events"),
        (other(offset=0 * y), "offset"),
        (other(trials=2), "trials"),
        (other(params=PARAMS + 1e-4), "coefficients"),
        (other(*rows(3000, 1)), "reference rows"),
        (other(shuffled), "different directions"),
        (gimt.Monitor(gimt.fit(X, y, params=PARAMS)), "columns"),
        (gimt.Monitor(fit, 0.01), "settings"),
        (gimt.Monitor(fit, window=5), "settings"),
        (fit, "must be a Monitor"),
    ]:
        with pytest.raises(gimt.InputError, match=message):
            monitor.merge(wrong)
    assert state(monitor) == before


def test_two_classifiers_refuse(fit):
    y = rows(3000, 0)[1]
    first, second = (gimt.from_probabilities(fit.predict() ** power, y) for power in (1, 1.1))
    with pytest.raises(gimt.InputError, match="different models"):
        gimt.Monitor(first).merge(gimt.Monitor(second))


def test_no_row_counts_twice(monitor, tmp_path):
    empty = copy.copy(monitor)
    monitor.update(*rows(10, 1))
    monitor.save(tmp_path / "saved.json")
    total = monitor.fresh().merge(monitor)
    copies = [copy.copy(monitor), gimt.Monitor.load(tmp_path / "saved.json"), total, monitor]
    for twin in copies:
        with pytest.raises(gimt.InputError, match="share rows"):
            twin.merge(monitor)
        assert twin.result().nobs == 10
    empty.update(*rows(10, 1))
    assert total.merge(empty).result().nobs == 20


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_copy_goes_its_own_way(fit, clone):
    monitor = fed(gimt.Monitor(fit, 0.01, window=100), *rows(250, 1))
    twin = clone(monitor)
    assert (twin.alpha, twin.window, state(twin)) == (0.01, 100, state(monitor))
    twin.update(*rows(50, 2))
    assert monitor.result().nobs == 250
    monitor.update(*rows(50, 2))
    assert state(twin) == state(monitor)
    assert clone(monitor.result()).z == monitor.result().z


def test_threads_update_read_and_merge_at_once(monitor):
    """Every batch is one of two, so a reading of half a batch would show."""
    small, large = rows(2, 1), rows(4000, 2)
    empty = monitor.fresh()

    def work(number):
        for period in range(60):
            monitor.update(*small, period=period)
            monitor.update(*large, period=period)
            monitor.merge(fed(empty, *small, period=period))
            with pytest.raises(gimt.InputError):
                monitor.update(large[0], large[1] * 2, period=1000)
            result = monitor.result()
            batches, rest = divmod(result.nobs, 4000)
            assert result.events == batches * large[1].sum() + rest // 2 * small[1].sum()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    stream = monitor.fresh()
    for period in range(60):
        for (X, y), times in [(small, 8), (large, 4)]:
            stream.update(X, y, weights=np.full(len(y), times), period=period)
    assert periods(monitor) == periods(stream)
    assert_alike(monitor, stream)


def forks_while_threads_update(folder):
    """Each child finds whole batches in the monitor that it inherits, and can go on with it."""
    X, y = rows(5000, 1)
    unused = gimt.Monitor(gimt.fit(*rows(3000, 0)), window=5000)
    busy, stop = fed(unused, X, y), threading.Event()

    def feed():
        while not stop.is_set():
            busy.update(X, y)
            busy.result()

    threads = [threading.Thread(target=feed, daemon=True) for _ in range(2)]
    for thread in threads:
        thread.start()
    for child in range(10):
        if (pid := os.fork()) == 0:
            busy.update(X, y)
            busy.save(f"{folder}/busy-{child}.json")
            unused.update(*rows(100, child))
            unused.save(f"{folder}/own-{child}.json")
            os._exit(0)
        assert os.waitpid(pid, 0)[1] == 0
    stop.set()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fork(tmp_path):
    here = Path(__file__).parent
    script = (
        f"import sys; sys.path[:0] = {[str(here), str(here.parent)]}; import test_merge; "
        f"test_merge.forks_while_threads_update({str(tmp_path)!r})"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120, cwd=tmp_path)
    busy, own = (
        [gimt.Monitor.load(tmp_path / f"{name}-{child}.json") for child in range(10)]
        for name in ("busy", "own")
    )
    for result in (monitor.result() for monitor in busy):
        assert result.events * 5000 == result.nobs * rows(5000, 1)[1].sum()
    with pytest.raises(gimt.InputError, match="share rows"):
        busy[0].merge(busy[1])
    stream = own[0].fresh()
    for child in range(10):
        stream.update(*rows(100, child))
    assert_alike(functools.reduce(gimt.Monitor.merge, own), stream)


def test_a_total_of_many_short_lived_parts(fit):
    empty, batch = gimt.Monitor(fit), rows(2, 1)
    total = empty.fresh()
    for _ in range(4200):
        total.merge(last := fed(empty, *batch))
    assert (total.result().nobs, len(state(total)["sources"])) == (8400, 4096)
    with pytest.raises(gimt.InputError, match="count twice"):
        total.merge(last)

    total = gimt.Monitor(fit, window=1)
    for _ in range(150):
        total.merge(fed(total, *batch))
    with pytest.warns(gimt.GimtWarning, match="period="):
        total.merge(fed(total, *batch))
