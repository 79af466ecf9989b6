"""From a config's [cluster] to the arguments of dask-jobqueue, which pastes them into a shell script."""

from __future__ import annotations

import logging
import math
import re
import shlex
import sys
from typing import TYPE_CHECKING, Any

import dask
from dask.utils import parse_bytes

from rissweep.cluster.clients import ANY_LOOPBACK_PORT, LOOPBACK
from rissweep.common.errors import InputError
from rissweep.common.paths import expand_path

if TYPE_CHECKING:
    from rissweep.config import ClusterSpec

# These hold lines of shell or directives by their nature. Everything else must stay one word.
_LISTS = frozenset(
    {"job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args"}
)
_VERBATIM = _LISTS | {"shebang"}
_PATHS = frozenset({"python", "local_directory"})
_PLACES = frozenset({"host", "interface"})
_WORD = re.compile(r"\w[\w.,:@=+/-]*|/[\w.,:@=+/-]*|\.[\w./-]*")
_SHAPES: dict[type, str] = {list: "a list", dict: "a mapping", str: "text"}
_LONGEST_MARGIN = 300
_GB_A_CORE = 2


def jobqueue_arguments(spec: ClusterSpec, dashboard: bool = False) -> dict[str, Any]:
    """The keyword arguments of dask-jobqueue's cluster class, for a config's [cluster].

    Each job runs one Dask worker, which has a solver process for each core and retires before the wall time.
    """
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
    if spec.kind == "sge":
        arguments["job_extra_directives"] = _sge_directives(spec, arguments)
    seconds, stagger = lifetime(spec)
    return {
        "silence_logs": logging.CRITICAL,
        **arguments,
        "cores": spec.cores,
        "memory": _job_memory(spec),
        "processes": 1,
        # LSF counts in minutes.
        "walltime": str(math.ceil(spec.walltime_seconds / 60)) if spec.kind == "lsf" else spec.walltime,
        "scheduler_options": _scheduler_options(spec, arguments.get("scheduler_options", {}), dashboard),
        # Of two equal options the later counts, and a lifetime in jobqueue.yaml is for another wall time.
        "worker_extra_args": [
            *_configured(spec, "worker_extra_args", []),
            *("--lifetime", f"{seconds}s", "--lifetime-stagger", f"{stagger}s", "--no-lifetime-restart"),
            *("--no-dashboard", "--dashboard-address", ANY_LOOPBACK_PORT),
            *arguments.get("worker_extra_args", ()),
        ],
    }


def lifetime(spec: ClusterSpec) -> tuple[int, int]:
    """The seconds after which a worker retires, and by how many that may vary either way."""
    margin = min(spec.walltime_seconds // 5, _LONGEST_MARGIN)
    return spec.walltime_seconds - margin, margin // 4


def memory_of_a_core(spec: ClusterSpec) -> int:
    """The bytes that each solver process of a job may use."""
    return parse_bytes(_job_memory(spec)) // spec.cores


def _job_memory(spec: ClusterSpec) -> str:
    return spec.memory or f"{_GB_A_CORE * spec.cores}GB"


def _configured(spec: ClusterSpec, name: str, default: Any) -> Any:
    """An argument from the user's jobqueue.yaml. dask-jobqueue ignores it there once it is also passed."""
    key = f"jobqueue.{spec.extra.get('config_name', spec.kind)}.{name.replace('_', '-')}"
    value = dask.config.get(key, None) or default
    if isinstance(default, list) and isinstance(value, str):
        return [value]
    if not isinstance(value, type(default)):
        shape = _SHAPES[type(default)]
        raise InputError(f"Dask's configuration has {key} = {value!r}. Make it {shape}, in jobqueue.yaml.")
    return value


def _scheduler_options(spec: ClusterSpec, given: dict[str, Any], dashboard: bool) -> dict[str, Any]:
    """The config's options over those of jobqueue.yaml, with the dashboard off or on loopback by default."""
    configured = _configured(spec, "scheduler_options", {})
    if given.keys() & _PLACES:  # Dask refuses a host together with an interface
        configured = {name: value for name, value in configured.items() if name not in _PLACES}
    chosen = {**configured, **given}
    options = {"dashboard": "dashboard_address" in chosen, "dashboard_address": ANY_LOOPBACK_PORT, **chosen}
    if dashboard:
        port = str(options["dashboard_address"]).rpartition(":")[2]
        options |= {"dashboard": True, "dashboard_address": f"{LOOPBACK}:{port if port.isdigit() else 0}"}
    return options


def _sge_directives(spec: ClusterSpec, arguments: dict[str, Any]) -> list[str]:
    """The user's directives, and the cores and memory unless the user asks for them in the site's own terms."""

    def setting(name: str, default: Any) -> Any:
        return arguments[name] if name in arguments else _configured(spec, name, default)

    directives = list(setting("job_extra_directives", []) or setting("job_extra", []))
    in_prologue = [line for line in setting("job_script_prologue", []) if str(line).startswith("#$")]
    asked = " ".join(map(str, [*directives, *in_prologue, setting("resource_spec", "")]))
    requests = []
    if spec.cores > 1 and not re.search(r"(^|\s)-pe\s", asked):
        requests.append(f"-pe smp {spec.cores}")
    if not re.search(r"(mem\w*|rss|h_data|virtual_free|\bvf|ram\w*)=", asked):
        # For each slot. Not h_vmem, which limits the address space: threads reserve far more than they use.
        requests.append(f"-l mem_free={math.ceil(memory_of_a_core(spec) / 2**20)}M")
    skipped = setting("job_directives_skip", [])
    return [*(line for line in requests if not any(part in line for part in skipped)), *directives]


def _as_text(name: str, value: Any) -> Any:
    """Make an argument safe to paste into a job script: quote a path, and refuse other text that is not one word."""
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
