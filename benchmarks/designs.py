"""Random synthetic designs, true models on them, and flaws of a chosen size."""

from functools import partial

import numpy as np
from scipy import optimize, special, stats


def columns(rng, n, width=None, binary=0.25):
    """Correlated columns. The first two are normal; others may be skewed, uniform or 0/1."""
    width = width or rng.integers(4, 10)
    shared = rng.uniform(0.2, 0.7, width) * rng.choice([-1, 1], width)
    z = shared * rng.normal(size=(n, 1)) + np.sqrt(1 - shared**2) * rng.normal(size=(n, width))
    for j in range(2 * (binary < 1), width):
        if rng.random() < binary:
            z[:, j] = z[:, j] > rng.uniform(-0.8, 0.8)
        elif (kind := rng.random()) < 0.5:
            z[:, j] = np.exp(z[:, j] / 2) if kind < 0.3 else 3 * special.ndtr(z[:, j])
    return z


def index(rng, X, sd=1.0):
    eta = (
        (X - X.mean(axis=0))
        / X.std(axis=0)
        @ (rng.uniform(0.3, 1, X.shape[1]) * rng.choice([-1, 1], X.shape[1]))
    )
    return sd * eta / eta.std()


def distance(truth, fitted):
    """Kullback and Leibler's, summed over binary rows."""
    fitted = np.minimum(fitted, np.nextafter(1, 0))  # a cloglog's chance can round to 1
    return float(np.sum(special.rel_entr(truth, fitted) + special.rel_entr(1 - truth, 1 - fitted)))


def _nearest_logit(X, chance):
    design, beta = np.column_stack([np.ones(len(X)), X]), np.zeros(1 + X.shape[1])
    for _ in range(7):
        p = special.expit(design @ beta)
        beta += np.linalg.solve(design.T * (p * (1 - p)) @ design, design.T @ (chance - p))
    return special.expit(design @ beta)


def _cut(rng, x, low=0.2, high=0.8):
    return np.quantile(x, rng.uniform(low, high))


# Each gives the missing column, from the first two variables and the linear predictor; and how
# many of those two are at fault.
FLAWS = {
    "square": (lambda rng, a, b, eta: a**2, 1),
    "log": (lambda rng, a, b, eta: np.log(a), 1),
    "hinge": (lambda rng, a, b, eta: np.maximum(a - _cut(rng, a), 0), 1),
    "step": (lambda rng, a, b, eta: 1.0 * (a > _cut(rng, a)), 1),
    "wave": (lambda rng, a, b, eta: np.sin(rng.uniform(1.5, 3.5) * a + rng.uniform(0, np.pi)), 1),
    "product": (lambda rng, a, b, eta: a * b, 2),
    "subgroup": (
        lambda rng, a, b, eta: 1.0 * (a > _cut(rng, a, 0.4)) * (b < _cut(rng, b, 0.2, 0.6)),
        2,
    ),
    "varying slope": (lambda rng, a, b, eta: a * eta, 1),
    "link": (lambda rng, a, b, eta: np.logaddexp(0, eta), 0),
    "mislabelled": (None, 0),
}


def flawed_logit(rng, n, flaw, noncentrality):
    """Columns, the true chances, and the names at fault.

    The noncentrality is twice the distance from the truth to the nearest plain logit.
    """
    while True:
        X = columns(rng, n)
        if flaw == "log":
            X[:, 0] = np.exp(0.8 * X[:, 0])
        eta = index(rng, X, 3 if flaw == "mislabelled" else rng.uniform(0.8, 1.5)) + rng.uniform(
            -1, 0.3
        )
        order = rng.permutation(X.shape[1])
        named = {f"x{j}": X[:, j] for j in order}
        if flaw == "none":
            return named, special.expit(eta), set()
        make, count = FLAWS[flaw]
        if make is None:
            top = 0.12

            def chance(size, eta=eta):
                return size + (1 - 2 * size) * special.expit(eta)
        else:
            z, plain = make(rng, X[:, 0], X[:, 1], eta), np.column_stack([np.ones(n), X])
            z -= plain @ np.linalg.lstsq(plain, z)[0]
            z, top = z / z.std() * rng.choice([-1, 1]), 1.0

            def chance(size, eta=eta, z=z):
                return special.expit(eta + size * z)

        def excess(size, X=X, chance=chance):
            return 2 * distance(chance(size), _nearest_logit(X, chance(size))) - noncentrality

        if excess(top) > 0:
            return (
                named,
                chance(optimize.brentq(excess, 0, top, rtol=1e-3)),
                {f"x{j}" for j in range(count)},
            )


def _logit(rng, n, constant=-0.3, **design):
    X = columns(rng, n, **design)
    return X, rng.logistic(size=n) < index(rng, X) + constant, {}


def _negative_binomial(rng, mean, alpha):
    return rng.poisson(mean * rng.gamma(1 / alpha, alpha, len(mean)))


def _tweedie(rng, eta):
    return rng.gamma(rng.poisson(np.exp(eta / 2)), np.exp(eta / 2))


def _multinomial(rng, eta):
    return (np.column_stack([0 * eta, eta, -eta / 2]) + rng.gumbel(size=(len(eta), 3))).argmax(
        axis=1
    )


