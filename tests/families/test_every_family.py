"""One set of checks that runs over every family that is built. A new family needs only an entry in
`OUTSIDE`, in tests/outside.py: its distribution according to SciPy."""

import json
import pickle
from itertools import combinations_with_replacement
from pathlib import Path

import dask.array
import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from outside import CASES, OUTSIDE, TRIALS, Case
from scipy import special, stats

import gimt
from gimt import _core
from gimt._cli import main
from gimt._data.submodels import read_specs
from samples import TESTS, assert_same
from textbook import VARIANTS

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return Case(request.param)


def test_each_file_is_a_family_that_is_built_and_checked():
    files = sorted(path.stem for path in (ROOT / "src/families").iterdir())
    assert files == sorted(_core.FAMILIES) == sorted(OUTSIDE)


def test_the_manual_lists_it(case):
    page = (ROOT / "docs/families.md").read_text(encoding="utf-8")
    assert f'| `"{case.name}"` | ' in page
    assert f" | {case.family.summary} |" in page


def test_its_distribution_is_scipys(case):
    family, eta, y = case.family, case.eta, case.y
    loglik = -family.loss(eta, y, case.trials) - family.constant(y, case.trials)
    assert_allclose(loglik, case.loglik(case.params), 1e-12, 1e-13)
    mean = family.mean(eta) * (1 if case.trials is None else case.trials)
    assert_allclose([mean, family.variance(eta, case.trials)], case.law.stats(), 1e-12)
    below = case.law.cdf(np.where(y == 0, -1, y) if family.amounts else y - 1)
    assert_allclose(family.tails(eta, y, case.trials).T, [case.law.cdf(y), 1 - below], 1e-9, 1e-14)


def test_its_start_matches_the_moments(case):
    family, eta = case.family, case.eta
    describe = family.probabilities if family.has_levels else family.mean
    trials, zero = 1 if case.trials is None else case.trials, eta[:, family.extra_zeros * 1]
    matched = family.match(describe(eta), family.variance(eta, trials), trials, zero)
    assert_allclose(describe(matched), describe(eta), 1e-12)
    assert_allclose(family.variance(matched, trials), family.variance(eta, trials), 1e-12)


def linked_family(case):
    return read_specs(case.family, case.options().get("submodels"))[0]


def sums_at(case, target, kind, shift=0, **more):
    """A pass whose parameters are the predictors themselves, about one row's."""
    family, trials = linked_family(case), None if case.trials is None else case.trials[:40]
    m, theta = family.m, family.link(case.eta[0]) + shift
    request = {"kind": _core.KINDS[kind], "family": family.number, "starts": range(m)}
    request |= {"power": family.power, "linked": family.linked}
    request |= {"centre": np.zeros(m), "scale": np.ones(m), "theta": theta}
    return _core.LocalRows([None] * m, case.y[:40], None, None, 0, target, trials).add_up(
        request | more
    )


@pytest.mark.parametrize("target", _core.targets())
def test_each_derivative_is_that_of_the_one_below(case, target):
    m, lower = case.family.m, np.tril_indices(case.family.m)
    first, second = np.triu_indices(m)
    at = _core.influence_layout(m, len(first))

    def slopes(function):
        steps = 1e-5 * np.eye(m)
        return np.stack([(function(step) - function(-step)) / 2e-5 for step in steps], axis=-1)

    def of(kind, start, stop, **more):
        return lambda shift=0: sums_at(case, target, kind, shift, **more)[start:stop]

    loss, gradient, hessian = (
        of("hessian", 0, 1),
        of("hessian", 1, 1 + m),
        of("hessian", 1 + m, None),
    )
    assert_allclose(gradient(), slopes(loss)[0], 1e-7, 1e-7)
    assert_allclose(hessian().reshape(m, m)[lower], slopes(gradient)[lower], 1e-7, 1e-7)
    # The third derivatives show in the slope of vech(A - B).
    gap = of("influence", at["mean"], at["tt"], singles=True)
    slope = of("influence", at["slope"], at["information"], singles=True)
    assert_allclose(slope().reshape(len(second), m), slopes(gap), 1e-7, 1e-6)


