"""The verdict, the size of the misfit, and the suggestions."""

import json
import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.stats.diagnostic import het_breuschpagan

import gimt
from gimt._check.verdict import combine_by_bootstrap
from laws import FAMILIES, example
from samples import public, synthetic, with_constant


def columns(n=1500, seed=0):
    rng = np.random.default_rng(seed)
    X = {"age": rng.normal(size=n), "sex": rng.integers(2, size=n), "dose": rng.normal(size=n)}
    return rng, X, 0.8 * X["age"] + 0.5 * X["sex"] - 0.6 * X["dose"] - 0.4


def check(*data, **options):
    return gimt.check(*data, **{"n_resamples": 199, "rng": 0} | options)


@pytest.mark.parametrize("label", ["logit", "poisson", "gaussian"])
def test_the_verdict_is_uniform_on_a_true_model(label):
    rng, reports = np.random.default_rng(0), []
    for seed in range(400):
        X, y, options = (
            (*synthetic(seed, 200), {}) if label == "logit" else example(label, seed, 100)
        )
        reports.append(check(X, y, n_resamples=19, rng=rng, level=0.2, workers=1, **options))
    ranks = np.array([round(20 * report.pvalue) - 1 for report in reports])
    assert stats.chisquare(np.bincount(ranks // 4)).pvalue > 1e-3
    assert all(bool(r.suggestions) == r.rejected == (r.pvalue <= 0.2) for r in reports)


def test_ties_at_the_bottom_are_broken():
    null = np.random.default_rng(0).random((99, 4))
    assert combine_by_bootstrap([1e-9, 0.02, 0.02, 0.02], null) == 0.01
    assert combine_by_bootstrap([0.5] * 4, np.full((99, 4), 0.5)) == 1


@pytest.mark.parametrize("term", ["age^2", "age:sex", "sex:dose"])
def test_a_missing_term_is_named_and_measured(term):
    rng, X, eta = columns()
    a, b = term.replace("^2", ":age").split(":")
    y = rng.logistic(size=1500) < eta + (0.4 if a == b else 0.9) * X[a] * X[b]
    report = check(X, y)
    assert report.rejected
    assert (report.suggestions[0].term, report.suggestions[0].kind) == (term, "term")
    assert [s.pvalue for s in report.suggestions] == sorted(s.pvalue for s in report.suggestions)
    mended = X | {"added": X[a] * X[b]}
    moves = np.abs(gimt.fit(mended, y).predict() - report.fit.predict())
    assert_allclose(report.shift[1:], [moves.mean(), moves.max()], rtol=1e-6)
    assert "No evidence of misfit" in check(mended, y, level=0.01).verdict


def test_another_link_is_named():
    rng, X, eta = columns(6000)
    best = check(X, rng.random(6000) < -np.expm1(-np.exp(1.5 * eta))).suggestions[0]
    assert best.term == "link"
    assert "cloglog" in best.advice


@pytest.mark.parametrize(
    ("options", "draw", "term"),
    [
        (
            {"family": "poisson"},
            lambda r, X, e: r.negative_binomial(3, 3 / (3 + np.exp(e))),
            "overdispersion",
        ),
        (
            {"family": "poisson"},
            lambda r, X, e: r.binomial(4, special.expit(e / 9)),
            "underdispersion",
        ),
        (
            {"trials": 9},
            lambda r, X, e: r.binomial(9, special.expit(r.normal(e, 0.6))),
            "overdispersion",
        ),
        (
            {"family": "gaussian"},
            lambda r, X, e: r.normal(e, np.exp(X["age"] / 4)),
            "unequal variance",
        ),
        ({"family": "gaussian"}, lambda r, X, e: e + r.gamma(12, size=len(e)), "skewness"),
        ({"family": "gaussian"}, lambda r, X, e: e + r.uniform(size=len(e)), "kurtosis"),
        ({"family": "gaussian"}, lambda r, X, e: r.normal(e + X["dose"] ** 2 / 5), "dose^2"),
    ],
)
def test_other_families(options, draw, term):
    rng, X, eta = columns()
    assert check(X, draw(rng, X, eta), **options).suggestions[0].term == term


@pytest.mark.parametrize("label", ["logit", "poisson", "gaussian", "binomial"])
def test_a_row_that_dominates_is_named_by_the_callers_number(label):
    X, y, options = (*synthetic(n=1000, width=2), {}) if label == "logit" else example(label)
    X[3, 0] = np.nan
    if label in ("logit", "binomial"):
        X[40], y[40] = [-9, 9], options.get("trials", 1)
    else:
        y[40] = 14
    report = check(X, y, nan_policy="omit", **options)
    assert (report.suggestions[0].term, report.suggestions[0].rows) == ("rows", (40,))
    assert "row 40" in repr(report)


def test_a_frozen_model_that_has_drifted():
    rng, X, eta = columns()
    report = check(X, rng.logistic(size=1500) < eta + 0.5, params=[-0.4, 0.8, 0.5, -0.6])
    assert report.suggestions[0].term == "refit"
    assert 0.07 < report.shift.mean < 0.13
    assert {"spiegelhalter", "frozen_coefficients"} <= set(report.tests)
    json.loads(report.to_json())


def test_the_score_test_of_frozen_coefficients():
    X, y = synthetic()
    fit = gimt.fit(X, y, params=[-0.5, 1.2, 0.1, -0.4])
    score = (y - fit.predict()) @ np.column_stack([np.ones(400), X]) / 400
    step, result = np.linalg.solve(fit.hessian, score), gimt.gof.frozen_coefficients(fit)
    assert_allclose([*result.discrepancy, result.statistic], [*step, 400 * step @ score])


@pytest.mark.parametrize("label", FAMILIES)
def test_every_test_equals_its_own_function(label):
    X, y, options = example(label)
    report = check(X, y, **options)
    for name in report.tests.keys() - {"dispersion", "unequal_variance", "skewness", "kurtosis"}:
        score = {name: {"test": "log_eigenspectrum", "method": "score"}}
        tests = score if name == "log_eigenspectrum_score" else name
        alone = gimt.battery(X, y, tests=tests, n_resamples=199, rng=0, **options)[name]
        both = report.tests[name]
        assert_allclose([*both, both.asymptotic_pvalue], [*alone, alone.asymptotic_pvalue], 1e-7)


def test_the_directed_tests_are_the_classic_ones():
    X, y, options = example("gaussian")
    report = check(X, y, **options)
    tests, errors = report.tests, y - report.fit.predict()
    pagan = het_breuschpagan(errors, with_constant(X), robust=False)[0]
    assert_allclose(tests["unequal_variance"].statistic, pagan)
    both = tests["skewness"].statistic + tests["kurtosis"].statistic
    assert_allclose(both, stats.jarque_bera(errors).statistic)
    X, y, options = example("poisson")
    report = check(X, y, **options)
    mean = report.fit.predict()
    dean = np.sum((y - mean) ** 2 - y) ** 2 / (2 * np.sum(mean**2))
    assert_allclose(report.tests["dispersion"].statistic, dean)


def test_a_slight_curve_in_many_rows_shows_its_size():
    rng, X, eta = columns(400_000)
    report = gimt.check(X, rng.logistic(size=400_000) < eta + 0.03 * X["age"] ** 2)
    assert report.n_resamples is None
    assert "large samples, since the bootstrap's work, 6.4e+06, is above" in report.notes[0]
    assert report.pvalue < 1e-6
    assert report.suggestions[0].term == "age^2"
    assert report.shift.mean < 0.01


def test_a_classical_test_that_is_too_large_is_skipped():
    report = gimt.check(*synthetic(n=3000, width=75))
    assert "log_eigenspectrum" in report.tests
    assert any(note.startswith("Skipped adjusted_classical") for note in report.notes)


def test_a_saturated_model():
    with pytest.raises(gimt.InfeasibleTestError, match="nothing"):
        check([0, 1] * 20, [0, 0, 1, 1, 1] * 8)


def test_clusters_and_general_models():
    X, y = synthetic(n=3000)
    assert "clustered rows" in check(X, y, groups=np.arange(3000) // 2).notes[0]
    waits = np.random.default_rng(0).gamma(2, size=300)
    fit = gimt.from_loglik(
        lambda p, y: np.log(p[0]) - p[0] * y,
        [1],
        y=waits,
        simulate=lambda p, rng: rng.exponential(1 / p[0], 300),
    )
    report = check(fit, n_resamples=39)
    assert (report.pvalue, report.n_resamples, report.suggestions) == (0.025, 39, ())


def test_the_report_in_order_and_on_any_workers():
    report = check(*public("wells"), workers=1)
    text = repr(report)
    order = "is wrong", "What to trust", "Size of", "What to try", "Every test"
    places = [text.index(words) for words in order]
    assert places == sorted(places)
    assert max(len(line) for line in text.splitlines() if " ~ " not in line) <= 88
    assert repr(pickle.loads(pickle.dumps(report))) == text
    assert check(*public("wells"), workers=2).to_dict() == json.loads(report.to_json())
    entry, result = report.to_dict()["tests"]["stukel"], report.tests["stukel"]
    assert (entry["pvalue"], entry["bootstrap_pvalue"]) == (result.asymptotic_pvalue, result.pvalue)


@pytest.mark.parametrize(
    "options", [{"level": 5}, {"n_resamples": 0}, {"max_work": -1}, {"rng": "a"}, {"workers": 0}]
)
def test_bad_options(options):
    with pytest.raises(gimt.InputError, match=next(iter(options))):
        check(*synthetic(), **options)


def test_mislabelling_is_named_only_where_confident_predictions_fail():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, 2))
    chance = special.expit(3 * X[:, 0])
    flipped = rng.binomial(1, 0.05 + 0.9 * chance)
    certain = rng.binomial(1, np.clip(0.5 + 0.4 * X[:, 0], 0, 1))

    def named(y, **options):
        report = check(X, y, n_resamples=None, **options)
        assert "link" in [suggestion.term for suggestion in report.suggestions]
        return "mislabelled" in repr(report)

    assert named(flipped)
    assert not named(certain, family="probit")


@pytest.mark.parametrize("seed", range(5))
def test_a_frozen_gaussian_has_the_term_scores_of_its_refit(seed):
    rng, X, eta = columns(300, seed)
    y = eta + rng.normal(size=300)
    frozen = gimt.gof.term_scores(X, y, family="gaussian", params=[-0.3, 0.8, 0.5, -0.6, 1.1])
    assert_allclose(frozen.statistic, gimt.gof.term_scores(X, y, family="gaussian").statistic)


def test_a_missing_square_goes_before_what_it_does_to_the_errors():
    rng, X, eta = columns(500)
    noise = rng.normal(size=500)

    def first(y):
        return check(X, y, family="gaussian").suggestions[0]

    assert first(eta + 3 * X["dose"] ** 2 + noise).term == "dose^2"
    assert first(eta + noise * np.exp(0.7 * X["dose"])).kind in ("variance", "errors")


def test_rows_that_statsmodels_dropped_keep_their_places():
    rng, X, eta = columns(300)
    y = eta + rng.normal(size=300)
    y[:10], y[100] = np.nan, 15
    result = sm.OLS(y, with_constant(np.column_stack(list(X.values()))), missing="drop").fit()
    assert check(result).suggestions[0].rows == (100,)


def test_notes_on_too_few_resamples_and_on_no_constant():
    rng, X, eta = columns()
    y = rng.poisson(np.exp(eta + 1))
    assert "n_resamples to 400" in " ".join(check(X, y, family="poisson", level=0.005).notes)
    assert "no constant" in " ".join(check(X, y, family="poisson", intercept=False).notes)


@pytest.mark.parametrize(
    ("family", "resamples"), [("poisson", 19), ("negative_binomial", None), ("ordinal", None)]
)
def test_rows_count_for_more_where_expectations_have_no_closed_form(family, resamples):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(500, 2)), rng.binomial(2, 0.5, 500) ** 3
    report = gimt.check(X, y, family=family, n_resamples=19, rng=0, max_work=20_000)
    assert report.n_resamples == resamples
