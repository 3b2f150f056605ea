"""Wide and long data, and what is refused."""

import dataclasses

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gimt
from gimt.approximate import fit_mean

X = np.arange(6.0)
F = np.column_stack([np.ones(6), X])
LONG = {"subject": "who", "occasion": "when", "value": "score"}
WEEKS = ["w1", "w2", "w5", "w10", "w11", "w20"]


def long(Y, when=X):
    """In no order."""
    who = np.repeat([f"s{j:02}" for j in range(len(Y))], 6)
    frame = pd.DataFrame({"who": who, "when": np.tile(when, len(Y)), "score": Y.ravel()})
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


def polars(frame):
    return pl.DataFrame({str(name): column.tolist() for name, column in frame.items()})


def assert_same(fit, expected):
    assert_allclose(fit.params, expected.params)
    options = {"n_resamples": 5, "rng": 0}
    assert_allclose(fit.bootstrap(**options), expected.bootstrap(**options))


def test_wide_forms(Y):
    Y = np.round(100 * Y)
    expected, frame = fit_mean(Y, "linear", 2 * X), pd.DataFrame(Y, columns=2 * X)
    for form in (Y.tolist(), Y.astype(np.float32), Y.astype(int), np.asfortranarray(Y)):
        assert_same(fit_mean(form, "linear", 2 * X), expected)
    for form in (frame, frame.astype("Int64"), polars(frame), frame.iloc[:, ::-1]):
        assert_same(fit_mean(form, "linear"), expected)
    assert "No x was given" in fit_mean(Y, "linear").notes[0]


def test_long_forms(Y):
    expected, frame = fit_mean(Y, "linear", X), long(Y)
    for form in (frame, polars(frame), frame.to_dict("list"), frame.astype({"when": "category"})):
        assert_same(fit_mean(form, "linear", **LONG), expected)
    assert_same(fit_mean(frame, F, **LONG), expected)
    dated = long(Y, pd.date_range("2024-01-01", periods=6))
    assert_same(fit_mean(dated, "linear", X, **LONG), expected)
    with pytest.raises(gimt.InputError, match="needs x="):
        fit_mean(dated, "linear", **LONG)


def test_text_occasions_are_never_put_in_alphabetical_order(Y):
    expected, frame = fit_mean(Y, "linear", X), long(Y, WEEKS)
    for model, x in (("linear", X), (F, None)):
        with pytest.raises(gimt.InputError, match="no order"):
            fit_mean(frame, model, x, **LONG)
    ordered = frame.astype({"when": pd.CategoricalDtype(["w0", *WEEKS], ordered=True)})
    for form in (ordered, polars(frame).cast({"when": pl.Enum(WEEKS)})):
        assert_same(fit_mean(form, "linear", X, **LONG), expected)
    for x in (dict(zip(WEEKS, X, strict=True)), pd.Series(X, WEEKS)):
        assert_same(fit_mean(frame, "linear", x, **LONG), expected)
    assert_same(fit_mean(frame, pd.DataFrame(F, WEEKS), **LONG), expected)


def test_a_design_keeps_its_names_and_drops_what_is_redundant(Y):
    design = pd.DataFrame({"one": 1.0, "t": X, "sum": 1 + X, "zero": 0.0})
    for form in (design, polars(design), design.to_dict("list")):
        with pytest.warns(gimt.GimtWarning, match="'sum' and 'zero'"):
            fit = fit_mean(Y, form)
        assert (fit.names, fit.dropped, fit.df) == (("one", "t"), ("sum", "zero"), 4)
        assert_same(fit, fit_mean(Y, F))
        assert_allclose(fit.predict(design[["t", "one"]]), fit.fitted)
        assert_allclose(fit.predict(design.to_numpy()), fit.fitted)
    with pytest.raises(gimt.InputError, match="new rows of it"):
        fit.predict([1, 2])


def test_missing_cells(Y):
    expected, holed = fit_mean(np.delete(Y, 3, axis=0), F), Y.copy()
    holed[3, 2] = np.nan
    cases = [
        (holed, {}, "row 3 .* occasion 2"),
        (np.ma.masked_invalid(holed), {}, "row 3 .* occasion 2"),
        (pd.DataFrame(holed).astype("Float64"), {}, "row 3 .* occasion 2"),
        (long(holed), LONG, "subject 's03' at occasion 2"),
        (long(holed).dropna(), LONG, "subject 's03' at occasion 2"),
    ]
    for form, options, place in cases:
        with pytest.raises(gimt.InputError, match=f"{place}.*omit.*39 complete subjects of 40"):
            fit_mean(form, F, **options)
        fit = fit_mean(form, F, nan_policy="omit", **options)
        assert (fit.nobs, fit.omitted) == (39, 1)
        assert_same(fit, expected)


