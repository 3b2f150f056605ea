"""The rows' information, in the basis where it adds up to I."""

import numpy as np
from scipy import linalg

from .._utils.validation import Floats
from .base import Model

# A sandwich that sees less than this share of a variance gives no standard error.
LEAST_SHARE = 0.25


def lower_root(total: Floats, model: Model) -> Floats:
    """The Cholesky factor of the total information, which takes the basis where A = I to that."""
    held = model.estimate.held()
    total[held, held] = model.nobs  # as in the core
    total[np.diag_indices_from(total)] *= 1 + 1e-13  # or rounding might leave it singular
    return np.asarray(np.linalg.cholesky(total))


def unit_directions(lower: Floats, directions: Floats) -> Floats:
    moved = linalg.solve_triangular(lower, directions, lower=True, check_finite=False)
    return np.asarray(moved / np.maximum(np.linalg.norm(moved, axis=0), 1e-300))


def whiten(roots: Floats, lower: Floats) -> Floats:
    stacked = roots.reshape(-1, len(lower)).T
    moved = linalg.solve_triangular(lower, stacked, lower=True, check_finite=False)
    return np.asarray(moved.T.reshape(roots.shape))
