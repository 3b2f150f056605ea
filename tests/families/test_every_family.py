"""One set of checks that runs over every family that is built. A new family needs only an entry in
`OUTSIDE`: its distribution according to SciPy."""

import pickle
from itertools import combinations_with_replacement
from pathlib import Path

import dask.array
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import gimt
from gimt import _core
from gimt._data.families import FAMILIES, read_family
from samples import TESTS, assert_same
from textbook import VARIANTS

ROOT = Path(__file__).parents[2]


class Levels:
    """Ordered levels, cut from a logistic variable."""

    def __init__(self, eta, *thresholds):
        self.eta, self.cuts = eta, np.array([-np.inf, *thresholds, np.inf])

    def cdf(self, y):
        return stats.logistic.cdf(self.cuts[np.asarray(y, int) + 1] - self.eta)

    def logpmf(self, y):
        return np.log(self.cdf(y) - self.cdf(y - 1))

    def rvs(self, random_state):
        return (
            np.searchsorted(self.cuts, stats.logistic.rvs(self.eta, random_state=random_state)) - 1
        )

    def stats(self):
        levels = np.arange(len(self.cuts) - 1)
        p = np.exp([self.logpmf(level) for level in levels])
        return levels @ p, levels**2 @ p - (levels @ p) ** 2


# Each family's law, given the linear predictor and any shape parameters; and values for those.
OUTSIDE = {
    "logit": (lambda eta: stats.bernoulli(special.expit(eta)), []),
    "probit": (lambda eta: stats.bernoulli(stats.norm.cdf(eta)), []),
    "cloglog": (lambda eta: stats.bernoulli(stats.gumbel_l.cdf(eta)), []),
    "poisson": (lambda eta: stats.poisson(np.exp(eta)), []),
    "gaussian": (lambda eta, variance: stats.norm(eta, np.sqrt(variance)), [0.7]),
    "negative_binomial": (lambda eta, a: stats.nbinom(1 / a, 1 / (1 + a * np.exp(eta))), [0.6]),
    "ordinal": (Levels, [-1.0, 0.1, 0.8, 1.9]),
}


class Case:
    """Synthetic rows from a true model of one family."""

    def __init__(self, name, n=400):
        self.name, (self.outside, self.shapes) = name, OUTSIDE[name]
        levels = tuple(range(len(self.shapes) + 1)) if FAMILIES[name].ordered else ()
        self.family, rng = read_family(name, levels), np.random.default_rng(0)
        self.X = np.column_stack([rng.gamma(6, 0.2, n), rng.uniform(-2, 2, n)])
        self.design = self.X if levels else np.column_stack([np.ones(n), self.X])
        self.params = np.array([*[-0.6, 0.6, -0.35][-self.design.shape[1] :], *self.shapes])
        self.law = self.law_at(self.params)
        self.y = self.law.rvs(random_state=rng)
        linear = self.design @ self.params[: self.design.shape[1]]
        self.eta = np.column_stack([linear, np.tile(self.shapes, (n, 1))])

    def law_at(self, params):
        coefficients, shapes = np.split(params, [self.design.shape[1]])
        return self.outside(self.design @ coefficients, *shapes)

    def loglik(self, params):
        law = self.law_at(params)
        with np.errstate(invalid="ignore"):
            return law.logpdf(self.y) if self.family.support == "real" else law.logpmf(self.y)

    def fit(self, **options):
        return gimt.fit(self.X, self.y, family=self.name, **options)


@pytest.fixture(scope="module", params=list(_core.FAMILIES))
def case(request):
    return Case(request.param)


def test_each_file_is_a_family_that_is_built_and_checked():
    files = sorted(path.stem for path in (ROOT / "src/families").iterdir())
    assert files == sorted(_core.FAMILIES) == sorted(OUTSIDE)


def test_the_manual_lists_it(case):
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    assert f'| `"{case.name}"` | ' in page
    assert f" | {case.family.summary} |" in page


def test_its_distribution_is_scipys(case):
    family, eta, y = case.family, case.eta, case.y
    assert_allclose(-family.loss(eta, y) - family.constant(y), case.loglik(case.params), 1e-12)
    assert_allclose([family.mean(eta), family.variance(eta)], case.law.stats(), 1e-12)
    below = case.law.cdf(y if family.support == "real" else y - 1)
    assert_allclose(family.tails(eta, y).T, [case.law.cdf(y), 1 - below], 1e-9, 1e-15)


def test_its_start_matches_the_moments(case):
    family, eta = case.family, case.eta
    describe = family.probabilities if family.ordered else family.mean
    matched = family.match(describe(eta), family.variance(eta))
    assert_allclose(describe(matched), describe(eta), 1e-12)
    assert_allclose(family.variance(matched), family.variance(eta), 1e-12)


