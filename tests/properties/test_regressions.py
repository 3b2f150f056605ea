"""Plain examples of the faults that the properties are there to find."""

import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import gimt
from gimt import approximate, plot, selection, simulate
from gimt._cli import main

from .entries import TIMES, Sample

pytestmark = pytest.mark.usefixtures("figures")

S = Sample(np.random.default_rng(0), 200, 2)
DAYS = np.timedelta64(2, "D")
HESSIANS = np.tile(-np.eye(2), (200, 1, 1))


def fit():
    return gimt.fit(S.X, S.y)


def study(**options):
    return simulate.resample(S.X, S.p, replicates=4, rng=0, **options)


def curve(model, x=TIMES):
    noise = np.random.default_rng(0).normal(0, 0.05, (50, 6))
    return approximate.fit_mean(np.exp(-TIMES / 3) + noise, model, x)


def report(**options):
    return gimt.check(S.X, S.y, n_resamples=39, rng=0, **options)


REFUSALS = {
    "n is more than 2": lambda: gimt.datasets.synthetic_cohort(1e300),
    "n_resamples is more than 2": lambda: gimt.log_trace(S.X, S.y, n_resamples=10**400),
    "confidence_level must be": lambda: fit().conf_int(confidence_level=10**400),
    "max_level must be": lambda: study().level_discrepancy(np.ones(2)),
    "max_work must be": lambda: report(max_work=pd.NA),
    "min_share must be": lambda: gimt.gof.stukel(S.X, S.y, min_share=DAYS),
    "replicate must be": lambda: study().sample(DAYS),
    "force holds": lambda: selection.search(S.X, S.y, force=DAYS),
    "Y has rows of different": lambda: selection.fit_multivariate(S.X, [[[1], [1, 2]]]),
    "weights add up": lambda: study(weights=np.full(200, 1.7e308)),
    "value must be an array of real": lambda: fit().wald_test(value=np.array("1", object)),
    "restrictions or value holds": lambda: fit().wald_test(value=1e300),
    "start has values of size": lambda: gimt.from_loglik(lambda b: -((S.y - b) ** 2), 1e300),
    "scores has values of size": lambda: gimt.from_derivatives(1e300 * S.X, HESSIANS, frozen=True),
    "Hessian .* all but zero": lambda: gimt.from_derivatives(S.X, 1e-300 * HESSIANS, frozen=True),
    "covariance has values too large": lambda: selection.regularize(1e300 * np.eye(2), 10),
    "x or width holds": lambda: approximate.bin_responses(S.y, S.p, width=5e-324),
    "x holds NaN": lambda: approximate.linear([np.nan], 0, 1),
    "rate must be an array": lambda: approximate.exponential(TIMES, 1, "1"),
    "do not broadcast": lambda: approximate.memory_chain(TIMES, [1, 2], 1, 1, 1),
    "x holds values so extreme": lambda: curve("exponential").predict(-1e300),
    "x has values of size": lambda: curve("linear", 1e-300 * TIMES),
    "design has values of size": lambda: curve(1e306 * np.vander(TIMES, 3)),
    "y varies by about": lambda: selection.search(S.X, 1e300 * S.eta, family="gaussian"),
    "y varies by about 1.0e.300": lambda: selection.search(
        S.X, S.eta, family="gaussian", offset=np.full(200, 1e300)
    ),
    "offset is 1.0e.14 in row 0": lambda: gimt.fit(S.X, S.y, offset=np.full(200, 1e14)),
    "offset is -1.0e.300 in row 0": lambda: selection.search(S.X, S.y, offset=np.full(200, -1e300)),
    "offset is 1.0e.20 in row 0": lambda: study(offset=np.full(200, 1e20, np.float32)),
    "y must hold one plain label": lambda: gimt.from_sklearn(
        LogisticRegression().fit(S.X, S.y), S.X, [Decimal("sNaN"), *S.y[1:]]
    ),
    "mean has values of size": lambda: selection.kullback_leibler(
        selection.fit_multivariate(S.X, S.Y), 1e300 * S.Y, np.eye(2)
    ),
    "X has a missing value in row 0": lambda: gimt.fit([Decimal("sNaN"), *S.eta[1:]], S.y),
    "workers must be": lambda: gimt.fit(S.X, S.y, workers=DAYS),
    "Each of tests must be one": lambda: gimt.battery(S.X, S.y, tests=np.array(2)),
    "params make some rows": lambda: gimt.fit(
        np.linspace(-3.5e6, 3.5e6, 200), np.arange(200) % 2, family="cloglog", params=[0, 1e-4]
    ),
    "ax must be": lambda: plot.calibration(S.X, S.y, ax=True),
    "Each of axes must be": lambda: plot.eigenspectra(S.X, S.y, axes=[1, 2]),
    "Each of tests must be": lambda: plot.pvalues(study(), tests=3),
    "y has a missing value": lambda: gimt.Monitor(fit()).update(S.X[0], np.ma.masked),
    "path must be": lambda: gimt.Monitor(fit()).save("\ud800"),
    "path must be the path": lambda: report().to_html(3),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_its_cause(message):
    with pytest.raises(gimt.InputError, match=message):
        REFUSALS[message]()


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="no wider float here")
def test_long_doubles_beyond_a_float():
    with pytest.raises(gimt.InputError, match="X holds a number too large"):
        gimt.fit(S.X * np.longdouble("1e400"), S.y)


