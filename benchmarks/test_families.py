"""Each family's fit against statsmodels' GLM."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import gimt
from laws import draw
from timing import logit_data

LINKS = sm.families.links
THEIRS = {
    "logit": sm.families.Binomial(),
    "probit": sm.families.Binomial(LINKS.Probit()),
    "cloglog": sm.families.Binomial(LINKS.CLogLog()),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gaussian": sm.families.Gaussian(),
}


@pytest.mark.parametrize("family", THEIRS)
def test_fit(race, family):
    X, _ = logit_data(16_189, 7)
    options = {"family": family} | ({"trials": 10} if family == "binomial" else {})
    y = 1.0 * draw(options, X[:, 1:].sum(axis=1) / 4 - 0.7, np.random.default_rng(0))
    endog = np.column_stack([y, 10 - y]) if family == "binomial" else y
    contenders = {
        "gimt": lambda: gimt.fit(X, y, workers=1, **options).params[:7],
        "statsmodels GLM": lambda: sm.GLM(endog, X, THEIRS[family]).fit().params,
    }
    results = race(f"fit, {family}, n = 16,189, k = 7", 4, contenders, rounds=20, repeat=3)
    assert_allclose(*results.values(), atol=1e-6)
