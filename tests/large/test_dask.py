"""Dask arrays and frames on Dask's local scheduler, against the same rows in memory."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gimt
from gimt._model.maximise import take_pilot
from gimt._model.separation import find_direction
from samples import synthetic
from splitting import (
    ANY_FAMILY,
    BINARY,
    as_array,
    as_frame,
    assert_same_error,
    assert_same_fit,
    assert_same_tests,
    people,
)

FRAME = people()
X, y = FRAME[["a", "b"]].to_numpy(), FRAME.y.to_numpy()
SIZES = (0, 250, 1, 0, 349)


def in_chunks(X, y, **options):
    options = {
        k: as_array(v, 500) if np.ndim(v) and k != "params" else v for k, v in options.items()
    }
    return gimt.fit(as_array(X, *SIZES), as_array(y, 7, 600, 0), **options)


def spoil(values, rows, value):
    values = np.array(values, float)
    values[rows] = value
    return values


def test_every_test():
    fit, expected = in_chunks(X, y), gimt.fit(X, y)
    assert_same_fit(fit, expected)
    assert_same_tests(fit, expected, BINARY)
    variants = {
        "ratio": {"test": "stukel", "method": "lr"},
        "standard": {"test": "log_eigenspectrum", "standardize": True, "covariance": "sandwich"},
    }
    assert_same_tests(fit, expected, variants)
    assert repr(fit) == repr(expected)
    assert_allclose(gimt.gof.weibull(fit).shape, gimt.gof.weibull(expected).shape, 1e-9)
    assert_allclose(*(gimt.dispersion.sample(f).covariance for f in (fit, expected)), 1e-9)


def test_rows_enough_to_start_from_a_subsample():
    X, y = synthetic(n=120_000)
    fit, expected = gimt.fit(as_array(X, 5, 3, *[6001] * 19), as_array(y, 999)), gimt.fit(X, y)
    ours, theirs = (take_pilot(f._model.sample) for f in (fit, expected))
    assert (ours.nobs, ours.events) == (theirs.nobs, theirs.events) == (9231, y[::13].sum())
    assert fit._model.estimate.passes <= expected._model.estimate.passes + 1  # which has a guide
    assert_same_fit(fit, expected)
    assert_same_tests(fit, expected, [*ANY_FAMILY, "hosmer_lemeshow"])


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("y", {"family": "probit", "weights": FRAME.w, "offset": FRAME["shift"]}),
        ("y", {"family": "cloglog", "intercept": False, "event": 0}),
        ("hits", {"trials": FRAME.tries, "weights": FRAME.w}),
        ("hits", {"trials": 5}),
        ("hits", {"family": "poisson", "offset": FRAME["shift"]}),
        ("amount", {"family": "gaussian", "weights": FRAME.w, "offset": FRAME["shift"]}),
        ("y", {"params": [0.3, 1, -0.4]}),
    ],
)
def test_families_and_options(outcome, options):
    fit, expected = in_chunks(X, FRAME[outcome], **options), gimt.fit(X, FRAME[outcome], **options)
    assert_same_fit(fit, expected)
    assert_same_tests(fit, expected, ANY_FAMILY)


def unknown(values):
    array = as_array(np.concatenate([values, values]), 400, 700, 0)
    return array[as_array(np.arange(2 * len(values)) < len(values), 400, 700, 0)]


LAYOUTS = {
    "chunks of columns": lambda: (da.from_array(X, (200, 1)), da.from_array(y[:, None], 333)),
    "unknown sizes": lambda: (unknown(X), unknown(y)),
    "unknown and known": lambda: (unknown(X), as_array(y, 10)),
    "y in memory": lambda: (unknown(X), y.tolist()),
    "X in memory": lambda: (X, as_array(y, 300)),
    "frames that match": lambda: (as_frame(FRAME, *SIZES)[["a", "b"]], as_frame(FRAME, *SIZES).y),
    "frames that seem to": lambda: (as_frame(FRAME, 9, 0)[["a", "b"]], as_frame(FRAME.y, 0, 500)),
    "frames that do not": lambda: (as_frame(FRAME, 400)[["a", "b"]], as_frame(FRAME.y, *SIZES)),
    "frame and series": lambda: (dd.from_pandas(FRAME, 3)[["a", "b"]], FRAME.y),
    "columns": lambda: ({"a": as_array(X[:, 0], 9), "b": as_frame(FRAME.b, 77, 77)}, y),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_partitioning(layout):
    assert_allclose(gimt.fit(*LAYOUTS[layout]()).params, gimt.fit(X, y).params, 1e-9)


def test_parquet_with_mixed_types_and_a_filter(tmp_path):
    frame = FRAME.astype({"dose": "Int64", "b": "float32", "w": "uint16"})
    frame = frame.assign(east=frame.site == "east", y=np.where(y, "yes", "no"))
    frame.loc[[5, 800], "dose"] = pd.NA
    dd.from_pandas(frame, 5).to_parquet(tmp_path)
    fits = []
    for data in (dd.read_parquet(tmp_path), frame):
        data = data[data.site != "west"]
        columns = data[["a", "b", "dose", "east"]]
        fits.append(gimt.fit(columns, data.y, weights=data.w, nan_policy="omit"))
    assert_same_fit(*fits)


@pytest.mark.parametrize(
    "labels",
    [
        lambda y: y == 1,
        lambda y: 2.0 * y - 1,
        lambda y: np.array(["2020", "2021"], "M8[ns]")[y],
        lambda y: pd.Series(np.where(y, "yes", "no")),
        lambda y: pd.Series(np.where(y, "yes", "no"), dtype=pd.CategoricalDtype(["yes", "no"])),
    ],
)
def test_labels_that_no_partition_has_both_of(labels):
    order = np.argsort(-y, kind="stable")
    outcome = pd.Series(labels(y[order]))
    fit = gimt.fit(as_array(X[order], 100, y.sum() - 100), as_frame(outcome, y.sum()))
    assert_same_fit(fit, gimt.fit(X[order], outcome))


def test_rows_of_weight_zero_have_no_say():
    weights, labels = spoil(FRAME.w, slice(251), 0), spoil(y, slice(251), 7)
    fit, expected = (f(X, labels, weights=weights) for f in (in_chunks, gimt.fit))
    assert_same_fit(fit, expected)
    assert_same_tests(fit, expected, ["hosmer_lemeshow"])


def test_a_frozen_model_on_one_outcome():
    fits = (f(X, np.zeros(900, bool), params=[-3, 1, 0]) for f in (in_chunks, gimt.fit))
    assert_same_fit(*fits)


def test_omitted_rows_fill_a_chunk():
    holes, outcome = spoil(X, slice(200, 300), np.nan), spoil(y, [0, 899], np.nan)
    options = {"weights": spoil(FRAME.w, 700, np.nan), "nan_policy": "omit"}
    fit, expected = in_chunks(holes, outcome, **options), gimt.fit(holes, outcome, **options)
    assert fit.omitted == 103
    assert_same_fit(fit, expected)
    assert_same_tests(fit, expected, BINARY)
    assert_allclose(fit.predict().compute(), expected.predict(), 1e-9)


def test_masked_values_are_missing():
    masked = np.ma.masked_greater(X[:, 0], 2)
    fit = gimt.fit(as_array(y, 450) * 0 + as_array(masked, 450), y, nan_policy="omit")
    assert_same_fit(fit, gimt.fit(masked, y, nan_policy="omit"))


BAD = {
    "NaN in X": (spoil(X, ([260, 261, 899], 1), np.nan), y, {}),
    "NaN in y": (X, spoil(y, [650, 3], np.nan), {}),
    "NaN offset": (X, y, {"offset": spoil(y, 777, np.nan)}),
    "infinity": (spoil(X, (601, 0), np.inf), y, {"nan_policy": "omit"}),
    "all missing": (X * np.nan, y, {"nan_policy": "omit"}),
    "too large": (X * 1e120, y, {}),
    "three labels": (X, spoil(y, 899, 2), {}),
    "one label": (X, 0 * y, {}),
    "proportions": (X, y / 2, {}),
    "no such event": (X, y, {"event": "yes"}),
    "negative weight": (X, y, {"weights": spoil(y, 700, -1)}),
    "survey weight": (X, y, {"weights": spoil(y, 700, 0.5)}),
    "no weight": (X, y, {"weights": 0 * y}),
    "fractional count": (X, spoil(y, 420, 0.5), {"family": "poisson"}),
    "no counts": (X, 0 * y, {"family": "poisson"}),
    "over trials": (X, spoil(y, 420, 9), {"trials": 3}),
    "all trials": (X, FRAME.tries, {"trials": FRAME.tries}),
    "trials of a count": (X, y, {"trials": 3, "family": "poisson"}),
    "constant amount": (X, 0 * y + 3, {"family": "gaussian"}),
    "exact fit": (X, X[:, 0], {"family": "gaussian"}),
    "unequal lengths": (X, y[:-1], {}),
    "separated": (X, X[:, 0] > X[:, 1] / 3, {}),
    "partly separated": (np.c_[X, y * (np.arange(900) > 800)], y, {}),
    "an absurd value": (spoil(X, (y.argmax(), 0), 1e30), y, {}),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_input_gets_the_same_words(case):
    X, y, options = BAD[case]
    assert_same_error(partial(in_chunks, X, y, **options), partial(gimt.fit, X, y, **options))


@pytest.mark.parametrize("separated", [True, False])
def test_the_linear_program_for_separation(separated):
    """Newton's method seldom leaves it anything to do, so it is asked directly."""
    dummy = np.arange(900) % 100 == 0
    model = in_chunks(np.c_[X, dummy], y | dummy & separated, params=[0, 0, 0, 0])._model
    direction = find_direction(model.sample, model.design)
    if separated:
        assert_allclose(direction / direction[3], [0, 0, 0, 1], atol=1e-9)
    else:
        assert direction is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((as_frame(FRAME, 9)[["a", "site"]], y), "'site' of X must hold numbers, but row 0"),
        ((as_frame(FRAME.a, 9), as_frame(FRAME.y[::-1], 9)), "different indexes"),
        ((as_frame(FRAME.a, 9), as_frame(FRAME.y[1:], 9)), "900 rows, but y has 899"),
        ((as_frame(FRAME.a[:0]), as_frame(FRAME.y[:0])), "X has no rows"),
        ((as_array(X), None), "y is required"),
        ((as_array(X), as_array(X[:, 0], 500)), "over 100 values"),
        ((as_array(X), as_array(X)), "one value a row"),
        ((as_array(X), y, {"weights": "w"}), "needs a formula"),
        ((as_array(X[:2]), as_array([0, 1])), "more rows than columns"),
        ((da.ones((900, 2, 2)), y), "one or two dimensions"),
        ((da.ones((10**9, 1001), chunks=(10**8, -1)), y), "limit is 1,000"),
        ((dask.delayed(X), y), "Dask Delayed"),
        ((X, y, {"offset": as_frame(FRAME.a).mean()}), "offset is a Dask Scalar"),
        ((as_array(X, 9).map_blocks(lambda x: x[1:]), y), "8 rows, not 9"),
        (
            (as_array(spoil(X, ([5, 6, 20], [0, 0, 1]), np.nan), 9), y),
            "'x0' .* row 5 .* at least 2 in all",
        ),
    ],
)
def test_bad_collections(arguments, message):
    with pytest.raises(gimt.InputError, match=message):
        gimt.fit(*arguments[:2], **dict(*arguments[2:]))


