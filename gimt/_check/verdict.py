"""One p-value from several tests."""

from collections.abc import Sequence

import numpy as np

from .._options import Floats

# A replicate that repeats the data gives the same p-value to within this share.
TIE = 1e-6


def combine_by_bootstrap(observed: Sequence[float], null: Floats) -> float:
    """`null` has the asymptotic p-values of the same tests, one row a replicate.

    The data count as one more replicate. Each test's p-value becomes its rank among them, which
    mends its level; their harmonic mean is near the least of them, but seldom ties; and the rank
    of that is the answer.
    """
    pvalues = np.vstack([observed, null])
    ranks = [np.searchsorted(np.sort(column), column * (1 + TIE), "right") for column in pvalues.T]
    evidence = (1 / np.array(ranks)).sum(axis=0)
    return float(np.mean(evidence >= evidence[0] * (1 - 1e-12)))


def combine_in_large_samples(observed: Sequence[float]) -> float:
    """Simes's rule, which is a little cautious for tests that tend to reject together."""
    ordered = np.sort(observed)
    return float((ordered * len(ordered) / np.arange(1, len(ordered) + 1)).min())
