"""Large samples: chunks, workers, and the subsample that starts the fit."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gimt
import textbook
from samples import assert_same, everything, synthetic, with_constant

X, y = synthetic(n=300_000)


def statistics(*arguments, **options):
    return [result.statistic for result in everything(*arguments, **options).values()]


def test_any_workers_give_the_same_bits():
    expected, threads = statistics(X, y, workers=1), threading.active_count()
    assert statistics(X, y) == statistics(X, y, workers=3) == expected
    assert threading.active_count() == threads
    with ThreadPoolExecutor(2) as pool:
        assert statistics(X, y, workers=pool) == expected
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert statistics(X, y, workers=pool) == expected


def test_concurrent_calls_share_a_fit():
    fit = gimt.fit(X[:5000], y[:5000])
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(statistics, [fit] * 40)) == [statistics(fit)] * 40


def test_chunks_add_up_to_the_whole():
    few, outcomes = X[:300], y[:300]
    assert_same(
        everything(few.repeat(1000, axis=0), outcomes.repeat(1000), standardize=True),
        everything(few, outcomes, weights=np.full(300, 1000), standardize=True),
    )


def test_row_order():
    order = np.argsort(y + X[:, 0] / 100)
    assert_same(everything(X, y), everything(X[order], y[order]))


@pytest.mark.parametrize("case", ["zero", "constant", "separating", "collinear"])
def test_a_column_that_misleads_the_subsample(case):
    n = 60_000
    unseen = np.arange(n) % 13 != 0
    rare = np.arange(n) % 130 == 1
    column = {
        "zero": rare,
        "constant": ~rare,
        "separating": np.where(unseen, rare, y[:n] * (np.arange(n) < 900)),
        "collinear": X[:n, 0] + rare,
    }[case]
    wide = np.column_stack([X[:n], column])
    expected = textbook.estimate(with_constant(wide), y[:n], np.ones(n))
    assert_allclose(gimt.fit(wide, y[:n]).params, expected, rtol=1e-7)


@pytest.mark.parametrize("row", [0, 1, 299_999])
@pytest.mark.parametrize(("value", "message"), [(np.nan, "missing"), (np.inf, "infinite")])
def test_a_bad_value_anywhere_is_found(row, value, message):
    spoilt = X.copy()
    spoilt[row, 2] = value
    with pytest.raises(gimt.InputError, match=rf"'x2' .*{message}.* row {row}\b"):
        gimt.fit(spoilt, y)


def test_a_memory_map_is_read_in_place(tmp_path):
    np.save(tmp_path / "x.npy", X)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    fit = gimt.fit(mapped, y)
    assert all(np.shares_memory(column, mapped) for column in fit._model.sample.columns)
    assert statistics(fit) == statistics(X, y)
