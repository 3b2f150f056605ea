"""Each family's fit, and one replicate of its bootstrap, against a fit by statsmodels."""

from pathlib import Path

import numpy as np
import outside
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from outside import OUTSIDE, POWER
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

import gimt
from laws import draw
from timing import logit_data

LINKS, GLMS = sm.families.links, sm.families
QUIET = {"disp": 0, "maxiter": 500}
REPLICATES = 49  # the time of each has its share of the set-up, and of the test of the data


def glm(family):
    return lambda X, y: sm.GLM(y, X, family).fit().params


def inflated(model):
    return lambda X, y: model(y, X).fit(**QUIET).params[1:8]


# Each gives the coefficients of X, by the default method. statsmodels has no beta-binomial.
THEIRS = {
    "logit": glm(GLMS.Binomial()),
    "probit": glm(GLMS.Binomial(LINKS.Probit())),
    "cloglog": glm(GLMS.Binomial(LINKS.CLogLog())),
    "binomial": lambda X, y: glm(GLMS.Binomial())(X, np.column_stack([y, 10 - y])),
    "poisson": glm(GLMS.Poisson()),
    "gaussian": glm(GLMS.Gaussian()),
    "negative_binomial": lambda X, y: sm.NegativeBinomial(y, X).fit(**QUIET).params[:7],
    "zero_inflated_poisson": inflated(sm.ZeroInflatedPoisson),
    "zero_inflated_negative_binomial": inflated(sm.ZeroInflatedNegativeBinomialP),
    "gamma": glm(GLMS.Gamma(LINKS.Log())),
    "tweedie": glm(GLMS.Tweedie(LINKS.Log(), POWER)),
    "beta": lambda X, y: BetaModel(y, X).fit(**QUIET).params[:7],
    "ordinal": lambda X, y: (
        OrderedModel(y, X, distr="logit").fit(method="bfgs", **QUIET).params[:6]
    ),
    "multinomial": lambda X, y: sm.MNLogit(y, X).fit(**QUIET).params[:, 0],
}
LATER = list(THEIRS)[6:]


def synthetic(family):
    X, rng = logit_data(16_189, 7)[0], np.random.default_rng(0)
    eta, options = X[:, 1:].sum(axis=1) / 4, {"family": family}
    if family not in LATER:
        options |= {"trials": 10} if family == "binomial" else {}
        return X, 1.0 * draw(options, eta - 0.7, rng), options
    law, shapes = OUTSIDE[family]
    others = [X[:, 1] / 2] if family == "multinomial" else shapes
    y = 1.0 * law(eta + 0.7, *others).rvs(random_state=rng)
    options |= {"power": POWER} if family == "tweedie" else {}
    return X[:, 1:] if family == "ordinal" else X, y, options


@pytest.mark.parametrize("family", THEIRS)
def test_fit(race, family):
    X, y, options = synthetic(family)
    contenders = {
        "gimt": lambda: gimt.fit(X, y, workers=1, **options).params[: X.shape[1]],
        "statsmodels": lambda: THEIRS[family](X, y),
    }
    target = 4 if family not in LATER else 1 if family == "tweedie" else 10
    results = race(f"fit, {family}, n = 16,189, k = 7", target, contenders, rounds=7, repeat=3)
    # Its general optimiser stops at a gradient of 1e-5.
    assert_allclose(*results.values(), atol=1e-3 if family in LATER else 1e-6)


@pytest.mark.parametrize("test", ["log_eigenspectrum", "adjusted_classical"])
@pytest.mark.parametrize("family", LATER)
def test_replicate(race, family, test):
    X, y, options = synthetic(family)
    fit = gimt.fit(X, y, **options)
    contenders = {
        "gimt": lambda: getattr(gimt, test)(fit, n_resamples=REPLICATES, rng=0, workers=1),
        "statsmodels": lambda: THEIRS[family](X, y),
    }
    race(f"a replicate of {test}, {family}", 10, contenders, rounds=3, per=REPLICATES)


@pytest.mark.parametrize("words", [*LATER, "beta_binomial", "zero_inflated_poisson zero"])
def test_extra_memory(words, peak_memory, remark):
    """A fit and the headline test, on a few thousand synthetic rows over and over."""
    extra = []
    for repeats in (250, 1000):
        setup = (
            f"import sys; sys.path.insert(0, {str(Path(outside.__file__).parent)!r}); "
            f"from outside import Case, TRIALS; case = Case({words!r}, 4000); "
            "options = case.options() | ({} if case.trials is None else {'trials': TRIALS}); "
            f"X, y = np.tile(case.X, ({repeats}, 1)), np.tile(case.y, {repeats}); case.fit()"
        )
        call = "gimt.log_eigenspectrum(gimt.fit(X, y, workers=1, **options), workers=1)"
        extra.append(peak_memory(setup, call) / 1e6)
    remark(f"{words}: extra memory is {extra[0]:.1f} MB at n = 1e6, and {extra[1]:.1f} MB at 4e6")