def test_its_expectations_are_the_means_of_its_own_draws(case):
    family, n, m = linked_family(case), 400_000, case.family.m
    eta, pairs = case.eta[:1], len(list(combinations_with_replacement(range(m), 2)))
    trials = np.ones(1) if family.binomial else None if case.trials is None else case.trials[:1]
    sample = _core.SeparateRows([None] * m, None, trials, 1, n)
    common = sample, [n], family.mean(eta), False, True
    sampler = _core.RowSampler(*common, trials, family.number, family.power, eta)
    start = _core.Estimate(m)
    start.set_basis(family.number, [([0], [1], [1], 0, [1])] * m)
    start.power, start.linked = family.power, family.linked
    start.set_params(family.link(eta[0]), frozen=True)
    _core.Engine(sampler, start, [], []).run(np.random.PCG64(0), 1)
    y = sample.last_rows()[1]
    rows = _core.LocalRows(
        [None] * m, y, None, None, n, None, None if case.trials is None else np.full(n, trials[0])
    )
    request = start.describe("influence") | {"singles": True, "adjustment": np.zeros((pairs, m))}
    drawn = np.hstack([rows.by_row(request), rows.by_row(start.describe("scores"))[:, :m]])
    # Both the scores and the entries of A - B have mean 0 in a true model. Some are 0 in each row.
    assert (np.abs(drawn.mean(axis=0)) <= 4.5 * drawn.std(axis=0) / np.sqrt(n) + 1e-15).all()

    at = _core.influence_layout(m, pairs)
    sums = rows.add_up(request | {"adjustment": None, "variant": _core.VARIANTS["expected"]}) / n
    expected = np.zeros((pairs + m, pairs + m))
    expected[:pairs, :pairs] = sums[at["tt"] : at["tg"]].reshape(pairs, pairs)
    expected[pairs:, :pairs] = sums[at["tg"] : at["slope"]].reshape(pairs, m).T
    expected[pairs:, pairs:] = sums[at["information"] : at["size"]].reshape(m, m)
    for i, j in zip(*np.tril_indices(pairs + m), strict=True):
        products = drawn[:, i] * drawn[:, j]
        assert abs(products.mean() - expected[i, j]) <= 5 * products.std() / np.sqrt(n) + 1e-9


def test_its_fit_and_its_tests_are_those_of_its_loglik(case):
    fit, custom = case.fit(), gimt.from_loglik(case.loglik, case.params)
    assert_allclose([*fit.params, fit.loglik], [*custom.params, custom.loglik], 1e-6)
    assert_allclose(fit.stderr(), custom.stderr(), 1e-6)
    tests = [name for name in TESTS if "classical" not in name]
    for covariance, derivative in VARIANTS:
        if covariance != "expected":
            variant = {"covariance": covariance, "derivative": derivative, "tests": tests}
            assert_same(gimt.battery(fit, **variant), gimt.battery(custom, **variant), 1e-4)


