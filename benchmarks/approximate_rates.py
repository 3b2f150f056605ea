"""Levels, standard errors and coverage, on synthetic data: the tables of docs/approximate.md."""

import math
import warnings

import numpy as np

import gimt
from gimt._cli.studies.waldorp_design import KINDS, NOISES, QUIET, TESTS, X
from gimt.approximate import fit_mean
from levels import print_row

SIZES = (10, 30, 200)
NOISE = NOISES[QUIET]


def header(first):
    print()
    print_row(first, *(f"n = {n}" for n in SIZES))
    print_row("---", *["---:"] * len(SIZES))


def levels(runs=5000):
    """The exponential curve is true."""
    rng, rates = np.random.default_rng(0), []
    for n in SIZES:
        fits = (fit_mean(NOISE.sample(n, rng), "exponential", X) for _ in range(runs))
        pvalues = np.array([[fit.test(test).pvalue for test in TESTS] for fit in fits])
        rates.append(100 * (pvalues <= 0.05).mean(axis=0))
    header("test")
    for test, row in zip(TESTS, np.transpose(rates), strict=True):
        print_row(f"`{test}`", *(f"{rate:.1f}" for rate in row))


def wrong_line(runs=5000):
    """The mean standard error of a line's slope over the true one, and its interval's coverage."""
    rng, kinds, cells = np.random.default_rng(1), [*KINDS, "rao"], []
    for n in SIZES:
        (_, slope), noncentrality = NOISE.best_line(n)
        rmsea = math.sqrt(noncentrality / (n * (len(X) - 2)))
        slopes, errors, covered, rmsea_covered = [], [], [], []
        for _ in range(runs):
            fit = fit_mean(NOISE.sample(n, rng), "linear", X)
            # Most resamples of 10 subjects have too few distinct ones.
            usable = [kind for kind in kinds if kind != "bootstrap" or n > 10]
            options = {"n_resamples": 200, "rng": int(rng.integers(2**63))}
            slopes.append(fit.params[1])
            errors.append([fit.stderr(kind, **options)[1] for kind in usable])
            intervals = [fit.conf_int(kind, **options)[1] for kind in usable]
            covered.append([low <= slope <= high for low, high in intervals])
            intervals = [fit.rmsea_interval(test=test) for test in ("rao", "gaussian_residual")]
            rmsea_covered.append([low <= rmsea <= high for low, high in intervals])
        ratios = np.mean(errors, axis=0) / np.std(slopes, ddof=1)
        pairs = zip(usable, ratios, 100 * np.mean(covered, axis=0), strict=True)
        cell = {f"`{kind}`": f"{ratio:.2f} ({percent:.1f})" for kind, ratio, percent in pairs}
        percents = (f"{percent:.1f}" for percent in 100 * np.mean(rmsea_covered, axis=0))
        cells.append(cell | dict(zip(("RMSEA, F", "RMSEA, chi-square"), percents, strict=True)))
    header("kind")
    for label in cells[-1]:
        print_row(label, *(cell.get(label, "") for cell in cells))


if __name__ == "__main__":
    warnings.simplefilter("error", gimt.GimtWarning)
    wrong_line()
    levels()