def changed(Y, column, values):
    Y = Y.copy()
    Y[:, column] = values
    return Y


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda Y: Y[:6], "6 subjects .* more subjects than occasions"),
        (lambda Y: changed(Y, 0, 0.1), "occasion 0 has the same value"),
        (lambda Y: changed(Y, 4, Y[:, 1]), "occasion 4 follows from the earlier"),
        (lambda Y: (Y / Y.sum(axis=1)[:, None]).astype(np.float32), "occasion 5 follows"),
        (lambda Y: np.tile(Y[:5], (4, 1)), "occasion 4 follows"),
    ],
)
def test_without_an_inverse_only_ordinary_least_squares_is_left(Y, spoil, message):
    with pytest.raises(gimt.InputError, match=f'{message}.*method="ols"'):
        fit_mean(spoil(Y), F)
    fit = fit_mean(spoil(Y), F, method="ols")
    assert_allclose(fit.params, np.polyfit(X, spoil(Y).mean(axis=0), 1)[::-1], rtol=1e-5)
    assert np.isnan(fit.rmsea)
    assert "no test of fit" in repr(fit)
    for call in (fit.test, fit.close_fit, fit.rmsea_interval):
        with pytest.raises(gimt.InfeasibleTestError, match=message):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda Y: fit_mean(Y, np.vander(X)), "6 parameters for 6 occasions.*at most 5"),
        (lambda Y: fit_mean(Y[:, :4], "memory_chain"), "4 parameters for 4 occasions"),
        (lambda Y: fit_mean(Y[:, :2], lambda x, a, b: a + b * x), "2 parameters for 2"),
        (lambda Y: fit_mean(Y, "exponential", np.ones(6)), "2 distinct values"),
        (lambda Y: fit_mean(Y, np.zeros(6)), "all zero"),
        (lambda Y: fit_mean(Y.T, F), "transposed"),
        (lambda Y: fit_mean(Y, "linear", [0, 1, np.nan, 3, 4, 5]), "x holds NaN"),
        (lambda Y: fit_mean(Y[0], F), r"shape \(6,\)"),
        (lambda Y: fit_mean(Y[:0], F), "no rows"),
        (lambda Y: fit_mean(None, F), "Y must be"),
        (lambda Y: fit_mean([[1, 2, 3], [1, 2]], F), "different lengths"),
        (lambda Y: fit_mean(Y[:1], F, method="ols"), "one subject"),
        (lambda Y: fit_mean(Y[[0, 0, 0]], F, method="ols"), "same values for every"),
        (lambda Y: fit_mean(changed(Y, 2, np.inf), F, nan_policy="omit"), "infinite for row 0"),
        (lambda Y: fit_mean(changed(Y, 2, np.nan), F, nan_policy="omit"), "such as 2"),
        (lambda Y: fit_mean(1e200 * Y, F), "Rescale"),
        (lambda Y: fit_mean(Y, F, method="wls"), "method must be"),
        (lambda Y: fit_mean(long(Y), "linear"), "'who' of Y must hold numbers.*subject="),
        (lambda Y: fit_mean(long(Y).assign(who=1), "linear"), "not numbers.*subject="),
        (lambda Y: fit_mean(long(Y), "linear", subject="who"), "three of its columns"),
        (lambda Y: fit_mean(long(Y), "linear", "when", **LONG), "one number an occasion"),
        (lambda Y: fit_mean(long(Y), F, **LONG | {"value": "Score"}), "'score'; got 'Score'"),
        (lambda Y: fit_mean(long(Y), F, **LONG | {"value": "when"}), "different columns"),
        (lambda Y: fit_mean(long(Y).replace("s01", "s02"), F, **LONG), "'s02' has more than one"),
        (lambda Y: fit_mean(long(Y).replace("s01", None), F, **LONG), "'who' of Y has a missing"),
        (lambda Y: fit_mean(long(Y).assign(when=range(240)), F, **LONG), "group times"),
        (lambda Y: fit_mean(long(Y), "linear", long(Y).when.unique(), **LONG), "another order"),
        (lambda Y: fit_mean(long(Y), "linear", pd.Series(X, WEEKS), **LONG), "index of x"),
        (lambda Y: fit_mean(Y, "linear", 1e15 + X), "2 distinct values"),
        (lambda Y: fit_mean(1e-90 * Y, "linear", 1e90 * X), "'slope'.*beyond floating point"),
        (lambda Y: fit_mean(Y, "memory_chain"), "shares between 0 and 1"),
        (lambda Y: fit_mean(np.c_[range(40), Y], F), "such as an identifier"),
        (lambda Y: fit_mean(Y, F).test("wald"), "test must be one of"),
        (lambda Y: fit_mean(Y, F).stderr("hc3"), "kind must be one of"),
        (lambda Y: fit_mean(Y, F).close_fit(-0.1), "rmsea must be"),
        (lambda Y: fit_mean(Y, F).conf_int(confidence_level=95), "confidence_level"),
        (lambda Y: fit_mean(Y, F).stderr("bootstrap", n_resamples=1), "at least 2"),
        (lambda Y: fit_mean(Y, F).bootstrap(workers=0), "workers must be"),
    ],
)
def test_refusals(Y, call, message):
    with pytest.raises(gimt.InputError, match=message):
        call(Y)


