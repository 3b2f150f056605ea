"""Frames of every library, long identifiers, and outcomes that lack a class or a level."""

import subprocess
import sys

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

import gimt
from splitting import as_array, as_frame, people

FRAME = people(300)
X, Y = FRAME[["a", "b"]], FRAME.y


class Stream:
    """A table of a library that gimt has never heard of."""

    def __init__(self, frame):
        self.table = pa.table(frame)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


def model_matrix(frame):
    return formulaic.model_matrix("0 + " + " + ".join(frame.columns), frame)


@pytest.mark.parametrize(
    "convert", [pa.table, pa.record_batch, pl.from_pandas, Stream, model_matrix]
)
def test_columns_are_matched_by_name(convert):
    expected, swapped = gimt.fit(X, Y), convert(FRAME[["shift", "b", "a"]])
    assert gimt.fit(convert(X), Y).names == ("const", "a", "b")
    trained = LogisticRegression().fit(X, Y)
    fits = expected, gimt.fit("y ~ a + b", FRAME), gimt.from_sklearn(trained, X, Y, frozen=True)
    for fit in fits:
        assert_allclose(fit.predict(swapped), fit.predict())
        monitors = gimt.Monitor(fit), gimt.Monitor(fit)
        monitors[0].update(swapped, Y), monitors[1].update(X, Y)
        assert monitors[0].result().z == pytest.approx(monitors[1].result().z)
    restriction = convert(pd.DataFrame({"b": [1.0], "a": [0.0]}))
    assert expected.wald_test(restriction).statistic == expected.wald_test("b").statistic
    with pytest.raises(gimt.InputError, match="lacks 'a'"):
        expected.predict(convert(FRAME[["shift", "b"]]))


def test_an_arrow_dictionary_is_a_categorical():
    levels = pd.Categorical(FRAME.dose, [3, 1, 2], ordered=True)
    frame = FRAME.assign(dose=levels)
    table = pa.table(frame)
    for data in table, table.to_pandas(types_mapper=pd.ArrowDtype):
        assert gimt.fit("y ~ dose", data).names == gimt.fit("y ~ dose", frame).names
        assert gimt.fit(X, data["dose"], family="ordinal").levels == (3, 1, 2)
    with pytest.raises(gimt.InputError, match="'dose' of X is categorical"):
        gimt.fit(table.select(["a", "dose"]), Y)


@pytest.mark.parametrize("nulls", ["mask", "encode"])
def test_the_nulls_of_an_arrow_dictionary_are_missing(nulls):
    holes = FRAME.assign(site=FRAME.site.mask(FRAME.index % 4 == 0), y=Y.mask(FRAME.index == 5))
    coded = {n: pa.array(holes[n]).dictionary_encode(null_encoding=nulls) for n in ("site", "y")}
    table = pa.table(coded | {"a": holes.a})
    expected = gimt.fit("y ~ a + site", holes, nan_policy="omit")
    for data in table, table.to_pandas(types_mapper=pd.ArrowDtype):
        fit = gimt.fit("y ~ a + site", data, nan_policy="omit")
        assert (fit.nobs, fit.loglik) == (224, pytest.approx(expected.loglik))
        with pytest.raises(gimt.InputError, match="groups has a missing value in row 0"):
            gimt.fit(X, Y, groups=data["site"])


def test_frames_that_cannot_be_read():
    with pytest.raises(gimt.InputError, match="lazy frame"):
        gimt.fit(pl.from_pandas(X).lazy(), Y)
    with pytest.raises(gimt.InputError, match="more than one column"):
        gimt.fit(pa.table([X.a, X.b], names=["a", "a"]), Y)


