"""`gimt.check` on a million rows, against one test by NumPy.

benchmarks/against_release.py has the smaller cases.
"""

import gimt
import numpy_baseline
from timing import logit_data


def test_check(race):
    X, y = logit_data(1_000_000, 20)
    contenders = {
        "gimt": lambda: gimt.check(X, y, rng=0, workers=1),
        "NumPy": lambda: numpy_baseline.log_eigenspectrum(X, y),
    }
    case = "half of check, n = 1,000,000, k = 20"
    assert race(case, 1, contenders, rounds=3, per=2)["gimt"].n_draws == 999
