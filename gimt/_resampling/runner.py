"""Running a job's blocks on any workers, in order, with progress and checkpoints."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.distributions import asymptotic_pvalues
from .._utils.errors import InfeasibleTestError, InputError, OutOfMemoryError
from .._utils.parallel import Workers, check_workers, ordered_map
from .._utils.progress import progress_bar
from .._utils.validation import Floats, Seed, check_flag, check_rng, read_only
from .batch import CAUSES, Batch, Crew, Job, block_stream
from .checkpoint import Checkpoint, Saved

# Seconds of work in a task: short enough for Ctrl-C, long enough to hide the cost of sending.
_LOCAL_TASK, _REMOTE_TASK = 0.05, 0.4

# Seconds between checkpoints, unless saving would then take over a twentieth of the time.
_SAVE_INTERVAL = 1.0

# Seconds to spend on checking that the caller's function still gives a checkpoint's results.
_RECHECK = 0.5

# The results of this many replicates take 20 GB for each test.
_MOST_REPLICATES = 10**9

_ADVICE = {
    "separation": "Raise n, or merge rare categories.",
    "ill_conditioned": "Some column is often constant or redundant: raise n, or drop it.",
    "not_converged": "Look for extreme values in X or the offset.",
    "infeasible_test": "Run the tests on one sample to see why. The model may be saturated, or the "
    "classical test may need to be adjusted_classical.",
}


class Settings(NamedTuple):
    replicates: int
    entropy: list[int]
    seeded: bool
    workers: Workers
    progress: bool | None
    label: str | None = None
    sequential: bool = False  # whether a bootstrap may stop before it has all its replicates


def read_settings(replicates: int, rng: Seed, workers: object, progress: object) -> Settings:
    if replicates > _MOST_REPLICATES:
        raise InputError(f"The limit is {_MOST_REPLICATES:,} replicates; got {replicates:,}.")
    return Settings(
        replicates,
        check_rng(rng).integers(2**32, size=4).tolist(),
        rng is not None,
        check_workers(workers),
        None if progress is None else check_flag("progress", progress),
    )


class Replicates(NamedTuple):
    """A finished job. For each test's label, the dictionaries hold one value a replicate."""

    statistics: dict[str, Floats]
    df: dict[str, NDArray[np.int32]]
    pvalues: dict[str, Floats]  # the asymptotic ones
    failures: dict[str, int]  # the samples that were replaced, by cause
    entropy: list[int]


def run_job(job: Job, settings: Settings, checkpoint: Checkpoint | None = None) -> Replicates:
    run = _Run(job, settings)
    if checkpoint is None:
        run.finish(lambda: None)
        return run.replicates()

    run.resume(checkpoint)
    due = 0.0

    def save_when_due() -> None:
        nonlocal due
        if (start := time.monotonic()) >= due:
            checkpoint.save(run.state())
            due = time.monotonic() + max(_SAVE_INTERVAL, 20 * (time.monotonic() - start))

    if run.tally.done < settings.replicates:
        save_when_due()  # at once, so that a path that cannot be written wastes no work
        try:
            run.finish(save_when_due)
        finally:
            checkpoint.save(run.state())
    return run.replicates()


