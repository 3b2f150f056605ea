"""Generators for the simulation tests, at module level so that other processes can load them."""

from numpy.testing import assert_array_equal


def true_model(n, rng):
    X = rng.normal(size=(n, 2)) * [2, 3]
    return X, rng.logistic(size=n) < X @ [0.4, -0.2] - 0.5


def omitted_square(n, rng):
    X = rng.normal(size=(n, 2))
    return X, rng.logistic(size=n) < X[:, 0] + 0.4 * X[:, 1] ** 2 - 0.5


def assert_identical(first, second):
    assert first.failures == second.failures
    for field in ("statistics", "df", "pvalues"):
        one, other = getattr(first, field), getattr(second, field)
        assert list(one) == list(other)
        for name in one:
            assert_array_equal(one[name], other[name])