# How each family draws y, and its options.
LAWS = {
    "probit": (lambda rng, eta: rng.normal(size=len(eta)) < eta, {}),
    "cloglog": (lambda rng, eta: np.log(rng.exponential(size=len(eta))) < eta - 0.5, {}),
    "binomial": (lambda rng, eta: rng.binomial(8, special.expit(eta)), {"trials": 8}),
    "beta_binomial": (
        lambda rng, eta: rng.binomial(
            12, rng.beta(5 * special.expit(eta), 5 * special.expit(-eta))
        ),
        {"trials": 12},
    ),
    "poisson": (lambda rng, eta: rng.poisson(np.exp(eta + 0.5)), {}),
    "negative_binomial": (lambda rng, eta: _negative_binomial(rng, np.exp(eta + 1), 0.5), {}),
    "zero_inflated_poisson": (
        lambda rng, eta: rng.poisson(np.exp(eta + 1)) * (rng.random(len(eta)) > 0.25),
        {},
    ),
    "zero_inflated_negative_binomial": (
        lambda rng, eta: (
            _negative_binomial(rng, np.exp(eta + 1.5), 0.4) * (rng.random(len(eta)) > 0.25)
        ),
        {},
    ),
    "gaussian": (lambda rng, eta: rng.normal(eta + 8), {}),
    "gamma": (lambda rng, eta: rng.gamma(3, np.exp(eta) / 3), {}),
    "tweedie": (_tweedie, {"power": 1.5}),
    "beta": (lambda rng, eta: rng.beta(15 * special.expit(eta), 15 * special.expit(-eta)), {}),
    "ordinal": (lambda rng, eta: np.digitize(rng.logistic(eta), [-1, 0.2, 1.5]), {}),
    "multinomial": (_multinomial, {}),
}


def _of_family(rng, family, n=400, draw=None):
    X, (own, options) = columns(rng, n, rng.integers(3, 7)), LAWS[family]
    return X, (draw or own)(rng, index(rng, X, 0.6)), options | {"family": family}


def _dummies(rng, family, sites, rows):
    site, x = np.repeat(np.arange(sites), rows), rng.normal(size=sites * rows)
    eta = 0.3 * x + 0.3 * rng.normal(size=sites)[site]
    y = rng.logistic(eta) > 0 if family == "logit" else LAWS[family][0](rng, eta + 1.5)
    return np.column_stack([x, np.eye(sites)[site][:, 1:]]), y, {"family": family}


def _clustered(rng, family, clusters=40, rows=20):
    """Each row follows the family exactly, and a normal copula ties the rows of a cluster."""
    groups = np.repeat(np.arange(clusters), rows)
    X = columns(rng, len(groups), 4)
    X[:, 1:3] += rng.normal(size=(clusters, 2))[groups] * [1, np.ptp(X[:, 2]) > 1]
    eta = index(rng, X, 0.7)
    place = special.ndtr(
        0.5 * rng.normal(size=clusters)[groups] + 0.75**0.5 * rng.normal(size=len(X))
    )
    laws = {
        "logit": stats.bernoulli(special.expit(eta)),
        "poisson": stats.poisson(np.exp(eta + 0.5)),
    }
    return X, laws.get(family, stats.norm(eta)).ppf(place), {"family": family, "groups": groups}


TRUE_MODELS = {
    "logit, n = 120": partial(_logit, n=120, width=4),
    "logit, n = 600, 4% events": partial(_logit, n=600, constant=-3.6),
    "logit, 0/1 columns": partial(_logit, n=400, width=5, binary=1),
    "logit, 15 columns": partial(_logit, n=600, width=15),
    "logit, n = 6,000": partial(_logit, n=6000),
    "logit, n = 6,000, 1% events": partial(_logit, n=6000, constant=-5),
    "logit, 30 dummies of 25 rows": partial(_dummies, family="logit", sites=30, rows=25),
    **{
        f"{family}, 40 dummies of 5 rows": partial(_dummies, family=family, sites=40, rows=5)
        for family in ("poisson", "gaussian", "negative_binomial")
    },
    **{
        f"{x}, 40 clusters": partial(_clustered, family=x) for x in ("logit", "poisson", "gaussian")
    },
    **{family: partial(_of_family, family=family) for family in LAWS},
    **{
        f"{family}, n = {n:,}": partial(_of_family, family=family, n=n)
        for family in ("poisson", "gaussian")
        for n in (120, 6000)
    },
}

WRONG_SPREADS = {
    name: partial(_of_family, family=family, draw=draw)
    for name, (family, draw) in {
        "overdispersed counts": (
            "poisson",
            lambda rng, eta: _negative_binomial(rng, np.exp(eta + 1), 0.7),
        ),
        "extra zeros": ("poisson", LAWS["zero_inflated_poisson"][0]),
        "unequal variance": ("gaussian", lambda rng, eta: rng.normal(eta, np.exp(eta * 0.7))),
        "skewed errors": ("gaussian", lambda rng, eta: eta + rng.exponential(size=len(eta)) - 1),
        "long tails": ("gaussian", lambda rng, eta: eta + rng.standard_t(4, len(eta))),
    }.items()
}
