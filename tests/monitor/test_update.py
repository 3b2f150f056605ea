"""Every kind of fit and of batch gives one result, or an error that changes nothing."""

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import gimt
from streams import NAMES, assert_alike, fed, named, rows, state

OLD, OLD_Y = rows(3000, 0)
X, Y = rows(300, 1, 0.5)
FRAME = pd.DataFrame(named(X))


def assert_predicts(monitor, p, *batch, **options):
    result = fed(monitor, *batch, **options).result()
    assert result.nobs == np.size(p)
    assert_allclose(result.expected, np.sum(p), rtol=1e-7)


BATCHES = {
    "lists": (X.tolist(), Y.tolist()),
    "Fortran order, booleans": (np.asfortranarray(X), Y == 1),
    "strided": (np.repeat(X, 2, axis=1)[::-1, ::2], Y[::-1]),
    "big-endian": (X.astype(">f8"), Y.astype(">i4")),
    "objects": (X.astype(object), Y.astype(object)),
    "y as a column": (X, Y[:, None].astype(np.float32)),
    "a mapping": (named(X), Y),
    "pandas, reordered": (FRAME[NAMES[::-1]].assign(note="text"), pd.Series(Y, dtype="category")),
    "Polars": (pl.DataFrame(named(X)).select(NAMES[::-1]), pl.Series(Y)),
    "a list of mappings": (FRAME[NAMES[::-1]].to_dict("records"), Y),
    "named tuples": (list(FRAME[NAMES[::-1]].itertuples()), Y),
    "a frame's rows": ([row for _, row in FRAME[NAMES[::-1]].iterrows()], Y),
    "Arrow": (pa.table(FRAME[NAMES[::-1]]), pa.array(Y)),
    "records": (FRAME[NAMES[::-1]].to_records(), Y),
}


@pytest.mark.parametrize("form", BATCHES)
def test_every_form_of_a_batch(monitor, form):
    assert_alike(fed(monitor, *BATCHES[form]), fed(monitor, X, Y))


ONE_ROW = {
    "a vector": lambda i: (X[i], Y[i]),
    "a vector, y in an array": lambda i: (X[i], Y[i : i + 1]),
    "a vector, y in a list": lambda i: (X[i], [Y[i]]),
    "a matrix": lambda i: (X[i : i + 1], Y[i : i + 1]),
    "a matrix, one label": lambda i: (X[i : i + 1], np.array(Y[i])),
    "a list": lambda i: (X[i].tolist(), bool(Y[i])),
    "a Polars series": lambda i: (pl.Series(X[i]), Y[i]),
    "a nested list": lambda i: ([X[i].tolist()], float(Y[i])),
    "a mapping": lambda i: (dict(reversed(named(X[i]).items()), id="a"), int(Y[i])),
    "a mapping, y in a list": lambda i: (named(X[i]), [Y[i]]),
    "a frame's row": lambda i: (FRAME[NAMES[::-1]].iloc[i], Y[i]),
    "a frame": lambda i: (FRAME.iloc[[i], ::-1], Y[i]),
    "a named tuple": lambda i: (next(FRAME.iloc[i:, ::-1].itertuples(index=False)), Y[i]),
    "a record": lambda i: (FRAME[NAMES[::-1]].to_records()[i], Y[i]),
}


@pytest.mark.parametrize("form", ONE_ROW)
@pytest.mark.parametrize("options", [{}, {"weights": 1}])
def test_every_form_of_one_row(monitor, form, options):
    for i in range(12):
        monitor.update(*ONE_ROW[form](i), **options)
    assert_alike(monitor, fed(monitor, X[:12], Y[:12]))


def test_the_common_cases_stay_in_the_core(monitor, monkeypatch):
    scores = gimt.Monitor(gimt.from_probabilities(np.linspace(0.1, 0.9, 300), Y))
    shifted = gimt.Monitor(gimt.fit(OLD, OLD_Y, offset=OLD[:, 0] ** 2))
    monkeypatch.setattr("gimt._monitor.api.read_batch", None)
    for form in ("a vector", "a matrix", "a list", "a mapping"):
        monitor.update(*ONE_ROW[form](0), period=3)
    monitor.update(X.astype(np.float32), Y == 1)
    scores.update(0.3, 1)
    shifted.update(X, Y, offset=X[:, 0])
    shifted.update(X[0], 0, offset=0.5)
    assert [each.result().nobs for each in (monitor, scores, shifted)] == [304, 1, 301]