def sums_at(case, target, kind, shift=0, **more):
    """A pass whose parameters are the predictors themselves, about one row's."""
    m, y = case.family.m, case.y[:40]
    request = {"kind": _core.KINDS[kind], "family": case.family.number, "starts": range(m)}
    request |= {"centre": np.zeros(m), "scale": np.ones(m), "theta": case.eta[0] + shift}
    return _core.LocalRows([None] * m, y, None, None, 0, target).add_up(request | more)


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
    family, n, m = case.family, 400_000, case.family.m
    eta, pairs = case.eta[:1], len(list(combinations_with_replacement(range(m), 2)))
    trials = np.ones(1) if family.binary else None
    sampler = _core.RowSampler(
        [None] * m, None, [n], family.mean(eta), n, False, trials, family.number, eta
    )
    start = _core.Estimate(m)
    start.set_basis(family.number, [([0], [1], [1], 0, [1])] * m)
    start.set_params(eta[0], frozen=True)
    _core.Engine(sampler, start, [], []).run(np.random.PCG64(0), 1)
    y = sampler.last_rows()[1]
    rows = _core.LocalRows([None] * m, y, None, None, n)
    request = start.describe("influence") | {"singles": True, "adjustment": np.zeros((pairs, m))}
    drawn = np.hstack([rows.by_row(request), rows.by_row(start.describe("scores"))[:, :m]])
    # Both the scores and the entries of A - B have mean 0 in a true model. Some are 0 in each row.
    assert (np.abs(drawn.mean(axis=0)) <= 4.5 * drawn.std(axis=0) / np.sqrt(n) + 1e-15).all()

    at = _core.influence_layout(m, pairs)
    sums = rows.add_up(request | {"adjustment": None, "variant": _core.VARIANTS["expected"]}) / n
    expected = np.zeros((pairs + m, pairs + m))
    expected[:pairs, :pairs] = sums[at["tt"] : at["tg"]].reshape(pairs, pairs)
    expected[pairs:, :pairs] = sums[at["tg"] : at["slope"]].reshape(pairs, m).T
    expected[pairs:, pairs:] = sums[at["information"] : at["fourth"]].reshape(m, m)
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
    params = np.insert(fit.params, case.design.shape[1], 0)
    larger = gimt.fit(np.column_stack([case.X, added]), case.y, family=case.name, params=params)
    model, k = larger._model, len(params)
    request = model.estimate.describe("influence") | {"variant": _core.VARIANTS["expected"]}
    sums, at = (
        model.rows(1).add_up(request | {"singles": 1}),
        _core.influence_layout(k, k * (k + 1) // 2),
    )
    information = np.tril(sums[at["information"] : at["fourth"]].reshape(k, k))
    score = sums[:k] @ np.linalg.solve(information + np.tril(information, -1).T, sums[:k])
    (term,) = (term for term in gimt.gof.term_scores(fit).terms if term.term == "x0:x1")
    assert_allclose(term.statistic, score, 1e-8)


def test_standardize_is_the_test_of_the_standardized_columns(case):
    scaled, y = stats.zscore(case.X), case.y
    if case.family.least_squares:
        y = y / np.sqrt(case.fit().params[-1])
    direct = gimt.battery(scaled, y, family=case.name)
    assert_same(gimt.battery(case.fit(), standardize=True), direct, 1e-7)


def test_it_works_through_every_door(case, tmp_path):
    fit, data = case.fit(), {"a": case.X[:, 0], "b": case.X[:, 1], "y": case.y}
    chunks = dask.array.from_array(case.X, (150, 2)), dask.array.from_array(case.y, 150)
    fits = [
        gimt.fit("y ~ a + b", data, family=case.name),
        gimt.fit(*chunks, family=case.name),
        pickle.loads(pickle.dumps(fit)),
    ]
    for other in fits:
        assert_allclose([*other.params, other.loglik], [*fit.params, fit.loglik], 1e-9)
        assert_same(gimt.battery(other), gimt.battery(fit), 1e-7)
    assert_allclose(fits[0].predict(data), fit.predict())
    for earlier in (fits[0], fit.params, dict(zip(fits[0].names, fit.params, strict=True))):
        frozen = gimt.fit("y ~ a + b", data, family=case.name, params=earlier)
        assert_allclose(frozen.loglik, fit.loglik)
        assert_allclose(frozen.predict(data), fit.predict())


@pytest.mark.usefixtures("figures")
def test_check_finds_a_missing_square(case):
    eta = case.eta[:, 0] + 0.6 * case.X[:, 1] ** 2 - 0.8
    y = case.outside(eta, *case.shapes).rvs(random_state=1)
    report = gimt.check(case.X, y, family=case.name, n_resamples=99, rng=0)
    assert report.suggestions[0].term == "x1^2"
    assert report.to_dict()["family"] == case.name
    assert "<img" in report.to_html()
