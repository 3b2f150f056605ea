"""Each goodness-of-fit test from its definition, by least squares on whole columns."""

import numpy as np
import statsmodels.api as sm
from scipy import special, stats

# Every form of every test, as `gimt.battery` takes them.
TESTS = {
    "osius_rojek": {},
    "osius_rojek_n_minus_k": {"test": "osius_rojek", "center": "n-k"},
    "sum_of_squares": {},
    "spiegelhalter": {},
    "stukel_score": {"test": "stukel"},
    "stukel_lr": {"test": "stukel", "method": "lr"},
    "stukel_lr_trimmed": {"test": "stukel", "method": "lr", "min_share": 0.1},
    "link_test": {},
    "link_lr": {"test": "link_test", "method": "lr"},
    "orme": {},
    "orme_scaled": {"test": "orme", "scaled": True},
    "hosmer_lemeshow": {},
    "term_scores": {},
}


def logit(X, y, offset):
    return sm.GLM(y, X, sm.families.Binomial(), offset=offset).fit(tol=1e-13)


class Logit:
    """X holds every column of the model. With `params` nothing is estimated."""

    def __init__(self, X, y, offset=None, params=None):
        self.X, self.y = X, np.asarray(y, float)
        offset = np.zeros(len(y)) if offset is None else offset
        self.offset, self.frozen = offset, params is not None
        self.free = X if params is None else X[:, :0]
        self.eta = X @ (logit(X, self.y, offset).params if params is None else params) + offset
        self.p = special.expit(self.eta)
        self.root = np.sqrt(self.p * special.expit(-self.eta))
        self.r = (self.y - self.p) / self.root

    def resid(self, v):
        basis = np.linalg.qr(self.root[:, None] * self.free)[0]
        return v - basis @ (basis.T @ v)

    def score(self, Z):
        Z = self.root[:, None] * Z[:, np.abs(Z).max(axis=0) > 0]
        Z = self.resid(Z / np.linalg.norm(Z, axis=0))
        left, values, _ = np.linalg.svd(Z, full_matrices=False)
        return np.sum((self.r @ left[:, values > 1e-10]) ** 2), int(np.sum(values > 1e-10))

    def ratio(self, Z):
        Z = Z[:, np.abs(Z).max(axis=0) > 0]
        larger = logit(np.hstack([self.free, Z]), self.y, self.eta)
        own = special.log_expit(np.where(self.y, self.eta, -self.eta)).sum()
        return 2 * (larger.llf - own), Z.shape[1]

    def tails(self, min_share=0):
        sides = np.column_stack([self.eta >= 0, self.eta < 0])
        return sides * (sides.mean(axis=0) >= min_share) * np.outer(self.eta**2, [0.5, -0.5])

    def groups(self, count=10):
        cuts = np.unique(np.quantile(self.p, np.arange(1, count) / count))
        group = np.searchsorted(cuts * (1 + 1e-12), self.p)
        table = np.column_stack([np.bincount(group, w) for w in (None, self.y, self.p)])
        return table[table[:, 0] > 0]

    def hosmer_lemeshow(self, count=10):
        n, observed, expected = self.groups(count).T
        statistic = np.sum((observed - expected) ** 2 / (expected * (1 - expected / n)))
        return statistic, len(n) - 2 * bool(self.free.size)

    def terms(self):
        """The chi-square of each pair of columns that the model does not span."""
        varying = np.flatnonzero(np.ptp(self.X, axis=0))
        scores = {
            (a, b): self.score((self.X[:, a] * self.X[:, b])[:, None])
            for a in varying
            for b in varying[varying >= a]
            if (self.X[:, a] * self.X[:, b]).any()
        }
        return {pair: statistic for pair, (statistic, df) in scores.items() if df}

    def everything(self):
        """Statistic, df and p-value, by the labels of `TESTS`."""
        n, tilt = len(self.y), 1 - 2 * self.p
        first, second = np.triu_indices(self.X.shape[1])
        orme, rank = self.score(tilt[:, None] * self.X[:, first] * self.X[:, second])
        pearson = np.linalg.norm(self.resid(tilt / self.root))
        squares = np.sum((self.y - self.p) ** 2 - self.root**2)
        normal = {
            "osius_rojek": (self.r @ self.r - n) / pearson,
            "osius_rojek_n_minus_k": (self.r @ self.r - n + self.free.shape[1]) / pearson,
            "sum_of_squares": squares / np.linalg.norm(self.resid(self.root * tilt)),
        }
        normal["spiegelhalter"] = normal["sum_of_squares"]
        chi_square = {
            "stukel_score": self.score(self.tails()),
            "stukel_lr": self.ratio(self.tails()),
            "stukel_lr_trimmed": self.ratio(self.tails(0.1)),
            "link_test": self.score(self.eta[:, None] ** 2),
            "link_lr": self.ratio(self.eta[:, None] ** 2),
            "orme": (orme, rank),
            "orme_scaled": (orme / np.mean(self.r**2), rank),
            "hosmer_lemeshow": self.hosmer_lemeshow(),
        }
        terms = (Logit(self.X, self.y, self.offset) if self.frozen else self).terms()
        top = max(terms.values())
        sidak = -np.expm1(len(terms) * np.log1p(-stats.chi2.sf(top, 1)))
        return (
            {name: (z, None, 2 * stats.norm.sf(abs(z))) for name, z in normal.items()}
            | {name: (*pair, stats.chi2.sf(*pair)) for name, pair in chi_square.items()}
            | {"term_scores": (top, len(terms), sidak)}
        )