def spoilt(values, value, where=-1):
    values = values.astype(type(value) if isinstance(value, float) else object)
    values[where] = value
    return values


BAD = [
    ((spoilt(X, np.nan, (299, 1)), Y), {}, "'dose' of X has a missing value in row 299"),
    ((spoilt(X, np.inf, (0, 2)), Y), {}, "'weight' of X is infinite in row 0"),
    ((spoilt(X, 1e200), Y), {}, "overflow"),
    ((spoilt(X, "3"), Y), {}, "must hold numbers"),
    ((np.ma.masked_greater(X, 2), Y), {}, "missing value"),
    ((X[:, :2], Y), {}, "2 columns, but the fit was given 3"),
    ((X.T, Y), {}, "300 columns"),
    ((X[0], Y[:3]), {}, "1 columns"),
    ((X[None], Y), {}, "one or two dimensions"),
    ((X, Y[1:]), {}, "300 rows, but y has 299"),
    ((X, 1), {}, "300 rows, but y has 1"),
    ((X[:0], Y[:0]), {}, "no rows"),
    ((X, None), {}, "y is required"),
    ((None, 1), {}, "X must be"),
    ((X, spoilt(Y, 2.0)), {}, "holds 2.0 in row 299, but the fit's classes are 0 and 1"),
    ((X, Y - 1), {}, "holds -1"),
    ((X, spoilt(Y, 0.5)), {}, "holds 0.5"),
    ((X, Y.astype(str)), {}, "classes are"),
    ((X, spoilt(Y, np.nan)), {}, "y has a missing value"),
    ((X, spoilt(Y, pd.NA)), {}, "y has a missing value"),
    ((X[0], "yes"), {}, "holds 'yes'"),
    ((X[0], {"a": 1}), {}, "one value a row"),
    (([1, None, 3], 1), {}, "missing value"),
    (([1, 10**400, 3], 1), {}, "too large"),
    (([1, 2], 1), {}, "2 columns"),
    (({"age": 1, "dose": 2}, 1), {}, "lacks 'weight'"),
    (({"age": 1, "dose": 2, "weight": "3"}, 1), {}, "must hold numbers"),
    (([named(X[0]), {"age": 1}], [0, 1]), {}, "'dose' of X has a missing value in row 1"),
    ((X[0], np.zeros(1, [("a", float)])[0]), {}, "plain label"),
    (({}, 1), {}, "no columns"),
    ((pd.DataFrame(X), Y), {}, "pass a NumPy array to match columns by position"),
    ((FRAME[[*NAMES, "age"]], Y), {}, "more than one column named 'age'"),
    ((FRAME[[*NAMES, "age"]].iloc[0], 1), {}, "more than one column named 'age'"),
    ((FRAME, pd.Series(Y)[::-1]), {}, "different indexes"),
    ((X, Y), {"offset": X[:, 0]}, "has no offset"),
    ((X, Y), {"weights": -Y}, "negative"),
    ((X, Y), {"weights": Y / 2}, "whole numbers"),
    ((X, Y), {"weights": Y * 1e300}, r"2\*\*53"),
    ((X, 3 * Y), {"trials": 2}, "has 3 among 2"),
    *(((X, Y), {"period": bad}, "period must be") for bad in (-1, 0.5, True, "1", 2**60, np.nan)),
]


@pytest.mark.parametrize(("batch", "options", "message"), BAD, ids=range(len(BAD)))
def test_a_bad_batch_changes_nothing(monitor, batch, options, message):
    for _ in ("empty", "with rows"):
        before = state(monitor)
        with pytest.raises(gimt.InputError, match=message):
            monitor.update(*batch, **{"period": 50} | options)
        assert state(monitor) == before
        monitor.update(X, Y)


def test_a_bad_batch_does_not_move_the_window(fit):
    monitor = fed(gimt.Monitor(fit, window=10), X, Y)
    before = state(monitor)
    with pytest.raises(gimt.InputError, match="classes"):
        monitor.update(X, Y + 1)
    with pytest.raises(gimt.InputError, match="its own periods"):
        monitor.update(X, Y, period=1)
    assert state(monitor) == before


