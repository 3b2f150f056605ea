"""All that gimt needs of Dask and of distributed beyond their public interfaces.

tests/test_private_names.py fails, and names the cause, when one of these changes.
"""

import re
import sys
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from .optional import require

# In the names of the tasks of a frame's steps whose order of rows depends on its partitions.
_REORDERING = re.compile(
    r"(task|simple|disk)shuffle|barrier-|join-|blockwisemerge|merge_|drop_?duplicates"
    r"|sort_?(values|index)|^sample-|^gimt-reordered-"
)

# In the name of the task that turns a partition of a frame into an array.
_FROM_FRAME = re.compile(r"(^|-)(values|to_records)-")


def executor_parts(executor: object) -> tuple[Any, dict[str, Any]] | None:
    """The client and the options behind `client.get_executor()`, or None for another executor."""
    module = sys.modules.get("distributed.cfexecutor")
    if module is None or not isinstance(executor, module.ClientExecutor):
        return None
    return executor._client, executor._kwargs


def reordering_steps(graph: Mapping[Hashable, Any]) -> frozenset[str]:
    """The names of the steps of a graph that sort, merge, sample or deduplicate a frame."""
    return frozenset(filter(_REORDERING.search, set(_steps(graph))))


def is_cut_from_frame(graph: Mapping[Hashable, Any]) -> bool:
    return any(map(_FROM_FRAME.search, set(map(_name, graph))))


def _steps(graph: Mapping[Hashable, Any]) -> Iterator[str]:
    """The name of each task. A fused one holds the graph of its parts as its first argument."""
    spec, is_task = require("dask.task_spec", "dask"), require("dask.core", "dask").istask
    for key, node in graph.items():
        first = node.args[0] if isinstance(node, spec.Task) and node.args else None
        if isinstance(first, dict) and any(isinstance(part, spec.Task) for part in first.values()):
            yield from _steps(first)
        elif is_task(node) and not isinstance(node, spec.Alias):
            yield _name(key)


def _name(key: Hashable) -> str:
    return str(key[0] if isinstance(key, tuple) else key)
