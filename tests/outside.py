"""Each family's law according to SciPy, or built from SciPy's parts, and synthetic rows from it."""

import numpy as np
from scipy import special, stats

import gimt
from gimt._data.families import FAMILIES, read_family

POWER, TRIALS = 1.4, 7


class Levels:
    """Levels with the probabilities in the last axis of p."""

    def __init__(self, p):
        self.p, self.numbers = p, np.arange(p.shape[-1])

    def cdf(self, y):
        return (self.p * (self.numbers <= np.asarray(y)[..., None])).sum(axis=-1)

    def logpmf(self, y):
        return np.log((self.p * (self.numbers == np.asarray(y)[..., None])).sum(axis=-1))

    def rvs(self, random_state):
        place = np.random.default_rng(random_state).random(len(self.p))
        return (self.p.cumsum(axis=-1)[:, :-1] < place[:, None]).sum(axis=-1)

    def stats(self):
        return (mean := self.p @ self.numbers), self.p @ self.numbers**2 - mean**2


def ordinal(eta, *thresholds):
    below = np.column_stack([special.expit(cut - eta) for cut in thresholds])
    return Levels(np.diff(below, prepend=0, append=1))


def multinomial(*eta):
    return Levels(special.softmax(np.column_stack([0 * eta[0], *eta]), axis=1))


class WithZeros:
    def __init__(self, counts, zero):
        self.counts, self.zero = counts, zero

    def cdf(self, y):
        return self.zero * (y >= 0) + (1 - self.zero) * self.counts.cdf(y)

    def logpmf(self, y):
        return np.log(self.zero * (y == 0) + (1 - self.zero) * self.counts.pmf(y))

    def rvs(self, random_state):
        rng = np.random.default_rng(random_state)
        counts = self.counts.rvs(random_state=rng)
        return counts * (rng.random(len(counts)) >= self.zero)

    def stats(self):
        mean, variance = self.counts.stats()
        return (1 - self.zero) * mean, (1 - self.zero) * (variance + self.zero * mean**2)


class Tweedie:
    """A Poisson number of gamma amounts."""

    def __init__(self, eta, phi, power=POWER):
        self.rate = np.exp((2 - power) * eta) / (phi * (2 - power))
        self.shape = (2 - power) / (power - 1)
        self.scale = phi * (power - 1) * np.exp((power - 1) * eta)

    def mix(self, function, y):
        j = np.arange(1, 80)[:, None]
        each = function(np.where(y > 0, y, 1), j * self.shape, scale=self.scale)
        return (stats.poisson.pmf(j, self.rate) * each).sum(axis=0)

    def cdf(self, y):
        return (y >= 0) * np.exp(-self.rate) + (y > 0) * self.mix(stats.gamma.cdf, y)

    def logpdf(self, y):
        return np.where(y > 0, np.log(self.mix(stats.gamma.pdf, y)), -self.rate)

    def rvs(self, random_state):
        rng = np.random.default_rng(random_state)
        return rng.gamma(rng.poisson(self.rate) * self.shape, self.scale)

    def stats(self):
        mean = self.rate * self.shape * self.scale
        return mean, mean * (1 + self.shape) * self.scale


def negative_binomial(eta, alpha):
    return stats.nbinom(1 / alpha, 1 / (1 + alpha * np.exp(eta)))


def beta_binomial(eta, rho, trials=TRIALS):
    return stats.betabinom(trials, *(special.expit(x) * (1 / rho - 1) for x in (eta, -eta)))