@pytest.mark.parametrize("labels", [("no", "yes"), (-1, 1), (1, 2), (2.5, 0.5), ("well", "ill")])
def test_any_two_labels(labels, tmp_path):
    plain, coded = gimt.Monitor(gimt.fit(OLD, OLD_Y)), np.array(labels)
    gimt.Monitor(gimt.fit(OLD, coded[OLD_Y], event=labels[1])).save(tmp_path / "monitor.json")
    monitor = gimt.Monitor.load(tmp_path / "monitor.json")
    for y in (coded[Y], coded[Y].tolist(), pd.Series(coded[Y], dtype="category")):
        assert_alike(fed(monitor, X, y), fed(plain, X, Y))
    for code, label in enumerate(labels):
        assert_alike(fed(monitor, X[0], label), fed(plain, X[0], code))
        assert_alike(fed(monitor, X, [label] * 300), fed(plain, X, [code] * 300))
    for batch in [(X[0], 0), (X[0], "YES"), (X, Y)]:
        with pytest.raises(gimt.InputError, match="the fit's classes are"):
            monitor.update(*batch)


def test_labels_from_an_estimator_and_from_dask():
    labels = np.array(["no", "yes"])
    estimator = LogisticRegression().fit(OLD, labels[OLD_Y])
    fit = gimt.from_sklearn(estimator, OLD, labels[OLD_Y], frozen=True)
    assert state(gimt.Monitor(fit))["model"]["classes"] == ["no", "yes"]
    chunked = gimt.fit(dask.array.from_array(OLD, 1000), dask.array.from_array(labels[OLD_Y], 1000))
    local = gimt.Monitor(gimt.fit(OLD, labels[OLD_Y]))
    assert_alike(fed(gimt.Monitor(chunked), X, labels[Y]), fed(local, X, labels[Y]), 1e-7)


def test_labels_that_json_cannot_hold(tmp_path):
    monitor = gimt.Monitor(gimt.fit(OLD, np.array([b"no", b"yes"])[OLD_Y]))
    assert fed(monitor, X[0], b"yes").result().events == 1
    with pytest.raises(gimt.InputError, match="JSON cannot hold"):
        monitor.save(tmp_path / "monitor.json")


def test_the_other_event():
    flipped = gimt.Monitor(gimt.fit(OLD, OLD_Y, event=0))
    plain = gimt.Monitor(gimt.fit(OLD, 1 - OLD_Y))
    assert_alike(fed(flipped, X, Y), fed(plain, X, 1 - Y))
    assert [fed(flipped, X[0], label).result().events for label in (0, 1)] == [1, 0]


@pytest.mark.parametrize("label", [0, 1])
def test_a_batch_or_a_reference_of_one_class(label):
    monitor = gimt.Monitor(gimt.fit(OLD, np.full(3000, label), params=[-1, 0.7, -0.5, 0.3]))
    assert fed(monitor, X.tolist(), [label] * 300).result().events == 300 * label


def test_weights_and_trials_are_repeated_rows(monitor):
    times = np.arange(300) % 4
    repeated = fed(monitor, X.repeat(times, axis=0), Y.repeat(times))
    assert_alike(fed(monitor, X, np.where(times, Y, 7), weights=times), repeated)
    both = fed(monitor, X, 1 + 0 * Y, weights=times).merge(
        fed(monitor, X, 0 * Y, weights=3 - times)
    )
    assert_alike(fed(monitor, X, times, trials=3), both)


def test_a_reference_with_weights_or_trials():
    times = np.arange(3000) % 3 + 1
    plain = fed(gimt.Monitor(gimt.fit(OLD.repeat(times, axis=0), OLD_Y.repeat(times))), X, Y)
    assert_alike(fed(gimt.Monitor(gimt.fit(OLD, OLD_Y, weights=times)), X, Y), plain, 1e-7)
    counts = gimt.fit(OLD, OLD_Y * times, trials=times, family="binomial")
    assert_predicts(gimt.Monitor(counts), counts.predict(X), X, Y, trials=1)
    with pytest.raises(gimt.InputError, match="pass trials="):
        gimt.Monitor(counts).update(X, Y)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_an_offset(link):
    fit = gimt.fit(OLD[:, 1:], OLD_Y, offset=OLD[:, 0] / 2, family=link)
    monitor, offset = gimt.Monitor(fit), X[:, 0] / 2
    p = fit.predict(X[:, 1:], offset=offset)
    assert_predicts(monitor, p, X[:, 1:], Y, offset=offset)
    assert_predicts(monitor, p, X[:, 1:], Y, offset=offset.tolist())
    assert_predicts(monitor, p[0], X[0, 1:], 1, offset=offset[0])
    for bad, message in [(None, "pass offset="), (spoilt(offset, np.inf), "offset is infinite")]:
        with pytest.raises(gimt.InputError, match=message):
            monitor.update(X[:, 1:], Y, offset=bad)
    assert monitor.result().nobs == 0


