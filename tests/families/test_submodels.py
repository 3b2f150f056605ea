"""The ways to give a submodel its columns, and what follows from them."""

import pickle

import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from outside import Case

import gimt
from samples import assert_same

CASE = Case("zero_inflated_negative_binomial zero dispersion", 1200)
FRAME, FAMILY = pd.DataFrame(CASE.data), CASE.law_options
X, y = FRAME[["a", "b"]], FRAME.y
FIT = gimt.fit("y ~ a + b", FRAME, submodels={"zero": "b", "dispersion": "b"}, **FAMILY)


@pytest.mark.parametrize(
    "spec",
    [
        "b",
        "~ 1 + b",
        ["b"],
        FRAME.b,
        FRAME[["b"]],
        FRAME[["b"]].assign(one=1.0)[["one", "b"]],
        CASE.X[:, 1:],
        {"b": CASE.X[:, 1]},
    ],
)
def test_every_way_gives_the_same_fit(spec):
    parts = {"zero": spec, "alpha": spec}
    fit = gimt.fit(X, y, submodels=parts, **FAMILY)
    assert_allclose(fit.params, FIT.params, 1e-7)
    assert_allclose(
        pickle.loads(pickle.dumps(fit)).predict(X, submodels=parts), FIT.predict(), 1e-7
    )
    for params in (fit, fit.params, pd.Series(fit.params, fit.names)):
        assert_allclose(gimt.fit(X, y, submodels=parts, params=params, **FAMILY).loglik, FIT.loglik)


def test_arrays_of_their_own_in_dask():
    chunks = [dask.array.from_array(values, 500) for values in (CASE.X, CASE.y, CASE.X[:, 1:])]
    fit = gimt.fit(*chunks[:2], submodels={"zero": chunks[2], "dispersion": "x1"}, **FAMILY)
    assert_allclose(fit.params, FIT.params, 1e-7)


def test_names_and_printing():
    assert FIT.names[3:] == ("zero:Intercept", "zero:b", "dispersion:Intercept", "dispersion:b")
    assert "'zero' are on the logit scale of the probability of an extra zero" in str(FIT)
    assert FIT.wald_test().df == 2
    clash = gimt.fit("y ~ zero:b", FRAME.assign(zero=FRAME.a), submodels={"zero": "b"}, **FAMILY)
    assert clash.names == ("Intercept", "zero:b", "zero:Intercept", "zero:b.1", "alpha")


def test_a_row_that_a_submodel_lacks_is_omitted_from_all_parts():
    gaps = FRAME.assign(c=FRAME.b.where(FRAME.index % 7 > 0))
    complete = gimt.fit("y ~ a", gaps.dropna(), submodels={"zero": "c"}, **FAMILY)
    for given, spec in [(("y ~ a", gaps), "c"), ((gaps.a, y), gaps.c)]:
        fit = gimt.fit(*given, submodels={"zero": spec}, nan_policy="omit", **FAMILY)
        assert fit.omitted == 172
        assert_allclose(fit.params, complete.params)
        with pytest.raises(gimt.InputError, match=r"'c'.*missing value in row 0"):
            gimt.fit(*given, submodels={"zero": spec}, **FAMILY)


def test_new_rows_need_only_the_columns_that_bear_on_what_is_predicted():
    fit = gimt.fit("y ~ a", FRAME, submodels={"dispersion": "center(b)"}, **FAMILY)
    assert_allclose(fit.predict(FRAME[["a"]]), fit.predict())
    assert_allclose(fit.predict(FRAME[:5], part="dispersion"), fit.predict(part="alpha")[:5])
    own = gimt.fit(FRAME.a, y, submodels={"zero": FRAME.b}, **FAMILY)
    with pytest.raises(gimt.InputError, match="pass submodels="):
        own.predict(FRAME.a)


def test_a_redundant_column_is_dropped_from_its_part():
    parts, frame = {"zero": "b + c", "dispersion": "b"}, FRAME.assign(c=2 * FRAME.b)
    with pytest.warns(gimt.GimtWarning, match="'zero:c'"):
        fit = gimt.fit("y ~ a + b", frame, submodels=parts, **FAMILY)
    assert_same(gimt.battery(fit), gimt.battery(FIT), 1e-4)
    frozen = gimt.fit("y ~ a + b", frame.assign(c=frame.a), submodels=parts, params=fit, **FAMILY)
    assert_allclose(frozen.loglik, FIT.loglik)


def test_an_earlier_fit_must_have_had_the_same_submodels():
    for parts in (None, {"zero": "a", "dispersion": "b"}):
        with pytest.raises(gimt.InputError, match="other submodels"):
            gimt.fit("y ~ a + b", FRAME, submodels=parts, params=FIT, **FAMILY)


def test_the_best_subset_keeps_a_column_that_only_a_submodel_has():
    wide = X.assign(c=np.random.default_rng(0).normal(size=len(X)))
    found = gimt.selection.search(wide, y, submodels={"zero": "c"}, criterion="bic", **FAMILY)
    assert found.names == ("const", "a", "b")
    assert_allclose(found.fit.predict(wide), found.fit.predict())


def test_a_study_of_the_callers_own_draws(tmp_path):
    def draw(n, rng):
        case = Case("gaussian variance", n, rng)
        return case.X, case.y

    options = {"n": 200, "replicates": 3, "rng": 0, "family": "gaussian"}
    options["checkpoint"] = tmp_path / "study"
    study = gimt.simulate.generate(draw, submodels={"variance": "x1"}, **options)
    assert (study.df["log_eigenspectrum"] == 5).all()
    with pytest.raises(gimt.InputError, match="submodels"):
        gimt.simulate.generate(draw, submodels={"variance": "x0"}, **options)


def test_mardias_test_takes_each_residual_over_its_own_deviation():
    fit = Case("gaussian variance").fit()
    ours, plain = (gimt.selection.mardia(x) for x in (fit, fit.quantile_residuals()[:, None]))
    assert str(ours) == str(plain)
