"""Each family with every row's derivatives written out, and the tests that follow from those.

It serves as the kernels' twin and as the textbook, and shares nothing with gimt's algebra.
"""

import numpy as np
from scipy import special, stats

import gimt
from textbook import jacobian

# By label: the options that choose it.
FAMILIES = {
    "probit": {"family": "probit"},
    "cloglog": {"family": "cloglog"},
    "poisson": {"family": "poisson"},
    "gaussian": {"family": "gaussian"},
    "negative_binomial": {"family": "negative_binomial"},
    "ordinal": {"family": "ordinal"},
    "binomial": {"family": "binomial", "trials": 6},
    "binomial cloglog": {"family": "cloglog", "trials": 3},
}

# The true values of each family's shape parameters.
SHAPES = {"gaussian": [0.64], "negative_binomial": [0.3], "ordinal": [-1.4, -0.2, 0.9]}


def mean_and_slopes(family, eta):
    """The mean, and its first three derivatives."""
    if family == "probit":
        density = stats.norm.pdf(eta)
        return special.ndtr(eta), density, -eta * density, (eta**2 - 1) * density
    mu = np.exp(eta)
    if family == "poisson":
        return mu, mu, mu, mu
    if family == "cloglog":
        slope = mu * np.exp(-mu)
        return -np.expm1(-mu), slope, slope * (1 - mu), slope * (1 - 3 * mu + mu**2)
    p = special.expit(eta)
    w = p * (1 - p)
    return p, w, w * (1 - 2 * p), w * (1 - 6 * w)


def one_predictor(family, eta, y, trials):
    p, a, b, c = mean_and_slopes(family, eta)
    if family == "poisson":
        loss, by = p - y * eta, [1 - y / p, y / p**2, -2 * y / p**3]
    else:
        q = np.exp(-np.exp(eta)) if family == "cloglog" else mean_and_slopes(family, -eta)[0]
        rest = trials - y
        loss = -y * np.log(p) - rest * np.log(q)
        by = [rest / q - y / p, rest / q**2 + y / p**2, 2 * (rest / q**3 - y / p**3)]
    l3 = by[2] * a**3 + 3 * by[1] * a * b + by[0] * c
    return loss, [by[0] * a], [by[1] * a**2 + by[0] * b], [l3]


def gaussian(eta, y):
    e, v = y - eta[0], eta[1]
    first = [-e / v, 1 / (2 * v) - e**2 / (2 * v**2)]
    second = [1 / v, e / v**2, e**2 / v**3 - 1 / (2 * v**2)]
    third = [0 * v, -1 / v**2, -2 * e / v**3, 1 / v**3 - 3 * e**2 / v**4]
    return np.log(2 * np.pi * v) / 2 + e**2 / (2 * v), first, second, third


def negative_binomial(eta, y):
    """By gamma functions of the size r, and the chain rule. The loss is complete."""
    mu, r = np.exp(eta[0]), 1 / eta[1]
    total, p = mu + r, mu / (mu + r)
    psi = [special.polygamma(j, r) - special.polygamma(j, r + y) for j in range(3)]
    l0, l00, gap = r * (mu - y) / total, (y + r) * p * (1 - p), (y - mu) / total
    by_r = [
        psi[0] + np.log(total / r) + gap,
        psi[1] + 1 / total - 1 / r - gap / total,
        psi[2] - 1 / total**2 + 1 / r**2 + 2 * gap / total**2,
    ]
    l0r, l0rr = -p * gap, 2 * p * gap / total
    l00r = p * (1 - p) + (y + r) * p * (2 * p - 1) / total
    a, b, c = -(r**2), 2 * r**3, -6 * r**4  # the derivatives of r in alpha
    first, second = [l0, by_r[0] * a], [l00, l0r * a, by_r[1] * a**2 + by_r[0] * b]
    third = [l00 * (1 - 2 * p), l00r * a, l0rr * a**2 + l0r * b]
    third.append(by_r[2] * a**3 + 3 * by_r[1] * a * b + by_r[0] * c)
    return -stats.nbinom.logpmf(y, r, 1 - p), first, second, third