def test_the_intercept_is_watched_in_a_model_without_one():
    fit = gimt.fit(OLD, rows(3000, 0, 1)[1], intercept=False)
    assert_predicts(gimt.Monitor(fit), fit.predict(X), X, Y)
    assert fed(gimt.Monitor(fit), X, Y).result().direction == "intercept"


@pytest.mark.parametrize("params", [None, [-1, 0.5, -0.7, 0.3, 0.2, 0.4]])
def test_dropped_columns_count_as_they_do_in_predict(params):
    with pytest.warns(gimt.GimtWarning, match="Dropped"):
        fit = gimt.fit(np.c_[OLD, OLD[:, 0] + OLD[:, 1], 0 * OLD_Y], OLD_Y, params=params)
    wide = np.c_[X, X[::-1, :2]]
    assert_predicts(gimt.Monitor(fit), fit.predict(wide), wide, Y)


def table(X, y):
    return pd.DataFrame(named(X)).assign(y=y, site=np.resize(["north", "south", "west"], len(y)))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ age + dose", {}),
        ("y ~ age + dose", {"offset": "weight"}),
        ("y ~ age * C(site) + center(dose) + bs(weight, df=4, extrapolation='clip')", {}),
        ("y ~ site + age - 1", {}),
    ],
)
def test_a_formula(formula, options):
    fit = gimt.fit(formula, data=table(OLD, OLD_Y), **options)
    monitor, new = gimt.Monitor(fit), table(X, Y).iloc[:, ::-1]
    p = fit.predict(new)
    assert_predicts(monitor, p, new, new["y"])
    assert_predicts(monitor, p, new.to_dict("records"), Y)
    assert_predicts(monitor, p[4], new.iloc[4], 1)
    assert_predicts(monitor, p[4], new.iloc[4].to_dict(), 1)
    for bad in [np.c_[np.ones(300), X[:, :2]], new.drop(columns="age"), new.assign(age=np.nan)]:
        with pytest.raises(gimt.InputError, match=r"frame|'age'"):
            monitor.update(bad, Y)
    if "site" in formula:
        with pytest.raises(gimt.InputError, match="east"):
            monitor.update(new.assign(site="east"), Y)
    assert monitor.result().nobs == 0


def test_statsmodels():
    result = sm.Probit(OLD_Y, sm.add_constant(OLD)).fit(disp=0)
    assert_predicts(gimt.Monitor(result), result.predict(sm.add_constant(X)), sm.add_constant(X), Y)
    result = smf.logit("y ~ dose + age", table(OLD, OLD_Y)).fit(disp=0)
    assert_predicts(gimt.Monitor(result), result.predict(FRAME), FRAME, Y)


@pytest.mark.parametrize(
    "estimator",
    [LogisticRegression(), make_pipeline(StandardScaler(), LogisticRegression()), GaussianNB()],
)
def test_sklearn(estimator):
    old = pd.DataFrame(named(3 * OLD + 1))
    monitor = gimt.Monitor(gimt.from_sklearn(estimator.fit(old, OLD_Y), old, OLD_Y, frozen=True))
    p = estimator.predict_proba(FRAME)[:, 1]
    assert_predicts(monitor, p, FRAME.iloc[:, ::-1].assign(id="a"), Y)
    assert_predicts(monitor, p[0], FRAME.iloc[0], 1)
    assert_predicts(monitor, p[0], FRAME.iloc[0].to_dict(), 1)
    for bad in (FRAME[NAMES[:2]], FRAME.assign(age=np.nan)):
        with pytest.raises(gimt.InputError):
            monitor.update(bad, Y)