def test_arrays_need_no_library_of_frames():
    script = (
        "import gimt, sys; c = gimt.datasets.synthetic_cohort(); gimt.battery(c.right, list(c.y)); "
        "gimt.fit(c.right, c.y, groups=range(len(c.y))); sys.exit('narwhals' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    "convert",
    [
        lambda ids: pd.Series(ids, dtype="Int64"),
        lambda ids: pd.array(ids, "UInt64"),
        lambda ids: pd.Series(ids, dtype="int64[pyarrow]"),
        lambda ids: pd.Series(ids, dtype="Int64").astype("category"),
        pl.Series,
        lambda ids: pl.Series(ids, dtype=pl.Int128),
        pa.array,
        lambda ids: pa.array(ids).dictionary_encode(),
        lambda ids: pa.chunked_array([ids[:9], ids[9:]]),
        lambda ids: ids,
        lambda ids: [np.nan if id is None else id for id in ids],
    ],
)
def test_long_identifiers_with_a_null_stay_distinct(convert):
    short = [None, *(row % 25 for row in range(299))]
    ids = convert([None, *(123456789012345600 + id for id in short[1:])])
    options = {"family": "gaussian", "nan_policy": "omit"}
    found, expected = (gimt.fit(X, FRAME.amount, groups=g, **options) for g in (ids, short))
    assert_allclose(found.stderr(), expected.stderr())
    data = {"amount": FRAME.amount.to_numpy()}
    fit = gimt.fit("amount ~ C(id)", data | {"id": ids}, **options)
    assert_allclose(fit.params, gimt.fit("amount ~ C(id)", data | {"id": short}, **options).params)
    assert fit.names[1] == "C(id)[T.123456789012345601]"


def test_a_long_identifier_is_compared_exactly():
    frame = FRAME.assign(id=123456789012345600 + FRAME.dose)
    fit = gimt.fit("y ~ I(id == 123456789012345601) + I(id % 10 == 2)", frame)
    assert_allclose(fit.params, gimt.fit("y ~ I(dose == 1) + I(dose == 2)", frame).params)
    with pytest.raises(gimt.InputError, match="too long to keep apart"):
        gimt.fit("y ~ C(id * 2)", frame)


@pytest.mark.parametrize("happened", [0, 1])
@pytest.mark.parametrize("labels", [("no", "yes"), (1, 2), (-1, 1), ("well", "dead")])
def test_a_batch_of_one_class(labels, happened):
    p, y = np.linspace(0.1, 0.8, 300), np.full(300, labels[happened])
    expected = gimt.from_probabilities(p, np.full(300, happened)).loglik
    log_odds, event = np.log(p / (1 - p)), labels[1]
    for outcome in y, y.tolist(), pd.Categorical(y), pl.Series(y):
        assert gimt.from_probabilities(p, outcome, event=event).loglik == expected
    split = gimt.fit(as_array(log_odds, 100), y, params=[0, 1], event=event)
    assert_allclose(split.loglik, expected)

    # An earlier fit and a classifier know both labels, and which is the event.
    both = np.array(labels)[Y]
    earlier = gimt.fit(X, both, event=event)
    means = earlier.predict()
    assert_allclose(
        gimt.fit(X, y, params=earlier).loglik, np.log(means if happened else 1 - means).sum()
    )
    assert_allclose(gimt.fit(X, both, params=earlier).loglik, earlier.loglik)
    with pytest.raises(gimt.InputError, match="the fit's classes are"):
        gimt.fit(X, np.full(300, 3 * labels[0]), params=earlier, event=event)
    trained = LogisticRegression().fit(X, both)
    own = trained.predict_proba(X)[:, trained.classes_.tolist().index(labels[happened])]
    fit = gimt.from_sklearn(trained, X, y, frozen=True)
    assert_allclose(fit.loglik, np.log(own).sum())
    gimt.Monitor(fit).update(X, both)


@pytest.mark.parametrize(
    ("event", "message"),
    [(None, "Name that with event="), ("Yes", "not a value"), (1, "not a val")],
)
def test_one_class_that_could_be_either(event, message):
    with pytest.raises(gimt.InputError, match=message):
        gimt.from_probabilities([0.2, 0.4, 0.5], ["yes"] * 3, event=event)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a + site", {}, "y is 0 in every row where site is 'east'"),
        ("y ~ a + C(site, contr.sum)", {}, r"0 in every row where C\(site, contr.sum\) is 'east'"),
        ("I(1 - y) ~ a + site", {}, "y is 1.0 in every row where site is 'east'"),
        ("hits ~ a + site", {"family": "poisson"}, "0 in every row where site is 'east'"),
        ("hits ~ a + site", {"trials": "tries"}, "0 in every row where site is 'east'"),
        ("y ~ a + I(site != 'east')", {}, r"y is 0 in every row where I\(site != 'east'\) is 0"),
        ("y ~ I(site == 'north') + I(site == 'west')", {}, "where those columns are all 0"),
    ],
)
def test_the_error_names_a_reference_level_with_no_events(formula, options, message, split):
    frame = FRAME.assign(y=Y * (FRAME.site != "east"), hits=FRAME.hits * (FRAME.site != "east"))
    with pytest.raises(gimt.SeparationError, match=message):
        gimt.fit(formula, as_frame(frame, 150) if split else frame, **options)
