"""Ties, one-sided fits, extreme probabilities, and tests that do not apply."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import gimt
from gimt import gof
from samples import public, synthetic, with_constant
from textbook_gof import TESTS, Logit

NAMES = [label for label in TESTS if hasattr(gof, label)] + ["stukel"]


def two_binary(seed, n=400):
    rng = np.random.default_rng(seed)
    X = rng.integers(2, size=(n, 2))
    return X, rng.logistic(size=n) < X @ [1, -0.5]


@pytest.mark.parametrize("seed", range(3))
def test_hosmer_lemeshow_keeps_ties_together(seed):
    X, y = two_binary(seed)
    result = gof.hosmer_lemeshow(X, y)
    assert (result.n_groups, result.df) == (4, 2)
    assert sorted(group.nobs for group in result.groups) == sorted(np.bincount(X @ [1, 2]))
    assert "4 groups of the 10" in result.notes[0]
    order = np.argsort(y)
    assert_allclose(gof.hosmer_lemeshow(X[order], y[order]).statistic, result.statistic)


def test_probabilities_equal_but_for_rounding_are_tied():
    cells = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]).repeat(2, axis=0) * [0.1, 7.7]
    result = gof.hosmer_lemeshow(cells, [0, 1] * 4, weights=[70, 30, 45, 55, 45, 55, 40, 60])
    assert [group.nobs for group in result.groups] == [100, 200, 100]


@pytest.mark.parametrize("n", [11, 31, 101, 257, 9001])
@pytest.mark.parametrize("count", [3, 10, 37])
@pytest.mark.parametrize("law", ["normal", "cauchy", "few values"])
def test_hosmer_lemeshow_groups(n, count, law):
    rng = np.random.default_rng([n, count])
    x = rng.standard_cauchy(n).clip(-1e4, 1e4) / 500 if law == "cauchy" else rng.normal(size=n)
    x = x.round() if law == "few values" else x
    y = np.arange(n) % 2
    result = gof.hosmer_lemeshow(x, y, params=[0.1, 1], n_groups=count)
    expected = Logit(with_constant(x), y, params=[0.1, 1]).groups(count)
    assert_allclose(result.groups, expected, rtol=1e-12)
    assert result.df == len(expected)


@pytest.mark.parametrize("method", ["score", "lr"])
@pytest.mark.parametrize(("event", "words"), [(1, "below one half"), (0, "at least one half")])
def test_stukel_with_one_tail(method, event, words):
    X, y = two_binary(0, 2000)
    y = y & (np.arange(2000) % 3 == 0)
    result = gof.stukel(X, y.astype(int), method=method, event=event)
    assert result.df == 1
    assert words in result.notes[0]
    assert result.discrepancy[1 - event] == 0
    link = gof.link_test(X, y, method=method)
    assert_allclose(result.statistic, link.statistic, rtol=1e-7)


def test_min_share_counts_the_rows_of_each_tail():
    x = np.arange(100) - 89.5  # ten rows above 0
    y = np.arange(100) % 3 == 0
    assert gof.stukel(x, y, params=[0, 0.02], min_share=0.1).df == 2
    trimmed = gof.stukel(x, y, params=[0, 0.02], min_share=0.101)
    assert trimmed.df == 1
    assert "10.0% of the rows" in trimmed.notes[1]


def test_a_separated_tail_gives_the_supremum():
    X, y = synthetic(1, width=1)
    y = (y & (np.arange(400) % 3 == 0)) | (X[:, 0] > 1.5)
    book = Logit(with_constant(X), y)
    assert y[book.eta >= 0].all()
    # In the limit the upper tail's rows cost nothing, and the rest get the lower curve.
    lower = Logit(np.column_stack([book.X, book.eta**2])[book.eta < 0], y[book.eta < 0])
    logliks = [special.log_expit(np.where(m.y, m.eta, -m.eta)).sum() for m in (lower, book)]
    result = gof.stukel(X, y, method="lr")
    assert result.df == 2
    assert_allclose(result.statistic, 2 * (logliks[0] - logliks[1]), rtol=1e-7)


@pytest.mark.parametrize("slope", [0.01, 30, -30, 300])
def test_the_likelihood_ratio_from_a_far_start(slope):
    X, y = synthetic(width=1)
    eta, sign = 0.1 + slope * X[:, 0], 2 * y - 1

    def loss(curvature):
        return -special.log_expit(sign * (eta + curvature * eta**2)).sum()

    best = optimize.minimize_scalar(loss, bracket=(0, 1e-3), tol=1e-12).fun
    result = gof.link_test(X, y, params=[0.1, slope], method="lr")
    assert_allclose(result.statistic, 2 * (loss(0) - best), rtol=1e-7)


@pytest.mark.parametrize("far", [30, 400, 1e5])
def test_a_row_far_out_on_its_own_side_changes_nothing(far):
    X, y = synthetic(width=1)
    more = gimt.battery(np.append(X, far), np.append(y, 1), tests=TESTS)
    plain = gimt.battery(X, y, tests=TESTS)
    for label in ("sum_of_squares", "stukel_score", "link_test", "orme", "term_scores"):
        assert_allclose(more[label].statistic, plain[label].statistic, rtol=1e-6, err_msg=label)
    assert abs(more["osius_rojek"].statistic) < 1e-6
    assert "dominate the variance" in more["osius_rojek"].notes[0]


def test_an_event_that_a_frozen_model_rules_out_rejects_it():
    X, y = synthetic(width=1)
    results = gimt.battery(np.append(X, -1e3), np.append(y, 1), params=[-0.6, 1.7], tests=TESTS)
    for label in ("osius_rojek", "stukel_score", "link_test", "orme"):
        assert results[label].pvalue < 1e-100


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("levels", [1, 2, 5])
def test_a_saturated_model_has_nothing_to_test(name, levels):
    rng = np.random.default_rng(levels)
    X = np.eye(levels)[rng.integers(levels, size=300)]
    y = rng.logistic(size=300) < X @ rng.normal(size=levels)
    with pytest.raises(gimt.InfeasibleTestError, match=f"nothing for {name} to test"):
        getattr(gof, name)(X, y)


def test_term_scores_names_the_missing_term_and_skips_those_in_the_model():
    rng = np.random.default_rng(0)
    age, sex, dose = rng.normal(60, 10, 3000), rng.integers(2, size=3000), rng.gamma(3, size=3000)
    y = rng.logistic(size=3000) < 0.06 * (age - 60) * sex
    result = gof.term_scores({"age": age, "sex": sex, "dose": dose, "square": dose**2}, y)
    best, names = result.terms[0], {term.term for term in result.terms}
    assert (best.term, best.pvalue, best.statistic) == ("age:sex", *reversed(list(result)))
    assert result.df == len(names) == 8
    assert not names & {"sex^2", "dose^2"}
    assert best.coefficient == pytest.approx(0.06, rel=0.3)
    assert "age:sex" in repr(result)


def test_the_number_of_terms_is_not_printed_as_degrees_of_freedom():
    X, y = synthetic()
    result, report = gof.term_scores(X, y), gimt.check(X, y, n_resamples=None)
    for shown in (result, gimt.battery(X, y, tests=["orme", "term_scores"]), report):
        row = next(line for line in repr(shown).splitlines() if line.startswith("term_scores "))
        assert row.split()[1:3] == [f"{result.statistic:.3f}", f"{result.pvalue:.4f}"]
        assert f"the largest of {len(result.terms)} chi-squares" in " ".join(repr(shown).split())
    assert report.tests["term_scores"].df == len(result.terms)


def test_frozen_term_scores_ignore_miscalibration():
    X, y = synthetic(n=20_000)
    frozen = gof.term_scores(X, y, params=2 * gimt.fit(X, y).params)
    assert_allclose(frozen.statistic, gof.term_scores(X, y).statistic, rtol=1e-7)


@pytest.mark.parametrize("y", [np.zeros(400), np.zeros(400, bool)])
def test_a_frozen_model_that_expects_events_and_sees_none(y):
    result = gof.hosmer_lemeshow(synthetic(width=1)[0], y, params=[-1, 1])
    assert result.pvalue < 1e-20
    assert not any(group.events for group in result.groups)


def test_scaling_that_hides_a_misfit_is_noted():
    X, y = synthetic(n=2000)
    X[0, 0], y[0] = -30, 1
    assert "hides" in gof.orme(X, y, scaled=True).notes[-1]


@pytest.mark.parametrize("name", [*NAMES, "calibration", "weibull"])
def test_rows_that_changed_after_the_fit_are_noticed(name):
    X, y = synthetic(n=100_000)
    fit = gimt.fit(X, y, params=[-0.6, 1.7, 0.1, -0.3])
    X[:5000] += 1
    with pytest.raises(gimt.InputError, match="changed after the fit"):
        getattr(gof, name)(fit)


def test_results_print_and_pickle():
    results = gimt.battery(*public("icu"), tests=TESTS)
    assert "None" not in repr(results)
    assert "thin" in repr(results["hosmer_lemeshow"])
    assert results["hosmer_lemeshow"]._repr_html_().count("<table>") == 2
    for result in results.values():
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        ({"osius_rojek": {"center": "k"}}, "center must be one of"),
        ({"stukel": {"method": "wald"}}, "method must be one of"),
        ({"stukel": {"min_share": 10}}, "from 0 to 0.5"),
        ({"stukel": {"min_share": np.nan}}, "from 0 to 0.5"),
        ({"stukel": {"covariance": "opg"}}, "An option of stukel"),
        ({"orme": {"scaled": "yes"}}, "True or False"),
        ({"hosmer_lemeshow": {"n_groups": 2}}, "from 3 to 1,000"),
        ({"term_scores": {"scaled": True}}, "has no options"),
    ],
)
def test_bad_options(tests, message):
    with pytest.raises(gimt.InputError, match=message):
        gimt.battery(*synthetic(), tests=tests)


@pytest.mark.parametrize("name", ["orme", "term_scores"])
def test_too_many_terms(name):
    with pytest.raises(gimt.InfeasibleTestError, match="limit is 2,500"):
        getattr(gof, name)(*synthetic(width=80))