def test_aliased_columns():
    """The last two are constant in each chunk, and the constant is in X."""
    late = np.arange(900) >= 600
    wide = np.c_[X, X.sum(axis=1), 0 * y, 1.7e9 + FRAME["shift"] * 900, late, ~late]
    with pytest.warns(gimt.GimtWarning, match="'x2' and 'x3'"):
        fit, expected = in_chunks(wide, y), gimt.fit(wide, y)
    assert fit.names == expected.names == ("x0", "x1", "x4", "x5", "x6")
    assert_allclose(fit.params, expected.params, 1e-9)


@pytest.mark.parametrize("n_groups", [3, 10, 200])
@pytest.mark.parametrize("case", ["ties", "near ties", "far rows"])
def test_hosmer_lemeshow_finds_the_same_groups(case, n_groups):
    x = {
        "ties": np.round(X[:, 0]),
        "near ties": np.round(X[:, 0]) + 3.7e-10 * (np.arange(900) % 9),
        "far rows": spoil(X[:, 0], [1, 700], [-30, 30]),
    }[case]
    fits = (f(x, y, params=[0, 1], weights=FRAME.w) for f in (in_chunks, gimt.fit))
    found, expected = (gimt.gof.hosmer_lemeshow(fit, n_groups=n_groups) for fit in fits)
    assert_allclose(found.groups, expected.groups, 1e-9)
    assert_allclose(list(found), list(expected), 1e-9)


