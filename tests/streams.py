"""Synthetic rows for a monitor, and a comparison of two monitors."""

import dataclasses
import math

import numpy as np
from numpy.testing import assert_allclose
from scipy import special

import gimt

PARAMS = np.array([-1.0, 0.7, -0.5, 0.3])
NAMES = ["age", "dose", "weight"]


def rows(n, seed, shift=0.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3))
    return X, 1 * (rng.random(n) < special.expit(PARAMS[0] + X @ PARAMS[1:] + shift))


def named(X):
    return dict(zip(NAMES, X.T, strict=True))


def true_fit():
    X, y = rows(3000, 0)
    return gimt.fit(named(X), y, params=PARAMS)


def fed(monitor, *batch, **options):
    monitor = monitor.fresh()
    monitor.update(*batch, **options)
    return monitor


def assert_alike(first, second, tolerance=1e-9, names=True):
    """Every field of their results agrees, but for the rounding of sums in another order."""
    first, second = (dataclasses.asdict(monitor.result()) for monitor in (first, second))
    scores = first.pop("z"), second.pop("z")
    assert_allclose(*(list(each.values()) for each in scores), tolerance, tolerance)
    assert not names or list(scores[0]) == list(scores[1])
    for field, value in first.items():
        if isinstance(value, float):
            assert_allclose(value, second[field], tolerance, tolerance, err_msg=field)
        elif names or field != "direction":
            assert value == second[field], field


def state(monitor):
    """To the last bit."""
    return monitor.__getstate__()[0]


def full(triangle):
    d = math.isqrt(2 * len(triangle))
    lower = np.zeros((d, d))
    lower[np.tril_indices(d)] = triangle
    return lower + np.tril(lower, -1).T
