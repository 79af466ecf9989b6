"""The cores and the memory that this process may use, in a container or a batch job too."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# Above memory.high a process is not killed, but slowed almost to a halt.
_MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")


def usable_cores(root: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    """The CPU affinity, or the tightest cgroup quota if that is less.

    Dask's own count misses a quota that is set on a parent group.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu", root, membership):
        quota = _numbers(group / "cpu.max") or _numbers(
            group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        )
        if len(quota) == 2 and min(quota) > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


def usable_memory(root: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    """The bytes that this process may use: the machine's memory, or the tightest limit of a cgroup or `ulimit -m`."""
    limits = [psutil.virtual_memory().total, *_resident_set_limits()]
    for group in _groups("memory", root, membership):
        limits += [limit for name in _MEMORY_LIMITS for limit in _numbers(group / name)]
    return min(limit for limit in limits if limit > 0)


def _resident_set_limits() -> tuple[int, ...]:
    """The limits of `ulimit -m`. Linux ignores them, but batch systems state a job's memory so. None is -1, or huge."""
    try:
        import resource
    except ImportError:  # Windows
        return ()
    return resource.getrlimit(resource.RLIMIT_RSS)


def _groups(controller: str, root: Path, membership: Path) -> Iterator[Path]:
    """This process's cgroup and its ancestors, under version 1 or 2."""
    for line in membership.read_text().splitlines() if membership.exists() else ():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            yield from (root / controllers / each for each in (group, *group.parents))


def _numbers(*files: Path) -> list[int]:
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):  # no such controller, or "max"
        return []