def run_until(
    job: Job, settings: Settings, still_wanted: Callable[[Replicates], int]
) -> Replicates:
    """Run the job's first replicates, until none are `still_wanted` or there are no more.

    They come in rounds whose ends depend on the results alone, and so not on the workers.
    """
    run, size = _Run(job, settings), job.block_size
    with run.progress() as advance:
        while (done := run.tally.done) < settings.replicates:
            if not (wanted := still_wanted(run.replicates())):
                break
            blocks = -(-max(wanted, done // 4) // size)
            run.run_to(min(done + blocks * size, settings.replicates), advance)
    return run.replicates()


class _Tally(NamedTuple):
    """Replaced in one assignment, so that Ctrl-C cannot come between its two counts."""

    done: int
    failures: NDArray[np.int64]


class _Run:
    def __init__(self, job: Job, settings: Settings) -> None:
        self.job, self.settings, self.entropy = job, settings, settings.entropy
        self.crew = Crew(job)
        # Transposed, so that each test's results lie together.
        shape = len(job.tests), settings.replicates
        try:
            self.statistics, self.df = np.empty(shape).T, np.empty(shape, np.int32).T
            self.pvalues = np.empty(shape).T
        except MemoryError:
            raise OutOfMemoryError(
                f"The results of {settings.replicates:,} replicates take "
                f"{20e-9 * shape[0] * shape[1]:,.1f} GB, which is past this process's limit on "
                "memory. Ask for fewer: 9,999 resamples give a p-value to within 0.01."
            ) from None
        self.tally = _Tally(0, np.zeros(len(CAUSES), np.int64))
        self.seconds_a_block = np.inf

    def state(self) -> Saved:
        done, failures = self.tally
        batch = Batch(self.statistics[:done], self.df[:done], failures)
        return Saved(self.entropy, batch, self.job.tabled)

    def replicates(self) -> Replicates:
        statistics, df, pvalues = (
            dict(zip(self.job.tests, map(read_only, values.T), strict=True))
            for values in (x[: self.tally.done] for x in (self.statistics, self.df, self.pvalues))
        )
        failures = dict(zip(CAUSES, self.tally.failures.tolist(), strict=True))
        return Replicates(statistics, df, pvalues, failures, self.entropy)

    def resume(self, checkpoint: Checkpoint) -> None:
        saved = checkpoint.load()
        if saved is None:
            return
        done, replicates = len(saved.batch.df), self.settings.replicates
        if done > replicates or (done < replicates and done % self.job.block_size):
            raise checkpoint.refusal("is damaged")
        pvalues = _pvalues(self.job, saved.batch)
        # For a negative chi-square some versions of SciPy give a p-value of 1, and others NaN.
        squares = [test.reference != "normal" for test in self.job.tests.values()]
        if np.isnan(pvalues).any() or (saved.batch.statistics[:, squares] < 0).any():
            raise checkpoint.refusal("is damaged")
        self.entropy = saved.entropy
        if self.job.calls_python and done:
            self._check_function(saved.batch, checkpoint)
        self._add(saved.batch, pvalues)

    def _check_function(self, saved: Batch, checkpoint: Checkpoint) -> None:
        """A function has no fingerprint but what it does: compute some replicates again."""
        size, done, deadline = self.job.block_size, len(saved.df), time.monotonic() + _RECHECK
        for start in range(0, done, size):
            if start >= 3 * size and time.monotonic() > deadline:
                return
            stored = saved.statistics[start : start + size]
            again = _run_task(self.crew, self.entropy, start, start + len(stored)).batch.statistics
            # The tolerance allows for rounding on another processor.
            if len(again) < len(stored) or not np.allclose(again, stored, 1e-6):
                raise checkpoint.refusal(
                    "is from another study: its first replicates do not come out the same. Has "
                    "the function changed, or does it use randomness other than its rng?"
                )

    def progress(self) -> AbstractContextManager[Callable[[int], object]]:
        settings = self.settings
        return progress_bar(settings.progress, settings.replicates, self.tally.done, settings.label)

    def finish(self, after_task: Callable[[], None]) -> None:
        with self.progress() as advance:

            def note(count: int) -> None:
                advance(count)
                after_task()

            self.run_to(self.settings.replicates, note)

    def run_to(self, end: int, after_task: Callable[[int], object]) -> None:
        job, workers = self.job, self.settings.workers
        if workers is None and (job.calls_python or end - self.tally.done <= job.block_size):
            workers = 1
        results = ordered_map(
            _run_task, self._tasks(end), workers, task_bytes=job.nbytes, slow=job.slow
        )
        with closing(results), self.crew.stopped_by_errors():
            for batch, pvalues, seconds_a_block, hopeless in results:
                if hopeless:
                    raise _hopeless(batch)
                self.seconds_a_block = seconds_a_block
                self._add(batch, pvalues)
                after_task(len(batch.df))

    def _add(self, batch: Batch, pvalues: Floats) -> None:
        start, stop = self.tally.done, self.tally.done + len(batch.df)
        self.statistics[start:stop], self.df[start:stop] = batch.statistics, batch.df
        self.pvalues[start:stop] = pvalues
        self.tally = _Tally(stop, self.tally.failures + batch.failures)

    def _tasks(self, replicates: int) -> Iterator[tuple[Crew, list[int], int, int]]:
        """Cut the work into tasks, which grow as timings come in. That does not change a result."""
        size = self.job.block_size
        remote = isinstance(self.settings.workers, Executor)
        seconds = _REMOTE_TASK if remote else _LOCAL_TASK
        start = self.tally.done
        while start < replicates:
            blocks = min(seconds / self.seconds_a_block, replicates)
            if self.settings.workers != 1:  # shrinking again, so that the workers finish together
                blocks = min(blocks, (replicates - start) / size / 8)
            stop = min(start + max(int(blocks), 1) * size, replicates)
            yield self.crew, self.entropy, start, stop
            start = stop


class _Done(NamedTuple):
    batch: Batch
    pvalues: Floats
    seconds_a_block: float
    hopeless: bool


def _run_task(crew: Crew, entropy: list[int], start: int, stop: int) -> _Done:
    job, size, batches = crew.job, crew.job.block_size, []
    with crew.worker() as worker:
        began = time.perf_counter()
        for first in range(start, stop, size):
            wanted = min(size, stop - first)
            batches.append(worker.run(block_stream(entropy, first // size), wanted))
            if len(batches[-1].df) < wanted:
                return _Done(batches[-1], np.empty(0), np.inf, True)
    statistics, df, failures = zip(*batches, strict=True)
    batch = Batch(np.concatenate(statistics), np.concatenate(df), np.sum(failures, axis=0))
    seconds = max(time.perf_counter() - began, 1e-6)
    return _Done(batch, _pvalues(job, batch), seconds / len(batches), False)


def _pvalues(job: Job, batch: Batch) -> Floats:
    columns = zip(job.tests.values(), batch.statistics.T, batch.df.T, strict=True)
    return np.array([asymptotic_pvalues(test.reference, *rest) for test, *rest in columns]).T


def _hopeless(batch: Batch) -> InfeasibleTestError:
    failed = int(batch.failures.sum())
    return InfeasibleTestError(
        f"Nearly every simulated sample fails: {failed:,} of {failed + len(batch.df):,} "
        f"({describe_failures(batch.failures)}). {_ADVICE[CAUSES[batch.failures.argmax()]]}"
    )


def describe_failures(counts: Iterable[int]) -> str:
    pairs = zip(CAUSES, counts, strict=True)
    return ", ".join(f"{cause.replace('_', ' ')}: {count:,}" for cause, count in pairs if count)