def test_an_added_column_has_the_score_test_of_the_larger_model(case):
    """In the larger model at the smaller one's estimate, by the expected information."""
    fit, added = case.fit(), case.X[:, 0] * case.X[:, 1]
    if case.family.unordered:
        with pytest.raises(gimt.InfeasibleTestError, match="one for each level"):
            gimt.gof.term_scores(fit)
        return
    params = np.insert(fit.params, case.design.shape[1], 0)
    larger = gimt.fit(np.column_stack([case.X, added]), case.y, params=params, **case.options())
    model, k = larger._model, len(params)
    request = model.estimate.describe("influence") | {"variant": _core.VARIANTS["expected"]}
    sums, at = (
        model.rows(1).add_up(request | {"singles": 1}),
        _core.influence_layout(k, k * (k + 1) // 2),
    )
    information = np.tril(sums[at["information"] : at["size"]].reshape(k, k))
    score = sums[:k] @ np.linalg.solve(information + np.tril(information, -1).T, sums[:k])
    (term,) = (term for term in gimt.gof.term_scores(fit).terms if term.term == "x0:x1")
    assert_allclose(term.statistic, score, 1e-8)


def test_standardize_is_the_test_of_the_standardized_columns(case):
    scaled, y = stats.zscore(case.X), case.y
    if case.family.least_squares:
        y = y / np.sqrt(stats.gmean(case.fit().predict(part="variance")))
    direct = gimt.battery(scaled, y, **case.options())
    assert_same(gimt.battery(case.fit(), standardize=True), direct, case.tolerance)


def test_it_works_through_every_door(case, tmp_path):
    fit, data = case.fit(), case.data
    chunks = dask.array.from_array(case.X, (150, 2)), dask.array.from_array(case.y, 150)
    by_name = {} if case.trials is None else {"trials": TRIALS}
    fits = [
        gimt.fit("y ~ a + b", data, **case.options("b")),
        gimt.fit(*chunks, **case.options()),
        gimt.fit(
            "y ~ a + b",
            dask.dataframe.from_pandas(pd.DataFrame(data), 3),
            **case.options("b") | by_name,
        ),
        pickle.loads(pickle.dumps(fit)),
    ]
    for other in fits:
        assert_allclose([*other.params, other.loglik], [*fit.params, fit.loglik], 1e-9)
        assert_same(gimt.battery(other), gimt.battery(fit), case.tolerance)
        assert_allclose(other.predict(), fit.predict(), 1e-8)
        assert_allclose(other.quantile_residuals(rng=1), fit.quantile_residuals(rng=1), 0, 1e-7)
    assert_allclose(fits[0].predict(data), fit.predict())
    assert_allclose(fit.predict(chunks[0]), fit.predict())
    for earlier in (fits[0], fit.params, dict(zip(fits[0].names, fit.params, strict=True))):
        frozen = gimt.fit("y ~ a + b", data, params=earlier, **case.options("b"))
        assert_allclose(frozen.loglik, fit.loglik)
        assert_allclose(frozen.predict(data), fit.predict())


def test_it_predicts_what_its_law_gives(case):
    fit = case.fit()
    eta, trials = case.eta_at(fit.params), 1 if case.trials is None else case.trials
    law = case.outside(*eta.T)
    assert_allclose(fit.predict(case.X), law.p if fit.levels else law.stats()[0] / trials, 1e-10)
    for r, shape in enumerate(() if fit.levels else case.family.shapes, 1):
        assert_allclose(fit.predict(case.X, part=shape.part), eta[:, r], 1e-12)


def test_weights_are_repeats(case):
    weights = np.arange(len(case.y)) % 3
    options = case.options() | ({} if case.trials is None else {"trials": TRIALS})
    weighted = gimt.fit(case.X, case.y, weights=weights, **options)
    repeated = gimt.fit(*(np.repeat(v, weights, axis=0) for v in (case.X, case.y)), **options)
    assert_allclose([*weighted.params, weighted.loglik], [*repeated.params, repeated.loglik], 1e-8)
    assert_allclose(weighted.stderr("hc3"), repeated.stderr("hc3"), 1e-7)
    assert_same(gimt.battery(weighted), gimt.battery(repeated), 1e-6)


def test_its_clusters_are_those_of_its_loglik(case):
    groups = np.arange(len(case.y)) // 4
    fit, custom = case.fit(groups=groups), gimt.from_loglik(case.loglik, case.params, groups=groups)
    factor = (fit.nobs - len(fit.params)) / (fit.nobs - case.design.shape[1])
    assert_allclose(fit.cov(), custom.cov() * factor, 1e-5, 1e-9)
    assert_allclose(
        gimt.log_eigenspectrum(fit).statistic, gimt.log_eigenspectrum(custom).statistic, 1e-4
    )
    assert np.isfinite(fit.conf_int()).all()


def test_its_quantile_residuals_are_normal_and_lie_in_their_own_step(case):
    large = Case(" ".join([case.name, *case.parts]), 5000)
    residuals = large.fit(params=large.params).quantile_residuals(rng=1)
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    y, places = large.y, special.ndtr(residuals)
    assert (places <= large.law.cdf(y) + 1e-9).all()
    assert (
        places >= large.law.cdf(np.where(y == 0, -1, y) if case.family.amounts else y - 1) - 1e-9
    ).all()


def test_a_replicate_is_the_test_of_its_sample(case):
    family, fit, eta = case.family, case.fit(), case.eta
    given = {"zero": eta[:, 1]} if family.extra_zeros else {}
    if family.shapes and not family.ordered:
        given["variance"] = family.variance(eta, case.trials)
    mean = family.probabilities(eta) if fit.levels else family.mean(eta)
    study = gimt.simulate.resample(case.X, mean, replicates=3, rng=0, **given, **case.options())
    for name, result in gimt.battery(**study.sample(2), **case.law_options).items():
        assert_allclose(study.statistics[name][2], result.statistic, 1e-6)
    assert gimt.log_eigenspectrum(fit, n_resamples=9, rng=0).n_resamples == 9


def test_a_search_scores_each_subset_as_its_own_fit_does(case):
    data = case.data | {"c": np.random.default_rng(1).normal(size=len(case.y))}
    found = gimt.selection.search("y ~ a + b + c", data, **case.options("b"))
    assert found.scored == 8
    for subset in found.table:
        terms = " + ".join(["1", *(term for term in subset.terms if term != "Intercept")])
        fit = gimt.fit(f"y ~ {terms}", data, **case.options("b"))
        assert_allclose(subset.score, gimt.selection.criteria(fit)["icomp_misp"], 1e-8)
    assert_allclose(found.fit.predict(data), found.fit.predict())


def test_vuong_sees_that_a_smaller_model_is_nested(case):
    large = gimt.fit("y ~ a + b", case.data, **case.options("b"))
    small = gimt.fit("y ~ b", case.data, **case.options("b") | {"submodels": None})
    result = gimt.selection.vuong(large, small)
    assert result.relation == "nested"
    assert_allclose(result.statistic, 2 * (large.loglik - small.loglik))
    other = gimt.fit("y ~ a", case.data, **case.options("b"))
    assert gimt.selection.vuong(other, small).relation == "non-nested"


def test_the_command_gives_the_same_fit(case, tmp_path, capsys):
    pd.DataFrame(case.data | {"n": TRIALS}).to_csv(path := tmp_path / "rows.csv", index=False)
    words = ["check", str(path), "y ~ a + b", "--resamples", "0", "--json"]
    words += [f"--{name}={value}" for name, value in case.law_options.items()]
    words += [f"--submodel={part} ~ b" for part in case.parts]
    assert main(words + ["--trials=n"] * (case.trials is not None)) == 0
    coefficients = json.loads(capsys.readouterr().out)["coefficients"].values()
    assert_allclose([own["estimate"] for own in coefficients], case.fit().params, 1e-7)


@pytest.mark.usefixtures("figures")
def test_check_finds_a_missing_square(case):
    eta = case.eta[:, 0] + 0.6 * case.X[:, 1] ** 2 - 0.8
    y = case.outside(eta, *case.eta.T[1:]).rvs(random_state=1)
    report = gimt.check(case.X, y, n_resamples=99, rng=0, **case.options())
    assert report.rejected if case.family.unordered else report.suggestions[0].term == "x1^2"
    assert report.to_dict()["family"] == case.name
    assert case.parts or "<img" in report.to_html()


def test_the_score_form_is_the_classical_test_along_the_eigenvectors(case):
    fit = case.fit()
    vectors = np.linalg.eigh(fit.hessian)[1].T
    first, second = np.triu_indices(len(vectors))
    selection = vectors[:, first] * vectors[:, second] * np.where(first == second, 1, 2)
    score = gimt.log_eigenspectrum(fit, method="score")
    classical = gimt.adjusted_classical(fit, selection=selection)
    assert score.df == classical.df
    assert_allclose(score.statistic, classical.statistic, 1e-6)
