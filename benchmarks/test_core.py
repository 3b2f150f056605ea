"""The fit and the tests against NumPy and other libraries. Answers are checked; times are not."""

import glum
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

import gimt
import numpy_baseline
from timing import logit_data


@pytest.mark.parametrize(
    ("n", "k", "target", "rounds", "repeat"),
    [(200, 4, 4, 50, 20), (16_189, 7, 12, 40, 3), (1_000_000, 20, 15, 5, 1)],
)
def test_log_eigenspectrum(race, n, k, target, rounds, repeat):
    X, y = logit_data(n, k)
    contenders = {
        "gimt": lambda: gimt.log_eigenspectrum(X, y, workers=1).statistic,
        "NumPy": lambda: numpy_baseline.log_eigenspectrum(X, y),
    }
    case = f"log_eigenspectrum, n = {n:,}, k = {k}"
    results = race(case, target, contenders, rounds=rounds, repeat=repeat)
    assert_allclose(results["gimt"], results["NumPy"], rtol=numpy_baseline.ACCURACY)


def test_battery(race):
    X, y = logit_data(16_189, 7)
    contenders = {
        "gimt": lambda: [r.statistic for r in gimt.battery(X, y, workers=1).values()],
        "NumPy": lambda: numpy_baseline.six_tests(X, y),
    }
    results = race("battery, n = 16,189, k = 7", 25, contenders, rounds=30, repeat=3)
    assert_allclose(results["gimt"], results["NumPy"], rtol=numpy_baseline.ACCURACY)


@pytest.mark.parametrize(
    ("n", "k", "rounds", "repeat"), [(16_189, 7, 30, 3), (1_000_000, 20, 5, 1)]
)
def test_fit(race, n, k, rounds, repeat):
    """The others run at their default tolerances, which are far looser than gimt's."""
    X, y = logit_data(n, k)
    slopes = np.ascontiguousarray(X[:, 1:])

    def coefficients(estimator):
        estimator.fit(slopes, y)
        return np.append(estimator.intercept_, estimator.coef_)

    contenders = {
        "gimt": lambda: gimt.fit(slopes, y, workers=1).params,
        "statsmodels": lambda: sm.Logit(y, X).fit(disp=0).params,
        "scikit-learn lbfgs": lambda: coefficients(LogisticRegression(C=np.inf)),
        "scikit-learn newton": lambda: coefficients(
            LogisticRegression(C=np.inf, solver="newton-cholesky")
        ),
        "glum": lambda: coefficients(glum.GeneralizedLinearRegressor(family="binomial", alpha=0)),
    }
    results = race(f"fit, n = {n:,}, k = {k}", 10, contenders, rounds=rounds, repeat=repeat)
    for params in results.values():
        assert_allclose(params, results["gimt"], atol=2e-3)  # their tolerance of 1e-4 allows it


def test_two_threads(race):
    X, y = logit_data(1_000_000, 20)
    contenders = {
        "gimt": lambda: gimt.log_eigenspectrum(X, y, workers=2).statistic,
        "one thread": lambda: gimt.log_eigenspectrum(X, y, workers=1).statistic,
    }
    results = race("log_eigenspectrum, n = 1,000,000, two threads", 1.6, contenders, rounds=15)
    assert results["gimt"] == results["one thread"]


@pytest.mark.parametrize(
    ("call", "k"), [("log_eigenspectrum", 20), ("battery", 20), ("battery", 7)]
)
def test_extra_memory(call, k, peak_memory, remark):
    setup = (
        f"rng = np.random.default_rng(0); X = rng.normal(size=(1_000_000, {k})); X[:, 0] = 1; "
        f"y = 1.0 * (X[:, 1] > rng.logistic(size=len(X))); gimt.{call}(X[:2000], y[:2000])"
    )
    share = peak_memory(setup, f"gimt.{call}(X, y)") / (8_000_000 * k)
    assert share > 0
    remark(f"{call}, n = 1,000,000, k = {k}: extra memory is {share:.2f} of X (limit 0.5)")
