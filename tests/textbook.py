"""The tests straight from their definitions, with every row's matrices written out.

Slow, and accurate only on well-scaled data, but it shares nothing with gimt's algebra.
"""

import numpy as np
from scipy import special

from twin import derivatives

VARIANTS = [
    *((c, d) for c in ("hessian", "opg", "sandwich") for d in ("analytic", "lancaster-chesher")),
    ("expected", "analytic"),
]


def log_eigenspectrum(A, B):
    return np.log(np.linalg.eigvalsh(B) / np.linalg.eigvalsh(A))


def log_determinant(A, B):
    return np.linalg.slogdet(B)[1] - np.linalg.slogdet(A)[1]


def log_trace(A, B):
    return np.log(np.trace(np.linalg.inv(A)) / np.trace(np.linalg.inv(B)))


def vech(matrix):
    return np.concatenate([matrix[j:, j] for j in range(len(matrix))])


HYPOTHESES = {
    "log_eigenspectrum": log_eigenspectrum,
    "log_determinant": log_determinant,
    "log_trace": log_trace,
    "log_generalized_variance": lambda A, B: [log_determinant(A, B), log_trace(A, B)],
    "log_gaic": lambda A, B: np.log(np.mean(np.exp(log_eigenspectrum(A, B)))),
    "robust_log_gaic": lambda A, B: np.log(np.trace(np.linalg.solve(A, B)) / len(A)),
    "adjusted_classical": lambda A, B: vech(A - B),
}


def estimate(X, y, weights, offset=0.0):
    beta = np.zeros(X.shape[1])
    for _ in range(25):
        _, l1, l2, _ = derivatives(X @ beta + offset, y)
        beta -= np.linalg.solve((X.T * weights * l2) @ X, (weights * l1) @ X)
    return beta


def information(X, y, weights, beta, offset=0.0):
    _, l1, l2, _ = derivatives(X @ beta + offset, y)
    share = weights / weights.sum()
    return (X.T * share * l2) @ X, (X.T * share * l1**2) @ X


def slope(function, step):
    """The derivative at 0, with an error of order step^4."""
    at = [np.atleast_1d(function(h * step)) for h in (-2, -1, 1, 2)]
    return (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * step)


def jacobian(hypothesis, A, B):
    """ds/d(vec A, vec B), for symmetric changes."""
    k, columns = len(A), []
    for on_a in (1, 0):
        for entry in np.eye(k * k):
            move = (entry.reshape(k, k) + entry.reshape(k, k).T) / 2
            dA, dB = move * on_a, move * (1 - on_a)
            columns.append(slope(lambda h, dA=dA, dB=dB: hypothesis(A + h * dA, B + h * dB), 1e-5))
    return np.column_stack(columns)


def moments(hypothesis, X, y, covariance, derivative="analytic", offset=0.0, params=None):
    """s and Sigma. X includes its constant; `params` freezes the coefficients."""
    n, ones = len(y), np.ones(len(y))
    beta = estimate(X, y, ones, offset) if params is None else params
    A, B = information(X, y, ones, beta, offset)
    eta = X @ beta + offset
    outer = np.einsum("ia,ib->iab", X, X).reshape(n, -1)
    s = np.atleast_1d(hypothesis(A, B))

    def rows(y):
        _, l1, l2, _ = derivatives(eta, y)
        return np.hstack([l2[:, None] * outer, l1[:, None] ** 2 * outer]), l1[:, None] * X

    if covariance == "expected":
        J, joint = jacobian(hypothesis, A, A), 0
        for outcome, chance in ((ones, special.expit(eta)), (0 * ones, special.expit(-eta))):
            d, g = rows(outcome)
            both = np.hstack([d @ J.T, g])
            joint = joint + (both.T * chance) @ both / n
        r = len(s)
        explained = joint[:r, r:] @ np.linalg.solve(joint[r:, r:], joint[r:, :r])
        return s, joint[:r, :r] - explained * (params is None)

    d, g = rows(y)
    _, l1, l2, l3 = derivatives(eta, y)
    by_b = (outer.T * 2 * l1 * l2) @ X / n
    by_a = (outer.T * l3) @ X / n
    if derivative == "lancaster-chesher":
        by_a = by_b + (outer.T * (l2 - l1**2)) @ g / n
    inverse = np.linalg.inv(A)
    M = {"hessian": inverse, "opg": np.linalg.inv(B), "sandwich": inverse @ B @ inverse}[covariance]
    u = d - d.mean(axis=0) - g @ M @ np.vstack([by_a, by_b]).T * (params is None)
    u = u @ jacobian(hypothesis, A, B).T
    return s, u.T @ u / n


def wald(s, sigma, n, max_condition=1e11):
    values, vectors = np.linalg.eigh(sigma)
    kept = values >= values[-1] / max_condition
    return n * np.sum((s @ vectors[:, kept]) ** 2 / values[kept]), kept.sum()
