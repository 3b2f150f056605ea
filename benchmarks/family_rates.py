"""Each family's level and power, on synthetic data: the table of docs/models.md."""

import numpy as np
from scipy import special

import gimt
from levels import print_row

N = 2000
MEANS = {
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
    "binomial": special.expit,
    "poisson": np.exp,
}
DEPARTURES = {
    "probit": "unequal variance",
    "cloglog": "unequal variance",
    "binomial": "overdispersion",
    "poisson": "overdispersion",
    "gaussian": "unequal variance",
    "negative_binomial": "too many zeros",
    "ordinal": "unequal variance",
}


def sample(family, rng, wrong=False):
    X = rng.normal(size=(N, 3))
    eta, spread = X @ [0.5, -0.4, 0.3] - 0.3, np.exp(0.1 * wrong * X[:, 0])
    if family == "gaussian":
        return X, eta + rng.normal(size=N) * spread, {}
    if family == "ordinal":
        return X, np.searchsorted([-1.4, -0.2, 0.9], eta + rng.logistic(size=N) * spread**2), {}
    if family == "negative_binomial":  # with alpha = 0.5
        counts = rng.negative_binomial(2, 2 / (2 + np.exp(eta + 2)))
        return X, counts * (rng.random(N) >= 0.04 * wrong), {}
    if DEPARTURES[family] == "overdispersion":
        eta = eta + rng.normal(0, 0.35 * wrong, N)
    else:
        eta = eta / spread**3
    mean = MEANS[family](eta)
    if family == "poisson":
        return X, rng.poisson(mean), {}
    trials = {"trials": 10} if family == "binomial" else {}
    return X, rng.binomial(trials.get("trials", 1), mean), trials


def main(runs=5000):
    print_row("family", "chi-square", "bootstrap", "power", "against")
    print_row("---", "---:", "---:", "---:", "---")
    rng = np.random.default_rng(0)
    for family, departure in DEPARTURES.items():
        pvalues = []
        for _ in range(runs):
            X, y, options = sample(family, rng)
            # With 19 resamples, a p-value of 0.05 is the data beating them all: an exact level.
            true = gimt.adjusted_classical(
                X, y, family=family, n_resamples=19, rng=rng, workers=1, **options
            )
            X, y, options = sample(family, rng, wrong=True)
            wrong = gimt.adjusted_classical(X, y, family=family, **options)
            pvalues.append((true.asymptotic_pvalue, true.pvalue, wrong.pvalue))
        rates = 100 * np.mean(np.array(pvalues) <= 0.05, axis=0)
        print_row(family, *(f"{rate:.1f}" for rate in rates), departure)


if __name__ == "__main__":
    main()
