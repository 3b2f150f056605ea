"""Making each chunk in the task that sums it.

As tasks of their own, a chunk of X and its y are often made on different workers, and the
scheduler then moves one to the other at every pass.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._utils.optional import require
from ..frames import is_pandas
from .dask_scheduler import Graph

# A chunk that takes more tasks than this to make is left to the scheduler to spread out.
_MOST_TASKS = 64


class Inlined(NamedTuple):
    """Makes the blocks `keys` from those of `inputs`."""

    keys: list[Hashable]
    inputs: list[Hashable]
    tasks: Graph

    def __call__(self, values: Sequence[Any]) -> Sequence[Any]:
        if not self.tasks:
            return values
        node = require("dask.task_spec", "dask").DataNode
        given = {key: node(key, value) for key, value in zip(self.inputs, values, strict=True)}
        return list(require("dask.core", "dask").get(self.tasks | given, self.keys))


def holds_rows(node: Any) -> bool:
    """Whether a node of a graph is the block itself, as it is once persisted in this process."""
    if isinstance(node, require("dask.task_spec", "dask").DataNode):
        node = node.value
    return isinstance(node, np.ndarray) or is_pandas(node)


def leave_alone(chunks: list[list[Hashable]]) -> list[Inlined]:
    return [Inlined(keys, keys, {}) for keys in chunks]


def inline(graph: Graph, chunks: list[list[Hashable]]) -> list[Inlined]:
    """Let each chunk take over the tasks that no other needs. `chunks` holds the keys of each."""
    core, task = require("dask.core", "dask"), require("dask.task_spec", "dask").Task
    lineages = []
    for keys in chunks:
        needs: dict[Hashable, list[Hashable]] = {}
        waiting = list(keys)
        while waiting:
            if (key := waiting.pop()) not in needs:
                # A task of a special class, as in a shuffle, is known to the scheduler by name.
                node = graph.get(key)
                special = isinstance(node, task) and type(node) is not task
                if key not in graph or special or len(needs) == _MOST_TASKS:
                    return leave_alone(chunks)
                needs[key] = core.get_dependencies(graph, key, as_list=True)
                waiting += needs[key]
        lineages.append(needs)

    users, inlined = Counter(key for needs in lineages for key in needs), []
    for keys, needs in zip(chunks, lineages, strict=True):
        own = {key: graph[key] for key in needs if users[key] == 1 and core.istask(graph[key])}
        wanted = [*keys, *(need for key in own for need in needs[key])]
        inputs = [key for key in dict.fromkeys(wanted) if key not in own]
        # What is no task but needs others, such as a second name for a key, cannot stay outside.
        if any(needs[key] and users[key] == 1 for key in inputs):
            return leave_alone(chunks)
        inlined.append(Inlined(keys, inputs if own else keys, own))
    return inlined
