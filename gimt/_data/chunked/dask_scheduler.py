"""Where a Dask graph runs."""

import sys
from collections.abc import Hashable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from ..._utils.cpus import available_cpus
from ..._utils.errors import InputError
from ..._utils.optional import require
from ..._utils.parallel import Workers, client_of, thread_pool

Graph = dict[Hashable, Any]


class Scheduler:
    """A cluster that holds the data; else what `workers` says, now or at the fit; else Dask's."""

    def __init__(self, graph: Graph, workers: Workers) -> None:
        module = sys.modules.get("distributed.client")
        futures = module.futures_of(graph) if module else []
        self.holder = futures[0].client if futures else None
        # Any other executor may be shut down before the fit is tested.
        self.usual = client_of(workers) or (workers if isinstance(workers, int) else None)

    def compute(self, graph: Graph, key: Hashable, workers: Workers) -> Any:
        chosen = self.holder or client_of(workers) or workers or self.usual
        if chosen is None:
            get, config = (
                require("dask.base", "dask").get_scheduler(),
                require("dask", "dask").config,
            )
            if get not in (None, _threaded_get()) or config.get("pool", None):
                return (get or _threaded_get())(graph, key)
            chosen = config.get("num_workers", None) or available_cpus()
        if isinstance(chosen, int):
            # Dask's own pool would outlive the call, and hang in a forked child.
            with thread_pool(chosen) as pool:
                return _threaded_get()(graph, key, pool=pool)
        if isinstance(chosen, ThreadPoolExecutor):
            return _threaded_get()(graph, key, pool=chosen)
        if isinstance(chosen, Executor):
            raise InputError(
                "For Dask input, workers must be a count, a thread pool or a Dask client. A "
                f"{type(chosen).__name__} would send every chunk through this process."
            )
        if chosen.status != "running":
            raise InputError(
                "The Dask client that these rows belong to is closed. Fit again with one that is "
                "running."
            )
        return chosen.get(graph, key)


def _threaded_get() -> Any:
    return require("dask.threaded", "dask").get
