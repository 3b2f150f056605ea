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
    "binomial": {"family": "binomial", "trials": 6},
    "binomial cloglog": {"family": "cloglog", "trials": 3},
}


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


class Law:
    """A Gaussian's X ends in a column of zeros, and its variance is `unit @ params`."""

    def __init__(self, family, X, offset=0.0, trials=None, unit=None):
        self.family, self.X, self.offset = family, X, offset
        self.trials = np.broadcast_to(1 if trials is None else trials, len(X))
        self.unit = np.eye(X.shape[1])[-1] if unit is None else unit

    def rows(self, y, params):
        """Each row's loss, and its derivatives of orders 1 to 3."""
        X, eta = self.X, self.X @ params + self.offset
        if self.family == "gaussian":
            return self.gaussian_rows(y - eta, self.unit @ params)
        p, a, b, c = mean_and_slopes(self.family, eta)
        if self.family == "poisson":
            loss, by = p - y * eta, [1 - y / p, y / p**2, -2 * y / p**3]
        else:
            q = (
                np.exp(-np.exp(eta))
                if self.family == "cloglog"
                else mean_and_slopes(self.family, -eta)[0]
            )
            rest = self.trials - y
            loss = -y * np.log(p) - rest * np.log(q)
            by = [rest / q - y / p, rest / q**2 + y / p**2, 2 * (rest / q**3 - y / p**3)]
        l1, l2 = by[0] * a, by[1] * a**2 + by[0] * b
        l3 = by[2] * a**3 + 3 * by[1] * a * b + by[0] * c
        g, H = l1[:, None] * X, np.einsum("i,ia,ib->iab", l2, X, X)
        return loss, g, H, np.einsum("i,ia,ib,ic->iabc", l3, X, X, X)

    def gaussian_rows(self, e, v):
        J = np.stack([self.X, np.broadcast_to(self.unit, self.X.shape)], axis=1)
        one = np.ones(len(e))
        first = np.array([-e / v, 1 / (2 * v) - e**2 / (2 * v**2)])
        second = np.array([[one / v, e / v**2], [e / v**2, e**2 / v**3 - 1 / (2 * v**2)]])
        by_order = [0 * one, -one / v**2, -2 * e / v**3, 1 / v**3 - 3 * e**2 / v**4]
        third = np.array(by_order)[np.indices((2, 2, 2)).sum(axis=0)]
        return (
            np.log(2 * np.pi * v) / 2 + e**2 / (2 * v),
            np.einsum("pi,ipa->ia", first, J),
            np.einsum("pqi,ipa,iqb->iab", second, J, J),
            np.einsum("pqri,ipa,iqb,irc->iabc", third, J, J, J, optimize=True),
        )

    def outcomes(self, params):
        """Values of y, with their chances, over which to take expectations."""
        eta = self.X @ params + self.offset
        if self.family == "gaussian":
            nodes, weights = special.roots_hermitenorm(8)
            sd = np.sqrt(self.unit @ params)
            return [(eta + sd * u, w / weights.sum()) for u, w in zip(nodes, weights, strict=True)]
        mean = mean_and_slopes(self.family, eta)[0]
        if self.family == "poisson":
            return [(y, stats.poisson.pmf(y, mean)) for y in range(int(3 * mean.max()) + 35)]
        counts = range(self.trials.max() + 1)
        return [(np.minimum(y, self.trials), stats.binom.pmf(y, self.trials, mean)) for y in counts]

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
                d, g, _ = self.parts(outcome, params)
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
    gaussian = options["family"] == "gaussian"
    columns = [np.ones(len(X)), X, *[np.zeros(len(X))] * gaussian]
    return Law(options["family"], np.column_stack(columns), offset, options.get("trials"))


def fitted(label, **more):
    X, y, options = example(label)
    return gimt.fit(X, y, **options, **more), law_of(X, options, more.get("offset", 0.0)), y
