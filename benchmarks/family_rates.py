"""Each family's level and power, on synthetic data: the table of docs/families.md.

Names on the command line choose some of its rows.
"""

import sys
import zlib
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import special

import gimt
from levels import print_row

N, RUNS = 2000, 5000
TRIALS = {"trials": 10}


def binary(mean):
    return lambda X, eta, flaw, rng: rng.random(N) < mean(eta / np.exp(0.3 * flaw * X[:, 0]))


def binomial(X, eta, flaw, rng):
    return rng.binomial(10, special.expit(eta + rng.normal(0, 0.35 * flaw, N)))


def poisson(X, eta, flaw, rng):
    return rng.poisson(np.exp(eta + rng.normal(0, 0.35 * flaw, N)))


def gaussian(X, eta, flaw, rng):
    return eta + rng.normal(size=N) * np.exp(0.1 * flaw * X[:, 0])


def gaussian_with_variance(X, eta, flaw, rng):
    errors = rng.standard_t(10, N) if flaw else rng.normal(size=N)
    return eta + errors * np.exp(0.3 * X[:, 0])


def counts(eta, alpha, rng):
    return rng.poisson(np.exp(eta + 2) * rng.gamma(1 / alpha, alpha, N))


def negative_binomial(X, eta, flaw, rng):
    return counts(eta, 0.5, rng) * (rng.random(N) >= 0.04 * flaw)


def inflated_poisson(X, eta, flaw, rng):
    return counts(eta, 0.03 if flaw else 1e-12, rng) * (rng.random(N) >= 0.25)


def inflated_poisson_with_zero(X, eta, flaw, rng):
    kept = rng.logistic(size=N) > 0.8 * X[:, 0] - 1
    return counts(eta, 0.03 if flaw else 1e-12, rng) * kept


def inflated_binomial(X, eta, flaw, rng):
    return counts(eta, 0.5, rng) * (rng.logistic(size=N) > 0.6 * flaw * X[:, 0] - 1)


def beta_binomial(X, eta, flaw, rng):
    p, size = special.expit(eta), 5 * np.exp(0.3 * flaw * X[:, 0])
    return rng.binomial(10, rng.beta(p * size, (1 - p) * size))


def gamma(X, eta, flaw, rng):
    return np.exp(eta) * (rng.lognormal(0, 0.6, N) if flaw else rng.gamma(2.5, 0.4, N))


def tweedie(X, eta, flaw, rng):
    power, mean = 1.65 if flaw else 1.5, np.exp(eta)
    amounts = rng.poisson(mean ** (2 - power) / (2 - power))
    return rng.gamma(amounts * (2 - power) / (power - 1), (power - 1) * mean ** (power - 1))


def beta(X, eta, flaw, rng):
    p, precision = special.expit(eta), 10 * np.exp(0.2 * flaw * X[:, 0])
    return rng.beta(p * precision, (1 - p) * precision)


def ordinal(X, eta, flaw, rng):
    errors = rng.logistic(size=N) * np.exp(0.2 * flaw * X[:, 0])
    return np.searchsorted([-1.4, -0.2, 0.9], eta + errors)


def multinomial(X, eta, flaw, rng):
    second = X @ [-0.3, 0.2, 0.5] + 0.3 * flaw * X[:, 0] ** 2
    return (np.column_stack([0 * eta, eta, second]) + rng.gumbel(size=(N, 3))).argmax(axis=1)


# Each row's way to draw y, its flaw, and the options of its fit.
ROWS = {
    "probit": (binary(special.ndtr), "unequal variance", {}),
    "cloglog": (binary(lambda eta: -np.expm1(-np.exp(eta))), "unequal variance", {}),
    "binomial": (binomial, "overdispersion", TRIALS),
    "beta_binomial": (beta_binomial, "unequal dispersion", TRIALS),
    "poisson": (poisson, "overdispersion", {}),
    "negative_binomial": (negative_binomial, "too many zeros", {}),
    "zero_inflated_poisson": (inflated_poisson, "overdispersion", {}),
    "zero_inflated_poisson, with a submodel": (
        inflated_poisson_with_zero,
        "overdispersion",
        {"submodels": {"zero": "x0"}},
    ),
    "zero_inflated_negative_binomial": (inflated_binomial, "zeros that follow a column", {}),
    "gaussian": (gaussian, "unequal variance", {}),
    "gaussian, with a submodel": (
        gaussian_with_variance,
        "long tails",
        {"submodels": {"variance": "x0"}},
    ),
    "gamma": (gamma, "lognormal errors", {}),
    "tweedie": (tweedie, "a power of 1.65, not 1.5", {"power": 1.5}),
    "beta": (beta, "unequal precision", {}),
    "ordinal": (ordinal, "unequal variance", {}),
    "multinomial": (multinomial, "a missing square", {}),
}


def rates(row):
    draw, _, options = ROWS[row]
    rng, pvalues = np.random.default_rng(zlib.crc32(row.encode())), []

    def test(flaw, **more):
        X = rng.normal(size=(N, 3))
        y = draw(X, X @ [0.5, -0.4, 0.3] - 0.3, flaw, rng)
        family = row.partition(",")[0]
        return gimt.adjusted_classical(X, y, family=family, workers=1, **options, **more)

    for _ in range(RUNS):
        # With 19 resamples, a p-value of 0.05 is the data beating them all: an exact level.
        true = test(False, n_resamples=19, rng=rng)
        pvalues.append((true.asymptotic_pvalue, true.pvalue, test(True).pvalue))
    return 100 * np.mean(np.array(pvalues) <= 0.05, axis=0)


def main():
    print_row("family", "chi-square", "bootstrap", "power", "against")
    print_row("---", "---:", "---:", "---:", "---")
    rows = sys.argv[1:] or list(ROWS)
    with ProcessPoolExecutor() as pool:
        for row, found in zip(rows, pool.map(rates, rows), strict=True):
            print_row(row, *(f"{rate:.1f}" for rate in found), ROWS[row][1])


if __name__ == "__main__":
    main()
