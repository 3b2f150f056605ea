"""The unit of work, and its random numbers.

Replicates come in blocks whose size the design fixes. Block b has its own random stream,
made from the study's seed and b. So it does not matter who runs a block, or with which others.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inference.base import Test
from .._utils.validation import Floats

CAUSES = ("separation", "ill_conditioned", "not_converged", "infeasible_test")

_Status = _core.Status
_CAUSE_OF: dict[int, str] = {
    _Status.SEPARATED: "separation",
    _Status.NOT_FINITE: "ill_conditioned",
    _Status.SINGULAR: "ill_conditioned",
    _Status.SINGULAR_OPG: "ill_conditioned",
    _Status.EXACT_FIT: "ill_conditioned",
    _Status.NOT_CONVERGED: "not_converged",
    _Status.NO_VARIANCE: "infeasible_test",
    _Status.OUT_OF_RANGE: "infeasible_test",
    _Status.RANK_DEFICIENT: "infeasible_test",
}


class Batch(NamedTuple):
    """One row a replicate and one column a test; and the replaced samples, by `CAUSES`."""

    statistics: Floats
    df: NDArray[np.int32]
    failures: NDArray[np.int64]


class Worker(Protocol):
    """A job's working memory, for one thread."""

    def run(self, stream: np.random.PCG64, replicates: int) -> Batch:
        """Gives fewer replicates than asked for if nearly every sample fails."""

    def last_sample(self) -> dict[str, Any]:
        """The latest replicate's sample, as arguments of a test."""

    def stop(self) -> None:
        """From another thread, make `run` give up soon. The worker is of no more use."""


class Job(Protocol):
    """What to draw and test. It is sent whole to other processes."""

    @property
    def tests(self) -> Mapping[str, Test]: ...
    @property
    def block_size(self) -> int: ...
    @property
    def nbytes(self) -> int: ...
    @property
    def tabled(self) -> bool: ...
    @property
    def calls_python(self) -> bool:
        """Whether a replicate runs the user's code, which threads cannot speed up."""

    @property
    def slow(self) -> bool:
        """Whether one block may keep compiled code busy for a good part of a second."""

    def worker(self) -> Worker: ...


class Crew:
    """A job and its idle workers, whose memory the next tasks in this process use again."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._idle: list[Worker] = []
        self._all: list[Worker] = []
        self._stopped = False

    def __reduce__(self) -> tuple[type["Crew"], tuple[Job]]:
        return Crew, (self.job,)

    @contextmanager
    def worker(self) -> Iterator[Worker]:
        try:
            worker = self._idle.pop()  # in one step, since threads share the list
        except IndexError:
            self._all.append(worker := self.job.worker())
        if self._stopped:
            worker.stop()
        yield worker
        self._idle.append(worker)

    @contextmanager
    def stopped_by_errors(self) -> Iterator[None]:
        """Python waits for its threads before it exits, so Ctrl-C must reach their work too."""
        try:
            yield
        except BaseException:
            self._stopped = True
            for worker in self._all:
                worker.stop()
            raise


def block_stream(entropy: Sequence[int], block: int) -> np.random.PCG64:
    return np.random.PCG64(np.random.SeedSequence(entropy, spawn_key=(block,)))


def count_causes(by_status: NDArray[np.int64]) -> NDArray[np.int64]:
    counts = np.zeros(len(CAUSES), np.int64)
    for status in by_status.nonzero()[0].tolist():
        counts[CAUSES.index(_CAUSE_OF[status])] += by_status[status]
    return counts
