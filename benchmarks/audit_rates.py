"""How often `gimt.check` finds where a black box is wrong: the tables of docs/audit.md.

Every sample has synthetic features of its own.

    python benchmarks/audit_rates.py [SAMPLES OF A RIGHT BOX] [SAMPLES OF EACH SUBGROUP]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from designs import columns, index
from scipy import special

import gimt

N, SHARE, SHIFT = 8000, 0.07, 0.7


def black_box(rng, width):
    """Features of which the last is a factor, and a predictor that is no line in them."""
    X = columns(rng, N, width - 1)
    features = {f"x{j}": column for j, column in enumerate(X.T)}
    features["factor"] = rng.choice(list("abcde"), N)
    eta = index(rng, X) + 0.5 * np.tanh(X[:, 0] * X[:, 1]) + 0.3 * (features["factor"] == "a")
    return features, eta - eta.mean() + rng.uniform(-1.2, 0)


def tail(rng, x, share):
    x = x * rng.choice([-1, 1])
    return x > np.quantile(x, 1 - share)


def corner(rng, features, a, b):
    first = tail(rng, features[a], rng.uniform(0.15, 0.45))
    inside = first.copy()
    inside[first] = tail(rng, features[b][first], SHARE / first.mean())
    return inside, {a, b}


def in_a_level(rng, features, a, _):
    level = features["factor"] == rng.choice(list("abcde"))
    return level & tail(rng, features[a], SHARE / level.mean()), {a, "factor"}


def cell(rng, features, *_):
    features["flag"] = rng.random(N) < 5 * SHARE
    return features["flag"] & (features["factor"] == rng.choice(list("abcde"))), {"flag", "factor"}


def band(rng, features, a, _):
    low, high = np.quantile(features[a], rng.uniform(0, 1 - SHARE) + np.array([0, SHARE]))
    return (features[a] > low) & (features[a] <= high), {a}


SUBGROUPS = {
    "a corner of two": corner,
    "a tail in one level": in_a_level,
    "a cell of two factors": cell,
    "a band of one": band,
}


def rejects(family, width, seed):
    rng = np.random.default_rng([0, width, seed])
    features, eta = black_box(rng, width)
    if family == "logit":
        fit = gimt.from_probabilities(special.expit(eta), rng.logistic(size=N) < eta)
    else:
        mean = np.exp(np.tanh(eta / 2))
        y = rng.poisson(mean) if family == "poisson" else rng.gamma(2, mean / 2)
        fit = gimt.from_predictions(mean, y, family=family)
    return gimt.check(fit, features=features, rng=rng, workers=1).rejected


def finds(name, width, seed):
    rng = np.random.default_rng([2, width, seed])
    features, eta = black_box(rng, width)
    continuous = [name for name, x in features.items() if len(np.unique(x)) > 100]
    inside, variables = SUBGROUPS[name](rng, features, *map(str, rng.permutation(continuous)[:2]))
    y = rng.logistic(size=N) < eta + SHIFT * rng.choice([-1, 1]) * inside
    fit = gimt.from_probabilities(special.expit(eta), y)
    report = gimt.check(fit, features=features, rng=rng, workers=1)
    return report.rejected, bool(report.cures) and set(report.cures[0].variables) == variables


def main(pool, right=500, wrong=100):
    print("| subgroup | features | rejected | named first |\n| --- | ---: | ---: | ---: |")
    for name, width in [*((name, 10) for name in SUBGROUPS), ("a corner of two", 30)]:
        found = 100 * np.mean(list(pool.map(partial(finds, name, width), range(wrong))), axis=0)
        print(f"| {name} | {width} | {found[0]:.0f} | {found[1]:.0f} |", flush=True)
    print("\n| right box | features | rejected |\n| --- | ---: | ---: |")
    for family in "logit", "poisson", "gamma":
        found = 100 * np.mean(list(pool.map(partial(rejects, family, 10), range(right))))
        print(f"| {family} | 10 | {found:.1f} |", flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor() as executor:
        main(executor, *map(int, sys.argv[1:]))
