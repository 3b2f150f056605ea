"""The synthetic forgetting curves of Waldorp, Grasman and Huizenga, and what is measured."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._resampling.runner import read_settings
from ..._utils.errors import ConvergenceError, InfeasibleTestError
from ..._utils.validation import Floats
from ...approximate import exponential, fit_mean
from ...approximate._hotelling import law

# The paper does not list its six retention intervals.
X = np.arange(6.0)
TRUE_CURVE = partial(exponential, amplitude=9.569, rate=0.613)
MEAN = TRUE_CURVE(X)
VARIANCE = 0.1 * MEAN.max()
SIZES = (30, 50, 100, 200)
TEST_SIZES = (10, *SIZES)
RESAMPLES = 100

CURVES = {"exponential": ("amplitude", "rate"), "linear": ("intercept", "slope")}
TESTS = ("gaussian_residual", "hotelling", "modified_hotelling", "rao")
KINDS = ("hessian_residual", "hessian", "fixed_sandwich", "sandwich", "bootstrap")
GIVEN_TESTS = ("equation 2", "equation 2 with S", "equation 3")


class Noise(NamedTuple):
    """AR(1) noise. `VARIANCE` is that of a mean, as in the paper, unless it is `by_subject`."""

    correlation: float
    method: str
    by_subject: bool = False

    def root(self, n: int) -> Floats:
        """The Cholesky factor of a subject's covariance."""
        cov = VARIANCE * (1 if self.by_subject else n) * self.correlation ** abs(X[:, None] - X)
        return np.asarray(np.linalg.cholesky(cov), np.float64)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return MEAN + rng.standard_normal((n, len(X))) @ self.root(n).T

    def best_line(self, n: int) -> tuple[Floats, float]:
        """What generalized least squares estimates for a line, and the noncentrality of its T^2."""
        whitened = np.linalg.solve(self.root(n), np.column_stack([np.ones(len(X)), X, MEAN]))
        params, distance = np.linalg.lstsq(whitened[:, :2], whitened[:, 2])[:2]
        return np.asarray(params, np.float64), n * float(distance[0])

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, int]:
        """A sample, and the seed of its bootstrap."""
        return self.sample(n, rng), int(rng.integers(2**63))


COLOURED, QUIET = "coloured noise, GLS", "quiet coloured noise, GLS"
NOISES = {
    "white noise, OLS": Noise(0, "ols"),
    COLOURED: Noise(0.8, "gls"),
    "coloured noise, OLS": Noise(0.8, "ols"),
    QUIET: Noise(0.8, "gls", by_subject=True),
}


def percent_rejected(pvalues: Floats) -> Floats:
    """At the 5% level, for each column."""
    return np.asarray(100 * (pvalues <= 0.05).mean(axis=0))


class Cell(NamedTuple):
    """One curve under one noise at one n, with a row for each sample that could be fitted."""

    t_squared: Floats
    pvalues: Floats  # by test
    params: Floats
    errors: Floats  # by kind and parameter
    failures: int

    def percent_rejected(self) -> Floats:
        return percent_rejected(self.pvalues)

    def ratios(self) -> Floats:
        """The mean standard error over the true one, by kind and parameter."""
        return np.asarray(self.errors.mean(axis=0) / self.params.std(axis=0, ddof=1))


# By curve, noise and n.
Cells = dict[tuple[str, str, int], Cell]

_WIDTHS = (1, len(TESTS), 2, 2 * len(KINDS))


def measure(curve: str, method: str, Y: Floats, seed: int) -> list[float]:
    """The fields of a `Cell` in one row, or NaN if the sample cannot be fitted."""
    with suppress(ConvergenceError, InfeasibleTestError):
        fit = fit_mean(Y, curve, X, method=method)
        pvalues = [fit.test(test).pvalue if method == "gls" else np.nan for test in TESTS]
        errors = np.full((len(KINDS), 2), np.nan)
        if len(Y) in SIZES:
            # Advice on one sample's bootstrap is of no use here: the tables show any bias.
            refits = fit._refits(read_settings(RESAMPLES, seed, 1, False), advise=False)
            errors[:] = [*map(fit.stderr, KINDS[:-1]), refits.std(axis=0, ddof=1)]
        return [fit.t_squared, *pvalues, *fit.params, *errors.ravel()]
    return [np.nan] * sum(_WIDTHS)


def measure_given(Y: Floats, _seed: int) -> list[float]:
    """The p-values of `GIVEN_TESTS` for the true curve, in a sample with the coloured noise."""
    fit, root = fit_mean(Y, TRUE_CURVE, X), NOISES[COLOURED].root(len(Y))
    return [
        fit.test("gaussian_residual", covariance=root @ root.T).pvalue,
        fit.test("gaussian_residual").pvalue,
        fit.test("hotelling").pvalue,
    ]


class Noncentrality(NamedTuple):
    """The line's true noncentrality, and how far the mean of its estimates is from that.

    Each difference is the paper's: the estimate less the truth, over the estimate.
    """

    true: float
    mean_estimate: float
    difference: float
    standard_error: float  # of `difference`, over the replicates
    expected_difference: float  # from the mean of Rao's noncentral F, which is exact for a line
    equation_5_difference: float  # with (p - q) / n taken off T^2, as printed


def check_noncentrality(t_squared: Floats, noise: Noise, n: int) -> Noncentrality:
    true = noise.best_line(n)[1]
    scale, df, df_denom = law("rao", n, len(X), len(CURVES["linear"]))
    assert df_denom is not None
    estimates = np.maximum(t_squared - df, 0)
    mean, error = estimates.mean(), estimates.std(ddof=1) / np.sqrt(len(estimates))
    expected = scale * df_denom * (df + true) / (df * (df_denom - 2)) - df
    printed = np.maximum(t_squared - df / n, 0).mean()
    return Noncentrality(
        true, mean, 1 - true / mean, true * error / mean**2, 1 - true / expected, 1 - true / printed
    )


def collect(rows: Floats) -> Cell:
    t_squared, pvalues, params, errors = np.split(rows, np.cumsum(_WIDTHS)[:-1], axis=1)
    kept = np.isfinite(params).all(axis=1)
    by_kind = errors[kept].reshape(-1, len(KINDS), 2)
    return Cell(t_squared[kept, 0], pvalues[kept], params[kept], by_kind, int((~kept).sum()))
