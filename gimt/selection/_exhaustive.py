"""Scoring every subset."""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from .._utils.parallel import Workers, ordered_map
from .._utils.validation import Floats
from ._scoring import Scorer
from ._tally import Tally, tally_of
from ._terms import complete

MOST_TERMS = 30

# The nanoseconds of work in a task: short enough for Ctrl-C, and long beside handing it over.
_TASK_WORK = 3e7


def task_size(scorer: Scorer) -> int:
    return int(min(max(_TASK_WORK / scorer.work(), 1), 2**15))


def task_bytes(scorer: Scorer) -> int:
    return 8 * len(scorer.shared.data.sample.y) * len(scorer.shared.root)


def enumerate_subsets(
    scorer: Scorer, top: int | None, workers: Workers, advance: Callable[[int], object]
) -> tuple[Tally, Floats]:
    """Also returns a row of (subsets so far, score, NaN) for each new best, and for the end."""
    total, size = 2 ** len(scorer.candidates.free), task_size(scorer)
    first = 0 if scorer.candidates.forced else 1  # a model needs a column
    starts = range(first, total, size)
    tasks = ((scorer, start, min(start + size, total), top) for start in starts)
    workers = 1 if workers is None and len(starts) == 1 else workers
    results = ordered_map(_score_range, tasks, workers, task_bytes=task_bytes(scorer))
    tally, steps = None, []
    with closing(results):
        for start, (part, records) in zip(starts, results, strict=True):
            if tally is not None:
                records = records[records[:, 1] < tally.best]
                records[:, 0] += tally.counts.sum()
            tally = part if tally is None else tally.merge(part, top)
            steps.append(records)
            advance(min(size, total - start) + first * (start == first))
    assert tally is not None
    history = np.vstack([*steps, [tally.counts.sum(), tally.best]])
    return tally, np.column_stack([history, np.full(len(history), np.nan)])


def _score_range(scorer: Scorer, start: int, stop: int, top: int | None) -> tuple[Tally, Floats]:
    """A subset's number has a bit for each term. The last term's is the lowest, so that
    neighbours share their leading columns."""
    bits = np.unpackbits(np.arange(start, stop).astype(">u4").view(np.uint8)).reshape(-1, 32)
    masks = bits[:, -len(scorer.candidates.free) :].astype(bool)
    if (needs := scorer.candidates.needs()) is not None:
        masks = masks[(complete(masks, needs) == masks).all(axis=1)]
    scores = scorer(masks)
    best_before = np.minimum.accumulate(np.r_[np.inf, scores.values])[:-1]
    better = np.flatnonzero(scores.values < best_before)
    return tally_of(masks, scores, top), np.column_stack([better + 1, scores.values[better]])
