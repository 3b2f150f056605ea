"""What a result holds, notes and prints, and the options of a battery."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import gimt
from samples import assert_same, everything, synthetic


def noted(result, words):
    return any(words in note for note in result.notes)


def test_a_result_unpacks_and_is_frozen_and_picklable():
    result = gimt.log_eigenspectrum(*synthetic())
    statistic, pvalue = result
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 4))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 1
    with pytest.raises(ValueError, match="read-only"):
        result.discrepancy[0] = 0
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    battery = gimt.battery(*synthetic())
    assert repr(pickle.loads(pickle.dumps(battery))) == repr(battery)


def test_a_slight_curve_in_many_rows_shows_as_slight():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100_000)
    y = rng.random(len(x)) < special.expit(x - 1 + 0.06 * x**2)
    fit = gimt.fit(x, y)
    result = gimt.adjusted_classical(fit)
    assert result.pvalue < 1e-6
    scale = np.sqrt(np.outer(np.diag(fit.hessian), np.diag(fit.hessian)))
    assert_allclose(result.effect_size, np.abs((fit.hessian - fit.opg) / scale).max())
    assert result.effect_size < 0.1
    assert_allclose(result.stderr_ratio, fit.stderr() / fit.stderr("hessian"))
    for shown in (f"{result.pvalue:.1e}", f"{result.effect_size:.3g}", "Null hypothesis"):
        assert shown in repr(result)
        assert shown in result._repr_html_()


def test_standardize_without_a_plain_constant():
    X, y = synthetic()
    result = everything(X, y, intercept=False, standardize=True)
    assert_same(result, everything(X / np.sqrt(np.mean(X**2, axis=0)), y, intercept=False))
    assert noted(result["log_trace"], "did not centre")

    group = np.arange(len(y)) % 2
    result = everything(np.column_stack([group, X, 1 - group]), y, standardize=True)
    assert_same(result, everything(np.column_stack([group, X]), y, standardize=True))
    assert noted(result["log_trace"], "in the place of 'x4'")


def test_a_battery_takes_each_tests_own_options():
    fit = gimt.fit(*synthetic())
    tests = {"a": {"test": "log_trace", "covariance": "expected"}, "log_trace": {}}
    results = gimt.battery(fit, tests=tests, covariance="opg")
    assert_array_equal(
        [result.statistic for result in results.values()],
        [gimt.log_trace(fit, covariance=c).statistic for c in ("expected", "opg")],
    )
    assert list(gimt.battery(fit, tests="log_gaic")) == ["log_gaic"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": ["log_eigen"]}, "'log_eigenspectrum'.*got 'log_eigen'"),
        ({"tests": []}, "empty"),
        ({"tests": 3}, "got 3"),
        ({"tests": {"log_trace": {"selection": "diagonal"}}}, "option of log_trace"),
        ({"tests": {"a": "log_trace"}}, "dictionaries"),
        ({"covariance": "robust"}, "covariance must be one of"),
        ({"derivative": None}, "derivative must be one of"),
        ({"standardize": "no"}, "True or False"),
        ({"workers": 0}, "workers"),
        ({"weights": np.ones(400)}, "pass weights to gimt.fit"),
        ({"y": np.ones(400)}, "pass y to gimt.fit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gimt.InputError, match=message):
        gimt.battery(gimt.fit(*synthetic()), **options)


def test_a_misspelt_option_is_a_type_error():
    with pytest.raises(TypeError, match="'wieghts'"):
        gimt.log_trace(*synthetic(), wieghts=None)


def test_names_stay_text():
    X, y = synthetic()
    fit = gimt.fit({"<b>": X[:, 0], "\x1b[2J": X[:, 1]}, y)
    assert "&lt;b&gt;" in fit._repr_html_()
    assert "\x1b" not in repr(fit)