@pytest.mark.parametrize("size", [1e-12, 1e-20, 1e-40])
def test_an_occasion_whose_weight_would_drown_the_design(Y, size):
    Y = Y * np.where(np.arange(Y.shape[1]) == 1, size, 1)
    with pytest.raises(gimt.InputError, match="varies so much less than the others"):
        fit_mean(Y, "linear")
    assert "There is no test of fit" in fit_mean(Y, "linear", method="ols").notes[0]


def test_a_fit_is_frozen_and_its_input_is_left_alone(Y):
    x = X.copy()
    fit = fit_mean(Y, "exponential", x)
    before = fit.bootstrap(n_resamples=5, rng=0)
    Y[:], x[:] = 0, 0
    assert_array_equal(fit.bootstrap(n_resamples=5, rng=0), before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.rmsea = 0
    with pytest.raises(ValueError, match="read-only"):
        fit.params[0] = 0


def test_few_subjects_get_a_note(Y):
    assert fit_mean(Y, F).notes == ()
    rmsea, sandwich = fit_mean(Y[:20], F).notes
    assert 'kind="rao"' in sandwich
    assert fit_mean(Y[:20], F, method="ols").notes == (rmsea,)


def test_names_stay_text(Y):
    fit = fit_mean(Y, pd.DataFrame({"<b>": 1.0, "\x1b[2J": X}))
    assert "&lt;b&gt;" in fit._repr_html_()
    assert "\x1b" not in repr(fit)


def test_occasions_in_falling_order(Y):
    x = np.arange(6.0)
    design, expected = pd.DataFrame({"c": 1.0, "t": x}), fit_mean(Y, "linear", x).params
    wide = pd.DataFrame(Y, columns=[5, 4, 3, 2, 1, 0])
    with pytest.raises(gimt.InputError, match="merely count"):
        fit_mean(wide, design)
    long = wide.reset_index().melt("index", var_name="left")
    long["left"] = pd.Categorical(long["left"], wide.columns, ordered=True)
    fit = fit_mean(long, design.to_numpy(), subject="index", occasion="left", value="value")
    assert_allclose(fit.params, expected)


def test_what_only_looks_like_numbers(Y):
    with pytest.raises(gimt.InputError, match="not numbers"):
        fit_mean(pd.DataFrame(Y, columns=[f"{j}_5" for j in range(6)]), "linear")
    with pytest.raises(gimt.InputError, match="masked"):
        fit_mean(Y, "linear", np.ma.masked_equal(np.arange(6.0), 2))
    with pytest.raises(gimt.InputError, match=r"'t' of the design.* row 2"):
        fit_mean(Y, pd.DataFrame({"c": 1.0, "t": [0, 1, np.nan, 3, 4, 5]}))


def test_a_design_by_name_predicts_by_name(Y):
    fit = fit_mean(Y, {"c": np.ones(6), "t": np.arange(6.0)})
    assert_allclose(fit.predict({"t": [2.0], "c": [1.0]}), fit.fitted[2])
