"""Watching the mean of a count, a positive amount or a Gaussian."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from outside import Case
from scipy import stats

import gimt
from streams import assert_alike, fed, full, state

COUNTS = [
    "poisson",
    "negative_binomial",
    "zero_inflated_poisson",
    "zero_inflated_negative_binomial",
]
WATCHED = [*COUNTS, "gamma", "tweedie", "gaussian"]


@pytest.mark.parametrize("name", WATCHED)
def test_the_sums_are_those_of_scipys_mean_and_variance(name):
    case, new = Case(name, 3000), Case(name, 300, 1)
    monitor = fed(gimt.Monitor(case.fit(params=case.params)), new.X, new.y)
    saved, result = state(monitor), monitor.result()
    model, (span,) = saved["model"], saved["spans"]
    (mean, true_variance), (linear, curved, power) = new.law.stats(), model["variance"]
    variance = linear * mean + curved * abs(mean) ** power
    widening = variance / true_variance
    assert_allclose(widening, widening[0])
    assert 1 <= widening[0] + 1e-9 < 1.4

    standard = np.column_stack([np.ones(300), (new.X - model["centre"]) / model["sd"]])
    u = standard @ np.transpose(saved["probes"]["project"])
    z, slope = np.hstack([u, u**2]), np.sqrt(variance) if name == "gaussian" else mean
    residual, information = (new.y - mean) * slope / variance, slope**2 / variance
    assert_allclose(span["score"], residual @ z, 1e-9, 1e-9)
    assert_allclose(
        full(span["variance"]), z.T * (residual**2 + 2 * information) @ z / 3, 1e-9, 1e-9
    )
    assert_allclose([result.events, result.expected], [new.y.sum(), mean.sum()])


def test_the_evidence_has_a_mean_of_at_most_one():
    """Exactly, over the outcomes of three rare counts."""
    rng = np.random.default_rng(0)
    X, new = rng.normal(size=3000), np.array([-3.0, 0.5, 2.5])
    fit = gimt.fit(X, rng.poisson(np.exp(X / 2 - 2)), family="poisson", params=[-2, 0.5])
    empty, law = gimt.Monitor(fit), stats.poisson(fit.predict(new))
    outcomes = map(np.array, itertools.product(range(9), repeat=3))
    assert (
        0.5 < sum(law.pmf(y).prod() * fed(empty, new, y).result().evidence for y in outcomes) <= 1
    )


@pytest.mark.parametrize("name", WATCHED)
def test_a_change_is_seen_and_the_model_is_stored(name, tmp_path):
    fit, new = Case(name, 5000).fit(), Case(name, 6000, 1)
    monitor = fed(gimt.Monitor(fit, coefficients="estimated"), new.X[:3000], new.y[:3000])
    assert not monitor.result().alarm
    monitor.update(new.X[3000:] + np.array([0.5, 0]), new.y[3000:], period=1)
    result = monitor.result()
    assert (result.alarm, result.since, result.direction) == (True, 1, "intercept")
    assert result.z["intercept"] < -5
    assert ("mean gap" in repr(monitor)) == np.isnan(result.calibration) == (name == "gaussian")
    monitor.save(tmp_path / "monitor.json")
    assert state(gimt.Monitor.load(tmp_path / "monitor.json", fit=fit)) == state(monitor)


def test_overdispersion_in_the_reference_rows_is_allowed_for():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(105_000, 3))
    y = rng.poisson(rng.gamma(0.5, 2 * np.exp(1 + X[:, 0] / 2)))
    fit = gimt.fit(X[:5000], y[:5000], family="poisson")
    monitor = gimt.Monitor(fit, window=1000, coefficients="estimated")
    for start in range(5000, len(y), 1000):
        monitor.update(X[start : start + 1000], y[start : start + 1000])
        assert not monitor.result().alarm
    assert state(monitor)["model"]["variance"][0] > 7


def test_a_gaussians_units_play_no_part():
    case, new = Case("gaussian", 2000), Case("gaussian", 500, 1)
    evidence = []
    for unit, origin in (1, 0), (1e-6, 0), (1e4, -1e6):
        fit = gimt.fit(case.X, unit * case.y + origin, family="gaussian")
        monitor = gimt.Monitor(fit, coefficients="estimated")
        evidence.append(fed(monitor, new.X, unit * (new.y + 0.2) + origin).result().log_evidence)
    assert_allclose(evidence, evidence[0], 1e-6)


def test_an_exposure_comes_in_any_form():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=900), "years": rng.uniform(0.5, 3, 900)})
    data["y"], x = rng.poisson(data.years * np.exp(data.x / 2)), data.x.to_numpy()
    plain = gimt.Monitor(gimt.fit(data[["x"]], data.y, family="poisson", exposure=data.years))
    expected = fed(plain, x, data.y, exposure=data.years)
    assert_alike(fed(plain, x, data.y, offset=np.log(data.years)), expected)
    for formula, options in ("y ~ x", {"exposure": "years"}), ("y ~ x + offset(np.log(years))", {}):
        monitor = gimt.Monitor(gimt.fit(formula, data=data, family="poisson", **options))
        assert_alike(fed(monitor, data, data.y), expected)
        for record in data.to_dict("records"):
            monitor.update(record, record["y"])
        assert_alike(monitor, expected)
    with pytest.raises(gimt.InputError, match="need one too"):
        plain.update(x, data.y)


def test_a_black_boxs_means_need_no_fit_to_resume(tmp_path):
    case, path = Case("gamma", 2000), tmp_path / "monitor.json"
    gimt.Monitor(gimt.from_predictions(case.law.mean(), case.y, family="gamma")).save(path)
    result = fed(gimt.Monitor.load(path), case.law.mean() / 1.3, case.y).result()
    assert result.alarm
    assert_allclose(result.expected, case.law.mean().sum() / 1.3)


@pytest.mark.parametrize(
    ("name", "y"),
    [
        ("poisson", -1),
        ("poisson", 0.5),
        ("gamma", 0),
        ("tweedie", -1),
        ("gaussian", np.nan),
        ("gaussian", np.inf),
        ("poisson", "many"),
    ],
)
def test_an_outcome_outside_the_family_is_refused(name, y):
    case = Case(name)
    monitor = gimt.Monitor(case.fit())
    for batch in (case.X[0], y), (case.X[:2], np.array([1, y])):
        with pytest.raises(gimt.InputError, match=r"\by\b"):
            monitor.update(*batch)
    assert monitor.result().nobs == 0


@pytest.mark.parametrize("name", ["beta", "beta_binomial", "ordinal", "gaussian variance"])
def test_other_models_are_refused_with_a_way_round(name):
    with pytest.raises(gimt.InputError, match="from_predictions"):
        gimt.Monitor(Case(name).fit())


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("name", ["logit", "gaussian"])
def test_the_plot_shows_each_periods_evidence_and_calibration(name):
    fit, new = Case(name, 2000).fit(), Case(name, 900, 1)
    monitor, evidence, gaps = gimt.Monitor(fit), [], []
    with pytest.raises(gimt.InputError, match="no rows"):
        monitor.plot()
    for period, (X, y) in enumerate(zip(np.split(new.X, 3), np.split(new.y, 3), strict=True)):
        monitor.update(X, y, period=period)
        evidence.append(np.log10(monitor.result().evidence))
        mean = fit.predict(X).mean()
        gaps.append(y.mean() - mean if name == "gaussian" else y.mean() / mean)
    top, bottom = monitor.plot().axes
    assert_allclose(top.lines[0].get_ydata()[1:], evidence)
    assert_allclose([own[0, 1] for own in bottom.collections[0].get_segments()], gaps)
