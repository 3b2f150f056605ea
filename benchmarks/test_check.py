"""`gimt.check` on a million rows, against one test by NumPy or one fit by scikit-learn.

benchmarks/against_release.py has the smaller cases.
"""

import numpy as np
from scipy import special
from sklearn.linear_model import LogisticRegression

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


def test_an_audit(race):
    X, y = logit_data(1_000_000, 31)
    features = np.ascontiguousarray(X[:, 1:])
    p = special.expit(features.sum(axis=1) / np.sqrt(30) - 1)
    planted = (features[:, 3] > 0.6) & (features[:, 17] > 0.6)
    box = np.where(planted, 0.9 * p, p)
    contenders = {
        "gimt": lambda: gimt.check(
            gimt.from_probabilities(box, y, workers=1), features=features, rng=0, workers=1
        ),
        "scikit-learn newton": lambda: LogisticRegression(C=np.inf, solver="newton-cholesky").fit(
            features, y
        ),
    }
    report = race("an audit, n = 1,000,000, 30 features", 1 / 10, contenders, rounds=2)["gimt"]
    assert report.cures[0].variables == ("z3", "z17")
