"""The bootstrap of repeated measures, against a loop that refits each resample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from gimt._cli.studies.waldorp_design import NOISES, QUIET, X
from gimt.approximate import exponential, fit_mean

RESAMPLES = 1000
F = np.column_stack([np.ones(len(X)), X])


def loop(Y, fit):
    rng = np.random.default_rng(0)
    return np.array([fit(Y[rng.integers(len(Y), size=len(Y))]) for _ in range(RESAMPLES)])


def fit_line(Y):
    means = Y.mean(axis=0)
    deviations = Y - means
    weighted = np.linalg.solve(deviations.T @ deviations, F)
    return np.linalg.solve(F.T @ weighted, means @ weighted)


def assert_alike(results):
    """Two bootstraps' standard errors differ by about 1 / sqrt(RESAMPLES): allow four of those."""
    own, other = (estimates.std(axis=0) for estimates in results.values())
    assert_allclose(own, other, rtol=4 / np.sqrt(RESAMPLES))


@pytest.mark.parametrize("n", [30, 200])
def test_a_linear_mean(race, n):
    Y = NOISES[QUIET].sample(n, np.random.default_rng(0))
    fit = fit_mean(Y, F)
    assert_allclose(fit.params, fit_line(Y))
    contenders = {
        "gimt": lambda: fit.bootstrap(n_resamples=RESAMPLES, rng=0, workers=1),
        "a loop of NumPy fits": lambda: loop(Y, fit_line),
    }
    assert_alike(
        race(f"1,000 refits of a line, n = {n}, p = 6", 10, contenders, rounds=20, repeat=3)
    )


def test_an_exponential_mean(race):
    Y = NOISES[QUIET].sample(200, np.random.default_rng(0))
    fit = fit_mean(Y, "exponential", X)

    def fit_curve(sample):
        root = linalg.cholesky(np.cov(sample, rowvar=False), lower=True)
        whitener, means = np.linalg.inv(root), sample.mean(axis=0)
        return optimize.leastsq(lambda b: whitener @ (means - exponential(X, *b)), fit.params)[0]

    contenders = {
        "gimt": lambda: fit.bootstrap(n_resamples=RESAMPLES, rng=0, workers=1),
        "a loop of SciPy's leastsq": lambda: loop(Y, fit_curve),
    }
    assert_alike(race("1,000 refits of an exponential, n = 200, p = 6", None, contenders, rounds=5))
