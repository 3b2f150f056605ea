"""All the goodness-of-fit tests together, against one fit by statsmodels."""

import statsmodels.api as sm
from numpy.testing import assert_allclose

import gimt
from textbook_gof import TESTS, Logit
from timing import logit_data


def test_every_form_of_every_test(race):
    X, y = logit_data(16_189, 7)
    contenders = {
        "gimt": lambda: gimt.battery(X, y, tests=TESTS, workers=1),
        "statsmodels Logit.fit": lambda: sm.Logit(y, X).fit(disp=0),
    }
    case = f"fit and {len(TESTS)} goodness-of-fit tests, n = 16,189, k = 7"
    results = race(case, 1, contenders, rounds=30, repeat=3)["gimt"]
    for label, (statistic, _, _) in Logit(X, y).everything().items():
        assert_allclose(results[label].statistic, statistic, rtol=1e-6)


def test_memory_at_a_million_rows(peak_memory, remark):
    setup = (
        "rng = np.random.default_rng(0); X = rng.normal(size=(1_000_000, 7)); X[:, 0] = 1; "
        f"y = 1.0 * (X[:, 1] > rng.logistic(size=len(X))); tests = {TESTS}; "
        "gimt.battery(X[:2000], y[:2000], tests=tests)"
    )
    size = peak_memory(setup, "gimt.battery(X, y, tests=tests)")
    assert size > 0
    remark(f"goodness of fit, n = 1,000,000, k = 7: extra memory is {size / 1e6:.0f} bytes a row")
