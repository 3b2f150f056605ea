"""Redundant columns, constants, and awkward scales."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gimt
from samples import UNIT_FREE, assert_same, everything, synthetic

X, y = synthetic()
a, b, c = X.T
ONES = np.ones(len(y))
DUMMIES = np.eye(3)[np.arange(len(y)) % 3]
TIME = 1.7e9 + np.round(500 * c)


@pytest.mark.parametrize(
    ("columns", "dropped"),
    [
        ([a, b, a + b, c], ["x2"]),
        ([a, a, b], ["x1"]),
        ([0 * a, a, b], ["x0"]),
        ([a, b, a - b, 0 * a, 1e-8 * a], ["x2", "x3", "x4"]),
        ([ONES, a, 2 * ONES], ["x2"]),
        ([ONES, a, *DUMMIES.T], ["x4"]),
        ([TIME, a, TIME + a], ["x2"]),
        ([TIME, TIME + 60, a], ["x1"]),
        ([a, b, np.round(a + b, 9)], ["x2"]),
        ([1e6 * a, 1e3 * b, 1e6 * a + 1e3 * b], ["x2"]),
        (
            [v := (a + 70).astype(np.float32), w := (b + 90).astype(np.float32), v + w],
            ["x2"],
        ),
    ],
)
@pytest.mark.parametrize("intercept", [True, False])
def test_the_later_column_is_dropped(columns, dropped, intercept):
    full = np.column_stack(columns)
    with pytest.warns(gimt.GimtWarning, match=dropped[-1]) as caught:
        fit = gimt.fit(full, y, intercept=intercept)
    assert caught[0].filename == __file__
    assert list(fit.dropped) == dropped
    reduced = gimt.fit(np.delete(full, [int(n[1:]) for n in dropped], 1), y, intercept=intercept)
    assert_allclose(fit.params, reduced.params, rtol=1e-7)
    assert_allclose(fit.predict(full), reduced.predict(), rtol=1e-7)
    assert_same(everything(fit), everything(reduced))
    assert dropped[-1] in gimt.log_trace(fit).notes[0]


def test_a_repeated_name_is_told_apart():
    with pytest.warns(gimt.GimtWarning, match=r"'a\.1'"):
        fit = gimt.fit(pd.DataFrame(np.column_stack([a, b, a]), columns=list("aba")), y)
    assert fit.names == ("const", "a", "b")


@pytest.mark.parametrize(
    ("columns", "plain"),
    [
        ([ONES, a, b], [a, b]),
        ([a, -5 * ONES, b], [a, b]),
        ([a, np.where(b > 0, 0.1 + 0.2, 0.3)], [a]),
        ([a, *DUMMIES.T], [a, *DUMMIES.T[1:]]),
        ([TIME, *DUMMIES.T, a], [TIME, *DUMMIES.T[1:], a]),
        ([a, 1.8 * a + 32], [a]),
    ],
)
@pytest.mark.parametrize("intercept", [True, False])
def test_no_second_constant(columns, plain, intercept):
    full = np.column_stack(columns)
    fit, expected = gimt.fit(full, y, intercept=intercept), gimt.fit(np.column_stack(plain), y)
    assert "const" not in fit.names
    assert fit.dropped == ()
    assert_allclose(fit.predict(), expected.predict(), rtol=1e-7)
    p = fit.predict()
    assert_allclose(fit.hessian, (full.T * p * (1 - p)) @ full / len(y), rtol=1e-7, atol=1e-12)
    assert_same(everything(fit, tests=UNIT_FREE), everything(expected, tests=UNIT_FREE))


def test_a_column_called_const_keeps_its_name():
    assert gimt.fit({"const": a}, y).names == ("const.1", "const")


def test_a_timestamp_and_extreme_scales():
    raw = np.column_stack([1e-6 * a, TIME, 1e6 * b])
    standard = (raw - raw.mean(axis=0)) / raw.std(axis=0)
    fit, expected = gimt.fit(raw, y), gimt.fit(standard, y)
    assert_allclose(fit.params[1:] * raw.std(axis=0), expected.params[1:], rtol=1e-9)
    assert_allclose(fit.stderr()[1:] * raw.std(axis=0), expected.stderr()[1:], rtol=1e-9)
    assert_allclose(fit.wald_test().statistic, expected.wald_test().statistic, rtol=1e-9)
    assert_same(everything(fit, tests=UNIT_FREE), everything(expected, tests=UNIT_FREE))


def test_nearly_collinear_columns_are_kept():
    year = 2000 + np.round(4 * c)
    raw, centred = (np.column_stack([a, t, t**2]) for t in (year, year - 2000))
    assert_same(everything(raw, y, UNIT_FREE), everything(centred, y, UNIT_FREE))
    close = np.column_stack([a, a + 1e-6 * b, c])
    # Six of sixteen digits go in telling the two columns apart.
    assert_same(everything(close, y, UNIT_FREE), everything(X, y, UNIT_FREE), rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-170, 1e-120, 1e120, 1e200])
def test_a_scale_beyond_floating_point_is_refused(scale):
    with pytest.raises(gimt.InputError, match=r"'x1'.*Rescale"):
        gimt.fit(X * [1, scale, 1], y)


def test_no_column_at_all():
    with pytest.raises(gimt.InputError, match="intercept=False"):
        gimt.fit(0 * a, y, intercept=False)


@pytest.mark.parametrize(("n", "row"), [(500, 0), (60_000, 0), (60_000, 1)])
def test_a_missing_value_code_across_a_row_does_not_make_columns_redundant(n, row):
    X, y = synthetic(n=n)
    expected = gimt.fit(np.delete(X, row, 0), np.delete(y, row))
    X[row, :2], y[row] = 9_999_999_999, 1
    assert_allclose(gimt.fit(X, y).params, expected.params, rtol=1e-5)
