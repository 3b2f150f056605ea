"""How the results of Golden's study vary with the seed that draws the synthetic cohort: the last
table of docs/replications/golden.md. The study itself uses seed 0, which is left out here."""

import numpy as np

import gimt
from gimt._cli.studies.golden_design import TESTS, loglik_gap
from levels import print_row

SEEDS = range(1, 17)
SIZES = (1_619, 16_189)
REPLICATES = 5_000


def power(cohort, n, rng):
    """Each test's size-adjusted power at the 5% level, in percent."""
    null, alternative = (
        gimt.simulate.resample(X, cohort.mean, n=n, replicates=REPLICATES, tests=TESTS, rng=rng)
        for X in (cohort.right, cohort.wrong)
    )
    return [100 * rate for rate in alternative.size_adjusted_power(null).values()]


def median_and_range(values):
    return f"{np.median(values):.1f} ({min(values):.1f} to {max(values):.1f})"


def main():
    cohorts = [gimt.datasets.synthetic_cohort(rng=seed) for seed in SEEDS]
    rng = np.random.default_rng(0)
    rates = np.array([[power(cohort, n, rng) for n in SIZES] for cohort in cohorts])
    print_row("test", *(f"n = {n:,}" for n in SIZES))
    print_row("---", *["---:"] * len(SIZES))
    for test, by_size in zip(TESTS, rates.T, strict=True):
        print_row(test, *map(median_and_range, by_size))
    print(f"\nGap in log-likelihood: {median_and_range(list(map(loglik_gap, cohorts)))}")


if __name__ == "__main__":
    main()
