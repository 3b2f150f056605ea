"""How often a true model is rejected with no note that doubts the p-value: see docs/tests.md.

The designs are synthetic and random. The worst of them are run again on new samples, since the
largest of many estimates is too large.

    python benchmarks/notes_rates.py [DESIGNS]
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import special

import gimt

TESTS = {
    "log_eigenspectrum": {},
    "score": {"test": "log_eigenspectrum", "method": "score"},
    "log_determinant": {},
    "log_trace": {},
    "log_generalized_variance": {},
}
COLUMNS = {
    "normal": lambda z: z,
    "uniform": lambda z: np.sqrt(12) * (special.ndtr(z) - 0.5),
    "two-valued": np.sign,
    "mixed": lambda z: np.where(np.arange(z.shape[1]) % 2, z, 2.0 * (z > 0.5)),
    "skewed": lambda z: np.exp(0.7 * z) - 1.28,
    "lognormal": lambda z: (np.exp(z) - 1.65) / 2.16,
    "long-tailed": lambda z: np.sinh(z) / 1.8,
    "one rare": lambda z: np.where(np.arange(z.shape[1]), z, z > 2.2),
}
OUTCOMES = {
    "logit": lambda rng, eta: rng.logistic(size=len(eta)) < eta,
    "probit": lambda rng, eta: rng.normal(size=len(eta)) < 0.6 * eta,
    "poisson": lambda rng, eta: rng.poisson(log_link(eta)),
    "negative_binomial": lambda rng, eta: rng.poisson(rng.gamma(2, log_link(eta) / 2)),
    "gaussian": lambda rng, eta: rng.normal(eta),
    "gamma": lambda rng, eta: rng.gamma(3, log_link(eta) / 3),
}


def log_link(eta):
    return np.exp(np.minimum(0.5 + 0.3 * eta, 30))  # or NumPy could not draw the count


class Design(NamedTuple):
    family: str
    columns: str
    n: int
    width: int
    intercept: float = -1
    slope: float = 1
    equal_scales: bool = False

    def sample(self, rng):
        z = COLUMNS[self.columns](rng.normal(size=(self.n, self.width)))
        eta = self.intercept + self.slope * z.sum(axis=1) / np.sqrt(self.width)
        scales = 1 if self.equal_scales else np.arange(2, self.width + 2)
        return z * scales, OUTCOMES[self.family](rng, eta)


def random_design(rng):
    return Design(
        str(rng.choice(["logit"] * 4 + list(OUTCOMES))),
        str(rng.choice(["normal", *COLUMNS])),
        round(200 * 150 ** rng.beta(1.5, 1)),
        int(rng.choice([1, 2, 3, 4, 6, 6, 10])),
        int(rng.choice([0, -1, -1, -3])),
        float(rng.choice([0.4, 1, 1, 2])),
        bool(rng.integers(2)),
    )


def rates(samples, design):
    """For each test, the percentages rejected, noted, and rejected without a note."""
    rng, found = np.random.default_rng([samples, *str(design).encode()]), []
    warnings.simplefilter("ignore", gimt.GimtWarning)
    for _ in range(samples):
        try:
            results = gimt.battery(
                *design.sample(rng), family=design.family, tests=TESTS, workers=1
            )
        except gimt.GimtError:
            continue
        found.append(
            [(r.pvalue <= 0.05, "may be too small" in " ".join(r.notes)) for r in results.values()]
        )
    if not found:
        return np.zeros((3, len(TESTS)))
    rejected, noted = np.transpose(found, (2, 0, 1))
    return 100 * np.mean([rejected, noted, rejected & ~noted], axis=1)


def named_designs(pool):
    designs = {
        "normal, k = 3, n = 200": Design("logit", "normal", 200, 2),
        "normal, k = 7, n = 300": Design("logit", "normal", 300, 6),
        "the same, n = 1,000, 7% events": Design("logit", "normal", 1000, 6, -3),
        "lognormal, k = 4, n = 1,000": Design("logit", "lognormal", 1000, 3),
        "lognormal, k = 4, n = 10,000": Design("logit", "lognormal", 10_000, 3),
        "two-valued, k = 5, n = 1,000": Design("logit", "two-valued", 1000, 4),
        "normal, k = 4, n = 5,000": Design("logit", "normal", 5000, 3),
        "normal, k = 7, n = 10,000": Design("logit", "normal", 10_000, 6),
        "the same on equal scales": Design("logit", "normal", 10_000, 6, equal_scales=True),
        "the same, Poisson": Design("poisson", "normal", 10_000, 6),
        "Gaussian, equal scales, k = 12, n = 50,000": Design(
            "gaussian", "normal", 50_000, 10, equal_scales=True
        ),
    }
    print("| true model | Wald form | noted | without a note | score form | noted |")
    print("| --- |" + " ---: |" * 5)
    for name, found in zip(designs, pool.map(partial(rates, 2000), designs.values()), strict=True):
        cells = [*found[:, 0], *found[:2, 1]]
        print(f"| {name} | {' | '.join(f'{cell:.1f}' for cell in cells)} |", flush=True)


def random_designs(pool, count):
    rng = np.random.default_rng(0)
    designs = [random_design(rng) for _ in range(count)]
    found = np.array(list(pool.map(partial(rates, 300), designs)))
    worst = sorted({*np.argsort(-found[:, 2], axis=0)[:2].ravel().tolist()})
    again = np.array(list(pool.map(partial(rates, 4000), [designs[i] for i in worst])))
    print(
        "| test | most rejected | most without a note | its design |\n| --- | ---: | ---: | --- |"
    )
    for j, name in enumerate(TESTS):
        design = designs[worst[again[:, 2, j].argmax()]]
        print(f"| {name} | {found[:, 0, j].max():.0f} | {again[:, 2, j].max():.1f} | {design} |")


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        named_designs(pool)
        print()
        random_designs(pool, int(sys.argv[1]) if sys.argv[1:] else 200)
