"""Separation is refused by name, and strong but finite fits are not."""

import pickle
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special

import gimt
from samples import assert_same, everything, synthetic, with_constant


def separating_columns(X, y, **options):
    with pytest.raises(gimt.SeparationError) as caught:
        gimt.log_eigenspectrum(X, y, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert all(repr(name) in str(error) for name in error.columns)
    return error.columns


@pytest.mark.parametrize("n", [30, 200_000])
def test_a_dummy_that_always_has_the_event(n):
    X, y = synthetic(n=n, width=2)
    treated = np.arange(n) < 5
    assert separating_columns({"a": X[:, 0], "treated": treated, "b": X[:, 1]}, y | treated) == (
        "treated",
    )


def test_a_combination_of_columns():
    X, _ = synthetic(n=200, width=5)
    assert separating_columns(X * 1e4, X[:, 1] - X[:, 3] > 0.2) == ("x1", "x3")


def test_the_reference_level_of_a_factor():
    X, y = synthetic(width=1)
    level = np.arange(len(y)) % 3
    assert separating_columns(np.column_stack([X, level == 1, level == 2]), y & (level > 0)) == (
        "x1",
        "x2",
    )


def test_rows_of_weight_zero_do_not_break_a_separation():
    x, y = np.arange(20.0), np.arange(20) > 9
    y[0] = True
    assert separating_columns(x, y, weights=np.arange(20)) == ("x0",)


def test_separated_rows_that_the_offset_already_predicts():
    X, y = synthetic(width=2)
    dummy = np.arange(len(y)) < 8
    assert separating_columns(
        np.column_stack([X, dummy]), y | dummy, offset=45 * dummy * X[:, 1] ** 2
    ) == ("x2",)


def test_a_strong_but_finite_fit():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 2))
    y = rng.random(2000) < special.expit(X @ [12, 1])
    fit = gimt.fit(X, y)
    assert fit.predict().min() < 1e-10
    assert_allclose(fit.params, sm.Logit(y, with_constant(X)).fit(disp=0).params, rtol=1e-8)
    assert all(0 < result.pvalue <= 1 for result in everything(fit).values())


@pytest.mark.parametrize("value", [9999, 999_999_999])
def test_one_huge_value_on_the_right_side_changes_nothing(value):
    X, y = synthetic()
    with_outlier = gimt.fit(np.vstack([X, [value, 0, 0]]), np.append(y, 1))
    assert_allclose(with_outlier.params, gimt.fit(X, y).params, rtol=1e-6)
    expected = everything(X, y, covariance="expected")
    assert_same(everything(with_outlier, covariance="expected"), expected, rtol=1e-5)


def test_a_wild_offset():
    X, y = synthetic()
    offset = np.random.default_rng(0).normal(500, 40, len(y))
    fit = gimt.fit(X, y, offset=offset)
    assert_allclose((fit.predict() - y) @ with_constant(X), 0, atol=1e-6)


def test_verdicts_agree_with_a_linear_program():
    verdicts = []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        n, width = rng.choice([12, 30, 100]), rng.integers(1, 6)
        X = rng.normal(size=(n, width))
        X = np.where(rng.random(width) < 0.4, X > 1, X)
        y = rng.random(n) < special.expit(X @ rng.normal(0, rng.choice([0.5, 3]), width))
        if y.all() or not y.any():
            continue
        toward = with_constant(X) * np.where(y, 1, -1)[:, None]
        gain = -optimize.linprog(-toward.sum(axis=0), -toward, np.zeros(n), bounds=(-1, 1)).fun
        try:
            with warnings.catch_warnings(action="ignore", category=gimt.GimtWarning):
                gimt.fit(X * 10.0 ** rng.integers(-5, 6, width), y)
            verdicts.append(False)
        except gimt.SeparationError:
            verdicts.append(True)
        assert verdicts[-1] == (gain > 1e-7), seed
    assert 100 < sum(verdicts) < len(verdicts) - 100


def test_an_absurd_value_is_named_and_not_called_separation():
    X, y = synthetic()
    X[y.argmax(), 0] = 1e14
    with pytest.raises(gimt.InputError, match=r"'x0' of X holds 1e\+14"):
        gimt.fit(X, y)


def test_a_coefficient_that_only_rounding_decides_is_named():
    X, y = synthetic(width=1)
    X = np.column_stack([X, np.arange(len(y)) < 2])
    X[:2, 0], y[:2] = [25, -25], [1, 0]
    with pytest.raises(gimt.ConvergenceError, match="along 'x1'"):
        gimt.fit(X, y)
