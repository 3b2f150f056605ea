"""False alarms and delays of a monitor, on synthetic data: the tables of docs/production.md."""

import functools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import special

import gimt
from levels import print_row

SLOPES = np.array([0.6, -0.5, 0.4, -0.3, 0.2, 0.1])
COMMON, RARE = -1.0, -5.05  # intercepts for about 30% and 1% events
BATCH, LOOKS = 100, 1000
NOISE = {"logit": "logistic", "probit": "normal", "cloglog": "gumbel"}


def covariates(n, rng, drift=False, skewed=False):
    """With `drift`, each column's mean swings by 1/2, and its spread from 0.67 to 1.5."""
    X = rng.normal(size=(n, len(SLOPES)))
    if skewed:  # lognormal, in the two columns that matter least
        X[:, -2:] = np.exp(X[:, -2:]) / 2 - 0.8
    if drift:
        time = np.linspace(0, 2 * np.pi, n // BATCH)[:, None]
        cycles, phase = rng.uniform([[[0.5]], [[0]]], [[[3]], [[2 * np.pi]]], (2, 2, 6))[:, :, None]
        mean, spread = np.repeat(np.sin(cycles * time + phase), BATCH, axis=1)
        X = X * 1.5**spread + mean / 2
    return X


def outcomes(eta, rng, link="logit"):
    return eta + getattr(rng, NOISE[link])(size=len(eta)) > 0


@functools.cache
def reference(intercept, link="logit", skewed=False):
    """The true model, frozen, on 20,000 rows."""
    rng = np.random.default_rng(0)
    X = covariates(20_000, rng, skewed=skewed)
    y = outcomes(intercept + X @ SLOPES, rng, link)
    return X, gimt.fit(X, y, family=link, params=[intercept, *SLOPES])


@functools.cache
def empty(intercept, link="logit", skewed=False, window=None):
    return gimt.Monitor(reference(intercept, link, skewed)[1], window=window)


def first_alarm(monitor, X, y):
    """The rows until an alarm, looking after each batch; and the last result."""
    for end in range(BATCH, len(y) + 1, BATCH):
        monitor.update(X[end - BATCH : end], y[end - BATCH : end])
        if (result := monitor.result()).alarm:
            return end, result
    return np.inf, result


def approximate_alarm(X, y, intercept, skewed):
    """By the joint term alone, with the expected variance for V and a prior worth 100 events."""

    def terms(X):
        X = np.column_stack([np.ones(len(X)), X])
        p = special.expit(X @ [intercept, *SLOPES])
        return X, p, p * (1 - p)

    def probes(X, p):
        return np.hstack([X, (1 - 2 * p)[:, None] * (X @ vectors) ** 2 / values])

    old, p, w = terms(reference(intercept, "logit", skewed)[0])
    values, vectors = np.linalg.eigh((old.T * w) @ old / len(w))
    z = probes(old, p)
    prior = 100 * (z.T * w) @ z / p.sum()
    new, p, w = terms(X)
    z = probes(new, p).reshape(-1, BATCH, len(prior))
    score = ((y - p).reshape(-1, 1, BATCH) @ z).cumsum(axis=0)
    variance = prior + (z.mT * w.reshape(-1, 1, BATCH) @ z).cumsum(axis=0)
    spent = np.linalg.slogdet(variance)[1] - np.linalg.slogdet(prior)[1]
    return np.max((score @ np.linalg.solve(variance, score.mT)).ravel() - spent) / 2 >= np.log(20)


def false_alarm(intercept, link, skewed, seed):
    rng = np.random.default_rng([1, seed])
    X = covariates(BATCH * LOOKS, rng, drift=True, skewed=skewed)
    y = outcomes(intercept + X @ SLOPES, rng, link)
    monitors = (empty(intercept, link, skewed, window).fresh() for window in (None, 1000))
    alarms = [first_alarm(monitor, X, y)[0] < np.inf for monitor in monitors]
    return y.mean(), *alarms, link == "logit" and approximate_alarm(X, y, intercept, skewed)


def false_alarms(pool, runs=500):
    print_row("model", "events", "no window", "window of 1,000", "approximate")
    print_row("---", *["---:"] * 4)
    for case in [
        (COMMON, "logit", False),
        (RARE, "logit", False),
        (RARE, "logit", True),
        (-3.3, "probit", False),
        (COMMON, "cloglog", False),
    ]:
        found = pool.map(functools.partial(false_alarm, *case), range(runs), chunksize=20)
        rates = [f"{rate:.1%}" for rate in np.mean(list(found), axis=0)]
        print_row(case[1] + ", skewed columns" * case[2], *rates[:3], rates[3] * ("logit" in case))


# Each change to the linear predictor, and the direction that should be named.
CHANGES = {
    "intercept + 0.2": (lambda X: 0.2, "intercept"),
    "intercept - 0.2": (lambda X: -0.2, "intercept"),
    "one slope + 0.2": (lambda X: 0.2 * X[:, 2], "x2"),
    "all slopes times 0.75": (lambda X: -0.25 * X @ SLOPES, "linear predictor"),
}


def delay(intercept, change, history, window, seed):
    rng = np.random.default_rng([2, seed])
    monitor = empty(intercept, window=window).fresh()
    for _ in range(history // 1000):
        X = covariates(1000, rng)
        monitor.update(X, outcomes(intercept + X @ SLOPES, rng))
    move, name = CHANGES[change]
    for done in range(0, 1_000_000, 5000):
        X = covariates(5000, rng)
        rows, result = first_alarm(monitor, X, outcomes(intercept + X @ SLOPES + move(X), rng))
        if result.alarm:
            return done + rows, result.direction == name
    return np.inf, False


def delays(pool, runs=300):
    print_row("change", "events", "good rows before", "window", "median", "90%", "named")
    print_row("---", *["---:"] * 6)
    cases = [(COMMON, change, 0, None) for change in CHANGES]
    late = [(0, 1000), (1_000_000, None), (1_000_000, 1000)]
    cases += [(COMMON, "intercept + 0.2", *rest) for rest in late]
    for intercept, change, history, window in [*cases, (RARE, "intercept + 0.2", 0, None)]:
        run = functools.partial(delay, intercept, change, history, window)
        rows, named = np.array(list(pool.map(run, range(runs), chunksize=20))).T
        quantiles = (f"{q:,.0f}" for q in np.quantile(rows, [0.5, 0.9], method="higher"))
        events = "30%" if intercept == COMMON else "1%"
        window = f"{window:,}" if window else "none"
        print_row(change, events, f"{history:,}", window, *quantiles, f"{named.mean():.0%}")


# For each case: the family, the intercept, how y is drawn from eta, and if two columns are skewed.
ESTIMATED = {
    "logit": ("logit", COMMON, outcomes, False),
    "logit, 3% events, skewed columns": ("logit", -4, outcomes, True),
    "Poisson": ("poisson", 0, lambda eta, rng: rng.poisson(np.exp(eta)), False),
    "Poisson, of negative binomial counts": (
        "poisson",
        0,
        lambda eta, rng: rng.poisson(rng.gamma(2, np.exp(eta) / 2)),
        False,
    ),
    "gamma": ("gamma", 0, lambda eta, rng: rng.exponential(np.exp(eta)), False),
    "Gaussian, with skewed errors of unequal variance": (
        "gaussian",
        0,
        lambda eta, rng: eta + (rng.exponential(size=len(eta)) - 1) * np.exp(eta / 4),
        False,
    ),
}


def after_a_fit(case, n, seed):
    """With coefficients from n rows: whether there is an alarm within a million more, and then the
    rows to one after a shift of 0.2 at deployment. Each is for exact and for estimated ones."""
    (family, intercept, draw, skewed), rng = ESTIMATED[case], np.random.default_rng([3, seed])

    def sample(n, shift=0.0):
        X = covariates(n, rng, skewed=skewed)
        return X, draw(intercept + shift + X @ SLOPES, rng)

    fit = gimt.fit(*sample(n), family=family, workers=1)
    settings = ("exact", None), ("estimated", None), ("estimated", 1000)
    monitors = [gimt.Monitor(fit, coefficients=how, window=window) for how, window in settings]
    shifted = sample(40_000, 0.2)
    delays = [first_alarm(monitor.fresh(), *shifted)[0] for monitor in monitors[:2]]
    alarms = [False] * len(monitors)
    for _ in range(1000):
        batch = sample(1000)
        for j, monitor in enumerate(monitors):
            if not alarms[j]:
                monitor.update(*batch)
                alarms[j] = monitor.result().alarm
    return *alarms, *delays


def estimated(pool, runs=200):
    heads = "exact", "estimated", "with windows", "delay, exact", "delay, estimated"
    print_row("model", "fitted on", *heads)
    print_row("---", *["---:"] * 6)
    for case, n in [*((case, 10_000) for case in ESTIMATED), ("logit", 1000)]:
        found = np.array(list(pool.map(functools.partial(after_a_fit, case, n), range(runs))))
        rates = (f"{rate:.1%}" for rate in found[:, :3].mean(axis=0))
        delays = (f"{x:,.0f}" for x in np.quantile(found[:, 3:], 0.5, 0, method="higher"))
        print_row(case, f"{n:,}", *rates, *delays)


if __name__ == "__main__":
    with ProcessPoolExecutor() as executor:
        delays(executor)
        print()
        estimated(executor)
        print()
        false_alarms(executor)
