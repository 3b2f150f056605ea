"""What watching a model costs, against NumPy's scoring of the same rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt
from timing import logit_data

CALLS = 1000


@pytest.fixture
def watched():
    X, y = logit_data(100_000, 7)
    fit = gimt.fit(X, y)
    return X, y, np.array(fit.params), fit


def test_a_batch(race, watched):
    X, y, beta, fit = watched
    monitor = gimt.Monitor(fit)
    contenders = {
        "gimt": lambda: monitor.update(X, y),
        "expit(X @ beta)": lambda: special.expit(X @ beta),
    }
    case = "Monitor.update, n = 100,000, k = 7"
    p = race(case, 1 / 3, contenders, rounds=40, repeat=3)["expit(X @ beta)"]
    result = monitor.result()
    assert_allclose(result.expected / result.nobs, p.mean(), rtol=1e-12)


@pytest.mark.parametrize("form", ["a matrix", "a vector"])
@pytest.mark.parametrize("window", [None, 1000])
def test_one_row(race, watched, form, window):
    X, y, beta, fit = watched
    monitor = gimt.Monitor(fit, window=window)
    x, label = (X[:1], y[:1]) if form == "a matrix" else (X[0], y[0])

    def update():
        for _ in range(CALLS):
            monitor.update(x, label)

    def score():
        for _ in range(CALLS):
            p = special.expit(x @ beta)
        return p

    case = f"{CALLS:,} updates, one row as {form}" + ", windows" * bool(window)
    p = race(case, 1 / 5, {"gimt": update, "expit(x @ beta)": score}, rounds=100)["expit(x @ beta)"]
    result = monitor.result()
    assert_allclose(result.expected / result.nobs, p, rtol=1e-9)


@pytest.mark.parametrize("window", [None, 1000])
def test_memory_over_a_million_calls(peak_memory, remark, window):
    setup = (
        "rng = np.random.default_rng(0); X = rng.normal(size=(1000, 7)); X[:, 0] = 1; "
        "y = 1.0 * (X[:, 1] > rng.logistic(size=1000)); "
        f"monitor = gimt.Monitor(gimt.fit(X, y), window={window}); "
        "feed = lambda n: any(monitor.update(X[i % 1000], y[i % 1000]) for i in range(n)); "
        "feed(1000); monitor.result()"
    )
    size = peak_memory(setup, "feed(1_000_000); assert monitor.result().nobs == 1_001_000")
    remark(f"a million one-row updates, window = {window}: the peak grows by {size:,} bytes")
    assert size < 250_000  # a leak of one byte a call would be four times that
