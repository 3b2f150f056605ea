"""The small algebra against NumPy, and where digits matter against mpmath, on every target."""

import itertools

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gimt import _core

SIZES = [*range(1, 11), 15, 16, 17, 19, 28, 33, 48]


@pytest.fixture(params=_core.targets())
def algebra(request):
    return _core.Algebra(request.param)


def covariance(k, rank):
    """With columns in units far apart."""
    rng = np.random.default_rng([k, rank])
    root = rng.normal(size=(k, rank)) * 10 ** rng.uniform(-8, 8, (k, 1))
    return root @ root.T


def assert_same_covariance(got, wanted, atol):
    sd = np.sqrt(np.diag(wanted))
    assert_allclose(got / np.outer(sd, sd), wanted / np.outer(sd, sd), rtol=0, atol=atol)


@pytest.mark.parametrize("turn_a", [False, True])
@pytest.mark.parametrize("turn_b", [False, True])
def test_product(algebra, turn_a, turn_b):
    rng = np.random.default_rng(0)
    for rows, inner, columns in itertools.product([1, 3, 7], [0, 1, 2, 7, 48], SIZES):
        a, b = rng.normal(size=(rows, inner)), rng.normal(size=(inner, columns))
        got = algebra.product(a.T if turn_a else a, b.T if turn_b else b, turn_a, turn_b)
        assert_allclose(got, a @ b, rtol=0, atol=1e-13)


def test_all_finite(algebra):
    for n in SIZES:
        values = np.resize([0, -np.finfo(float).max, 5e-324, 1], n)
        assert algebra.all_finite(values)
        for place, bad in itertools.product({0, n // 2, n - 1}, [np.nan, np.inf, -np.inf]):
            assert not algebra.all_finite(np.where(np.arange(n) == place, bad, values))


def test_factorise_reads_the_lower_triangle(algebra):
    for k in SIZES:
        a = covariance(k, 3 * k)
        factor, inverse, inflation = algebra.factorise(np.where(np.tri(k), a, np.nan))
        assert_array_equal(factor, np.tril(factor))
        assert_same_covariance(factor @ factor.T, a, 1e-14)
        assert_allclose(inverse @ factor, np.eye(k), rtol=0, atol=1e-13)
        sd = np.sqrt(np.diag(a))
        assert inflation == pytest.approx(np.diag(np.linalg.inv(a / np.outer(sd, sd))).max())


@pytest.mark.parametrize("bad", [0, -1, np.nan])
def test_factorise_refuses_what_is_not_positive_definite(algebra, bad):
    for k in SIZES:
        assert algebra.factorise(np.diag([*np.ones(k - 1), bad]))[2] == np.inf


def test_pivoted_cholesky_finds_the_rank(algebra):
    for k in [*SIZES, 49, 150]:  # the last two go to LAPACK
        for rank in {1, (k + 1) // 2, k}:
            a = covariance(k, rank)
            factor, order, found = algebra.pivoted_cholesky(a, 1e-12 * np.diag(a))
            assert (found, sorted(order)) == (rank, list(range(k)))
            assert_array_equal(factor, np.tril(factor))
            assert not factor[:, rank:].any()
            assert_same_covariance(factor @ factor.T, a[np.ix_(order, order)], 1e-13)
            assert (np.diff(np.diag(factor) / np.sqrt(np.diag(a))[order]) <= 1e-15).all()


@pytest.mark.parametrize("k", [1, 7, 60])
def test_pivoted_cholesky_takes_no_variance_below_its_floor(algebra, k):
    factor, order, rank = algebra.pivoted_cholesky(np.eye(k), np.full(k, 1.5))
    assert (rank, sorted(order), factor.any()) == (0, list(range(k)), False)


def test_orthogonalise(algebra):
    rng = np.random.default_rng(0)
    for rows, columns in itertools.combinations_with_replacement(SIZES, 2):
        a = rng.normal(size=(rows, columns))
        turned, converged = algebra.orthogonalise(a)
        assert converged
        assert_same_covariance(turned.T @ turned, a.T @ a, 1e-13)
        unit = turned / np.linalg.norm(turned, axis=1)[:, None]
        assert_allclose(unit @ unit.T, np.eye(rows), rtol=0, atol=1e-14)


@pytest.mark.parametrize("decades", [0, 8, 100])
def test_small_singular_values_keep_their_digits(algebra, decades):
    rng = np.random.default_rng(decades)
    for k in (2, 5, 9):
        a = (np.eye(k) + rng.normal(size=(k, k)) / k) * 10 ** rng.uniform(-decades, decades, (k, 1))
        with mpmath.workdps(30 + 2 * decades):
            exact = [float(s) for s in mpmath.svd_r(mpmath.matrix(a.tolist()), compute_uv=False)]
        lengths = np.linalg.norm(algebra.orthogonalise(a)[0], axis=1)
        assert_allclose(np.sort(lengths), np.sort(exact), rtol=1e-14)


def test_rows_of_equal_length(algebra):
    turned, converged = algebra.orthogonalise([[1, 0, 0], [0.6, 0.8, 0], [0, 0, 1]])
    assert converged
    assert_allclose(np.sort((turned**2).sum(axis=1)), [0.4, 1, 1.6], rtol=1e-15)


@pytest.mark.parametrize("k", SIZES)
@pytest.mark.parametrize("kind", ["random", "graded", "singular", "diagonal", "tied", "clustered"])
def test_resolving_a_vector_along_the_eigenvectors(algebra, k, kind):
    rng = np.random.default_rng(k)
    values = {
        "graded": 10.0 ** -np.arange(k),
        "singular": np.where(np.arange(k) % 2, 0, np.arange(k) + 1.0),
        "clustered": 1 + 1e-13 * rng.random(k),  # whose shifted minors would underflow
        "tied": 1.0 + np.arange(k) // 3,
    }.get(kind, rng.uniform(1, 2, k))
    vectors = np.eye(k) if kind == "diagonal" else np.linalg.qr(rng.normal(size=(k, k)))[0]
    x = rng.normal(size=k)
    found, coordinates, done = algebra.resolve(1e50 * (vectors * values) @ vectors.T, x)
    assert done
    assert_allclose(np.sort(found) / 1e50, np.sort(values), 0, 1e-14 * values.sum())
    for limit in np.array([0.003, 0.41, 0.77]) * values.max():
        wanted = np.sum((x @ vectors)[values > limit] ** 2)
        assert_allclose(np.sum(coordinates[found > 1e50 * limit] ** 2), wanted, 1e-10)
