"""The logit and its tests as a careful NumPy user would write them: "NumPy" in every ratio.

X includes its constant. Nothing is validated, and no array of n x k^2 is formed but the
classical test's own.
"""

import numpy as np
from scipy import linalg, special

# The fit stops at a mean gradient of 1e-8, which can show in a statistic's fourth digit.
ACCURACY = 1e-3
TOLERANCE = 1e-8


def weighted_cross(left, weights, right):
    return (left.T * weights) @ right


def fit(X, y):
    """Newton's method from zero. Returns the coefficients and the probabilities."""
    beta = np.zeros(X.shape[1])
    for _ in range(40):
        p = special.expit(X @ beta)
        gradient = X.T @ (p - y)
        if np.abs(gradient).max() < TOLERANCE * len(y):
            return beta, p
        beta = beta - linalg.solve(weighted_cross(X, p * (1 - p), X), gradient, assume_a="pos")
    raise RuntimeError("no convergence")


def log_eigenvalue_influence(X, y, p):
    """The eigenvalues of A and B, and each row's influence on their logarithms."""
    n = len(y)
    variance, residual = p * (1 - p), p - y
    hessian = weighted_cross(X, variance, X) / n
    opg = weighted_cross(X, residual**2, X) / n
    moves = np.linalg.solve(hessian, X.T * residual).T

    def side(matrix, weight, slope):
        values, vectors = np.linalg.eigh(matrix)
        squares = (X @ (vectors / np.sqrt(values))) ** 2
        drift = weighted_cross(X, slope, squares) / n
        return values, weight[:, None] * squares - 1 - moves @ drift

    a, on_a = side(hessian, variance, variance * (1 - 2 * p))
    b, on_b = side(opg, residual**2, 2 * residual * variance)
    return a, b, on_a, on_b


def log_eigenspectrum(X, y):
    a, b, on_a, on_b = log_eigenvalue_influence(X, y, fit(X, y)[1])
    s, influence = np.log(b / a), on_b - on_a
    return len(y) ** 2 * s @ np.linalg.solve(influence.T @ influence, s)


def orme(X, y, p):
    k = X.shape[1]
    first, second = np.triu_indices(k)
    root = np.sqrt(p * (1 - p))
    columns = np.hstack([X, X[:, first] * X[:, second] * (1 - 2 * p)[:, None]]) * root[:, None]
    gram = columns.T @ columns
    score = columns[:, k:].T @ ((y - p) / root)
    variance = gram[k:, k:] - gram[k:, :k] @ np.linalg.solve(gram[:k, :k], gram[:k, k:])
    return score @ np.linalg.pinv(variance, 1e-11, hermitian=True) @ score


def six_tests(X, y):
    """The statistics of `gimt.battery`, in its order."""
    n, k = X.shape
    p = fit(X, y)[1]
    a, b, on_a, on_b = log_eigenvalue_influence(X, y, p)
    influence = np.hstack([on_a, on_b])
    covariance = influence.T @ influence / n

    def wald(s, *gradients):
        jacobian = np.vstack(gradients)
        s = np.atleast_1d(s)
        return n * s @ np.linalg.solve(jacobian @ covariance @ jacobian.T, s)

    ratio = b / a
    determinant, trace = np.log(ratio).sum(), np.log((1 / a).sum() / (1 / b).sum())
    by_determinant = np.repeat([-1.0, 1.0], k)
    by_trace = np.concatenate([-1 / a / (1 / a).sum(), 1 / b / (1 / b).sum()])
    return [
        orme(X, y, p),
        wald(np.log(ratio), np.hstack([-np.eye(k), np.eye(k)])),
        wald(determinant, by_determinant),
        wald(trace, by_trace),
        wald([determinant, trace], by_determinant, by_trace),
        wald(np.log(ratio.mean()), np.concatenate([-ratio, ratio]) / ratio.sum()),
    ]
