"""`gimt.check` with its whole bootstrap, against NumPy's six tests with none."""

import gimt
import numpy_baseline
from timing import logit_data


def test_check(race):
    X, y = logit_data(16_189, 7)
    contenders = {
        "gimt": lambda: gimt.check(X, y, rng=0, workers=1),
        "NumPy": lambda: numpy_baseline.six_tests(X, y),
    }
    case = "a hundredth of check, n = 16,189, k = 7"
    assert race(case, 1, contenders, rounds=5, repeat=2, per=100)["gimt"].n_resamples == 999
