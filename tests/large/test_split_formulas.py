"""Formulas on Dask frames, against the same frames in memory."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gimt
from splitting import as_array, as_frame, assert_same_error, assert_same_fit, people

FRAME = people()
SIZES = (200, 0, 450)


def both(formula, frame=FRAME, **options):
    return [partial(gimt.fit, formula, data=d, **options) for d in (as_frame(frame, *SIZES), frame)]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ a * site + C(dose, contr.sum) + I(a**2)", {"weights": "w"}),
        ("hits ~ 0 + site + np.log(b) + C(np.floor(a.clip(-1, 1)))", {"trials": "tries"}),
        ("I(amount > 0) ~ Q('b') + poly(a, 2, raw=True)", {"offset": FRAME["shift"]}),
        ("y ~ log(a + 1) + C(site, levels=['west', 'east', 'north'])", {"nan_policy": "omit"}),
        ("y ~ 1", {}),
    ],
)
def test_the_same_fit(formula, options):
    assert_same_fit(*(fit() for fit in both(formula, **options)))


def test_all_other_columns_with_text_for_y():
    frame = FRAME[["a", "site"]].assign(**{"the end": np.where(FRAME.y, "died", "lived")})
    assert_same_fit(*(fit() for fit in both("`the end` ~ .", frame)))


def test_a_level_only_of_omitted_rows_is_none():
    frame = FRAME.assign(a=FRAME.a.where(FRAME.site != "west"), b=FRAME.b - 99 * (FRAME.dose == 3))
    frame.loc[400, "site"] = None
    fits = [fit() for fit in both("y ~ a + site + C(w) + np.sqrt(b)", frame, nan_policy="omit")]
    assert_same_fit(*fits)


def test_categories_in_their_own_order_or_unknown_to_dask():
    ordered = FRAME.site.astype("category").cat.set_categories(["west", "south", "north", "east"])
    assert_same_fit(*(fit() for fit in both("y ~ a + site", FRAME.assign(site=ordered))))
    kinds = {"site": "category", "dose": "category"}
    fit = gimt.fit("y ~ a + site", data=as_frame(FRAME, *SIZES).astype(kinds))
    assert_same_fit(fit, gimt.fit("y ~ a + site", data=FRAME.astype(kinds)))
    fit = gimt.fit("y ~ a + dose", data=as_frame(FRAME, *SIZES).astype(kinds))
    assert_same_fit(fit, gimt.fit("y ~ a + dose", data=FRAME.astype(kinds)))


def test_a_nullable_flag_that_only_one_partition_lacks():
    frame = FRAME.assign(flag=(FRAME.w > 1).astype("boolean").mask(FRAME.index == 777))
    fit, expected = (fit() for fit in both("y ~ C(flag)", frame, nan_policy="omit"))
    assert_same_fit(fit, expected)
    with pytest.raises(gimt.InputError, match="outside of the levels"):
        fit.predict({"flag": [0, 1]})


def test_a_dictionary_of_dask_columns():
    data = {"y": as_array(FRAME.y, 5), "site": as_frame(FRAME.site, 300), "a": FRAME.a.to_numpy()}
    assert_same_fit(gimt.fit("y ~ a + site", data), gimt.fit("y ~ a + site", FRAME))


@pytest.mark.parametrize(
    "formula",
    [
        *(f"y ~ {term}" for term in ["center(a)", "bs(a, df=4)", "poly(a, 2)", "lag(a)"]),
        *(f"y ~ I({term})" for term in ["a - a.mean()", "a / np.std(a)", "a.rank()", "a[::-1]"]),
        *(f"y ~ {term}" for term in ["np.cumsum(a)", "np.add.accumulate(a)", "np.isin(w, dose)"]),
        "y ~ np.clip(a, 0, b.max())",
        "y ~ I(Q('a') - Q('a').mean())",
        "I(amount > amount.median()) ~ a",
    ],
)
def test_a_term_that_looks_at_other_rows_is_refused(formula):
    with pytest.raises(gimt.InputError, match="may depend on other rows"):
        gimt.fit(formula, data=as_frame(FRAME, *SIZES))


def test_an_earlier_fit_lends_its_centres_knots_and_levels():
    formula = "y ~ bs(a, df=4, extrapolation='clip') + scale(b) + site"
    earlier = gimt.fit(formula, data=people(seed=1))
    assert_same_fit(*(fit() for fit in both(formula, params=earlier)))
    means = earlier.predict(as_frame(FRAME, *SIZES))
    assert_allclose(means.compute(), earlier.predict(FRAME), 1e-12)
    centred = gimt.fit("y ~ I(a - a.mean())", data=FRAME)
    assert_allclose(centred.predict(as_frame(FRAME, *SIZES)).compute(), centred.predict(), 1e-12)
    with pytest.raises(gimt.InputError, match="depends on other rows"):
        gimt.fit("y ~ a.rank()", data=FRAME).predict(as_frame(FRAME, *SIZES))
    strange = FRAME.assign(site=FRAME.site.mask(FRAME.index == 777, "south"))
    assert "'south'" in assert_same_error(*both(formula, strange, params=earlier))


def changed(name, rows, value):
    return FRAME.assign(**{name: FRAME[name].mask(FRAME.index.isin(rows), value)})


@pytest.mark.parametrize(
    ("formula", "frame", "options"),
    [
        ("y ~ a + site", changed("site", [300, 800], None), {}),
        ("y ~ log(b)", changed("b", [300, 800], -1), {}),
        ("y ~ log(b)", changed("b", [800], 0), {"nan_policy": "omit"}),
        ("hits ~ a", changed("a", [700], np.nan), {"nan_policy": "omit", "trials": 4}),
        ("y ~ w", FRAME.assign(w=FRAME.w.astype(str).mask(FRAME.index > 649, "n/a")), {}),
        ("y ~ C(site, levels=['east', 'west'])", FRAME, {}),
        ("C(site) ~ a", FRAME, {}),
        ("y ~ sight", FRAME, {}),
        ("y ~ a", FRAME, {"intercept": False}),
        ("y ~ a", FRAME[:0], {}),
    ],
)
def test_bad_input_gets_the_same_words(formula, frame, options):
    assert_same_error(*both(formula, frame, **options))


@pytest.mark.parametrize("sizes", [(), (500, 500)])
def test_an_identifier_as_a_factor(sizes):
    frame = people(1500).assign(person=np.arange(1500))
    with pytest.raises(gimt.InputError, match="is it an identifier"):
        gimt.fit("y ~ C(person)", data=as_frame(frame, *sizes))


@pytest.mark.parametrize("terms", ["a + I(grade >= 'north')", "a + grade", "a + C(grade)"])
def test_an_ordered_level_that_a_partition_lacks(terms):
    grade = pd.Categorical(FRAME.site, ["west", "unused", "north", "east"], ordered=True)
    frame = FRAME.assign(grade=grade).sort_values("grade", ignore_index=True)
    split, whole = (fit() for fit in both(f"y ~ {terms}", frame))
    assert_same_fit(split, whole)
    assert_allclose(whole.predict(as_frame(frame, *SIZES)).compute(), whole.predict())


@pytest.mark.parametrize("kind", [bool, "category"])
def test_partitions_of_different_types_are_refused(kind):
    frame = FRAME[["a", "y"]].assign(flag=1 * (FRAME.a > 0))
    parts = [frame[:400], frame[400:].astype({"flag": kind})]
    with pytest.raises(gimt.InputError, match=r"'flag' holds .* in some partitions and numbers"):
        gimt.fit("y ~ C(flag)", data=dd.from_map(lambda part: part, parts))