# Each family's law, given its predictors; and values for its shape parameters.
OUTSIDE = {
    "logit": (lambda eta: stats.bernoulli(special.expit(eta)), []),
    "probit": (lambda eta: stats.bernoulli(stats.norm.cdf(eta)), []),
    "cloglog": (lambda eta: stats.bernoulli(stats.gumbel_l.cdf(eta)), []),
    "poisson": (lambda eta: stats.poisson(np.exp(eta)), []),
    "gaussian": (lambda eta, variance: stats.norm(eta, np.sqrt(variance)), [0.7]),
    "negative_binomial": (negative_binomial, [0.6]),
    "ordinal": (ordinal, [-1.0, 0.1, 0.8, 1.9]),
    "zero_inflated_poisson": (lambda eta, p: WithZeros(stats.poisson(np.exp(eta)), p), [0.3]),
    "zero_inflated_negative_binomial": (
        lambda eta, p, alpha: WithZeros(negative_binomial(eta, alpha), p),
        [0.3, 0.4],
    ),
    "beta_binomial": (beta_binomial, [0.2]),
    "gamma": (lambda eta, phi: stats.gamma(1 / phi, scale=phi * np.exp(eta)), [0.4]),
    "tweedie": (Tweedie, [1.2]),
    "beta": (lambda eta, phi: stats.beta(*(phi * special.expit(x) for x in (eta, -eta))), [8.0]),
    "multinomial": (multinomial, []),
}

# Each family that has shape parameters also comes with a submodel for some of them.
CASES = [
    *OUTSIDE,
    *(
        f"{name} {shape.part}"
        for name in OUTSIDE
        for shape in FAMILIES[name].shapes
        if name != "ordinal"
    ),
    "zero_inflated_negative_binomial zero dispersion",
]


class Case:
    """Synthetic rows from a true model: a family's name, and any parts that depend on column b."""

    def __init__(self, words, n=400, seed=0):
        self.name, *self.parts = words.split()
        self.outside, shapes = OUTSIDE[self.name]
        kind, rng = FAMILIES[self.name], np.random.default_rng(seed)
        levels = tuple(range(3 if kind.unordered else len(shapes) + 1)) if kind.has_levels else ()
        self.law_options = {"family": self.name} | ({"power": POWER} if kind.has_power else {})
        self.family = read_family(*self.law_options.values()).with_levels(levels)
        self.trials = np.full(n, TRIALS) if kind.binary and kind.shapes else None
        self.X = np.column_stack([rng.gamma(6, 0.2, n), rng.uniform(-2, 2, n)])
        self.design = self.X if kind.ordered else np.column_stack([np.ones(n), self.X])

        # For each predictor: its columns, its coefficients and the inverse of its link.
        first = [0.9 if kind.extra_zeros else -0.6, 0.6, -0.35][-self.design.shape[1] :]
        self.predictors = [(self.design, first, np.asarray)]
        self.predictors += [(self.design, [0.3, -0.4, 0.5], np.asarray)] * kind.unordered
        for value, shape in zip(shapes, kind.shapes * (4 if kind.ordered else 1), strict=True):
            own = self.design[:, :1] ** 0, [value], np.asarray
            if shape.part in self.parts:
                share = shape.range == "share"
                link, inverse = (special.logit, special.expit) if share else (np.log, np.exp)
                own = self.design[:, [0, 2]], [link(value), 0.3], inverse
            self.predictors.append(own)
        self.params = np.concatenate([own[1] for own in self.predictors])
        self.eta = self.eta_at(self.params)
        self.law = self.outside(*self.eta.T)
        self.y = self.law.rvs(random_state=rng)
        # Two predictors in one column leave the classical test a direction whose variance can be
        # 1e-13 of the others', and which so keeps only four digits.
        self.tolerance = 1e-4 if "zero" in self.parts else 1e-7
        self.data = {"a": self.X[:, 0], "b": self.X[:, 1], "y": self.y}

    def options(self, column="x1"):
        submodels = {"submodels": dict.fromkeys(self.parts, column)} if self.parts else {}
        return (
            self.law_options | submodels | ({} if self.trials is None else {"trials": self.trials})
        )

    def eta_at(self, params):
        runs = np.split(params, np.cumsum([len(own[1]) for own in self.predictors]))
        pairs = zip(self.predictors, runs, strict=False)
        return np.column_stack([inverse(x @ run) for (x, _, inverse), run in pairs])

    def loglik(self, params):
        with np.errstate(invalid="ignore", divide="ignore", under="ignore"):
            law = self.outside(*self.eta_at(params).T)
            return law.logpdf(self.y) if self.family.amounts else law.logpmf(self.y)

    def fit(self, **options):
        return gimt.fit(self.X, self.y, **self.options() | options)
