"""Seeded properties: what must not change a result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gimt
from samples import UNIT_FREE, assert_same, everything, synthetic, with_constant
from textbook import VARIANTS

pytestmark = pytest.mark.parametrize("seed", range(14))


def draw(seed):
    """A sample with a 0/1 column, and a variant: each of the seven comes up twice."""
    rng = np.random.default_rng([seed, 1])
    X, y = synthetic(seed, n=int(rng.integers(200, 900)), width=int(rng.integers(2, 6)))
    X[:, -1] = X[:, -1] > 0.5
    covariance, derivative = VARIANTS[seed % 7]
    return rng, X, y, {"covariance": covariance, "derivative": derivative}


def test_row_order(seed):
    rng, X, y, variant = draw(seed)
    order = rng.permutation(len(y))
    assert_same(everything(X, y, **variant), everything(X[order], y[order], **variant), 1e-9)


@pytest.mark.parametrize("standardize", [False, True])
def test_weights_are_repeated_rows(seed, standardize):
    rng, X, y, variant = draw(seed)
    weights, offset = rng.integers(0, 5, len(y)), rng.normal(0, 0.3, len(y))
    rows = np.repeat(np.arange(len(y)), weights)
    weighted = gimt.fit(X, y, weights=weights, offset=offset)
    repeated = gimt.fit(X[rows], y[rows], offset=offset[rows])
    variant["standardize"] = standardize
    first, second = everything(weighted, **variant), everything(repeated, **variant)
    assert_same(first, second)
    assert [r.notes for r in first.values()] == [r.notes for r in second.values()]
    for kind in ("sandwich", "hessian", "opg"):
        assert_allclose(weighted.stderr(kind), repeated.stderr(kind), rtol=1e-9)
    for name in ("nobs", "params", "loglik", "aic", "bic", "gaic"):
        assert_allclose(getattr(weighted, name), getattr(repeated, name), rtol=1e-8)


def test_unit_free_tests_ignore_any_affine_map(seed):
    rng, X, y, variant = draw(seed)
    width = X.shape[1]
    mixed = (X @ rng.normal(size=(width, width)) + rng.normal(0, 1000, width)) * 10.0 ** (
        rng.integers(-6, 7, width)
    )
    assert_same(everything(X, y, UNIT_FREE, **variant), everything(mixed, y, UNIT_FREE, **variant))


def test_eigenvalue_tests_ignore_a_rotation_and_a_common_scale(seed):
    rng, X, y, variant = draw(seed)
    design = with_constant(X)
    rotation = np.linalg.qr(rng.normal(size=(design.shape[1],) * 2))[0]
    assert_same(everything(X, y, **variant), everything(37 * design @ rotation, y, **variant))


def test_eigenvalue_tests_depend_on_units(seed):
    _, X, y, variant = draw(seed)
    other = X * np.r_[30, np.ones(X.shape[1] - 1)]
    before, after = (gimt.log_eigenspectrum(x, y, **variant).statistic for x in (X, other))
    assert abs(before / after - 1) > 1e-5


def test_standardize_is_the_test_on_standardized_columns(seed):
    rng, X, y, variant = draw(seed)
    raw = (X + rng.normal(0, 1000, X.shape[1])) * 10.0 ** rng.integers(-6, 7, X.shape[1])
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    tests = {name: {} for name in everything(X, y)}
    tests["diagonal"] = {"test": "adjusted_classical", "selection": "diagonal"}
    assert_same(
        everything(raw, y, tests, standardize=True, **variant),
        everything(standard, y, tests, **variant),
    )


def test_which_outcome_is_the_event(seed):
    _, X, y, variant = draw(seed)
    assert_same(everything(X, y, **variant), everything(X, y, event=0, **variant))


def test_an_offset_in_the_span_of_the_columns(seed):
    rng, X, y, variant = draw(seed)
    offset = with_constant(X) @ rng.normal(0, 300, X.shape[1] + 1)
    assert_same(everything(X, y, **variant), everything(X, y, offset=offset, **variant))


def test_a_battery_equals_its_tests_one_by_one(seed):
    _, X, y, variant = draw(seed)
    together = everything(X, y, **variant)
    assert_same(together, {name: getattr(gimt, name)(X, y, **variant) for name in together}, 1e-9)
