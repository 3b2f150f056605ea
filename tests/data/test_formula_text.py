"""A formula means what it says: its operators, its names, its types and its limits."""

import datetime
import json

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import gimt
from gimt._cli import main
from splitting import as_frame, people

FRAME = people(300)


def gaussian(terms, data=FRAME, **options):
    return gimt.fit(f"amount ~ {terms}", data=data, family="gaussian", **options)


def assert_as_formulaic(terms, frame):
    X, fit = formulaic.model_matrix(terms, frame, context={}), gaussian(terms, frame)
    assert fit.names[:-1] == tuple(X.columns)
    assert_allclose(fit.params[:-1], np.linalg.lstsq(X.astype(float), frame.amount)[0], 1e-6)
    assert_allclose(fit.predict(frame[5:9]), fit.predict()[5:9])
    return fit


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        ("a*a", "I(a**2)"),
        ("a + a:a", "I(a**2)"),
        ("a:b:a", "I(a**2)"),
        ("a/a", "I(a**2)"),
        ("np.log(b)^2", "I(np.log(b)**2)"),
        ("np.log(b):np.log( b )", "I(np.log(b)**2)"),
        ("(a)**3", "I(a**3)"),
        ("(a:b)**2", "I((a*b)**2)"),
        ("b^0.5", "I(b**0.5)"),
        ("I(a^2)", "I(x**2)"),
        ("a + 1/b", "I(1/b)"),
    ],
)
def test_a_square_is_never_a_silent_no_op(terms, advice):
    with pytest.raises(gimt.InputError) as error:
        gaussian(terms)
    assert advice in str(error.value)


@pytest.mark.parametrize(
    ("terms", "same", "message"),
    [
        ("a*(a + b)", "a*b", r"I\(a\*\*2\)"),
        ("a*b*a", "a*b", r"I\(a\*\*2\)"),
        ("a - 2", "a", "takes away 2"),
        ("a - b", "a", r"takes away b.*I\(a - b\)"),
    ],
)
def test_a_part_that_does_nothing_is_named(terms, same, message):
    with pytest.warns(gimt.GimtWarning, match=message):
        assert gaussian(terms).names == gaussian(same).names


@pytest.mark.parametrize("left", ["amount - shift", "-amount", "amount - 1"])
def test_a_difference_on_the_left_is_refused(left):
    with pytest.raises(gimt.InputError, match=rf"I\({left}\)"):
        gimt.fit(f"{left} ~ a", data=FRAME, family="gaussian")


@pytest.mark.parametrize(
    "terms",
    ["(a + site + b + shift)**3", "(a + b)^5 - a:b", "site/a + b %in% site", "0 + 2:a:site"],
)
def test_the_operators_are_formulaics(terms):
    assert_as_formulaic(terms, FRAME)


def test_exp10_is_ten_to_the_power():
    assert_allclose(gaussian("exp10(shift)").params, gaussian("I(10**shift)").params)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float16"])
@pytest.mark.parametrize(
    "terms", ["I(x > 0.1)", "I(x * 10 <= 1)", "np.where(x == 0.1, a, 0)", "x.between(0, 0.1)"]
)
def test_a_short_float_is_compared_as_it_is(dtype, terms):
    short = np.array([0.05, 0.1, 0.2], dtype.lower())[FRAME.dose - 1]
    expected = assert_as_formulaic(terms, FRAME.assign(x=short))
    assert_allclose(gaussian(terms, FRAME.assign(x=pd.array(short, dtype))).params, expected.params)


def test_new_rows_are_compared_in_the_precision_of_the_fit():
    frame = FRAME.assign(x=np.array([0.05, 0.1, 0.2], "float32")[FRAME.dose - 1])
    fit = gaussian("I(x > 0.1) + I(dose.astype(str) == '1')", frame)
    assert_allclose(fit.predict(), gaussian("C(dose)").predict())
    assert_allclose(fit.predict(frame.astype({"x": float, "dose": float})), fit.predict())


