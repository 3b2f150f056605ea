"""Memory maps that are read a chunk at a time, against the same rows in memory."""

import gc
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gimt
from gimt._data.chunked import mapped
from samples import synthetic
from splitting import BINARY, assert_same_error, assert_same_fit, assert_same_tests, people

FRAME = people()
X, y = FRAME[["a", "b"]].to_numpy(), FRAME.y.to_numpy()
HOLES = np.where(np.arange(900)[:, None] % 97 == 5, np.nan, X)


@pytest.fixture
def as_map(tmp_path, monkeypatch):
    """Any map counts as large, and a chunk has 256 rows."""
    monkeypatch.setattr(mapped, "SMALL_MAP", 0)
    monkeypatch.setattr(mapped, "chunk_length", lambda k: 256)

    def save(values, mode="r"):
        np.save(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.npy", values)
        return np.load(path, mmap_mode=mode)

    return save


def test_every_test_with_labels_weights_and_omitted_rows(as_map):
    labels, options = np.where(y, "yes", "no"), {"weights": FRAME.w, "nan_policy": "omit"}
    fit = gimt.fit(as_map(HOLES), as_map(labels), **options)
    expected = gimt.fit(HOLES, labels, **options)
    assert fit._model.sample.split is not None
    assert_same_fit(fit, expected)
    assert_same_tests(fit, expected, BINARY)


@pytest.mark.parametrize(
    "form",
    [
        lambda save: np.asarray(save(np.asfortranarray(X)))[:, ::-1],
        lambda save: save(X.astype(">f4")),
        lambda save: save(X[:, 0]),
        lambda save: {"a": save(X[:, 0]), "b": FRAME.b},
        lambda save: save(FRAME[["a", "b"]].to_records(index=False)),
    ],
)
def test_any_form_of_map(as_map, form, monkeypatch):
    rows = form(as_map)
    fit = gimt.fit(rows, y.tolist())
    assert fit._model.sample.split is not None
    monkeypatch.undo()
    assert_same_fit(fit, gimt.fit(rows, y))


@pytest.mark.parametrize(("term", "split"), [("log(b)", True), ("center(b)", False)])
def test_a_formula(as_map, term, split):
    records = FRAME[["y", "a", "b", "dose", "w"]].to_records(index=False)
    fit = gimt.fit(formula := f"y ~ a + C(dose) + {term}", as_map(records), weights="w")
    assert (fit._model.sample.split is not None) == split
    assert_same_fit(fit, gimt.fit(formula, FRAME, weights="w"))


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.predict(),
        lambda fit: fit.cov("hc3"),
        lambda fit: gimt.log_trace(fit, groups=np.arange(900) // 9).statistic,
        lambda fit: gimt.log_trace(fit, n_resamples=19, rng=0).null_distribution,
        lambda fit: gimt.plot.calibration(fit).lines[-1].get_ydata(),
        lambda fit: gimt.check(fit, n_resamples=19, rng=0).plot().axes[0].lines[0].get_ydata(),
    ],
)
def test_what_needs_all_rows_still_works(as_map, call):
    found, expected = (call(gimt.fit(x, y, nan_policy="omit")) for x in (as_map(HOLES), HOLES))
    assert_allclose(np.asarray(found, float), np.asarray(expected, float), 1e-9)


@pytest.mark.parametrize("outcome", [y[1:], None, FRAME.dose, np.where(X[:, 0] > 2, np.nan, y)])
def test_bad_input_gets_the_same_words(as_map, outcome):
    assert_same_error(partial(gimt.fit, as_map(X), outcome), partial(gimt.fit, X, outcome))


@pytest.mark.parametrize("test", [gimt.log_trace, gimt.gof.hosmer_lemeshow])
@pytest.mark.parametrize(("which", "factor"), [(0, 2), (0, np.nan), (1, 2)])
def test_a_file_that_changes_after_the_fit(as_map, test, which, factor):
    files = as_map(X, "r+"), as_map(1.0 * FRAME.w, "r+")
    fit = gimt.fit(files[0], y, weights=files[1])
    files[which][:] *= factor
    with pytest.raises(gimt.InputError, match="changed after"):
        test(fit)


def test_workers_and_pickles(as_map):
    with ThreadPoolExecutor(3) as pool:
        fit = gimt.fit(as_map(X), y, workers=pool)
    assert list(gimt.log_trace(fit)) == list(gimt.log_trace(as_map(X), y, workers=1))
    assert len(pickle.dumps(fit)) < X.nbytes / 2


CALLS = {
    "binary": lambda X, y, w: gimt.check(
        X, y, weights=w, nan_policy="omit", n_resamples=None, workers=1
    ),
    "counts": lambda X, y, w: gimt.fit(X[:, 1:], y, trials=2, offset=w, workers=1),
    "amounts": lambda X, y, w: gimt.fit(X[:, 1:], w, family="gaussian", workers=1),
    "frozen": lambda X, y, w: gimt.gof.calibration(X[:, 1:], y, params=[0, 1, 1], workers=1),
    "weibull": lambda X, y, w: gimt.gof.weibull(X[:, 1:], y, workers=1),
}


@pytest.mark.parametrize("call", CALLS)
def test_no_array_of_all_rows_is_made(as_map, monkeypatch, call):
    """The least such array has a byte a row. The peak may grow by a quarter of that."""
    monkeypatch.setattr(mapped, "chunk_length", lambda k: 20_000)
    X, y = synthetic(n=60_000)
    X[:, 2] **= 3
    X[::1000, 0] = np.nan
    peaks = []
    for copies in (1, 1, 8):  # the first run pays for imports
        files = [as_map(np.concatenate([v] * copies)) for v in (X, y, np.arange(len(y)) % 3)]
        gc.collect()  # which empties the free lists
        tracemalloc.start()
        try:
            CALLS[call](*files)
            # What is left is Python's free lists, which fill with the number of chunks, to 0.5 MB.
            left, peak = tracemalloc.get_traced_memory()
            peaks.append(peak - left)
        finally:
            tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.25 * 7 * len(y)
