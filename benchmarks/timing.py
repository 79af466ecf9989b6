"""The clock that the benchmarks share."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

# A measure's name, its figure, and what stands behind it.
Row = tuple[str, float, str]
SEED = 2025


def cpu_seconds() -> float:
    """Of this process, and of those that it started and that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


now: Callable[[], float] = time.perf_counter


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = now()
    result = call()
    return now() - start, result


def fastest(call: Callable[[], object], repeats: int) -> float:
    return min(timed(call)[0] for _ in range(repeats))


def python(arguments: Sequence[str], folder: Path | None = None, variables: Mapping[str, str] = {}) -> str:
    """What a new interpreter prints."""
    command, environment = [sys.executable, *arguments], {**os.environ, **variables}
    return subprocess.run(
        command, cwd=folder, env=environment, check=True, capture_output=True, text=True
    ).stdout


def peak_megabytes() -> float:
    """Of this process. Linux's getrusage would count the parent's peak too."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    with Path("/proc/self/status").open() as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
