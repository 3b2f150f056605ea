"""How the genetic search, the note on noise and Vuong's test fare: docs/selection.md's tables."""

from functools import partial

import numpy as np
from scipy import special

import gimt
from gimt._cli.studies import bozdogan_design
from levels import print_row
from numpy_selection import body_fat

PLANTED = (2, 9, 17, 23, 31, 38)


def planted(rng):
    """Synthetic: 40 columns with correlations of 0.5, and two heavy-tailed responses."""
    X = (rng.normal(size=(500, 40)) + rng.normal(size=(500, 1))) / np.sqrt(2)
    slopes = [[1, 0], [0.5, 0.5], [0, -1], [-0.5, 1], [1, 1], [0.7, -0.7]]
    errors = gimt.selection.power_exponential(500, [[1, 0.5], [0.5, 1]], beta=0.75, rng=rng)
    return X, X[:, PLANTED] @ slopes + errors


def logits(eta, rng, first, second):
    y = rng.random(len(eta)) < special.expit(eta)
    return gimt.fit(first, y), gimt.fit(second, y)


def non_nested(n, rng):
    """Each model has one of two columns that matter equally."""
    X = rng.normal(size=(n, 2))
    return logits(X.sum(axis=1), rng, X[:, 0], X[:, 1])


def overlapping(n, rng):
    """Each adds a useless column to the true one."""
    X = rng.normal(size=(n, 3))
    return logits(X[:, 0], rng, X[:, [0, 1]], X[:, [0, 2]])


def nested(n, rng):
    X = rng.normal(size=(n, 3))
    return logits(X[:, 0], rng, X, X[:, 0])


def nested_and_wrong(n, rng):
    """Poisson models of overdispersed counts, where the usual chi-square is far off."""
    X = rng.normal(size=(n, 3))
    y = rng.poisson(np.exp(1 + 0.3 * X[:, 0]) * rng.gamma(2, 0.5, n))
    return gimt.fit(X, y, family="poisson"), gimt.fit(X[:, 0], y, family="poisson")


