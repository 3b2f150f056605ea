"""The statistics, against reference values and their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gimt
from samples import REFERENCE, assert_same, public, synthetic, with_constant
from textbook_gof import TESTS, Logit, logit


def assert_as_defined(results, textbook):
    for label, (statistic, df, pvalue) in textbook.everything().items():
        assert results[label].df == df, label
        assert_allclose(list(results[label]), [statistic, pvalue], 1e-6, 1e-8, err_msg=label)


@pytest.mark.parametrize("case", REFERENCE)
@pytest.mark.parametrize("label", [label for label in TESTS if label in REFERENCE["icu"]])
def test_reference_values(case, label):
    options = dict(TESTS[label])
    result = getattr(gimt.gof, options.pop("test", label))(*public(case), **options)
    statistic, df, pvalue = REFERENCE[case][label]
    assert result.df == df
    assert_allclose(list(result), [statistic, pvalue], rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("kind", ["plain", "offset", "no constant", "every dummy", "one column"])
def test_definitions(seed, frozen, kind):
    X, y = synthetic(seed, width=1 if kind == "one column" else 3)
    rng, options = np.random.default_rng([seed, 1]), {}
    model = with_constant(X)
    if kind == "offset":
        options["offset"] = rng.normal(0, 0.5, len(y))
    elif kind == "no constant":
        model, options["intercept"] = X, False
    elif kind == "every dummy":
        model = X = np.column_stack([X[:, 0], np.eye(3)[rng.integers(3, size=len(y))], X[:, 1]])
    if frozen:
        options["params"] = logit(model, y, None).params + rng.normal(0, 0.1, model.shape[1])
    textbook = Logit(model, y, options.get("offset"), options.get("params"))
    assert_as_defined(gimt.battery(X, y, tests=TESTS, **options), textbook)


@pytest.mark.parametrize("chunks", [False, True])
def test_hosmer_lemeshow_does_not_show_where_the_fit_stopped(chunks):
    """The fit may stop 1e-10 short, and the statistic would magnify that by the root of n."""
    found, expected = [], []
    for seed in range(12):
        X, y = synthetic(seed, n=10_000)
        expected.append(Logit(with_constant(X), y, None, None).hosmer_lemeshow()[0])
        if chunks:
            X = pytest.importorskip("dask.array").from_array(X, (5000, -1))
        found.append(gimt.gof.hosmer_lemeshow(X, y).statistic)
    assert_allclose(found, expected, 1e-11)


def test_each_function_equals_its_name_in_a_battery():
    X, y = synthetic()
    fit = gimt.fit(X, y)
    together = gimt.battery(fit, tests={**TESTS, "log_trace": {}, "adjusted_classical": {}})
    for label, options in TESTS.items():
        options = dict(options)
        alone = getattr(gimt.gof, options.pop("test", label))(fit, **options)
        assert_same({label: alone}, {label: together[label]}, 1e-12)
    assert together["orme"].statistic == together["adjusted_classical"].statistic


def test_spiegelhalters_own_formula_on_new_rows():
    X, y = synthetic()
    p = special.expit(with_constant(X) @ (params := [-0.5, 1.2, 0.1, -0.4]))
    z = np.sum((y - p) * (1 - 2 * p)) / np.sqrt(np.sum((1 - 2 * p) ** 2 * p * (1 - p)))
    result = gimt.gof.spiegelhalter(X, y, params=params)
    assert_allclose(result.statistic, z, rtol=1e-10)
    assert_allclose(result.discrepancy, [np.mean((y - p) ** 2 - p * (1 - p))], rtol=1e-10)
    assert "equals sum_of_squares" in gimt.gof.spiegelhalter(X, y).notes[0]


def test_discrepancies_are_one_newton_step():
    X, y = synthetic(3)
    book = Logit(with_constant(X), y)

    def step(Z):
        columns = book.root[:, None] * np.column_stack([book.X, Z])
        return np.linalg.lstsq(columns, book.r)[0][4:]

    results = gimt.battery(X, y, tests=TESTS)
    assert_allclose(results["stukel_score"].discrepancy, step(book.tails()), rtol=1e-6)
    assert_allclose(results["link_test"].discrepancy, step(book.eta**2), rtol=1e-6)
    assert_allclose(results["osius_rojek"].discrepancy, [np.mean(book.r**2) - 1], rtol=1e-6)
    terms = {term.term: term for term in results["term_scores"].terms}
    assert_allclose(terms["x0:x2"].coefficient, step(X[:, 0] * X[:, 2]), rtol=1e-6)
    assert_allclose(terms["x1^2"].statistic, book.terms()[2, 2], rtol=1e-6)
    assert_allclose(results["orme"].effect_size, np.sqrt(results["orme"].statistic / 400))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("frozen", [False, True])
def test_weights_are_repeated_rows_in_any_order(seed, frozen):
    X, y = synthetic(seed)
    rng = np.random.default_rng(seed)
    X, weights = X.round(seed), rng.integers(0, 4, len(y))
    rows = rng.permutation(np.repeat(np.arange(len(y)), weights))
    options = {"tests": TESTS, "params": [-0.5, 1.2, 0.1, -0.4] if frozen else None}
    assert_same(
        gimt.battery(X, y, weights=weights, **options), gimt.battery(X[rows], y[rows], **options)
    )


def test_units_play_no_part():
    X, y = synthetic()
    moved = X * [600, 1e-6, 1e6] + [1.7e9, 0, 0]
    assert_same(gimt.battery(moved, y, tests=TESTS), gimt.battery(X, y, tests=TESTS), 1e-6)


def test_weak_effects_keep_their_digits():
    """Each curve is then all but a straight line in the columns."""
    x = np.repeat(np.linspace(-1, 1, 9), 2)
    y = np.tile([0, 1], 9)
    p = special.expit(-2 + 0.01 * x + 1e-3 * x**2)
    weights = np.rint(1e8 * np.where(y, p, 1 - p))
    results = gimt.battery(x, y, weights=weights, tests=TESTS)
    # With one column, every test of a bend is the test of its square, to first order.
    square = results["term_scores"].statistic
    assert square > 5
    for label in ("link_test", "stukel_score"):
        assert_allclose(results[label].statistic, square, rtol=1e-6)
    for label in ("osius_rojek", "sum_of_squares"):
        assert_allclose(results[label].statistic ** 2, square, rtol=1e-3)


def test_a_million_rows_in_chunks():
    X, y = synthetic(n=1_000_000, width=2)
    patterns, counts = np.unique(np.column_stack([X.round(1), y]), axis=0, return_counts=True)
    results = gimt.battery(X.round(1), y, tests=TESTS, workers=2)
    grouped = gimt.battery(patterns[:, :2], patterns[:, 2], weights=counts, tests=TESTS)
    assert_same(results, grouped, 1e-6)
    assert_same(results, gimt.battery(X.round(1), y, tests=TESTS, workers=1), 0)