def ordinal(eta, y):
    """From the derivatives of a level's probability, a difference of two logistic functions."""
    m, n = eta.shape
    y, rows, p = np.broadcast_to(y, n), np.arange(n), [0, 0, 0, 0]
    cuts = np.vstack([np.full(n, -np.inf), eta[1:] - eta[0], np.full(n, np.inf)])
    for level, sign in (y + 1, 1), (y, -1):
        along = (np.eye(m + 1)[:m, level] - np.eye(m)[:, [0]]) * (level < m)
        powers = [1, along, along[:, None] * along, along[:, None, None] * along[:, None] * along]
        slopes = mean_and_slopes("logit", np.clip(cuts[level, rows], -700, 700))
        p = [
            old + sign * slope * power for old, slope, power in zip(p, slopes, powers, strict=True)
        ]
    a, b, c = (derivative / p[0] for derivative in p[1:])
    mixed = a[:, None, None] * b + a[:, None] * b[:, None] + a * b[:, :, None]
    return -np.log(p[0]), -a, a[:, None] * a - b, mixed - c - 2 * a[:, None, None] * a[:, None] * a


def level_probabilities(eta, thresholds):
    below = special.expit(np.transpose(thresholds) - eta[:, None])
    return np.diff(below, prepend=0, append=1)


class Law:
    """`designs` holds, for each predictor, the matrix whose product with the parameters it is."""

    def __init__(self, family, designs, offset=0.0, trials=None):
        self.family, self.J, self.offset = family, np.stack(designs, axis=1), offset
        self.X = designs[0]
        self.trials = np.broadcast_to(1 if trials is None else trials, len(self.X))

    def predictors(self, params):
        eta = (self.J @ params).T
        eta[0] += self.offset
        return eta

    def derivatives(self, eta, y):
        """The loss, and its derivatives of orders 1 to 3 in the predictors."""
        if self.family == "ordinal":
            return ordinal(eta, y)
        if self.family in SHAPES:
            loss, *listed = (gaussian if self.family == "gaussian" else negative_binomial)(eta, y)
        else:
            loss, *listed = one_predictor(self.family, eta[0], y, self.trials)
        # Those lists go by how often the second predictor is among the directions.
        places = (np.indices([len(eta)] * order).sum(axis=0) for order in (1, 2, 3))
        return loss, *(np.array(values)[at] for values, at in zip(listed, places, strict=True))

    def rows(self, y, params, third=True):
        """Each row's loss, and its derivatives of orders 1 to 3 in the parameters."""
        (loss, l1, l2, l3), J = self.derivatives(self.predictors(params), y), self.J
        return (
            loss,
            np.einsum("pi,ipa->ia", l1, J),
            J.transpose(0, 2, 1) @ l2.transpose(2, 0, 1) @ J,
            np.einsum("pqri,ipa,iqb,irc->iabc", l3, J, J, J, optimize=True) if third else None,
        )

    def outcomes(self, params):
        """Values of y, with their chances, over which to take expectations."""
        eta = self.predictors(params)
        if self.family == "gaussian":
            nodes, weights = special.roots_hermitenorm(8)
            pairs = zip(nodes, weights / weights.sum(), strict=True)
            return [(eta[0] + np.sqrt(eta[1]) * u, weight) for u, weight in pairs]
        if self.family == "ordinal":
            return list(enumerate(level_probabilities(eta[0], eta[1:]).T))
        if self.family == "negative_binomial":
            law = stats.nbinom(1 / eta[1], 1 / (1 + eta[1] * np.exp(eta[0])))
            return [(y, law.pmf(y)) for y in range(int(law.isf(1e-15).max()) + 25)]
        mean = mean_and_slopes(self.family, eta[0])[0]
        if self.family == "poisson":
            return [(y, stats.poisson.pmf(y, mean)) for y in range(int(3 * mean.max()) + 35)]
        counts = range(self.trials.max() + 1)
        return [(np.minimum(y, self.trials), stats.binom.pmf(y, self.trials, mean)) for y in counts]

    def matrices(self, y, params):
        """d = (vec A_i, vec B_i), and the score."""
        _, g, H, _ = self.rows(y, params, third=False)
        return np.hstack([H, np.einsum("ia,ib->iab", g, g)]).reshape(len(g), -1), g

    def parts(self, y, params, derivative="analytic"):
        """d = (vec A_i, vec B_i), the score, and the derivative of d."""
        _, g, H, T = self.rows(y, params)
        B = np.einsum("ia,ib->iab", g, g)
        of_b = np.einsum("iac,ib->iabc", H, g) + np.einsum("ia,ibc->iabc", g, H)
        if derivative == "lancaster-chesher":
            T = of_b + np.einsum("iab,ic->iabc", H - B, g)
        n, k = g.shape
        return np.hstack([H, B]).reshape(n, -1), g, np.hstack([T, of_b]).reshape(n, -1, k)

    def moments(self, hypothesis, y, params, covariance, derivative, frozen=False, groups=None):
        """s and Sigma."""
        d, g, slopes = self.parts(y, params, derivative)
        n, k = g.shape
        A, B = d.mean(axis=0).reshape(2, k, k)
        s = np.atleast_1d(hypothesis(A, B))
        if covariance == "expected":
            J, joint, r = jacobian(hypothesis, A, A), 0, len(s)
            for outcome, chance in self.outcomes(params):
                d, g = self.matrices(outcome, params)
                both = np.hstack([d @ J.T, g])
                joint = joint + (both.T * chance) @ both / n
            explained = joint[:r, r:] @ np.linalg.solve(joint[r:, r:], joint[r:, :r])
            return s, joint[:r, :r] - explained * (not frozen)
        inverse = np.linalg.inv(A)
        M = {"hessian": inverse, "opg": np.linalg.inv(B), "sandwich": inverse @ B @ inverse}
        u = d - d.mean(axis=0) - g @ M[covariance] @ slopes.mean(axis=0).T * (not frozen)
        u = u @ jacobian(hypothesis, A, B).T
        if groups is not None:
            u = (groups == np.unique(groups)[:, None]) @ u
        return s, u.T @ u / n