def test_but_its_powers_keep_their_digits():
    years = FRAME.assign(x=(2000 + 10 * FRAME.a).round())
    terms = "x + I(x**2) + I(x**3)"
    for dtype in "float32", "int16":
        fit = gaussian(terms, years.astype({"x": dtype}))
        assert_allclose(fit.predict(), gaussian(terms, years).predict(), 1e-6)


DAYS = pd.Timestamp("2024-03-01") + pd.to_timedelta(FRAME.index % 4, "D")


@pytest.mark.parametrize(
    "terms",
    [
        "C(day)",
        "C(day.dt.day):a",
        "I(day > '2024-03-02')",
        "I(np.subtract(day, day.min()).dt.days)",
    ],
)
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates(terms, zone):
    frame = FRAME.assign(day=DAYS.tz_localize(zone))
    X = formulaic.model_matrix(terms, frame, context={}).astype(float)
    expected = X @ np.linalg.lstsq(X, frame.amount)[0]
    forms = [frame, pl.from_pandas(frame), pa.table(frame), frame.to_dict("list")]
    for fitted_on in forms:
        fit = gaussian(terms, fitted_on)
        assert fit.names[:-1] == tuple(X.columns)
        for new in forms:
            assert_allclose(fit.predict(new), expected)


def test_dates_of_other_types():
    expected = gaussian("C(day)", FRAME.assign(day=DAYS))
    for days in DAYS.date, DAYS.to_period("D"), DAYS - DAYS[0], DAYS.to_numpy("datetime64[D]"):
        frame = FRAME.assign(day=days)
        assert_allclose(gaussian("C(day)", frame).params, expected.params)
        if frame.day.dtype != object:  # which Dask would turn into text
            assert_allclose(gaussian("C(day)", as_frame(frame, 2)).params, expected.params)
        with pytest.raises(gimt.InputError, match=r"dates or durations.*C\(day\)"):
            gaussian("day", frame)
    assert_allclose(expected.predict({"day": [datetime.date(2024, 3, 2)]}), expected.predict()[1])


def test_new_times_take_the_unit_of_the_fit():
    frame = FRAME.assign(day=(DAYS + pd.to_timedelta(400 * FRAME.dose, "D").array).as_unit("us"))
    fit = gaussian("I(day.astype('int64') / 1e15) + I(day.dt.year**3 / 1e9)", frame)
    by_hand = {"t": frame.day.astype("int64"), "cube": frame.day.dt.year.astype(float) ** 3}
    expected = gimt.fit(by_hand, frame.amount, family="gaussian").predict()
    for days in frame.day.dt.as_unit("ns"), frame.day.dt.date:
        assert_allclose(fit.predict({"day": days}), expected, 1e-6)
    for days in frame.day.dt.tz_localize("UTC"), frame.a:
        with pytest.raises(gimt.InputError, match="must be of times again"):
            fit.predict({"day": days})


def test_dates_in_a_typed_file(tmp_path, capsys):
    FRAME.assign(day=DAYS).to_parquet(path := tmp_path / "days.parquet")
    assert main(["check", str(path), "y ~ a + C(day)", "--json", "--resamples", "0"]) == 0
    found = json.loads(capsys.readouterr().out)["coefficients"].values()
    expected = gimt.fit("y ~ a + C(day)", FRAME.assign(day=DAYS))
    assert_allclose([entry["estimate"] for entry in found], expected.params)


def test_a_quoted_name_keeps_its_backticks():
    frame = FRAME.rename(columns={"b": "\N{MICRO SIGN}g"})
    assert_as_formulaic("center(`a`) + np.log(`dose`)", frame)
    assert_allclose(gaussian("log(`\N{MICRO SIGN}g`)", frame).params, gaussian("log(b)").params)


def test_labels_that_are_tuples():
    fit = gaussian("pair", FRAME.assign(pair=pd.Categorical([(dose, 0) for dose in FRAME.dose])))
    assert_allclose(fit.params, gaussian("C(dose)").params)


NAMES = ["type", "len", "class", "yield", "lambda", "Intercept", "C", "I", "np", "offset", "scale"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "terms", ["{}", "`{}`", "np.log({})", "I(`{}`**2):site", "C({})", "scale({})", "Q('{}')"]
)
def test_a_column_may_have_any_name(name, terms):
    frame = FRAME.rename(columns={"dose": name})
    fit, expected = gaussian(terms.format(name), frame), gaussian(terms.format("dose"))
    assert_allclose(fit.params, expected.params)
    assert_allclose(fit.predict(frame[:3]), expected.predict()[:3])


