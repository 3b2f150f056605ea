"""The quick ways to predict give what the long way does, and turn down what it refuses."""

import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
from formula_cases import OTHERS, QUICK, people
from numpy.testing import assert_allclose
from outside import CASES, Case
from scipy import special

import gimt
from gimt import _core
from samples import synthetic
from streams import assert_alike, fed

DATA, NEW = people(1500, 0), people(40, 1)


@pytest.mark.parametrize("target", _core.targets())
@pytest.mark.parametrize("k", [0, 1, 3, 4, 7, 8, 21])
@pytest.mark.parametrize("n", [1, 17, 700])
def test_the_kernel_is_numpys_product(target, k, n):
    rng = np.random.default_rng(k)
    X, slopes, offset = rng.normal(size=(n, k)), rng.normal(size=k) / 3, rng.normal(size=n)
    means = {"logit": special.expit, "probit": special.ndtr, "beta": special.expit, "gamma": np.exp}
    means |= {"cloglog": lambda eta: -np.expm1(-np.exp(eta)), "gaussian": np.array, None: np.array}
    for own in X, np.asfortranarray(X), X.astype(np.float32), X[::-1], (X > 0):
        rows = _core.LocalRows(list(own.T), np.zeros(n), None, offset, n, target)
        for name, mean in means.items():
            found, doubtful = _core.Line(slopes, 0.3, _core.FAMILIES.get(name, -1)).of(rows)
            assert_allclose(found, mean(own @ slopes + 0.3 + offset), 1e-12, 1e-14)
            assert not doubtful


@pytest.mark.parametrize("words", CASES)
def test_every_form_of_a_row_has_its_prediction(words):
    case = Case(words)
    fit = gimt.fit({"a": case.X[:, 0], "b": case.X[:, 1]}, case.y, **case.options("b"))
    (a, b), expected = case.X[3].tolist(), fit.predict()[3:4]
    record = {"b": b, "a": a, "other": "x"}
    for row in (
        case.X[3],
        case.X[3:4],
        [a, b],
        [[a, b]],
        record,
        [record],
        pd.Series(record),
        {"a": [a], "b": [b]},
    ):
        assert_allclose(fit.predict(row), expected, 1e-13, strict=True)


def test_far_rows_keep_their_digits_and_bad_ones_are_named():
    X, y = synthetic()
    for family, mean in ("logit", special.expit), ("probit", special.ndtr):
        fit = gimt.fit(X[:, :2], y, family=family, params=[0, 1, 0])
        far = np.column_stack([[-705, -30, 0, 800], np.zeros(4)])
        assert_allclose(fit.predict(far), mean(far[:, 0]), 1e-11)
    for bad in (
        np.array([[1, np.nan]]),
        np.array([[1, np.inf]]),
        [1, None],
        [1, 2, 3],
        np.ones((2, 3)),
    ):
        with pytest.raises(gimt.InputError):
            fit.predict(bad)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict([1, 2]), special.ndtr(1))


@pytest.mark.parametrize("right", QUICK + OTHERS)
def test_records_equal_the_long_way(right):
    fit = gimt.fit(f"y ~ {right}", data=DATA)
    expected = fit.predict(pd.concat([NEW, DATA, DATA]))[: len(NEW)]
    records = NEW.to_dict("records")
    assert (fit._shortcut(records[0], None) is not None) == (right in QUICK)
    assert_allclose([fit.predict(record)[0] for record in records[:5]], expected[:5], 1e-12)
    for batch in NEW, NEW.to_dict("list"), records:
        assert_allclose(fit.predict(batch), expected, 1e-12)
    assert_allclose(fit.predict(NEW.iloc[7]), expected[7:8], 1e-12)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(NEW), expected, 1e-12)


@pytest.mark.parametrize("right", [QUICK[j] for j in (0, 1, 2, 3, 5, 7)])
def test_records_equal_formulaics(right):
    fit, spec = gimt.fit(f"y ~ {right}", data=DATA), formulaic.model_matrix(right, DATA).model_spec
    expected = special.expit(
        spec.get_model_matrix(NEW)[list(fit.names)].to_numpy(float) @ fit.params
    )
    assert_allclose([fit.predict(record)[0] for record in NEW.to_dict("records")], expected, 1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sex": "x"}, "categories outside"),
        ({"site": 4}, "categories outside"),
        ({"grade": "other"}, "categories outside"),
        ({"dose": 0}, "infinite"),
        ({"dose": -1}, "missing"),
        ({"age": np.nan}, "missing"),
        ({"age": None}, "missing"),
        ({"age": "old"}, "labels for labels"),
        ({"sex": 1}, "labels for labels"),
    ],
)
def test_a_bad_record_gets_the_long_ways_error(change, message):
    fit = gimt.fit("y ~ I(age > 50) + np.log(dose) * sex + C(site) + I(grade == 'top')", data=DATA)
    with pytest.raises(gimt.InputError, match=message):
        fit.predict(NEW.to_dict("records")[0] | change)


def test_a_record_beyond_a_spline_has_its_warning():
    fit = gimt.fit("y ~ bs(age, df=4)", data=DATA)
    with pytest.warns(gimt.GimtWarning, match="extrapolated"):
        fit.predict({"age": 95})


def test_a_monitor_takes_records_the_quick_way(monkeypatch):
    monitor = gimt.Monitor(gimt.fit(f"y ~ {QUICK[6]}", data=DATA))
    expected = fed(monitor, NEW, NEW.y)
    monkeypatch.setattr("gimt._monitor.api.read_batch", None)
    for record in NEW.to_dict("records"):
        monitor.update(record, record["y"])
    assert_alike(monitor, expected)