def test_the_largest_offset_leaves_the_slopes_six_digits():
    shifted = gimt.fit(S.X, S.y, offset=np.full(200, 1e8))
    assert shifted.params[1:] == pytest.approx(fit().params[1:], rel=1e-6)


def test_a_page_that_cannot_be_written(tmp_path):
    with pytest.raises(gimt.InputError, match="cannot be written"):
        report().to_html(tmp_path)


def test_occasions_that_all_but_coincide():
    near, same = (curve("memory_chain", [0, gap, 2, 3, 4, 5]) for gap in (1e-300, 0))
    np.testing.assert_allclose(near.fitted, same.fitted, rtol=1e-6)


def test_a_start_that_is_all_but_zero():
    found = gimt.from_loglik(lambda b: -((S.eta - b) ** 2), 1e-300)
    assert found.params == pytest.approx(S.eta.mean())


def test_the_largest_skew():
    assert (selection.skewed_power_exponential(50, 1.7e308, rng=0) > 0).all()


def test_levels_of_any_size_and_type():
    assert any("so few resamples" in note for note in report(level=5e-324).notes)
    _, ratios = plot.eigenspectra(S.X, S.y, confidence_level=Fraction(1, 2))
    assert ratios.get_title("right") == "With 50% intervals"


@pytest.mark.parametrize("size", [1e-320, 1e-200, 1e300])
def test_the_length_of_a_restriction_does_not_count(size):
    found = fit().wald_test([0, size, 0]).statistic
    assert found == pytest.approx(fit().wald_test("x0").statistic, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "change"),
    [("statistics", np.negative), ("df", np.negative), ("statistics", lambda a: a.astype(str))],
)
def test_a_checkpoint_with_impossible_values(tmp_path, name, change):
    path = tmp_path / "study.npz"
    study(checkpoint=path)
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | {name: change(arrays[name])})
    with pytest.raises(gimt.InputError, match="is damaged"):
        study(checkpoint=path)


def test_typed_files(tmp_path, capsys):
    def check(frame, suffix):
        path = tmp_path / f"table.{suffix}"
        getattr(frame, f"to_{suffix}")(path)
        main(["check", str(path), "y ~ x", "--json", "--resamples=0"])
        return capsys.readouterr()

    frame = pd.DataFrame({"y": S.y.astype(int), "x": S.eta})
    text, typed = (json.loads(check(frame, suffix).out) for suffix in ("csv", "parquet"))
    assert typed["event"] == text["event"]
    nested = frame.assign(x=[{"a": 1}] * 200)
    assert "'x' has several values in one cell on row 1" in check(nested, "parquet").err


def test_masked_items_of_a_list_are_missing():
    rng = np.random.default_rng(0)
    X, y = np.ma.array(rng.normal(size=(60, 2))), rng.random(60) < 0.5
    X[7, 1] = np.ma.masked
    for items in (list(X), list(X[:, 1])):
        with pytest.raises(gimt.InputError, match="missing value in row 7"):
            gimt.fit(items, y)
        assert gimt.fit(items, y, nan_policy="omit").omitted == 1
