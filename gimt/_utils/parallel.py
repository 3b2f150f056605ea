"""Running independent tasks on threads or on a caller's executor, in a fixed order."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from numbers import Integral
from typing import Any, TypeVar, cast

import numpy as np

from .cpus import available_cpus
from .dask_private import executor_parts
from .errors import InputError

T = TypeVar("T")
Workers = int | Executor | None

_BYTES_UNDER_WAY = 2**28
_UNPICKLABLE = (pickle.PicklingError, AttributeError, TypeError)


class _OnCluster(Executor):
    """Sends tasks straight to a Dask client.

    The futures of Dask's own executor take a good result for an error if its worker dies as it
    arrives.
    """

    def __init__(self, client: Any, options: Mapping[str, Any]) -> None:
        self.client, self.options = client, options

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return cast(Future[T], self.client.submit(fn, *args, **self.options, **kwargs))


def check_workers(workers: object) -> Workers:
    """A positive count, an executor, or None for every CPU that the process may use."""
    if workers is None or (type(workers) is int and workers > 0):
        return workers
    if isinstance(workers, Executor):
        return _OnCluster(*parts) if (parts := executor_parts(workers)) else workers
    if hasattr(type(workers), "get_executor"):  # a Dask client
        return _OnCluster(workers, {"pure": False})
    if isinstance(workers, Integral) and not isinstance(workers, bool | np.timedelta64):
        count = int(workers)
        if count == -1 or count >= 1:
            return None if count == -1 else count
    raise InputError(
        "workers must be a positive count, -1 or None for all CPUs, a Dask client or a "
        f"concurrent.futures.Executor; got {workers!r}."
    )


def client_of(workers: Workers) -> Any:
    """The Dask client behind checked `workers`, if there is one."""
    return workers.client if isinstance(workers, _OnCluster) else None


def ordered_map(
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    workers: Workers,
    *,
    task_bytes: int,
    slow: bool = False,
) -> Generator[T, None, None]:
    """Yield `function(*task)` for each task in order, with few tasks under way at a time.

    Threads live only for the call, so that nothing is left to trip a later fork. `slow` tasks
    get a thread even for one worker, since Python cannot interrupt compiled code.
    """
    if isinstance(workers, Executor):
        # An executor does not tell its size: keep a large cluster busy, as memory allows.
        window = min(max(_BYTES_UNDER_WAY // max(task_bytes, 1), 4), 256)
        yield from _windowed(workers, function, tasks, window)
        return
    count = workers or available_cpus()
    if count == 1 and not slow:
        yield from (function(*task) for task in tasks)
        return
    with thread_pool(count) as pool:
        yield from _windowed(pool, function, tasks, 2 * count)


def interruptibly(function: Callable[[], T]) -> T:
    """Wait for one long call into NumPy in a way that Ctrl-C can break. It is then abandoned."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=run, name="gimt", daemon=True)
    thread.start()
    thread.join()
    return future.result()


@contextmanager
def thread_pool(count: int) -> Iterator[ThreadPoolExecutor]:
    pool, finished = ThreadPoolExecutor(count, thread_name_prefix="gimt"), False
    try:
        yield pool
        finished = True
    except Exception:
        finished = True
        raise
    finally:
        # After Ctrl-C, return at once: the threads end by themselves with their current task.
        pool.shutdown(wait=finished, cancel_futures=True)


def can_pickle(value: object) -> bool:
    try:
        pickle.dumps(value)
    except _UNPICKLABLE:
        return False
    return True


def _check_picklable(task: tuple[Any, ...]) -> None:
    try:
        pickle.dumps(task)
    except _UNPICKLABLE as error:
        raise InputError(
            f"A process pool cannot be sent this work: {error}. Define each function at the top "
            "of a module, or use Dask's executor, which takes a lambda."
        ) from None


def _windowed(
    executor: Executor, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], window: int
) -> Generator[T, None, None]:
    pending: deque[Future[T]] = deque()
    try:
        for task in tasks:
            if not pending and isinstance(executor, ProcessPoolExecutor):
                _check_picklable(task)
            pending.append(executor.submit(function, *task))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        with suppress(Exception):  # a Dask client that has closed must not hide the first error
            for future in pending:
                future.cancel()
