"""A formula gives a new row the columns that it would have had in the fit, or refuses it."""

import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gimt
from gimt._data.formulas import learning
from splitting import as_frame, people

FRAME = people(300)
OLDER = FRAME[FRAME.a > 0.5]


def gaussian(terms, data=FRAME, **options):
    return gimt.fit(f"amount ~ {terms}", data=data, family="gaussian", **options)


KEPT = [
    "I(a - a.mean())",
    "I((a - np.median(a)) / np.std(a))",
    "I(b / b.max()) + I(a > a.quantile(0.7))",
    "np.clip(a, *np.quantile(a, [0.02, 0.98]))",
    "I(a - np.mean(a[site == 'east']))",
    "I(a / len(a)) + I(b - sum(b) / b.shape[0])",
    "site.map(site.value_counts())",
    "site.map(a.groupby(site).mean().to_dict())",
    "a.apply(lambda v: min(v, a.quantile(0.9)))",
    "bs(a, knots=np.quantile(a, [0.3, 0.6]))",
    "I(center(a) * center(a))",
    "np.maximum(a, np.zeros(len(a)))",
    "C(np.digitize(a, np.quantile(a, [0.3, 0.6])))",
]
LISTED = [
    "center(a) + scale(b):site + standardize(shift)",
    "poly(a, 3) + cr(b, df=4, constraints='center') - 1",
    "cc(a, df=3) + bs(b, df=5) + np.where(a > b, a, b) - 1",
    "C(site.str.upper().isin(['EAST'])) + np.interp(a, [0, 1], [0, 2])",
]


@pytest.mark.parametrize("terms", KEPT + LISTED)
def test_what_a_term_learnt_is_kept(terms):
    fit = pickle.loads(pickle.dumps(gaussian(terms))) if "lambda" not in terms else gaussian(terms)
    fitted = fit.predict()
    assert_allclose(fit.predict(OLDER), fitted[OLDER.index], 1e-9)
    assert_allclose(fit.predict(FRAME[7:8]), fitted[7:8], 1e-9)
    assert_allclose(fit.predict(as_frame(OLDER, 20)).compute(), fitted[OLDER.index], 1e-9)
    assert fit.predict(FRAME[:0]).shape == (0,)


@pytest.mark.parametrize("terms", [terms for terms in KEPT + LISTED if "lambda" not in terms])
def test_the_columns_are_formulaics(terms):
    X = formulaic.model_matrix(terms, FRAME, context={})
    fit = gaussian(terms)
    assert fit.names[:-1] == tuple(X.columns)
    assert_allclose(fit.params[:-1], np.linalg.lstsq(X.astype(float), FRAME.amount)[0], 1e-6)


@pytest.mark.parametrize("terms", LISTED)
def test_what_is_listed_as_row_by_row_passes_the_trial(terms, monkeypatch):
    monkeypatch.setattr(learning, "is_row_by_row", lambda *args, **options: False)
    assert gaussian(terms).predict(OLDER).shape == (len(OLDER),)


@pytest.mark.parametrize(
    "terms",
    [
        "a.rank()",
        "np.cumsum(a)",
        "np.arange(len(a))",
        "I(a.groupby(site).transform('mean'))",
        "I(a.groupby(site).transform('std'))",
        "I(a > a.groupby(dose).transform('median'))",
        "site.factorize()[0]",
        "I(site.astype('category').cat.codes)",
        "I(a.rolling(3, min_periods=1).mean())",
        "I(lag(a).fillna(0))",
        "np.r_[0, a.values[:-1]]",
        "C(a.rank() % 3)",
    ],
)
def test_a_term_that_needs_other_rows_is_fitted_but_takes_no_new_ones(terms):
    fit = gimt.fit(f"y ~ {terms}", data=FRAME)
    assert fit.predict().shape == (300,)
    uses = [
        lambda: fit.predict(FRAME),
        lambda: gimt.Monitor(fit),
        lambda: gimt.fit(f"y ~ {terms}", data=OLDER, params=fit),
    ]
    for use in uses:
        with pytest.raises(gimt.InputError, match=r"depends on other rows.*center\(x\)"):
            use()


def test_older_people_set_off_no_alarm():
    rng = np.random.default_rng(0)
    old, new = (pd.DataFrame({"age": rng.normal(m, 10, n)}) for m, n in ((60, 20_000), (70, 2000)))
    for rows in old, new:
        rows["y"] = rng.logistic(size=len(rows)) < -1 + 0.08 * (rows.age - 60)
    fit = gimt.fit("y ~ I(age - age.mean())", data=old)
    assert_allclose(fit.predict({"age": [85]}), gimt.fit("y ~ age", old).predict({"age": [85]}))
    monitor = gimt.Monitor(fit)
    monitor.update(new, new.y)
    assert not monitor.result().alarm


def test_an_earlier_fit_lends_the_summaries_of_both_sides():
    formula = "I(amount > amount.median()) ~ I(a - a.mean())"
    earlier = gimt.fit(formula, data=FRAME)
    frozen = gimt.fit(formula, data=OLDER, params=earlier)
    y = OLDER.amount > FRAME.amount.median()
    by_hand = gimt.fit(OLDER.a - FRAME.a.mean(), y, params=earlier.params)
    assert_allclose(frozen.loglik, by_hand.loglik)
    with pytest.raises(gimt.InputError, match=r"'a.mean\(\)' would be learnt again"):
        gimt.fit(formula, data=OLDER, params=earlier.params)