def test_calibration():
    fits = (f(X, y, params=[0, 2, -1], weights=FRAME.w) for f in (in_chunks, gimt.fit))
    found, expected = map(gimt.gof.calibration, fits)
    for name in ("intercept", "slope", "slope_stderr", "statistic", "expected"):
        assert_allclose(getattr(found, name), getattr(expected, name), 1e-9)


@pytest.mark.parametrize(("family", "kind"), [("logit", "term"), ("gaussian", "rows")])
def test_check(family, kind):
    outcome = y if family == "logit" else spoil(FRAME.amount - 0.4 * FRAME.a**2, 640, 30)
    holes, options = spoil(X, 3, np.nan), {"family": family, "nan_policy": "omit"}
    found = gimt.check(as_array(holes, 300), outcome, rng=0, **options)
    expected = gimt.check(holes, outcome, max_work=1, rng=0, **options)
    assert found.suggestions[0].kind == kind
    assert [s[2:] for s in found.suggestions] == [s[2:] for s in expected.suggestions]
    assert_allclose([found.pvalue, *found.shift[1:]], [expected.pvalue, *expected.shift[1:]], 1e-9)
    assert any("in Dask" in note for note in found.notes)
    assert "A plot of residuals needs all rows" in found.to_html()


def test_mend_beyond_the_pilot():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"a": rng.normal(size=3000), "b": rng.normal(size=3000)})
    rows["g"], extra = rng.integers(2, size=3000), {"c": rng.normal(size=3000)}
    rows["y"] = rng.normal(rows.a + (rows.b > 0.5) + rows.g * rows.a)
    options = {"family": "gaussian", "features": extra, "n_resamples": None, "max_steps": 2}
    lazy = dd.from_pandas(rows, 2)
    found, expected = (gimt.mend(x[["a", "b", "g"]], x.y, **options) for x in (lazy, rows))
    assert found.formula == expected.formula
    assert "a:g" in found.formula
    assert_allclose(found.fit.params, expected.fit.params, 1e-9)
    assert found.held_out.low > 0


