"""Newton's method and the tests, where the second predictor has a design of its own too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gimt
from gimt import _core

LAWS = {
    "gaussian": lambda eta, shape: stats.norm(eta, np.sqrt(shape)),
    "negative_binomial": lambda eta, shape: stats.nbinom(1 / shape, 1 / (1 + shape * np.exp(eta))),
}


def design(columns):
    """With a constant first, as `Estimate.set_basis` takes it."""
    centre, sd = np.append(0, columns.mean(axis=0)), np.append(1, columns.std(axis=0))
    scaled = np.column_stack([np.ones(len(columns)), stats.zscore(columns)])
    return centre, sd, np.linalg.cholesky(scaled.T @ scaled / len(scaled)), 0, np.eye(len(sd))[0]


@pytest.mark.parametrize("family", LAWS)
def test_a_shape_with_columns_of_its_own(family):
    rng, n = np.random.default_rng(0), 1500
    X, W = rng.normal(3, 1, (n, 2)), rng.uniform(1, 2, (n, 1))

    def law(params):
        return LAWS[family](params[0] + X @ params[1:3], params[3] + W @ params[4:])

    true = [1, 0.5, -0.3, -0.4, 0.8]
    y = law(true).rvs(random_state=rng)

    def loglik(params):
        with np.errstate(invalid="ignore"):
            return law(params).logpdf(y) if family == "gaussian" else law(params).logpmf(y)

    rows, estimate = _core.LocalRows([None, *X.T, None, *W.T], y, None, None, n), _core.Estimate(5)
    estimate.set_basis(_core.FAMILIES[family], [design(X), design(W)])
    estimate.start_at(np.array([0, 6.0]), rows)  # where the Hessian is not positive definite
    hessian = rows.add_up(estimate.describe("hessian"))[6:].reshape(5, 5)
    assert np.linalg.eigvalsh(hessian, UPLO="L")[0] < 0
    assert _core.Newton(5).fit(rows, estimate) == _core.Status.OK

    custom = gimt.from_loglik(loglik, true)
    assert_allclose(estimate.params(), custom.params, 1e-6)
    spectrum = _core.Spectrum(5, ["log_eigenspectrum"])
    _core.MatrixTests(spectrum, "hessian", "analytic", False).run_on(rows, estimate)
    assert_allclose(spectrum.tests[0].value, gimt.log_eigenspectrum(custom).statistic, 1e-4)
