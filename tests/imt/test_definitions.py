"""The statistics against their definitions, a jackknife, and 50-digit arithmetic."""

import mpmath
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special

import gimt
import textbook
from samples import TESTS, everything, synthetic, with_constant


@pytest.mark.parametrize(("covariance", "derivative"), textbook.VARIANTS)
@pytest.mark.parametrize("case", ["offset", "frozen", "no constant"])
def test_every_variant(covariance, derivative, case):
    X, y = synthetic(1)
    offset = np.sin(np.arange(len(y)))
    params = np.array([-0.5, 1.5, 0.1, -0.3]) if case == "frozen" else None
    intercept = case != "no constant"
    options = {"offset": offset, "params": params, "intercept": intercept}
    results = everything(X, y, covariance=covariance, derivative=derivative, **options)
    design = with_constant(X) if intercept else X
    for name, hypothesis in textbook.HYPOTHESES.items():
        s, sigma = textbook.moments(hypothesis, design, y, covariance, derivative, offset, params)
        statistic, df = textbook.wald(s, sigma, len(y))
        assert results[name].df == df
        assert_allclose(results[name].statistic, statistic, rtol=1e-6, err_msg=name)
        assert_allclose(results[name].discrepancy, s, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("frozen", [False, True])
def test_influence_is_the_infinitesimal_jackknife(name, frozen):
    """Move each row's weight, refit, and see how s moves: no derivative formula is used."""
    X, y = synthetic(2, n=90, width=2)
    design, n = with_constant(X), len(y)
    params = np.array([-0.5, 1.0, -0.3]) if frozen else None

    def s(weights):
        beta = params if frozen else textbook.estimate(design, y, weights)
        return textbook.HYPOTHESES[name](*textbook.information(design, y, weights, beta))

    moves = n * np.array([textbook.slope(lambda h, e=e: s(1 + h * e), 1e-2) for e in np.eye(n)])
    statistic, df = textbook.wald(np.atleast_1d(s(np.ones(n))), moves.T @ moves / n, n)
    result = getattr(gimt, name)(X, y, covariance="hessian", params=params)
    assert result.df == df
    assert_allclose(result.statistic, statistic, rtol=1e-7)  # the differences' own error


def test_expected_classical_is_the_score_test_for_added_products():
    X, y = synthetic(3)
    design = with_constant(X)
    fit = sm.GLM(y, design, family=sm.families.Binomial()).fit(tol=1e-13)
    first, second = np.triu_indices(4)
    added = (1 - 2 * fit.fittedvalues)[:, None] * design[:, first] * design[:, second]
    expected = fit.score_test(exog_extra=added)[0]
    assert_allclose(gimt.classical(X, y).statistic, np.ravel(expected)[0], rtol=1e-7)


def exact_rows(X, y):
    """Each row's x, p and residual at the optimum, in the working precision of mpmath."""
    rows = [mpmath.matrix([1.0, *row]) for row in X.tolist()]
    beta = mpmath.matrix(gimt.fit(X, y).params.tolist())
    for _ in range(4):
        p = [1 / (1 + mpmath.exp(-(x.T * beta)[0])) for x in rows]
        residuals = [pi - int(yi) for pi, yi in zip(p, y, strict=True)]
        A = mean(x * x.T * pi * (1 - pi) for x, pi in zip(rows, p, strict=True))
        beta -= mpmath.lu_solve(A, mean(x * r for x, r in zip(rows, residuals, strict=True)))
    return list(zip(rows, p, residuals, strict=True)), A


def mean(matrices):
    first, *rest = matrices
    return sum(rest, first) / (len(rest) + 1)


def exact_expected_wald(rows, A, form, s=None):
    """The statistic with the expected covariance, where form(x) is x'(ds/dA)x."""
    terms = [(x, p * (1 - p), r, mpmath.matrix(form(x)) * (1 - 2 * p)) for x, p, r in rows]
    C = mean(q * x.T * w for x, w, _, q in terms)
    sigma = mean(q * q.T * w for _, w, _, q in terms) - C * A**-1 * C.T
    s = mean(q * r for _, _, r, q in terms) if s is None else s
    return float(len(rows) * (s.T * mpmath.lu_solve(sigma, s))[0])


def badly_scaled():
    X, y = synthetic(4, n=150)
    return X * [1e-6, 400, 1e6] + [0, 1.7e9, 0], y


@mpmath.workdps(90)
def test_eigenvalues_stay_accurate_across_37_orders_of_magnitude():
    X, y = badly_scaled()
    rows, A = exact_rows(X, y)
    a, vectors = mpmath.eigsy(A)
    b, _ = mpmath.eigsy(mean(x * x.T * r**2 for x, _, r in rows))
    s = mpmath.matrix([mpmath.log(b[j] / a[j]) for j in range(4)])
    expected = exact_expected_wald(
        rows, A, lambda x: [(vectors[:, j].T * x)[0] ** 2 / a[j] for j in range(4)], s
    )
    result = gimt.log_eigenspectrum(X, y, covariance="expected")
    assert_allclose(result.discrepancy, [float(value) for value in s], rtol=1e-7)
    assert_allclose(result.statistic, expected, rtol=1e-7)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("entries", [[(0, 0), (1, 1), (2, 2), (3, 3)], [(0, 0), (0, 2), (2, 2)]])
@mpmath.workdps(90)
def test_a_selection_stays_accurate_on_a_timestamp(entries, order):
    X, y = badly_scaled()
    expected = exact_expected_wald(*exact_rows(X, y), lambda x: [x[a] * x[b] for a, b in entries])
    pairs = list(zip(*np.triu_indices(4), strict=True))
    selection = np.eye(10)[[pairs.index(entry) for entry in entries[::order]]]
    assert_allclose(gimt.classical(X, y, selection=selection).statistic, expected, rtol=1e-7)


@pytest.mark.parametrize(("slope", "rtol"), [(0.1, 1e-6), (0.02, 1e-3)])
@mpmath.workdps(50)
def test_weak_effects_keep_every_direction(slope, rtol):
    """One direction has 1e-13 of the others' variance, or 1e-19: few digits are left of it."""
    x = np.linspace(-1.7, 1.7, 600)
    # Events spread evenly at the model's rate, so that the estimate is as weak as intended.
    y = np.diff(np.floor(np.cumsum(special.expit(slope * x - 0.3))), prepend=0)
    expected = exact_expected_wald(*exact_rows(x[:, None], y), lambda x: [1, x[1], x[1] ** 2])
    result = gimt.adjusted_classical(x, y)
    assert result.df == 3
    assert_allclose(result.statistic, expected, rtol)


@pytest.mark.parametrize("width", [20, 70])  # on either side of the switch to LAPACK
def test_eigenvalues_of_a_wide_model(width):
    X, y = synthetic(n=3000, width=width)
    fit = gimt.fit(X, np.roll(y, 1))
    expected = textbook.log_eigenspectrum(fit.hessian, fit.opg)
    assert_allclose(gimt.log_eigenspectrum(fit).discrepancy, expected, atol=1e-11)
