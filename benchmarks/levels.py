"""How often the tests reject true models at the 5% level: the tables of docs/tests.md."""

import numpy as np

import gimt

COLUMNS = {
    "eigenspectrum": {"test": "log_eigenspectrum"},
    "its score form": {"test": "log_eigenspectrum", "method": "score"},
    "eigenspectrum, expected": {"test": "log_eigenspectrum", "covariance": "expected"},
    "determinant": {"test": "log_determinant"},
    "adjusted classical": {"test": "adjusted_classical"},
    "adjusted classical, hessian": {"test": "adjusted_classical", "covariance": "hessian"},
}
ALL_TESTS = [
    "adjusted_classical",
    "log_eigenspectrum",
    "log_determinant",
    "log_trace",
    "log_generalized_variance",
    "log_gaic",
    "robust_log_gaic",
]


def population(kind, k, intercept):
    """Synthetic columns on distinct scales, with a linear predictor of variance about 1."""
    z = np.random.default_rng(0).normal(size=(100_000, k - 1))
    z = {"normal": z, "skewed": np.exp(0.7 * z) - 1.28, "0/1": np.sign(z)}[kind]
    eta = intercept + z.sum(axis=1) / np.sqrt(k - 1)
    return z * np.arange(2, k + 1), 1 / (1 + np.exp(-eta))


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def chi_square_levels(replicates=4000):
    designs = [
        ("normal, k = 3", *population("normal", 3, -1), (200, 1000)),
        ("normal, k = 7", *population("normal", 7, -1), (300, 1000, 10_000)),
        ("normal, k = 7, 7% events", *population("normal", 7, -3), (1000, 10_000)),
        ("skewed, k = 4", *population("skewed", 4, -1), (1000, 10_000)),
        ("two-valued, k = 5", *population("0/1", 5, -1), (1000,)),
    ]
    print_row("columns", "n", *COLUMNS)
    print_row("---", *["---:"] * (1 + len(COLUMNS)))
    for label, X, mean, sizes in designs:
        for n in sizes:
            study = gimt.simulate.resample(
                X, mean, n=n, replicates=replicates, tests=COLUMNS, rng=0
            )
            rates = study.rejection_rate().values()
            print_row(label, f"{n:,}", *(f"{100 * rate:.1f}" for rate in rates))


def bootstrap_levels(runs=10_000, n=200):
    print_row("k", "p-value", *ALL_TESTS)
    print_row("---", "---", *["---:"] * len(ALL_TESTS))
    rng = np.random.default_rng(0)
    for k in (3, 7):
        pvalues = []
        for _ in range(runs):
            X = rng.normal(size=(n, k - 1))
            y = rng.logistic(size=n) < X.sum(axis=1) / np.sqrt(k - 1) - 1
            results = gimt.battery(X, y, tests=ALL_TESTS, n_resamples=199, rng=rng)
            pvalues.append([(r.asymptotic_pvalue, r.pvalue) for r in results.values()])
        rates = np.mean(np.array(pvalues) <= 0.05, axis=0).T
        for source, row in zip(("chi-square", "bootstrap"), rates, strict=True):
            print_row(k, source, *(f"{100 * rate:.1f}" for rate in row))


if __name__ == "__main__":
    chi_square_levels()
    print()
    bootstrap_levels()