@pytest.mark.parametrize(
    ("term", "make"),
    [
        ("lag(a)", lambda d: d.a.shift()),
        ("lag(a, -2)", lambda d: d.a.shift(-2)),
        ("a.diff()", lambda d: d.a.diff()),
        ("I(a.groupby(site).shift())", lambda d: d.a.groupby(d.site).shift()),
        ("I(a.rolling(3).mean())", lambda d: d.a.rolling(3).mean()),
        ("C(lag(site))", lambda d: d.site.shift()),
    ],
)
def test_a_lag_is_taken_before_rows_are_dropped(term, make):
    holes = FRAME.assign(
        amount=FRAME.amount.mask(FRAME.index % 7 == 3),
        a=FRAME.a.mask(FRAME.index % 31 == 9),
        site=FRAME.site.mask((FRAME.index == 50) & ("C(" in term)),
        b=FRAME.b.mask(FRAME.index % 11 == 0),
    )
    fit = gaussian(f"{term} + np.log(b)", holes, nan_policy="omit")
    expected = gaussian("made + np.log(b)", holes.assign(made=make(holes)), nan_policy="omit")
    assert_allclose(fit.params, expected.params, 1e-9)
    assert fit.omitted == expected.omitted
    frozen = gaussian(f"{term} + np.log(b)", holes, params=fit, nan_policy="omit")
    assert_allclose(frozen.loglik, fit.loglik)
    with pytest.raises(gimt.InputError, match="depends on neighbouring rows"):
        fit.predict(FRAME)


@pytest.mark.parametrize(
    ("term", "make"),
    [
        ("I(lag(a) > 0)", lambda d: (d.a.shift() > 0).astype(float).mask(d.a.shift().isna())),
        ("np.where(a > lag(a), 1, 0)", lambda d: np.sign(d.a.diff())),
        ("I(lag(a) * ~flag)", lambda d: d.a.shift() * (1 - d.flag.astype(float))),
        ("I(lag(a) - np.median(a))", lambda d: d.a.shift()),
        ("scale(lag(a))", lambda d: d.a.shift()),
        ("I(a.rank(pct=True) > 0.5)", lambda d: np.sign(d.a.rank(pct=True) - 0.5001)),
    ],
)
def test_a_gap_is_never_taken_for_false(term, make):
    flag = (FRAME.dose > 1).astype("boolean").mask(FRAME.index == 40)
    holes = FRAME.assign(a=FRAME.a.mask(FRAME.index % 5 == 2), flag=flag)
    fit = gaussian(term, holes, nan_policy="omit")
    expected = gaussian("made", holes.assign(made=make(holes)), nan_policy="omit")
    assert_allclose(fit.predict(), expected.predict())


def test_a_note_says_that_a_median_ignores_the_weights():
    assert (
        "'a.median()' counted each row once" in gaussian("I(a > a.median())", weights="w").notes[0]
    )
    assert not gaussian("center(a)", weights="w").notes


@pytest.mark.filterwarnings("ignore::gimt.GimtWarning")
@pytest.mark.parametrize("sign", [1, -1])
def test_a_spline_with_a_knot_at_its_end_does_not_jump_there(sign):
    fit = gaussian("bs(x, df=5)", FRAME.assign(x=sign * np.maximum(FRAME.b, 2.5)))
    assert_allclose(*fit.predict({"x": [sign * 2.499, sign * 2.5]}), atol=0.01)


def test_a_spline_goes_on_past_its_range_and_says_so():
    new = people(200, seed=1).assign(a=np.linspace(FRAME.a.min(), FRAME.a.max() + 0.05, 200))
    fit = gaussian("bs(a, df=5)")
    expected = gaussian("bs(a, df=5, extrapolation='extend')").predict(new)
    with pytest.warns(gimt.GimtWarning, match="extrapolated"):
        assert_allclose(fit.predict(new), expected)
    for rows in new, as_frame(new, 50):
        with pytest.warns(gimt.GimtWarning, match="extrapolated") as caught:
            frozen = gaussian("bs(a, df=5)", rows, params=fit)
        assert frozen.notes == (str(caught.pop().message),)
        assert_allclose(np.asarray(frozen.predict()), expected)
    with pytest.raises(gimt.InputError, match="beyond"):
        gaussian("bs(a, df=5, extrapolation='raise')").predict(new)


def test_new_labels_take_the_order_and_the_codes_of_the_fit():
    sites = pd.Categorical(FRAME.site, ["west", "east", "north"], ordered=True)
    fit = gaussian("I(site > 'west') + I(site.cat.codes)", FRAME.assign(site=sites))
    for site in FRAME.site, FRAME.site.astype("category"):
        assert_allclose(fit.predict({"site": site}), fit.predict())
    with pytest.raises(gimt.InputError, match="'south'"):
        fit.predict({"site": ["south"]})