def draw(options, eta, rng):
    if options["family"] == "gaussian":
        return eta + rng.normal(0, 0.8, len(eta))
    if options["family"] == "ordinal":
        return np.searchsorted(SHAPES["ordinal"], eta + rng.logistic(size=len(eta)))
    if options["family"] == "negative_binomial":
        (alpha,) = SHAPES["negative_binomial"]
        return rng.negative_binomial(1 / alpha, 1 / (1 + alpha * np.exp(eta)))
    mean = mean_and_slopes(options["family"], eta)[0]
    if options["family"] == "poisson":
        return rng.poisson(mean)
    return rng.binomial(options.get("trials", 1), mean)


def example(label, seed=0, n=300):
    """Synthetic X and y from a true model of that family, and the options that fit it."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.gamma(6, 0.2, n) - 1, rng.uniform(-2.5, 2.5, n)])
    options = dict(FAMILIES[label])
    return X, draw(options, X @ [0.6, -0.35] - 0.3, rng), options


def law_of(X, options, offset=0.0):
    shapes = SHAPES.get(options["family"], [])
    constant = np.ones((len(X), int(options["family"] != "ordinal")))
    first = np.column_stack([constant, X, np.zeros((len(X), len(shapes)))])
    k = first.shape[1]
    others = [np.tile(unit, (len(X), 1)) for unit in np.eye(k)[k - len(shapes) :]]
    return Law(options["family"], [first, *others], offset, options.get("trials"))


def nearby_params(label):
    """Near those of `example`, to freeze a model at."""
    coefficients = [0.5, -0.3] if label == "ordinal" else [-0.25, 0.5, -0.3]
    return coefficients + [1.1 * value for value in SHAPES.get(label, [])]


def truth(family, eta):
    """The arguments with which `simulate.resample` draws as `draw` does."""
    if family == "ordinal":
        return {"mean": level_probabilities(eta, SHAPES[family])}
    if family == "negative_binomial":
        return {"mean": np.exp(eta), "variance": np.exp(eta) + SHAPES[family][0] * np.exp(2 * eta)}
    return {"mean": eta if family == "gaussian" else mean_and_slopes(family, eta)[0]}


def fitted(label, **more):
    X, y, options = example(label)
    return gimt.fit(X, y, **options, **more), law_of(X, options, more.get("offset", 0.0)), y
