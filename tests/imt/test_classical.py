"""Selections, ranks and limits of the classical test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt
import textbook
from samples import TESTS, public, synthetic, with_constant


@pytest.mark.parametrize(("covariance", "derivative"), textbook.VARIANTS)
@pytest.mark.parametrize("max_condition", [None, 30])
@pytest.mark.parametrize("rows", [None, 1, 4, "redundant"])
def test_selection_and_truncation(rows, max_condition, covariance, derivative):
    X, y = synthetic(5)
    S = np.random.default_rng(0).normal(size=(10, 10))
    S = {None: np.eye(10), "redundant": np.vstack([S[0] + S[1], S[:3], 0 * S[0]])}.get(rows, S[:4])
    S = S[:1] if rows == 1 else S
    s, sigma = textbook.moments(
        lambda A, B: S @ textbook.vech(A - B), with_constant(X), y, covariance, derivative
    )
    statistic, df = textbook.wald(s, sigma, len(y), max_condition or 1e11)
    result = gimt.adjusted_classical(
        X,
        y,
        selection=None if rows is None else S,
        max_condition=max_condition,
        covariance=covariance,
        derivative=derivative,
    )
    assert result.df == df
    assert_allclose(result.statistic, statistic, rtol=1e-6)
    assert_allclose(result.discrepancy, s, atol=1e-9)


def test_classical_refuses_a_singular_covariance():
    with pytest.raises(
        gimt.InfeasibleTestError, match=r"36 terms have rank 34.*adjusted_classical"
    ):
        gimt.classical(*public("mroz"))
    with pytest.raises(gimt.InfeasibleTestError, match="2 terms have rank 1"):
        gimt.classical(*synthetic(), selection=np.ones((2, 10)))


@pytest.mark.parametrize("covariance", ["expected", "hessian"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_null_directions_are_found_exactly(covariance, dtype):
    """Of 21 terms, two dummies equal their squares, their product is 0, and x x = 1 x^2."""
    rng = np.random.default_rng(0)
    X, y = synthetic(6, n=3000, width=2)
    level = rng.integers(0, 3, len(y))
    x = X[:, 0].astype(dtype)
    columns = np.column_stack([x, x**2, X[:, 1] + 1000, level == 1, level == 2]).astype(dtype)
    assert gimt.adjusted_classical(columns, y, covariance=covariance).df == 21 - 4


@pytest.mark.parametrize("seed", range(40))
def test_the_rank_on_factors_is_that_of_their_pairs(seed):
    """With few patterns, the products may span no more than the patterns less the columns."""
    rng = np.random.default_rng(seed)
    width = rng.integers(2, 5)
    levels = rng.integers(0, 2, (2000, width))
    y = rng.random(2000) < special.expit(levels @ rng.normal(0, 0.6, width) - 0.5)
    X = (levels + rng.normal(0, 100, width)) * 10.0 ** rng.integers(-6, 7, width)
    assert gimt.adjusted_classical(X, y).df == min(
        2**width - width - 1, 1 + width * (width + 1) // 2
    )


def test_a_direction_lost_to_rounding_is_noted():
    x = np.repeat(np.linspace(-1, 1, 50), 2)
    counts = np.round(1e9 * special.expit(np.tile([-1, 1], 50) * (1e-4 * x - 1)))
    result = gimt.adjusted_classical(x, [0, 1] * 50, weights=counts)
    assert result.df == 2
    assert any("so weak" in note for note in result.notes)


def test_a_selected_term_that_is_always_zero():
    level, y = np.arange(300) % 3, synthetic(n=300)[1]
    X = np.column_stack([level == 1, level == 2, np.sin(np.arange(300))])
    with pytest.raises(gimt.InfeasibleTestError, match="nothing"):
        gimt.adjusted_classical(X, y, selection=np.eye(10)[5])  # the two dummies' product


def saturated():
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 2, (2, 500))
    y = rng.random(500) < 0.2 + 0.3 * a + 0.1 * b
    balanced = np.tile([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], (30, 1))
    return {
        "intercept only": (np.empty((500, 0)), y),
        "a column of ones": (np.ones(500), y),
        "half events": (np.ones(500), np.arange(500) % 2),
        "one dummy": (a, y),
        "two factors": (np.column_stack([a, b * 1e6, a * b]), y),
        "tied eigenvalues": (balanced, np.arange(120) < 40),
    }


@pytest.mark.parametrize("case", saturated())
@pytest.mark.parametrize(("covariance", "derivative"), textbook.VARIANTS)
def test_a_saturated_model_has_nothing_to_test(case, covariance, derivative):
    fit = gimt.fit(*saturated()[case])
    for name in TESTS:
        with pytest.raises(gimt.InfeasibleTestError, match=r"nothing.*saturated"):
            getattr(gimt, name)(fit, covariance=covariance, derivative=derivative)


def test_a_table_that_fits_exactly_is_not_taken_for_saturated():
    X = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], 2, axis=0)
    results = gimt.battery(X, [0, 1] * 4, weights=[90, 10, 90, 20, 90, 30, 90, 60])
    assert all(result.statistic < 1e-12 for result in results.values())


def test_two_binary_columns_leave_pearsons_one_degree_of_freedom():
    X, y = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], 2, axis=0), np.array([0, 1] * 4)
    counts = np.array([90, 10, 80, 40, 70, 30, 90, 20])
    fit = gimt.fit(X, y, weights=counts)
    p = fit.predict()
    expected = np.repeat(counts.reshape(4, 2).sum(axis=1), 2) * np.where(y, p, 1 - p)
    result = gimt.adjusted_classical(fit)
    assert result.df == 1
    assert_allclose(result.statistic, np.sum((counts - expected) ** 2 / expected))

    result = gimt.log_eigenspectrum(fit, covariance="expected")
    s, sigma = textbook.moments(
        textbook.log_eigenspectrum,
        with_constant(X).repeat(counts, axis=0),
        y.repeat(counts),
        "expected",
    )
    assert_allclose([result.statistic, result.df], textbook.wald(s, sigma, counts.sum()), 1e-6)
    assert any("Only 1 of the 3" in note for note in result.notes)


def test_more_terms_than_rows():
    X, y = synthetic(n=40, width=9)
    with pytest.raises(gimt.InfeasibleTestError, match=r"too few.*55 terms"):
        gimt.adjusted_classical(X, y, covariance="hessian")


@pytest.mark.parametrize("call", [gimt.classical, gimt.adjusted_classical, gimt.battery])
@pytest.mark.parametrize("width", [70, 400])
def test_too_many_terms_are_refused_before_the_fit(call, width):
    X = np.random.default_rng(0).normal(size=(500, width))
    separated = X[:, 0] > 0  # a fit would raise SeparationError
    with pytest.raises(gimt.InfeasibleTestError, match="limit is 2,500"):
        call(X, separated)


def test_a_wide_model_can_still_be_tested():
    rng = np.random.default_rng(0)
    fit = gimt.fit(rng.normal(size=(2000, 75)), rng.random(2000) < 0.3)
    assert gimt.log_eigenspectrum(fit).df == 76
    assert gimt.adjusted_classical(fit, selection="diagonal").df == 76


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selection": "upper"}, "selection.*'diagonal'"),
        ({"selection": np.eye(6)}, "10 columns"),
        ({"selection": np.zeros((2, 10))}, "not zero"),
        ({"selection": np.full((1, 10), np.nan)}, "NaN"),
        ({"max_condition": 0.5}, "max_condition.*above 1"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gimt.InputError, match=message):
        gimt.adjusted_classical(*synthetic(), **options)