def test_a_classifier_of_text():
    texts = np.where(OLD[:, 0] > 0, "cheap pills", np.where(OLD[:, 1] > 0, "lunch", "pills lunch"))
    estimator = make_pipeline(CountVectorizer(), MultinomialNB()).fit(texts, OLD_Y)
    monitor = gimt.Monitor(gimt.from_sklearn(estimator, texts, OLD_Y, frozen=True))
    for one in ("lunch", ["lunch"], np.array(["lunch"]), pd.Series(["lunch"])):
        assert_predicts(monitor, estimator.predict_proba(["lunch"])[0, 1], one, 1)


def test_probabilities(fit):
    monitor, p = gimt.Monitor(gimt.from_probabilities(fit.predict(), OLD_Y)), fit.predict(X)
    assert_predicts(monitor, p, p, Y)
    assert_alike(fed(monitor, np.c_[1 - p, p], Y), fed(monitor, p, Y))
    for one in (p[0], float(p[0]), p[:1], np.array([1 - p[0], p[0]]), [1 - p[0], p[0]]):
        assert_predicts(monitor, p[0], one, 1)
    assert_predicts(monitor, p[0], pd.Series(p[:1], ["a"]), pd.Series([1], ["a"]))
    for bad in (1.5, -0.1, np.nan):
        with pytest.raises(gimt.InputError, match=r"probabilities|missing"):
            monitor.update(bad, 1)
    assert fed(monitor, fit.predict() ** 2, OLD_Y).result().alarm


def test_probabilities_of_exactly_0_or_1(fit):
    """They are harmless while they come true, and soon raise an alarm if they do not."""
    monitor = gimt.Monitor(gimt.from_probabilities(fit.predict(), OLD_Y))
    monitor.update(1.0 * Y, Y)
    assert_allclose(monitor.result().evidence, 1, rtol=1e-4)
    monitor.update(0.0, 1)
    assert not monitor.result().alarm
    monitor.update(np.zeros(9), np.ones(9))
    assert monitor.result().alarm


def test_what_cannot_be_watched(fit):
    for wrong, message in [
        (gimt.fit(OLD, OLD_Y, family="ordinal"), "binary model"),
        (gimt.from_loglik(lambda b: -((OLD[:, 0] - b[0]) ** 2), [0.0]), "binary model"),
        (LogisticRegression(), "gimt.from_sklearn"),
        (OLD, "must come from"),
    ]:
        with pytest.raises(gimt.InputError, match=message):
            gimt.Monitor(wrong)
    for option in [{"alpha": 0}, {"alpha": 5}, {"window": 0}, {"window": 1.5}, {"window": 1e300}]:
        with pytest.raises(gimt.InputError, match=next(iter(option))):
            gimt.Monitor(fit, **option)
    with pytest.warns(gimt.GimtWarning, match="independent"):
        gimt.Monitor(gimt.fit(OLD, OLD_Y, groups=np.arange(3000) // 5))


def test_a_reference_that_changed_after_the_fit():
    large, y = rows(100_000, 0)
    fit = gimt.fit(large, y)
    large *= 2
    with pytest.raises(gimt.InputError, match="changed after the fit"):
        gimt.Monitor(fit)


def test_a_column_named_intercept_is_not_the_formulas():
    X, y = rows(500, 1)
    frame = pd.DataFrame(named(X)).assign(y=y)
    fit = gimt.fit("y ~ age + dose", data=frame)
    monitor, stray = gimt.Monitor(fit), frame.assign(Intercept=0.0)
    assert_allclose(fed(monitor, stray, y).result().expected, fit.predict().sum())
    assert_allclose(fed(monitor, stray.iloc[0].to_dict(), 1).result().expected, fit.predict()[0])


@pytest.mark.parametrize("size", [1e6, 1e40, 1e80, 1e85, 1e120])
def test_one_huge_value_is_no_evidence(monitor, size):
    assert fed(monitor, [size, 0, 0], 0).result().log_evidence < 1


def test_a_duration_is_no_period_and_columns_have_one_length(monitor):
    for unit in ("D", "ns"):
        with pytest.raises(gimt.InputError, match="period"):
            monitor.update(*rows(5, 1), period=np.timedelta64(3, unit))
    X, y = rows(500, 1)
    fit = gimt.fit("y ~ a + g", data={"a": X[:, 0], "g": np.where(X[:, 1] > 0, "u", "v"), "y": y})
    with pytest.raises(gimt.InputError, match="2 rows, but column 'g' has 1"):
        gimt.Monitor(fit).update({"a": [1.0, 2.0], "g": ["u"]}, [1, 0])
