"""The level and power of the goodness-of-fit tests: the tables of docs/goodness-of-fit.md, and
predicted against simulated power for docs/dispersion.md. All the data are synthetic."""

import numpy as np
from scipy import special

import gimt
from levels import population, print_row

TESTS = {
    "osius_rojek": {},
    "sum_of_squares": {},
    "stukel": {},
    "stukel, lr": {"test": "stukel", "method": "lr"},
    "link_test": {},
    "orme": {},
    "hosmer_lemeshow": {},
    "term_scores": {},
    "log_eigenspectrum": {},
}
REPLICATES = 10_000


def print_table(columns):
    """`columns` leads from each heading to its rates by test."""
    print_row("test", *columns)
    print_row("---", *["---:"] * len(columns))
    for test in next(iter(columns.values())):
        print_row(test, *(f"{100 * rates[test]:.1f}" for rates in columns.values()))
    print()


def study(X, mean, n, tests=TESTS, **options):
    return gimt.simulate.resample(
        X, mean, n=n, replicates=REPLICATES, tests=tests, rng=0, **options
    )


def levels():
    normal = population("normal", 4, -1)
    truth = [-1, *(1 / np.sqrt(3) / np.arange(2, 5))]
    studies = {
        "normal, n = 100": study(*normal, 100),
        "normal, n = 500": study(*normal, 500),
        "frozen, n = 500": study(*normal, 500, params=truth),
        "7% events, n = 500": study(*population("normal", 4, -3), 500),
        "skewed, n = 500": study(*population("skewed", 4, -1), 500),
        "two-valued, n = 500": study(*population("0/1", 4, -1), 500),
    }
    print_table({label: one.rejection_rate() for label, one in studies.items()})


def wrong_models():
    """Three standard normal columns, with the true model and six wrong ones."""
    X = np.random.default_rng(0).normal(size=(100_000, 3))
    a, b, c = X.T
    eta = a + 0.7 * b - 0.5 * c - 0.5
    return X, {
        "true": special.expit(eta),
        "square": special.expit(eta + 0.3 * (b**2 - 1)),
        "product": special.expit(eta + 0.45 * a * b),
        "link": -np.expm1(-np.exp(eta)),
        "variance": special.expit(eta * np.exp(0.4 * c)),
        "mislabelled": 0.05 + 0.9 * special.expit(2 * eta),
        "step": special.expit(eta - a + np.sign(a)),
    }


def power():
    X, means = wrong_models()
    null = study(X, means.pop("true"), 500)
    print_table({name: study(X, p, 500).size_adjusted_power(null) for name, p in means.items()})


def predicted_power():
    """At the n for which the theory predicts a power of 80%."""
    X, means = wrong_models()
    slight = means["true"] + (means["square"] - means["true"]) / 4
    tests = [
        "adjusted_classical",
        "sum_of_squares",
        "stukel",
        "hosmer_lemeshow",
        "log_eigenspectrum",
    ]
    print_row("misfit", *tests)
    print_row("---", *["---:"] * len(tests))
    rows = slice(2000)  # few enough that a large n is cheap
    for name, mean in {
        "slight square": slight,
        **{k: means[k] for k in ("square", "link")},
    }.items():
        theory, cells = gimt.dispersion.population(X[rows], mean[rows]), []
        for test in tests:
            n = theory.sample_size(0.8, test)
            rate = study(X[rows], mean[rows], n, [test]).rejection_rate()[test]
            cells.append(f"{100 * rate:.1f} (n = {n:,})")
        print_row(name, *cells)


if __name__ == "__main__":
    levels()
    power()
    predicted_power()