def clustered(n, rng):
    """Non-nested normal models, in clusters of five rows that share most of their variation."""
    groups = np.arange(n) // 5
    X = rng.normal(size=(n // 5, 3))[groups] + 0.5 * rng.normal(size=(n, 3))
    return [gimt.fit(X[:, j], X.sum(axis=1), family="gaussian", groups=groups) for j in (0, 1)]


PAIRS = (non_nested, overlapping, nested, nested_and_wrong, clustered)


PLANS = {
    "the default": {},
    "`polish=False`": {"polish": False},
    "and `explore=False`": {"polish": False, "explore": False},
    "and `elitism=False`": {"polish": False, "explore": False, "elitism": False},
}


def streams(runs):
    return map(np.random.default_rng, range(10_000, 10_000 + runs))


def collinear(rng):
    """Synthetic: the 21 columns of Bozdogan and Howe, of which the first is the constant."""
    X, outcome = bozdogan_design.draw("S1", 21, 500, rng)
    return X, outcome.Y


def genetic_failures():
    """The percentage of runs that end above a target's score, and the mean number of subsets."""
    print_row("data", "criterion", "runs", *PLANS)
    print_row("---", "---", *["---:"] * (len(PLANS) + 1))
    men = body_fat()
    for criterion in ("icomp_misp", "aic", "bic"):
        best = gimt.selection.search(*men, criterion=criterion, method="exhaustive").score
        cells = failures(lambda _: men, lambda *_, best=best: best, 100, criterion=criterion)
        print_row("body fat", criterion, "100", *cells)
    cells = failures(planted, partial(score_of, PLANTED), 100, criterion="bic")
    print_row("planted", "bic", "100", *cells)
    target = partial(score_of, bozdogan_design.TRUE)
    cells = failures(collinear, target, 400, criterion="icomp_misp", free_intercept=True)
    print_row("collinear", "icomp_misp", "400", *cells)
    cells = failures(collinear, best_of_all, 30, criterion="icomp", free_intercept=True)
    print_row("collinear, against all subsets", "icomp", "30", *cells)


def score_of(columns, X, Y, criterion, free_intercept=False):
    fit = gimt.selection.fit_multivariate(X[:, columns], Y, intercept=not free_intercept)
    return gimt.selection.criteria(fit)[criterion]


def best_of_all(X, Y, criterion, free_intercept):
    options = {"criterion": criterion, "free_intercept": free_intercept, "top": 1, "workers": 1}
    return gimt.selection.search(X, Y, method="exhaustive", **options).score


def failures(draw, target, runs, criterion, free_intercept=False):
    options = {"criterion": criterion, "free_intercept": free_intercept, "top": 1, "workers": 1}
    results = []
    for rng in streams(runs):
        (X, Y), seed = draw(rng), int(rng.integers(2**63))
        bar = target(X, Y, criterion, free_intercept) + 1e-6  # which allows for rounding
        search = partial(gimt.selection.search, X, Y, method="genetic", rng=seed, **options)
        found = [search(**plan) for plan in PLANS.values()]
        results.append([(one.score > bar, one.scored) for one in found])
    return [f"{100 * failed:.1f} ({scored:,.0f})" for failed, scored in np.mean(results, axis=0)]


def alike(real, slope, rng, binary=False):
    """Synthetic: 12 independent normal columns, of which the first few have a slope."""
    X = rng.normal(size=(500, 12))
    eta = (slope * X[:, :real]).sum(axis=1)
    return X, eta > rng.logistic(size=500) if binary else eta + rng.normal(size=500)


# Each has a sampler, and the columns that matter.
DESIGNS = {
    "3 of 12 columns matter": (partial(alike, 3, 0.5), range(3)),
    "3 of 12, in a logit": (partial(alike, 3, 1, binary=True), range(3)),
    "3 strong, 3 weak, 6 useless": (partial(alike, 6, np.repeat([0.5, 0.1], 3)), range(6)),
    "planted, 6 of 40": (planted, PLANTED),
    "collinear, 3 of 20": (collinear, bozdogan_design.TRUE),
    "collinear, with a free constant": (collinear, bozdogan_design.TRUE),
    "all 12 strong": (partial(alike, 12, 0.5), range(12)),
    "all 12 weak": (partial(alike, 12, 0.1), range(12)),
}


def noise_notes(runs=100):
    """The noise columns kept, and the notes among the runs that keep three or more, or fewer."""
    print_row("design", "the default keeps", "`bic` keeps", "notes, 3 or more", "notes, fewer")
    print_row("---", *["---:"] * 4)
    for label, (draw, real) in DESIGNS.items():
        results = []
        for rng in streams(runs):
            method = "genetic" if draw is collinear else "auto"
            options = {"method": method, "free_intercept": "free" in label, "workers": 1}
            search = partial(gimt.selection.search, *draw(rng), rng=rng, **options)
            found = search(), search(criterion="bic")
            noted = any("may be noise" in note for note in found[0].notes)
            results.append([*(len(set(one.best) - set(real)) for one in found), noted])
        kept, by_bic, noted = np.transpose(results)
        counts = (f"{noted[side].sum()} of {side.sum()}" for side in (kept >= 3, kept < 3))
        print_row(label, f"{kept.mean():.1f}", f"{by_bic.mean():.1f}", *counts)


def vuong_levels(runs=5000):
    print_row("models", "n", "told apart", "one preferred")
    print_row("---", "---:", "---:", "---:")
    rng = np.random.default_rng(0)
    for pair in PAIRS:
        for n in (200, 2000):
            results = [gimt.selection.vuong(*pair(n, rng)) for _ in range(runs)]
            rates = np.mean([(r.variance_pvalue < 0.05, r.pvalue < 0.05) for r in results], axis=0)
            print_row(pair.__name__, f"{n:,}", *(f"{100 * rate:.1f}" for rate in rates))


if __name__ == "__main__":
    genetic_failures()
    noise_notes()
    vuong_levels()
