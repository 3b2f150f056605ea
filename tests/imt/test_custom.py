"""A user's own hypothesis function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gimt
import textbook
from samples import TESTS, public, synthetic


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize(("covariance", "derivative"), textbook.VARIANTS)
def test_it_reproduces_the_built_in_tests(name, covariance, derivative):
    fit, variant = gimt.fit(*public("wells")), {"covariance": covariance, "derivative": derivative}
    own = gimt.generalized(fit, hypothesis=textbook.HYPOTHESES[name], **variant)
    built_in = getattr(gimt, name)(fit, **variant)
    assert own.df == built_in.df
    assert_allclose(own.statistic, built_in.statistic, rtol=1e-6)
    assert_allclose(own.discrepancy, built_in.discrepancy, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("covariance", ["hessian", "expected"])
def test_a_given_jacobian(covariance):
    fit = gimt.fit(*public("mroz"))
    own = gimt.generalized(
        fit,
        hypothesis=textbook.log_determinant,
        jacobian=lambda A, B: (-np.linalg.inv(A), np.linalg.inv(B)),
        covariance=covariance,
    )
    assert_allclose(own.statistic, gimt.log_determinant(fit, covariance=covariance).statistic, 1e-9)


def test_repeated_entries_count_once_and_a_jacobian_need_not_be_symmetric():
    X, y = synthetic()
    entries = np.eye(16).reshape(16, 4, 4)
    expected = gimt.classical(X, y, covariance="hessian")
    for jacobian in (None, lambda A, B: (entries, -entries)):
        result = gimt.generalized(X, y, hypothesis=lambda A, B: A - B, jacobian=jacobian)
        assert result.df == 10
        assert_allclose(result.statistic, expected.statistic, rtol=1e-7)


def test_components_that_differ_only_at_second_order_count_once():
    def ratio(A, B):
        return np.linalg.solve(A, B) - np.eye(4)

    X, y = synthetic()
    assert gimt.generalized(X, y, hypothesis=ratio).df == 10
    both = gimt.generalized(X, y, hypothesis=lambda A, B: [A - B, ratio(A, B)])
    assert_allclose(list(both), list(gimt.classical(X, y, covariance="hessian")), rtol=1e-6)


def test_a_function_that_rounding_swamps():
    X, y = synthetic()
    with pytest.raises(gimt.InfeasibleTestError, match="standardize=True"):
        gimt.generalized(X * [1, 1, 1e7], y, hypothesis=textbook.log_eigenspectrum)


def test_the_function_may_overwrite_its_arguments():
    def in_place(A, B):
        A -= B
        return np.diag(A)

    X, y = synthetic()
    expected = gimt.classical(X, y, selection="diagonal", covariance="hessian").statistic
    assert_allclose(gimt.generalized(X, y, hypothesis=in_place).statistic, expected, rtol=1e-7)


def test_its_errors_reach_the_caller():
    def fails_off_the_null(A, B):
        return {True: 0.0}[np.array_equal(A, B)]

    with pytest.raises(KeyError):
        gimt.generalized(*synthetic(), hypothesis=fails_off_the_null)


def test_a_timestamp_needs_standardizing():
    X, y = synthetic()
    X[:, 1] = 1.7e9 + 600 * X[:, 1]
    with pytest.raises(gimt.InfeasibleTestError, match="standardize=True"):
        gimt.generalized(X, y, hypothesis=textbook.log_determinant)
    result = gimt.generalized(X, y, hypothesis=textbook.log_determinant, standardize=True)
    assert_allclose(result.statistic, gimt.log_determinant(X, y).statistic, rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hypothesis": None}, "must be a function"),
        ({"hypothesis": lambda A, B: np.trace(np.linalg.solve(A, B))}, "zero whenever"),
        ({"hypothesis": lambda A, B: np.sum((A - B) ** 2)}, "not a distance"),
        ({"hypothesis": lambda A, B: np.linalg.norm(A - B)}, "not a distance"),
        ({"hypothesis": lambda A, B: np.linalg.det(A - B)}, "not a distance or a power"),
        ({"hypothesis": lambda A, B: (A - B)[1, 1] ** 3}, "not a distance or a power"),
        ({"hypothesis": lambda A, B: np.nan}, "NaN"),
        ({"hypothesis": lambda A, B: []}, "at least one"),
        ({"hypothesis": lambda A, B: "none"}, "real numbers"),
        ({"hypothesis": lambda A, B: [0.0] * (1 + np.array_equal(A, B))}, "same number"),
        ({"hypothesis": textbook.log_trace, "jacobian": lambda A, B: A}, r"\(1, 4, 4\)"),
        ({"hypothesis": textbook.log_trace, "jacobian": lambda A, B: (A, -B)}, "does not match"),
    ],
)
def test_an_invalid_function_is_refused(options, message):
    with pytest.raises(gimt.InputError, match=message):
        gimt.generalized(*synthetic(), **options)
