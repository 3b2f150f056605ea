"""How many CPUs the process may keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_cpus() -> int:
    """The CPUs that it may run on, or fewer if its container has a quota of CPU time."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min([allowed or 1, *map(math.ceil, _quotas())]), 1)


def _quotas() -> Iterator[float]:
    """The quota, in CPUs, of each control group that holds the process and has one."""
    for folder, files in _folders():
        with suppress(OSError, ValueError):  # no such group, or the quota is "max"
            quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
            if quota > 0 and period > 0:
                yield quota / period


def _folders() -> Iterator[tuple[Path, tuple[str, ...]]]:
    """Where a quota may stand, in either version of control groups.

    Any group above the process's own binds it too, and a container sees its own as the root.
    """
    own = {"": "/", "cpu": "/"}
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), path)
    for controller, files in ("", ("cpu.max",)), ("cpu", ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
        group = PurePosixPath(own[controller].lstrip("/"))
        for level in (group, *group.parents):
            yield _GROUPS / controller / level, files
