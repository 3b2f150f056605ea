"""Every form of the same data gives one result, and bad data an error that names the cause."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import gimt
from samples import assert_same, everything, synthetic

X, y = synthetic(n=200)
X = np.column_stack([np.round(8 * X[:, 0]) + 20, np.round(4 * X[:, 1]) + 40, X[:, 2] > 0])
NAMES = ["age", "dose", "smoker"]
FRAME = pd.DataFrame(X, columns=NAMES)
WORDS = np.where(y, "yes", "no")
EXPECTED = everything(X, y)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


ARRAYS = {
    "list": X.tolist(),
    "fortran": np.asfortranarray(X),
    "strided": np.repeat(np.repeat(X, 2, axis=0), 3, axis=1)[::2, ::3],
    "reversed": X[::-1, ::-1].copy()[::-1, ::-1],
    "read-only": read_only(X),
    "masked": np.ma.array(X),
    "decimal": [[Decimal(value) for value in row] for row in X.tolist()],
    **{t: X.astype(t) for t in ["f4", "f2", "g", ">f8", "i8", "i4", "i1", "u2", "u8", "O"]},
}
FRAMES = {
    "pandas": FRAME.astype({"dose": "Int64", "smoker": bool}),
    "pandas nullable": FRAME.astype({"age": "Float32", "dose": "UInt8", "smoker": "boolean"}),
    "polars": pl.DataFrame(dict(FRAME.items())).cast({"dose": pl.Int16, "smoker": pl.Boolean}),
    "dict": {name: column.tolist() for name, column in FRAME.items()},
    "records": FRAME.to_records(index=False),
}


@pytest.mark.parametrize("form", [*ARRAYS, *FRAMES])
def test_forms_of_x(form):
    given = (ARRAYS | FRAMES)[form]
    before = repr(given)
    fit = gimt.fit(given, y)
    assert list(fit.names) == ["const", *(NAMES if form in FRAMES else ["x0", "x1", "x2"])]
    assert_same(everything(fit), EXPECTED, rtol=0)
    assert_same(everything(given, y), EXPECTED, rtol=0)
    assert repr(given) == before


def test_one_column():
    expected = gimt.fit(X[:, :1], y).params
    for column, name in [(X[:, 0], "x0"), (FRAME["age"], "age"), (pl.Series("a", X[:, 0]), "a")]:
        fit = gimt.fit(column, y)
        assert_array_equal(fit.params, expected)
        assert fit.names == ("const", name)


@pytest.mark.parametrize(
    ("outcome", "event"),
    [
        (y.astype(bool), True),
        (y.astype(np.float32), 1),
        (y + 1, 2),
        (2 * y - 1, 1),
        (y[:, None], 1),
        (y.tolist(), 1),
        (WORDS, "yes"),
        (WORDS.tolist(), "yes"),
        (WORDS.astype(np.dtypes.StringDType()), "yes"),
        (pd.Series(WORDS), "yes"),
        (pd.DataFrame({"y": WORDS}), "yes"),
        (pd.Series(y, dtype="boolean"), True),
        (pd.Categorical(WORDS, categories=["yes", "unused", "no"]), "yes"),
        (pl.Series(WORDS), "yes"),
        (pl.Series(WORDS).cast(pl.Categorical), "yes"),
    ],
)
def test_forms_of_y(outcome, event):
    fit = gimt.fit(X, outcome)
    assert fit.event == event
    assert_array_equal(fit.params, gimt.fit(X, y).params)


def test_event_overrides_the_order():
    fit = gimt.fit(X, WORDS, event="no")
    assert fit.event == "no"
    assert_allclose(fit.params, -gimt.fit(X, y).params)


def test_a_label_in_rows_of_weight_zero_has_no_say():
    weights = np.arange(len(y)) > 4
    outcome = np.where(weights, y, 7)
    assert_same(everything(X, outcome, weights=weights), everything(X[5:], y[5:]))


def spoilt(values, row, value, dtype=None):
    values = np.array(values, dtype=dtype)
    values[row] = value
    return values


ONES = np.ones(len(y))
MISSING = {
    "nan in X": ({"X": spoilt(X, (7, 1), np.nan)}, "'x1' of X"),
    "None in a list": ({"X": spoilt(X, (7, 1), None, object).tolist()}, "'x1' of X"),
    "masked": ({"X": np.ma.array(X, mask=spoilt(0 * X, (7, 2), 1))}, "'x2' of X"),
    "NA integer": ({"X": FRAME.assign(dose=FRAME.dose.astype("Int64").drop(7))}, "'dose' of X"),
    "NA boolean": ({"X": FRAME.assign(smoker=FRAME.smoker.astype("boolean").drop(7))}, "'smoker'"),
    "polars null": (
        {"X": FRAMES["polars"].with_columns(FRAMES["polars"]["smoker"].clone().scatter(7, None))},
        "'smoker' of X",
    ),
    "nan in y": ({"y": spoilt(y, 7, np.nan, float)}, "y"),
    "nan among words": ({"y": spoilt(WORDS, 7, np.nan, object).tolist()}, "y"),
    "NA among words": ({"y": pd.Series(spoilt(WORDS, 7, pd.NA, object), dtype="string")}, "y"),
    "categorical": ({"y": pd.Categorical(spoilt(WORDS, 7, None, object))}, "y"),
    "weights": ({"weights": spoilt(ONES, 7, np.nan)}, "weights"),
    "offset": ({"offset": spoilt(0 * ONES, 7, None, object)}, "offset"),
}


@pytest.mark.parametrize("case", MISSING)
def test_missing_values(case):
    changes, label = MISSING[case]
    arguments = {"X": X, "y": y} | changes
    with pytest.raises(gimt.InputError, match=rf"{label}.* missing value in row 7\b.*omit"):
        gimt.fit(**arguments)
    fit = gimt.fit(**arguments, nan_policy="omit")
    assert (fit.omitted, fit.nobs) == (1, len(y) - 1)
    assert_allclose(fit.params, gimt.fit(np.delete(X, 7, 0), np.delete(y, 7)).params, rtol=1e-8)
    assert "Rows omitted for missing values: 1." in gimt.log_trace(fit).notes


BAD = {
    "one value": ({"y": ONES}, "only one value: 1.0"),
    "three values": ({"y": spoilt(WORDS, 3, "n/a")}, "3 values: 'n/a', 'no' and 'yes'"),
    "many values": ({"y": np.arange(200)}, "200 values: 0, 1, .* and 192 more"),
    "mixed values": ({"y": spoilt(y, 3, "1", object)}, "3 values"),
    "proportions": ({"y": 0.25 + y / 2}, "not whole numbers"),
    "unknown event": ({"event": "yes"}, "event='yes' is not a value of y"),
    "no y": ({"y": None}, "y is required"),
    "two columns of y": ({"y": np.column_stack([y, y])}, r"y must.*\(200, 2\)"),
    "text column": ({"X": FRAME.assign(site=WORDS)}, "'site' of X must hold numbers"),
    "polars text": ({"X": FRAMES["polars"].with_columns(site=WORDS)}, "'site' of X must hold"),
    "digits as text": ({"X": FRAME.astype({"age": str})}, "'age' of X must hold numbers"),
    "stray word": ({"X": spoilt(X, (9, 2), "?", object).tolist()}, r"'x2'.*row 9 is '\?'"),
    "categorical": ({"X": FRAME.astype({"dose": "category"})}, "'dose' of X is categorical"),
    "dates": ({"X": FRAME.assign(day=pd.Timestamp("2020-01-01"))}, "'day' of X holds dates"),
    "complex": ({"X": X + 1j}, "complex"),
    "sparse": ({"X": sparse.csr_array(X)}, "toarray"),
    "three dimensions": ({"X": X[:, :, None]}, "two dimensions"),
    "ragged": ({"X": [[1, 2], [3]]}, "different lengths"),
    "ragged columns": ({"X": {"a": X[:, 0], "b": X[1:, 1]}}, "'b' of X has 199 rows"),
    "infinite X": ({"X": spoilt(X, (5, 0), np.inf)}, "'x0' of X is infinite in row 5"),
    "infinite X, omit": (
        {"X": spoilt(spoilt(X, (5, 0), -np.inf), 0, np.nan), "nan_policy": "omit"},
        "infinite in row 5",
    ),
    "infinite y": ({"y": np.where(y, np.inf, 0)}, "y is infinite"),
    "infinite offset": ({"offset": spoilt(ONES, 5, np.inf)}, "offset is infinite in row 5"),
    "infinite weight": ({"weights": spoilt(ONES, 5, np.inf)}, "weights is infinite in row 5"),
    "negative weight": ({"weights": spoilt(ONES, 5, -1)}, "negative; row 5"),
    "survey weights": ({"weights": spoilt(ONES, 5, 1.5)}, "row 5 is 1.5. Survey weights"),
    "zero weights": ({"weights": 0 * ONES}, "all zero"),
    "huge weights": ({"weights": 1e300 * ONES}, "add up to more"),
    "short y": ({"y": y[1:]}, "200 rows, but y has 199"),
    "short weights": ({"weights": ONES[1:]}, "weights has 199"),
    "no rows": ({"X": X[:0], "y": y[:0]}, "no rows"),
    "all missing": ({"X": X * np.nan, "nan_policy": "omit"}, "All 200 rows"),
    "as many rows as columns": ({"X": np.eye(4)[:, :3], "y": [0, 1, 0, 1]}, "4 rows for 4 col"),
    "wide": ({"X": np.eye(200, 300)}, "200 rows for 300 columns"),
    "other index": ({"X": FRAME, "y": pd.Series(y)[::-1]}, "X and y have different indexes"),
    "weights' index": (
        {"y": pd.Series(y), "weights": pd.Series(ONES, index=range(1, 201))},
        "y and weights have different indexes",
    ),
    "too many columns": (
        {"X": np.broadcast_to("a", (10**9, 1001))},  # any copy of this would exhaust memory
        "1,001 columns, and the limit is 1,000",
    ),
}


@pytest.mark.parametrize("case", BAD)
@pytest.mark.parametrize("call", [gimt.fit, gimt.log_eigenspectrum])
def test_bad_input(call, case):
    changes, message = BAD[case]
    with pytest.raises(gimt.InputError, match=message):
        call(**{"X": X, "y": y} | changes)


@pytest.mark.parametrize("dtype", [float, np.int64, np.int8, bool])
def test_the_quick_reading_of_zeros_and_ones_agrees_with_the_general_one(dtype):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(101, 2)), (rng.random(101) < 0.4).astype(dtype)
    quick, general = gimt.fit(X, y), gimt.fit(X, np.repeat(y, 2)[::2])
    assert (repr(quick.event), quick.loglik) == (repr(general.event), general.loglik)
    for stray in {float: [2, -1, 0.5, np.nan], bool: []}.get(dtype, [2, 3, -1]):
        y[-1] = stray
        with pytest.raises(gimt.InputError, match=r"found 3 values|missing value in row 100"):
            gimt.fit(X, y)
