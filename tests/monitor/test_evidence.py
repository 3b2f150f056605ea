"""The evidence: its formula, its level, and what it finds."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import gimt
import twin
from streams import NAMES, PARAMS, assert_alike, fed, full, named, rows, state

LINKS = ["logit", "probit", "cloglog"]


def by_definition(monitor, X, y):
    """Each term is a ratio of normal densities: of the prior at 0 to the posterior at 0."""
    model, probes = state(monitor)["model"], state(monitor)["probes"]
    standard = np.column_stack([np.ones(len(X)), (X - model["centre"]) / model["sd"]])
    request = probes | {"centre": 0, "scale": 1, "theta": np.zeros(4)}
    request["project"] = np.array(probes["project"])
    eta = model["intercept"] + X @ model["slopes"]
    sums = twin.drift(standard, y, np.ones(len(y)), eta, request, model["link"])
    sums["gram"] *= 1 + 1e-10 * np.eye(8)  # the core's margin for rounding

    def log_ratio(contrast, prior):
        after = np.linalg.inv(contrast @ sums["gram"] @ contrast.T + prior)
        zero, mean = np.zeros(len(after)), after @ contrast @ sums["score"]
        density = stats.multivariate_normal.logpdf
        return density(zero, zero, np.linalg.inv(prior)) - density(zero, mean, after)

    directions = probes["directions"]
    terms = [log_ratio(np.array([d["contrast"]]), [[d["precision"]]]) for d in directions]
    weights = [d["weight"] for d in directions]
    joint = log_ratio(np.eye(8), full(probes["prior"]))
    return special.logsumexp([*terms, joint], b=[*weights, 1 - sum(weights)])


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("shift", [0, 0.4])
def test_the_evidence_is_its_definition(link, shift):
    fit = gimt.fit(*rows(3000, 0), family=link)
    X, y = rows(1500, 1, shift)
    X[:5, 2] *= 40  # far enough out to be shrunk
    X[:5, 1] = X[:5, 2] * 0.6
    monitor = fed(gimt.Monitor(fit), X, y)
    result = monitor.result()
    # Half of the weight is kept for restarts, which have seen no rows.
    expected = np.logaddexp(by_definition(monitor, X, y), 0) - np.log(2)
    assert_allclose(result.log_evidence, expected, rtol=1e-9)
    assert_allclose(result.evidence, np.exp(expected), rtol=1e-9)
    assert (result.nobs, result.events, result.alarm) == (1500, y.sum(), shift > 0)
    assert_allclose(result.expected, fit.predict(X).sum(), rtol=1e-12)
    assert_allclose(result.calibration, y.sum() / result.expected)


def test_the_evidence_over_restarts_is_its_definition(monitor):
    batches = {period: rows(300, period + 1, 0.1 * period) for period in (2, 3, 4, 6, 8, 9)}
    for period, batch in batches.items():
        monitor.update(*batch, period=period)

    def share_from(period):
        return 0.5 / np.log2(period + 1) if period else 1

    # By period 9, a restart at 3 can no longer be told from one at 2.
    total = share_from(10)
    for start in {*range(10)} - {3}:
        later = [batch for period, batch in batches.items() if period >= start]
        evidence = np.exp(by_definition(monitor, *map(np.concatenate, zip(*later, strict=True))))
        total += (share_from(start) - share_from(start + 1)) * evidence
    assert_allclose(monitor.result().evidence, total, rtol=1e-9)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("level", [-3, 0])
def test_the_evidence_has_a_mean_of_at_most_one(link, level):
    """Exactly, over every outcome of eight far-out rows, where no normal law would hold."""
    rng = np.random.default_rng(0)
    X, new = rng.normal(size=(3000, 2)), rng.normal(size=(8, 2)) * [1, 8]
    p = twin.chances(link, level + X[:, 0])[0]
    fit = gimt.fit(X, rng.random(3000) < p, family=link, params=[level, 1, 0])
    monitor, p = gimt.Monitor(fit, window=3), fit.predict(new)
    mean = 0
    for y in map(np.array, itertools.product([0, 1], repeat=8)):
        each = monitor.fresh()
        for row, label in zip(new, y, strict=True):
            each.update(row, label)
        mean += np.where(y, p, 1 - p).prod() * each.result().evidence
    assert 0.5 < mean <= 1


def test_the_probes_are_the_eigenspectrum_directions():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 3)) @ rng.normal(size=(3, 3)) + 5
    fit = gimt.fit(X, rng.logistic(size=4000) < X[:, 0] - 6)
    saved, w = state(gimt.Monitor(fit)), fit.predict() * (1 - fit.predict())
    standard = (X - saved["model"]["centre"]) / saved["model"]["sd"]
    u = np.column_stack([np.ones(4000), standard]) @ np.transpose(saved["probes"]["project"])
    scaled = (X - np.average(X, 0, w)) / np.sqrt(np.cov(X.T, aweights=w, ddof=0).diagonal())
    values, vectors = np.linalg.eigh((scaled.T * w) @ scaled / w.sum())
    assert_allclose(u[:, :0:-1] ** 2, (scaled @ vectors) ** 2 / values, atol=1e-8)


def test_few_false_alarms_under_rare_events_and_wild_covariates():
    rng = np.random.default_rng(0)
    params = np.array([-5, 0.7, 0])
    X = rng.normal(size=(20_000, 2))
    fit = gimt.fit(X, rng.logistic(size=20_000) < X @ params[1:] - 5, params=params)
    empty, alarms = gimt.Monitor(fit, 0.2, window=500), 0
    for _ in range(150):
        monitor = empty.fresh()
        for look in range(40):
            X = rng.standard_t(3, (100, 2)) * [0.5, 3] + np.sin(look / 5)
            monitor.update(X, rng.logistic(size=100) < X @ params[1:] - 5)
            if monitor.result().alarm:
                alarms += 1
                break
    assert alarms <= 0.2 * 150


def test_a_shift_of_the_intercept_is_caught_soon(monitor):
    delays = []
    for seed in range(1, 42):
        each, (X, y) = monitor.fresh(), rows(10_000, seed, 0.2)
        for start in range(0, 10_000, 200):
            each.update(X[start : start + 200], y[start : start + 200])
            if each.result().alarm:
                break
        delays.append(each.result().nobs)
    assert np.median(delays) <= 3000


@pytest.mark.parametrize(
    ("change", "direction", "sign"),
    [
        (lambda X: -0.3, "intercept", -1),
        (lambda X: 0.3 * X[:, 2], "weight", 1),
        (lambda X: -0.3 * X[:, 0], "age", -1),
        (lambda X: -0.4 * X @ PARAMS[1:], "linear predictor", -1),
    ],
)
def test_the_direction_is_named(monitor, change, direction, sign):
    X = rows(20_000, 1)[0]
    result = fed(monitor, *rows(20_000, 1, change(X))).result()
    assert (result.alarm, result.direction) == (True, direction)
    assert sign * result.z[direction] > 8
    assert set(NAMES) < set(result.z)


def test_a_new_curve_is_seen_where_the_lines_see_none():
    rng = np.random.default_rng(0)
    x = rng.normal(size=40_000)
    fit = gimt.fit({"dose": x}, rng.logistic(size=40_000) < -2, params=[-2, 0])
    y = rng.logistic(size=40_000) < -2.03 + 0.2 * (x**2 - 1)
    assert fed(gimt.Monitor(fit), x, y).result().direction == "curvature in dose"


def test_a_late_change_is_drowned_without_periods_and_dated_with_them(fit):
    whole, windows = gimt.Monitor(fit), gimt.Monitor(fit, window=1000)
    for period in range(303):
        batch = rows(1000, period + 1, 0.35 * (period >= 300))
        whole.update(*batch)
        windows.update(*batch)
    result = windows.result()
    assert not whole.result().alarm
    assert (result.alarm, result.since, result.recent_nobs) == (True, 300, 3000)
    assert result.recent_calibration > 1.15 > 1.01 > result.calibration
    assert result.recent_calibration == result.recent_events / result.recent_expected
    assert "from period 300" in repr(result)


def test_a_batch_sorted_by_outcome_is_not_split_by_a_window(fit):
    X, y = rows(5000, 1)
    monitor = gimt.Monitor(fit, window=100)
    assert_alike(fed(monitor, X[y.argsort()], np.sort(y)), fed(monitor, X, y))


def test_one_wild_row_neither_raises_nor_hides_an_alarm(monitor):
    for shift in (0, 0.3):
        each = fed(monitor, *rows(3000, 1, shift))
        before = each.result()
        each.update([999_999_999, 0, 0], 0)
        assert each.result().alarm == before.alarm == (shift > 0)
        assert abs(each.result().log_evidence - before.log_evidence) < 0.5


def test_a_column_in_the_wrong_units_raises_an_alarm(monitor):
    X, y = rows(200, 1)
    assert fed(monitor, X * [1000, 1, 1], y).result().alarm


def test_the_units_of_the_columns_do_not_matter():
    (X, y), (new, outcome) = rows(3000, 0), rows(2000, 1, 0.2)
    scale, shift = np.array([1e3, 1e-6, 1e6]), np.array([1.7e9, 0, 0])
    plain = fed(gimt.Monitor(gimt.fit(X, y)), new, outcome)
    awkward = fed(gimt.Monitor(gimt.fit(X * scale + shift, y)), new * scale + shift, outcome)
    assert_alike(awkward, plain, 1e-6)  # a timestamp keeps ten digits of its spread


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("columns", [0, 1, 2])
def test_probes_that_repeat_each_other(link, columns):
    """A constant alone, one dummy, and a full set of them; then a great many rows."""
    group = np.arange(4000) % 2
    X, y = np.eye(2)[group, :columns], np.arange(4000) % 8 < 3
    monitor = gimt.Monitor(gimt.fit(X, y, family=link))
    for _ in range(20):
        monitor.update(X, y, weights=np.full(4000, 10**5))
    assert monitor.result().evidence < 1
    assert fed(monitor, X, np.arange(4000) % 8 < 5).result().direction == "intercept"


def test_alpha_sets_the_threshold(fit):
    batch = rows(1000, 1, 0.35)
    evidence = fed(gimt.Monitor(fit), *batch).result().evidence
    alarms = [fed(gimt.Monitor(fit, by / evidence), *batch).result().alarm for by in (0.99, 1.01)]
    assert alarms == [False, True]


def test_results_print(monitor):
    empty = monitor.result()
    assert (empty.evidence, empty.alarm, empty.nobs, empty.direction) == (1, False, 0, None)
    assert math.isnan(empty.calibration)
    assert "No rows yet" in repr(monitor)

    X, y = rows(1000, 0)
    marked = {"<b>": X[:, 0]}
    monitor = gimt.Monitor(gimt.fit(marked, y))
    monitor.update(marked, X[:, 0] < 0, weights=np.full(1000, 100))
    assert monitor.result().evidence == math.inf
    assert "Alarm: drift in '<b>'. The evidence is 1e+" in repr(monitor.result())
    assert "estimated from 1,000 rows" in repr(monitor)
    assert "&lt;b&gt;" in monitor._repr_html_()
    assert not fed(gimt.Monitor(gimt.fit(named(X), y, params=PARAMS)), X, 1 - y).result().notes


@pytest.mark.parametrize("code", [999_999, 99_999_999_999])
def test_a_wild_row_in_the_reference(monitor, code):
    X, y = rows(3000, 0)
    wild = gimt.fit(named(np.vstack([X, [0, code, 0]])), np.append(y, 0), params=PARAMS)
    batch = rows(2000, 1, 0.3)
    assert_alike(fed(gimt.Monitor(wild), *batch), fed(monitor, *batch), 1e-5)
