"""The level and power of `gimt.check`, on synthetic data: the tables of docs/check.md."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import gimt
from gof_rates import wrong_models
from levels import print_row

FIVE = ["adjusted_classical", "log_eigenspectrum", "osius_rojek", "stukel", "term_scores"]
TRUE_TERMS = {"square": "x1^2", "product": "x0:x1"}


def true_model(kind, n, seed):
    rng = np.random.default_rng([n, seed])
    while True:
        X = rng.normal(size=(n, 3))
        X = np.sign(X) / 2 if kind == "binary" else X
        y = rng.logistic(size=n) < X @ [0.8, -0.6, 0.4] - (3 if kind == "rare" else 0.5)
        try:
            return gimt.check(X, y, n_resamples=199, rng=rng, workers=1).rejected
        except gimt.GimtError:  # separated, or without events
            continue


def levels(pool, runs=5000):
    print_row("n", "common events", "7% events", "only binary columns")
    print_row(*["---:"] * 4)
    for n in (200, 500):
        kinds = "common", "rare", "binary"
        rates = (
            pool.map(partial(true_model, kind, n), range(runs), chunksize=50) for kind in kinds
        )
        print_row(n, *(f"{100 * np.mean(list(rate)):.1f}" for rate in rates))


def five_test_verdict(results):
    """The least of five bootstrap p-values, calibrated by the same draws; ties go to the next."""
    null = np.column_stack([results[name].null_distribution for name in FIVE])
    both = np.abs(np.vstack([[results[name].statistic for name in FIVE], null]))
    # Stukel's df can vary, which this ignores: both tails all but always have rows.
    ranks = np.sort((-both).argsort(axis=0).argsort(axis=0), axis=1)
    return (1 + np.flatnonzero(np.lexsort(ranks.T[::-1]) == 0)[0]) / len(both)


def wrong_model(X, mean, seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(len(X), size=500)
    report = gimt.check(X[rows], rng.random(500) < mean[rows], n_resamples=399, rng=rng, workers=1)
    pvalues = {"check": report.pvalue, "the least of five": five_test_verdict(report.tests)}
    pvalues |= {name: result.pvalue for name, result in report.tests.items()}
    return pvalues, report.suggestions[0].term if report.suggestions else None


def power(pool, runs=1000):
    X, means = wrong_models()
    del means["true"]
    rates, named = {}, {}
    for kind, mean in means.items():
        found = list(pool.map(partial(wrong_model, X, mean), range(runs), chunksize=100))
        for name in found[0][0]:
            rates.setdefault(name, []).append(np.mean([p[name] <= 0.05 for p, _ in found]))
        if kind in TRUE_TERMS:
            named[kind] = np.mean([term == TRUE_TERMS[kind] for _, term in found if term])
    print_row("test", *means, "mean")
    print_row("---", *["---:"] * (len(means) + 1))
    for name, row in sorted(rates.items(), key=lambda item: -np.mean(item[1])):
        print_row(name, *(f"{100 * rate:.0f}" for rate in row), f"{100 * np.mean(row):.1f}")
    for kind, share in named.items():
        print(f"The first suggestion names the {kind} in {share:.1%} of the rejections.")


if __name__ == "__main__":
    with ProcessPoolExecutor() as executor:
        power(executor)
        print()
        levels(executor)
