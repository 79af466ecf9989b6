"""From a config's [cluster] to the arguments of dask-jobqueue, which pastes them into a shell script."""

from __future__ import annotations

import logging
import math
import re
import shlex
import sys
from typing import TYPE_CHECKING, Any

from dask.utils import parse_bytes

from rissweep.cluster.local import LOOPBACK
from rissweep.errors import InputError
from rissweep.typed_path import expand_path

if TYPE_CHECKING:
    from rissweep.config import ClusterSpec

# These hold lines of shell or directives by their nature. Everything else must stay one word.
_LISTS = frozenset(
    {"job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args"}
)
_VERBATIM = _LISTS | {"shebang"}
_PATHS = frozenset({"python", "local_directory"})
_WORD = re.compile(r"\w[\w.,:@=+/-]*|/[\w.,:@=+/-]*|\.[\w./-]*")
_LONGEST_MARGIN = 300
_GB_A_CORE = 2


def jobqueue_arguments(spec: ClusterSpec) -> dict[str, Any]:
    """One Dask worker a job, with a solver process for each core, that retires before the wall time."""
    limit = spec.walltime_seconds
    margin = min(limit // 5, _LONGEST_MARGIN)
    given = {
        "job_name": "rissweep",
        "python": sys.executable,
        "log_directory": "outputs/jobs",
        "queue": spec.queue,
        "interface": spec.interface,
        "account" if spec.kind in ("slurm", "pbs") else "project": spec.account,
        **spec.extra,
    }
    arguments = {name: _as_text(name, value) for name, value in given.items() if value is not None}
    return {
        "silence_logs": logging.CRITICAL,
        **arguments,
        "cores": spec.cores,
        "memory": _job_memory(spec),
        "processes": 1,
        # LSF counts in minutes.
        "walltime": str(math.ceil(limit / 60)) if spec.kind == "lsf" else spec.walltime,
        "scheduler_options": {"dashboard_address": LOOPBACK, **arguments.get("scheduler_options", {})},
        "worker_extra_args": [
            *("--lifetime", f"{limit - margin}s", "--lifetime-stagger", f"{margin // 4}s"),
            *("--no-dashboard", "--dashboard-address", LOOPBACK),
            *arguments.get("worker_extra_args", ()),
        ],
    }


def memory_of_a_core(spec: ClusterSpec) -> int:
    return parse_bytes(_job_memory(spec)) // spec.cores


def _job_memory(spec: ClusterSpec) -> str:
    return spec.memory or f"{_GB_A_CORE * spec.cores}GB"


def _as_text(name: str, value: Any) -> Any:
    if name == "scheduler_options" and not isinstance(value, dict):
        raise InputError(f'[cluster] {name} = {value!r} must be a table, as in {{ host = "10.0.0.1" }}.')
    if name in _LISTS and not isinstance(value, list):
        return [str(value)]  # dask-jobqueue would take text letter by letter
    if not isinstance(value, str) or name in _VERBATIM:
        return value
    if name in _PATHS and value.isprintable():
        # A node's scratch folder is known only there, as in "$TMPDIR/dask".
        is_variable = re.fullmatch(r"\$\w+[\w./-]*", value)
        return f'"{value}"' if is_variable else shlex.quote(str(expand_path(value)))
    if not _WORD.fullmatch(value):
        raise InputError(
            f"[cluster] {name} = {value!r} cannot stand in a job script. "
            "Use letters, digits and . , : @ = + / - _"
        )
    return value
