"""A monitor that allows for the sampling error of its coefficients."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special

import gimt
from streams import assert_alike, fed, full, rows, state


def estimated(fit, **options):
    return gimt.Monitor(fit, coefficients="estimated", **options)


def log_mixture(S, V, C):
    """The logarithm of the mean of exp(b'S - b'Vb / 2), over normal b of covariance C."""
    middle = np.eye(len(S)) + V @ C
    return (S @ C @ np.linalg.solve(middle, S) - np.linalg.slogdet(middle)[1]) / 2


def test_the_evidence_is_a_ratio_of_mixtures():
    monitor = estimated(gimt.fit(*rows(3000, 0)))
    for period in range(2):
        monitor.update(*rows(2000, period + 1, 0.2 * period), period=period)
    saved = state(monitor)
    probes, spans = saved["probes"], saved["spans"]
    root = linalg.block_diag(*probes["error"])
    drifts = [np.outer(d["contrast"], d["contrast"]) / d["precision"] for d in probes["directions"]]
    weights = [d["weight"] for d in probes["directions"]]
    drifts, weights = [*drifts, np.linalg.inv(full(probes["prior"]))], [*weights, 1 - sum(weights)]

    # Each period has a drift of its own: the error in both, and the change from its start on.
    S = np.concatenate([span["score"] for span in spans])
    V = linalg.block_diag(*(full(span["variance"]) for span in spans))
    error, terms = np.kron(np.ones((2, 2)), root.T @ root), []
    for changed in np.ones((2, 2)), np.diag([0, 1]):
        own = [log_mixture(S, V, error + np.kron(changed, drift)) for drift in drifts]
        terms.append(special.logsumexp(own, b=weights) - log_mixture(S, V, error))
    to_come = 0.5 / np.log2(3)
    expected = special.logsumexp([*terms, 0], b=[0.5, 0.5 - to_come, to_come])
    assert_allclose(monitor.result().log_evidence, expected, rtol=1e-7)


@pytest.mark.parametrize("family", ["logit", "poisson"])
def test_the_error_is_that_of_the_linear_predictor(family):
    X, y = rows(20_000, 0)
    X = X @ np.triu(np.ones((3, 3))) + 50
    fit = gimt.fit(
        X, y if family == "logit" else np.random.default_rng(0).poisson(1 + y), family=family
    )
    saved, new = state(estimated(fit)), np.column_stack([np.ones(5), X[:5]])
    standard = (X[:5] - saved["model"]["centre"]) / saved["model"]["sd"]
    u = np.column_stack([np.ones(5), standard]) @ np.transpose(saved["probes"]["project"])
    ours = ((u @ np.transpose(saved["probes"]["error"][0])) ** 2).sum(axis=1)
    assert_allclose(ours, np.diag(new @ fit.cov() @ new.T), rtol=0.12)


def test_the_error_alone_raises_alarms_only_if_it_is_not_allowed_for():
    alarms = np.zeros(2)
    for seed in range(40):
        fit, (X, y) = gimt.fit(*rows(2000, seed)), rows(100_000, 1000 + seed)
        for j, monitor in enumerate([gimt.Monitor(fit, window=5000), estimated(fit, window=5000)]):
            for start in range(0, len(y), 5000):
                monitor.update(X[start : start + 5000], y[start : start + 5000])
                if monitor.result().alarm:
                    alarms[j] += 1
                    break
    assert alarms[0] >= 32
    assert alarms[1] <= 4


def test_a_late_change_is_dated_and_named():
    monitor = estimated(gimt.fit(*rows(3000, 0)), window=2000)
    for period in range(52):
        monitor.update(*rows(2000, period + 1, 0.35 * (period >= 50)))
    result = monitor.result()
    assert (result.alarm, result.since, result.direction, result.notes) == (
        True,
        50,
        "intercept",
        (),
    )


def test_it_is_stored_and_merged_as_such(tmp_path):
    fit, path = gimt.fit(*rows(3000, 0)), tmp_path / "monitor.json"
    monitor = fed(estimated(fit), *rows(500, 1))
    monitor.save(path)
    for again in gimt.Monitor.load(path), pickle.loads(pickle.dumps(monitor)):
        assert (again.coefficients, state(again)) == ("estimated", state(monitor))
        assert_alike(estimated(fit).merge(again), monitor)
    assert [state(own)["format_version"] for own in (gimt.Monitor(fit), monitor)] == [1, 2]
    with pytest.raises(gimt.InputError, match="different settings"):
        gimt.Monitor(fit).merge(monitor)


def test_frozen_coefficients_have_no_error_to_allow_for(fit):
    with pytest.raises(gimt.InputError, match="needs their covariance"):
        estimated(fit)
    with pytest.raises(gimt.InputError, match="coefficients"):
        gimt.Monitor(fit, coefficients="fitted")
