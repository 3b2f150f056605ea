"""The bootstrap of subjects, a block of resamples at a time.

A resample is only a count for each subject, so a block's moments are matrix products. They are
taken in the fit's whitened units, where every matrix to be inverted is near the identity.
"""

from contextlib import closing, suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._data.runs import slices
from .._resampling.runner import Settings
from .._utils.errors import ConvergenceError, InfeasibleTestError, warn
from .._utils.linalg import unvech
from .._utils.parallel import ordered_map
from .._utils.progress import progress_bar
from .._utils.validation import Floats
from ._curves import Curve, Design
from ._solve import Solution, solve
from ._stacks import descend, inverse_factors, least_squares, times
from ._weights import Weights

# A block has its own stream, so its size is part of what a seed means. It is this many resamples,
# or fewer to keep each of its arrays within this many values (16 MB).
_BLOCK, _BLOCK_VALUES = 500, 2**21

# Counts to draw at a time. Larger temporaries cost more in page faults than they save in calls.
_COUNTS = 2**13

# Threads pay once a block has this many counts to draw.
_THREADS_FROM = 2**19

# Replacing a larger share of the resamples than this may bias the rest, and earns a warning.
_FEW = 0.05


class Job(NamedTuple):
    model: Design | Curve
    weights: Weights
    solution: Solution
    deviations: Floats  # whitened
    own_starts: bool  # whether the curve chose where its fit began


def bootstrap(job: Job, settings: Settings, advise: bool) -> Floats:
    n, p = job.deviations.shape
    total, size = settings.replicates, min(max(_BLOCK_VALUES // max(n, p * p), 1), _BLOCK)
    tasks = (
        (job, min(size, total - first), np.random.SeedSequence(settings.entropy, spawn_key=[j]))
        for j, first in enumerate(range(0, total, size))
    )
    workers = settings.workers or (None if size * n >= _THREADS_FROM else 1)
    blocks, failed = [], 0
    with (
        progress_bar(settings.progress, total, 0, "bootstrap") as advance,
        closing(ordered_map(_block, tasks, workers, task_bytes=job.deviations.nbytes)) as results,
    ):
        for estimates, failures in results:
            blocks.append(estimates)
            failed += failures
            advance(len(estimates))
    if advise and failed > _FEW * (total + failed):
        warn(
            f"{failed:,} of {total + failed:,} resamples were replaced, so the bootstrap may be "
            f"biased. {_causes(job)}"
        )
    return np.concatenate(blocks)


def _causes(job: Job) -> str:
    causes = ["had too few distinct subjects for their covariance"] * job.weights.estimated
    causes += ["gave the curve no minimum"] * isinstance(job.model, Curve)
    advice = 'kind="rao" or method="ols"' if job.weights.estimated else "a simpler model"
    return f"They {', or '.join(causes)}. Use {advice}."


def _block(job: Job, size: int, stream: np.random.SeedSequence) -> tuple[Floats, int]:
    """`size` estimates, and how many resamples failed and were replaced."""
    rng = np.random.default_rng(stream)
    found, needed, failed = [], size, 0
    while needed:
        # The margin keeps a small block from giving up by chance.
        if failed > size + 30:
            raise InfeasibleTestError(f"Most resamples cannot be fitted. {_causes(job)}")
        estimates = _refit(job, *_resample(job, rng, needed))
        found.append(estimates[np.isfinite(estimates).all(axis=1)])
        needed -= len(found[-1])
        failed += needed
    return np.concatenate(found), failed


def _resample(job: Job, rng: np.random.Generator, size: int) -> tuple[Floats, NDArray[np.intp]]:
    """By resample: sums of the deviations and of any products, and the count of subjects drawn."""
    n, p = job.deviations.shape
    first, second = np.triu_indices(p * job.weights.estimated)
    sums, distinct = np.zeros((size, p + len(first))), np.empty(size, np.intp)
    runs, height = list(slices(n, sums.shape[1])), max(_COUNTS // n, 64)

    @lru_cache(1)
    def terms(run: int) -> Floats:
        part = job.deviations[runs[run]]
        return np.hstack([part, part[:, first] * part[:, second]])

    for top in range(0, size, height):
        counts = _core.draw_counts(rng.bit_generator, min(height, size - top), n)
        distinct[top : top + height] = (counts > 0).sum(axis=1, dtype=np.int32)
        for run, rows in enumerate(runs):
            sums[top : top + height] += counts[:, rows] @ terms(run)
    return sums, distinct


def _refit(job: Job, sums: Floats, distinct: NDArray[np.intp]) -> Floats:
    """The estimate for each resample, or NaN where there is none."""
    solution, (n, p) = job.solution, job.deviations.shape
    shifts = sums[:, :p] / n
    with np.errstate(all="ignore"):
        if job.weights.estimated:
            first, second = np.triu_indices(p)
            of_means = (sums[:, p:] / n - shifts[:, first] * shifts[:, second]) / (n - 1)
            whiteners = inverse_factors(unvech(of_means, p))
            whiteners[distinct <= p] = np.nan
        else:
            whiteners = np.broadcast_to(np.eye(p), (len(shifts), p, p))
        if isinstance(job.model, Curve):
            return _refit_curve(job, job.model, shifts, whiteners)
        residuals = times(whiteners, solution.residual + shifts)
        steps, _ = least_squares(whiteners @ solution.tangent, residuals)
        return solution.params + steps @ solution.basis.T


def _refit_curve(job: Job, curve: Curve, shifts: Floats, whiteners: Floats) -> Floats:
    """All at once from the fit; then a full search for each that is left unsettled."""
    solution, whitener = job.solution, job.weights.whitener
    means = job.weights.means + np.linalg.solve(whitener, shifts.T).T
    whiteners = whiteners @ whitener
    usable = np.isfinite(whiteners).all(axis=(1, 2))
    estimates = np.full((len(means), len(solution.params)), np.nan)
    estimates[usable] = descend(curve, job.weights, solution, means[usable], whiteners[usable])
    for row in np.flatnonzero(usable & np.isnan(estimates).any(axis=1)):
        weights = Weights(means[row], whiteners[row], job.weights.estimated)
        with suppress(ConvergenceError):
            start = None if job.own_starts else solution.params
            estimates[row] = solve(curve, weights, start).params
    return estimates if curve.canonical is None else curve.canonical(estimates)
