"""The data of the benchmarks, and the way that they take times."""

import functools
import time

import numpy as np
from scipy import special


@functools.lru_cache(maxsize=2)
def logit_data(n, k):
    """Synthetic, C-ordered float64: a constant and k - 1 normal columns; about 30% events."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, k))
    X[:, 0] = 1
    eta = X[:, 1:].sum(axis=1) / np.sqrt(k - 1) - 1
    return X, (rng.random(n) < special.expit(eta)).astype(float)


def best_times(calls, rounds, repeat=1):
    """The least seconds that each call took. They run in turn, so a noisy spell hits them all."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            for _ in range(repeat):
                start = time.perf_counter()
                call()
                best[name] = min(best[name], time.perf_counter() - start)
    return best
