"""Readers of the values that end up in a job script."""

import datetime
import json
import re
from collections.abc import Mapping
from typing import Any

from rissweep.config import values

_CLOCK = re.compile(r"(?:(\d{1,4})-)?(\d{1,5}):([0-5]?\d):([0-5]?\d)", re.ASCII)
_DURATION = re.compile(r"(\d{1,7}(?:\.\d+)?)\s*(s|sec|m|min|h|hours?|d|days?)", re.ASCII)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def word(value: Any) -> str:
    """A name that neither a scheduler's directive nor a shell can take for anything else."""
    name = str(value) if type(value) is int else values.text(value)
    if not re.fullmatch(r"\w[\w.,:@+/-]*", name):
        raise values.refuse(
            value, "cannot stand in a job script. Use letters, digits and . , : @ + / _ - only."
        )
    return name


def memory(value: Any) -> str:
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([MGT])(I?)B?", str(value).strip().upper(), re.ASCII)
    if not found or not float(found[1]):
        raise values.refuse(value, 'is not an amount of memory. Write it with its unit: "4GB" or "500MiB".')
    return f"{found[1]}{found[2]}{found[3].lower()}B"


def seconds(value: Any) -> float:
    """A duration with its unit ("90s", "30min", "2h"), or on a clock ("1-12:00:00")."""
    typed = (value.isoformat() if isinstance(value, datetime.time) else str(value)).strip().lower()
    if found := _CLOCK.fullmatch(typed):
        return sum(int(part or 0) * _SECONDS[unit] for part, unit in zip(found.groups(), "dhms", strict=True))
    if found := _DURATION.fullmatch(typed):
        return float(found[1]) * _SECONDS[found[2][0]]
    raise values.refuse(value, 'is ambiguous as a time. Write "HH:MM:SS", or give the unit: "30min", "2h".')


def walltime(value: Any) -> str:
    if (total := round(seconds(value))) < 1:
        raise values.refuse(value, "leaves a job no time. Give a longer one.")
    return f"{total // 3600:02}:{total // 60 % 60:02}:{total % 60:02}"


def extra_arguments(value: Any) -> dict[str, Any]:
    """Plain data only, as the config is kept in the store as JSON."""
    try:
        if isinstance(value, Mapping):
            return json.loads(json.dumps(dict(value), allow_nan=False))
    except (TypeError, ValueError, RecursionError):
        pass
    raise values.refuse(value, "must be a table of dask-jobqueue's arguments: text, numbers and lists.")