@pytest.mark.parametrize("name", NAMES[:6])
def test_and_so_on_the_command_line(name, tmp_path, capsys):
    FRAME.rename(columns={"dose": name}).to_csv(path := tmp_path / "people.csv", index=False)
    for terms in "{}", "C({})", "np.log(`{}`)", "np.log({})":
        formula = f"y ~ a + {terms.format(name)}"
        assert main(["check", str(path), formula, "--json", "--resamples", "0"]) == 0
        found = json.loads(capsys.readouterr().out)["coefficients"].values()
        expected = gimt.fit(f"y ~ a + {terms.format('dose')}", data=FRAME)
        assert_allclose([entry["estimate"] for entry in found], expected.params)


def test_a_dot_takes_every_other_column():
    frame = pd.DataFrame(FRAME[["a", "b", "shift"]].to_numpy()).assign(**{"yield": FRAME.b**2})
    fit = gimt.fit("center(np.log(yield + 9)) ~ .", data=frame, family="gaussian")
    assert sorted(fit.names) == ["0", "2", "Intercept", "`1`", "sigma2"]
    assert gaussian(". - b - w", FRAME[["amount", "a", "b", "w"]], weights="w").names[1] == "a"


def test_quoted_names_that_look_alike_stay_apart():
    frame = FRAME.rename(columns={"a": "x y", "b": "x-y", "shift": "x y z"})
    fit = gaussian("I(center(`x y`) * center(`x-y`) + `x y z`)", frame)
    expected = gaussian("I(center(a) * center(b) + shift)")
    assert_allclose(fit.predict(frame[:5]), expected.predict()[:5])


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("body mass", "a + body mass"),
        ("body mass", "np.log(body mass)"),
        ("body-mass", "body-mass"),
        ("mass (kg)", "a + mass (kg)"),
        ("mass in kg", "site:mass in kg"),
        ("body.mass", "np.log(body.mass)"),
    ],
)
def test_the_error_shows_how_to_quote_a_name(name, terms):
    with pytest.raises(gimt.InputError) as error:
        gaussian(terms, FRAME.rename(columns={"b": name}))
    assert f"`{name}`" in str(error.value)


WIDE = FRAME.assign(id=FRAME.index, **{f"x{j}": FRAME.a for j in range(60)})


@pytest.mark.parametrize(
    "terms",
    [
        "*".join(f"x{j}" for j in range(40)),
        f"({' + '.join(f'x{j}' for j in range(60))})**30",
        ".**9",
        "bs(a, df=10**9)",
        "poly(a, 10**8)",
        "cr(a, 10**7)",
        "hashed(site, levels=10**9)",
        "C(id, levels=range(10**10))",
        "C(id + 0):C(id // 2)",
        "bs(a, df=500):bs(b, df=500)",
        "poly(a, 900):poly(b, 900)",
        "bs(a, df=20 + 20):bs(b, df=20 + 20)",
    ],
)
def test_a_formula_past_the_limit_is_refused_before_it_is_expanded(terms):
    with pytest.raises(gimt.InputError, match="limit is 1,000"):
        gaussian(terms, WIDE)


def test_a_high_power_of_few_terms_is_not_expanded_tuple_by_tuple():
    assert gaussian("(a + b + shift)**60").names == gaussian("a*b*shift").names


def test_a_lack_of_memory_is_named(monkeypatch):
    with pytest.raises(gimt.InputError, match="needs more memory"):
        gaussian("I(a + np.ones(10**15)[0])")
    empty = np.empty

    def scarce(shape, *args, **options):
        return empty(10**15 if np.prod(shape) > 10**8 else shape, *args, **options)

    monkeypatch.setattr(np, "empty", scarce)
    with pytest.raises(gimt.InputError, match=r"20\.0 GB.*limit on memory"):
        gimt.log_trace("y ~ a", data=FRAME, n_resamples=10**9)