@pytest.mark.parametrize("through", ["formula", "arrays"])
def test_features_stay_in_dask(through):
    rows = FRAME[["a", "b"]].assign(y=np.random.default_rng(0).logistic(FRAME.a + FRAME.b) > 0)
    lazy = dd.from_pandas(rows, 3)

    def check(data):
        if through == "formula":
            return gimt.check("y ~ a", data=data, features=["b"], n_resamples=None)
        return gimt.check(data[["a"]], data.y, features=data[["b"]], n_resamples=None)

    found, expected = check(lazy), check(rows)
    assert found.cures[0].formula == expected.cures[0].formula
    assert (found.cures[0].kind, found.cures[0].variables) == ("omitted", ("b",))
    assert_allclose(*(x.apply(x.cures[0]).params for x in (found, expected)), 1e-9)
    with pytest.raises(gimt.InputError, match="feature 'b'"):
        check(lazy.assign(b=lazy.b.where(lazy.a < 1)))
    with pytest.raises(gimt.InputError, match="not beside a fit"):
        gimt.check(found.fit, features=lazy[["b"]])


def test_predictions_are_lazy():
    fit, calls = gimt.fit(X, y, offset=FRAME["shift"]), []
    rows = as_array(X, *SIZES).map_blocks(lambda x: calls.append(1) or x, meta=X[:0])
    means = fit.predict(rows, offset=as_array(FRAME["shift"], 99))
    assert not calls
    assert_allclose(means.compute(), fit.predict(), 1e-12)
    with pytest.raises(gimt.InputError, match="row 2 of chunk 1"):
        fit.predict(as_array(spoil(X, 11, np.nan), 9), offset=y).compute()


@pytest.mark.parametrize(
    "call",
    [
        lambda X, fit: gimt.fit(X, y, groups=FRAME.dose),
        lambda X, fit: gimt.fit(FRAME.a, y, groups=X[:, 0]),
        lambda X, fit: gimt.log_trace(fit, groups=FRAME.dose),
        lambda X, fit: gimt.log_trace(gimt.fit(FRAME.a, y), groups=X[:, 0]),
        lambda X, fit: gimt.log_trace(fit, n_resamples=99),
        lambda X, fit: fit.cov("hc3"),
        lambda X, fit: fit.wald_test(kind="HC3"),
        lambda X, fit: gimt.fit([X[:, 0], X[:, 1]], y),
        lambda X, fit: gimt.from_probabilities(X, y),
        lambda X, fit: gimt.from_derivatives(X, np.ones((900, 2, 2))),
        lambda X, fit: gimt.simulate.resample(X, y, n=10),
        lambda X, fit: gimt.dispersion.population(X, y),
        lambda X, fit: np.asarray(fit._model.sample.y),
        lambda X, fit: 2 * fit._model.sample.columns[0],
        lambda X, fit: fit._model.sample.y.astype(float),
    ],
)
def test_what_needs_all_rows_is_refused_and_gathers_none(call):
    calls = []
    rows = as_array(X).map_blocks(lambda x: calls.append(1) or x, meta=X[:0])
    fit = gimt.fit(rows, y, params=None, workers=1)
    calls.clear()
    with pytest.raises(gimt.InputError, match="rows in one place"):
        call(rows, fit)
    assert not calls


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x + 1e-12 * np.random.default_rng().normal(size=x.shape),
        lambda x: np.random.default_rng().permutation(x),  # apart from y
    ],
)
def test_a_graph_that_gives_other_rows_each_time(change):
    with pytest.raises(gimt.InputError, match=r"other rows .*\.persist\(\)"):
        gimt.fit(as_array(X, 300).map_blocks(change), y)
    rows = as_array(X, 300).map_blocks(change).persist(scheduler="sync")
    assert_same_fit(gimt.fit(rows, y), gimt.fit(rows.compute(scheduler="sync"), y))


