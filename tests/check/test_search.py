"""The candidates' scores against statsmodels, and the ways of computing them against each other."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from outside import CASES, Case
from scipy import stats

import gimt
from gimt import _core
from gimt._check.cures import curves, products
from gimt._check.cures.rows import surprising_rows
from gimt._check.examine import MAX_WORK, read_request
from gimt._check.model.pieces import Piece, roundest
from gimt._check.search import rows
from gimt._check.search.columns import Candidate
from gimt._check.search.evidence import Search
from gimt._check.search.screen import Screen

GLM = {"logit": sm.families.Binomial(), "poisson": sm.families.Poisson()}
GLM["probit"] = sm.families.Binomial(sm.families.links.Probit())


def search_of(*data, **options):
    request = read_request(*data, None, None, 0, 0.05, MAX_WORK, options)
    return Search(*request.start, np.random.default_rng(0), 1)


def draw(family, n, seed=0):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.normal(size=n), rng.lognormal(0, 0.5, n), rng.integers(2, size=n)])
    eta = 0.4 * X[:, 0] - 0.3 * X[:, 1] + 0.3 * X[:, 2] + 0.1 * X[:, 0] ** 2
    return X, rng.poisson(np.exp(eta)) if family == "poisson" else 1.0 * (rng.logistic(eta) > 0)


def some_columns(X):
    a, b, c = X.T
    return {
        ((Piece(0), Piece(0)),): [a**2],
        ((Piece(1, "log"),),): [np.log(b)],
        ((Piece(1, "hinge", 1.0),),): [np.maximum(b - 1, 0)],
        ((Piece(0, "above", 0.5), Piece(1, "below", 1.0)),): [(a > 0.5) & (b <= 1)],
        ((Piece(0), Piece(2)), (Piece(1), Piece(2))): [a * c, b * c],
    }


@pytest.mark.parametrize("family", GLM)
@pytest.mark.parametrize("n", [300, 20_000])
def test_each_statistic_is_raos(family, n):
    X, y = draw(family, n)
    search, columns = search_of(X, y, family=family), some_columns(X)
    theirs = sm.GLM(y, sm.add_constant(X), GLM[family]).fit(tol=1e-13)
    expected = [
        theirs.score_test(np.column_stack(own).astype(float), observed=False)[0].item()
        for own in columns.values()
    ]
    candidates = [Candidate(curves.CURVE, (j,), own, (0,)) for j, own in enumerate(columns)]
    # In many rows the projection is the pilot's, which leaves about k / 2,500 more variance.
    assert_allclose(search.plain_statistics(candidates), expected, 1e-6 if n == 300 else 0.02)
    if n == 300:
        leads = search.weigh(candidates, 19)["mean"].leads
        found = [lead.members[0].plain for lead in sorted(leads, key=lambda lead: lead.about)]
        assert_allclose(found, expected, 1e-3)  # in single precision


@pytest.mark.parametrize("words", CASES)
def test_a_score_is_near_its_likelihood_ratio_in_every_family(words):
    case = Case(words, n=2000)
    search, square = search_of(case.X, case.y, **case.options()), case.X[:, 1] ** 2
    candidate = Candidate(curves.CURVE, (1,), ((Piece(1), Piece(1)),), search.kinds.of_mean)
    wider = gimt.fit(np.column_stack([case.X, square]), case.y, **case.options())
    ratio = 2 * (wider.loglik - case.fit().loglik)
    assert_allclose(search.plain_statistics([candidate]) ** 0.5, ratio**0.5, 0.05, 0.03)


def test_the_screen_is_near_the_exact_pass():
    X, y = draw("logit", 30_000)
    search = search_of(X, y)
    candidates = [*curves.candidates(search), *products.candidates(search)]
    screen, rough = Screen(search.sums, candidates), np.zeros(len(candidates))
    for places, batch in search.projection.batches(candidates):
        rough[places] = screen.measure(places, batch).plain
    assert_allclose(rough**0.5, search.plain_statistics(candidates) ** 0.5, 0.08, 0.4)


def test_binned_sums():
    rng = np.random.default_rng(0)
    x, values = rng.integers(20, size=1001) / 2, rng.normal(size=(2, 1001))
    for edges in ([3.0], [0.0, 2.5, 2.7, 9.5], np.arange(7.0)):
        bins = np.searchsorted(edges, x)
        expected = [
            [np.bincount(bins, own * scale, len(edges) + 1) for scale in (1, x - 4)]
            for own in values
        ]
        found = _core.binned_sums(x, np.array(edges), 4.0, values)
        assert_allclose(found, np.transpose(expected, (0, 2, 1)), atol=1e-12)


def test_the_pilot_stands_for_all_rows_and_has_the_rare_ones():
    X, y = draw("logit", 100_000)
    X[:, 2] = np.arange(100_000) % 2500 == 7
    pilot = search_of(X, y).projection.pilot
    assert 0.7 * rows.PILOT_ROWS < len(pilot.y) < 1.1 * rows.PILOT_ROWS
    assert pilot.values[2].sum() == 40
    assert_allclose(
        [pilot.weights.sum(), pilot.weights @ pilot.values[1]], [1e5, X[:, 1].sum()], 0.05
    )


def test_the_sum_over_clusters_is_the_cluster_score_test():
    X, y = draw("poisson", 9000)
    groups = np.random.default_rng(1).integers(60, size=9000)
    search = search_of(X[:2400], y[:2400], family="poisson", groups=groups[:2400])
    X, y, groups = X[:2400], y[:2400], groups[:2400]
    mean, design = gimt.fit(X, y, family="poisson").predict(), sm.add_constant(X)
    left = sm.WLS(X[:, 0] ** 2, design, mean).fit().resid
    sums = np.bincount(groups, left * (y - mean))
    least = left**2 @ mean * np.sum((y - mean) ** 2) / mean.sum() / (1 - 4 / 2400)
    candidate = Candidate(curves.CURVE, (0,), ((Piece(0), Piece(0)),), (0,))
    found = search.weigh([candidate], 19)["mean"].leads[0].members[0].statistic
    assert_allclose(found, sums.sum() ** 2 / max(sums @ sums, least), 0.02)


@pytest.mark.parametrize(
    ("low", "high", "wanted"),
    [(-1, 2, 0), (55, 56, 55), (0.47, 0.61, 0.5), (1234.5, 1301, 1300), (-2.51, -2.49, -2.5)],
)
def test_the_roundest_cut(low, high, wanted):
    assert roundest(low, high) == wanted


def is_uniform(pvalues):
    return stats.kstest(pvalues, "uniform").pvalue > 1e-3


def test_overdispersion_leaves_the_mean_alone():
    rng, means = np.random.default_rng(0), []
    for _ in range(60):
        X = rng.normal(size=(200, 2))
        y = rng.poisson(np.exp(1.5 + 0.4 * X[:, 0]) * rng.gamma(2, 0.5, 200))
        report = gimt.check(X, y, family="poisson", n_resamples=99, rng=rng)
        assert report.cures[0].options == {"family": "negative_binomial"}
        means.append(report.parts["mean"])
    assert np.sum(np.array(means) <= 0.05) <= 9  # which chance passes once in 1,400 times


def test_many_dummies_neither_hide_a_dispersion_nor_invent_one():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(40), 5)
    X, mean = np.eye(40)[site][:, 1:], np.exp(2.5 + 0.3 * rng.normal(size=40))[site]
    options = {"family": "poisson", "n_resamples": None}
    true = [gimt.check(X, rng.poisson(mean), **options).parts["spread"] for _ in range(25)]
    assert is_uniform(true)
    wide = gimt.check(X, rng.poisson(rng.gamma(mean / 6, 6)), **options)
    assert wide.cures[0].options["family"] == "negative_binomial"
    assert wide.sizes["spread"].low < 7 < wide.sizes["spread"].high


@pytest.mark.parametrize(("n", "constant"), [(3000, 0), (3000, -4)])
def test_the_level_beyond_the_pilot(n, constant):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 2))
    outcomes = (rng.logistic(size=n) < X[:, 0] + constant for _ in range(60))
    assert is_uniform([gimt.check(X, y, n_resamples=None).parts["mean"] for y in outcomes])


def test_a_surprising_row_counts_in_its_own_bound():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=200)
        y = (rng.logistic(size=200) < 2 * x) ^ (x == x.min())
        fit = gimt.fit(x, y)
        least = np.where(y, fit.predict(), 1 - fit.predict()).min()
        assert surprising_rows(fit._model, 0.05, 3)[1] >= least * (1 - 1e-9)
