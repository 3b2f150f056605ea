"""The calibration intercept, slope and curve, and the Weibull indicator."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

import gimt
from gimt._inference.calibration_curve import calibration_curve
from samples import public, synthetic, with_constant

PARAMS = [-0.3, 2.2, 0.1, -0.5]


def test_calibration_against_statsmodels():
    X, y = synthetic()
    eta, family = with_constant(X) @ PARAMS, sm.families.Binomial()
    shifted = sm.GLM(y, np.ones(len(y)), family, offset=eta).fit(cov_type="HC0", tol=1e-13)
    rescaled = sm.GLM(y, with_constant(eta), family).fit(cov_type="HC0", tol=1e-13)
    found = gimt.gof.calibration(X, y, params=PARAMS, confidence_level=0.9)
    assert_allclose([found.intercept, found.slope], [shifted.params[0], rescaled.params[1]])
    assert_allclose(found.recalibration, rescaled.params)
    assert_allclose(found.intercept_interval, shifted.conf_int(0.1)[0])
    assert_allclose(found.slope_interval, rescaled.conf_int(0.1)[1])
    statistic = 2 * (rescaled.llf - special.log_expit(np.where(y, eta, -eta)).sum())
    assert_allclose([found.statistic, found.pvalue], [statistic, stats.chi2.sf(statistic, 2)])
    assert_allclose([found.events, found.expected], [y.sum(), special.expit(eta).sum()])
    assert "90% interval" in repr(found)


@pytest.mark.parametrize(
    ("params", "message"), [(None, "by construction"), ([0.3, 0, 0, 0], "all equal")]
)
def test_calibration_that_does_not_apply(params, message):
    with pytest.raises(gimt.InfeasibleTestError, match=message):
        gimt.gof.calibration(*synthetic(), params=params)


def test_weights_are_repeated_rows():
    X, y = synthetic()
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), weights)
    fits = gimt.fit(X, y, weights=weights, params=PARAMS), gimt.fit(X[rows], y[rows], params=PARAMS)
    for describe in (gimt.gof.calibration, gimt.gof.weibull):
        assert repr(describe(fits[0])) == repr(describe(fits[1]))
    assert_allclose(*(calibration_curve(fit._model, 0.95, 1) for fit in fits), rtol=1e-7)


def test_the_band_covers_the_whole_diagonal():
    rng, missed = np.random.default_rng(0), 0
    for _ in range(1000):
        x = rng.normal(size=1000)
        fit = gimt.fit(x, rng.logistic(size=1000) < x - 0.5, params=[-0.5, 1])
        curve = calibration_curve(fit._model, 0.8, 1)
        missed += np.any((curve.low > curve.predicted) | (curve.high < curve.predicted))
    assert 50 < missed < 200  # Scheffe's band is cautious, but not idle


def test_the_curve_finds_a_bend():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 200_000)
    fit = gimt.fit(x, rng.logistic(size=len(x)) < x + 0.3 * x**2, params=[0, 1])
    curve = calibration_curve(fit._model, 0.95, 1)
    eta = special.logit(curve.predicted)
    assert_allclose(curve.observed, special.expit(eta + 0.3 * eta**2), atol=0.02)


@pytest.mark.usefixtures("figures")
def test_the_plot_shows_the_groups_and_the_band():
    X, y = public("mroz")
    ax = gimt.plot.calibration(X, y, n_groups=6)
    groups = gimt.gof.hosmer_lemeshow(X, y, n_groups=6).groups
    points = [(group.expected / group.nobs, group.events / group.nobs) for group in groups]
    assert_allclose(ax.lines[-1].get_xydata(), points)
    assert len(ax.collections) == 1
    assert gimt.plot.calibration(X["wc_yes"], y, params=[0, 1], ax=ax) is ax
    assert len(ax.collections) == 2  # two values make a straight line


@pytest.mark.usefixtures("figures")
def test_a_fitted_model_gets_no_curve_that_must_be_the_diagonal():
    X, y = public("mroz")
    ax = gimt.plot.calibration(X["wc_yes"], y)
    assert not ax.collections
    assert "Too few" in ax.get_title("right")


@pytest.mark.parametrize("case", ["mroz", "icu"])
def test_weibull_against_scipy(case):
    fit = gimt.fit(*public(case))
    distances = np.abs((public(case)[1] == fit.event) - fit.predict())
    found = gimt.gof.weibull(fit)
    shape, _, scale = stats.weibull_min.fit(distances, floc=0)
    assert_allclose([found.shape, found.scale], [shape, scale], rtol=1e-4)  # SciPy's simplex
    law = stats.weibull_min(found.shape, scale=found.scale)
    assert_allclose(
        [found.mean, found.median, found.std, found.skewness],
        [law.mean(), law.median(), law.std(), law.stats("s")],
    )
    grid = np.linspace(1e-6, 1, 100_001)
    assert abs(found.mode - grid[law.pdf(grid).argmax()]) < 1e-5
    assert "exploratory" in repr(found)


def test_weibull_leaves_out_extreme_probabilities():
    X, y = synthetic(width=1)
    more = gimt.gof.weibull(np.append(X, 1e3), np.append(y, 1))
    assert (more.nobs, more.excluded) == (400, 1)
    assert_allclose(more.shape, gimt.gof.weibull(X, y).shape)
    with pytest.raises(gimt.InfeasibleTestError, match="all but equal"):
        gimt.gof.weibull(np.ones(20), [0, 1] * 10)