def test_a_file_that_changes_after_the_fit():
    outcome = y.copy()
    fit = gimt.fit(X, da.from_delayed(dask.delayed(lambda: outcome.copy())(), (900,), int))
    outcome[5] = 1 - outcome[5]
    with pytest.raises(gimt.InputError, match="other rows"):
        gimt.log_trace(fit)


def test_the_same_rows_in_a_new_order_each_time():
    X, y = synthetic(n=60_000)
    both = as_array(np.c_[X, y], 25_000).map_blocks(
        lambda x: np.random.default_rng().permutation(x)
    )
    assert_allclose(gimt.fit(both[:, :3], both[:, 3]).params, gimt.fit(X, y).params, 1e-9)


def test_columns_of_a_merge_stay_together():
    sites = pd.DataFrame({"site": ["north", "east", "west"], "height": [1.0, 5.0, 2.0]})
    merged = dd.from_pandas(FRAME, 3).merge(dd.from_pandas(sites, 2), on="site", broadcast=False)
    fit, whole = gimt.fit(merged[["a", "height"]], merged.y), FRAME.merge(sites, on="site")
    assert_allclose(fit.params, gimt.fit(whole[["a", "height"]], whole.y).params, 1e-9)


def test_arrays_with_a_shuffle_each_are_refused():
    frame = dd.from_pandas(FRAME[["a", "dose", "y"]], 4).sort_values("dose")
    for outcome in (frame.y.values, frame.y):
        with pytest.raises(gimt.InputError, match="shuffle of their own"):
            gimt.fit(frame[["a"]].values, outcome, workers=1)
    frame, expected = frame.persist(), gimt.fit(FRAME.a, FRAME.y).params
    assert_allclose(gimt.fit(frame[["a"]].values, frame.y.values).params, expected, 1e-9)


def test_any_local_workers_give_the_same_bits():
    def params(**options):
        return gimt.fit(as_array(X, *[40] * 20), y, **options).params.tolist()

    expected = params(workers=1)
    with ThreadPoolExecutor(3) as pool, dask.config.set(scheduler="sync"):
        assert params() == params(workers=pool) == expected
    with ProcessPoolExecutor(1) as pool, pytest.raises(gimt.InputError, match="through this"):
        params(workers=pool)


def test_a_pickle_keeps_the_estimate_but_no_rows():
    fit = gimt.fit(as_array(X, 300).map_blocks(lambda x: x), as_array(y))
    stored = pickle.dumps(fit)
    assert len(stored) < X.nbytes / 2
    back = pickle.loads(stored)
    assert repr(back) == repr(fit)
    assert_allclose(back.predict(X), gimt.fit(X, y).predict(), 1e-9)
    assert gimt.log_trace(X, y, params=back).nobs == 900
    with pytest.raises(gimt.InputError, match="pickled without its rows"):
        gimt.log_trace(back)


def test_a_place_in_a_transform_is_worded_in_that_transform():
    rng = np.random.default_rng(0)
    dose = rng.lognormal(size=3000)
    frame = pd.DataFrame({"dose": dose, "y": rng.logistic(size=3000) < 2 * (dose > 0.5) - 1})
    cure = gimt.check("y ~ np.log(dose)", data=dd.from_pandas(frame, 2), rng=0).cures[0]
    assert cure.advice.startswith("The outcome jumps where np.log(dose) passes -0.")
    assert cure.variables == ("dose",)
