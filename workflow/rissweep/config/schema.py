"""The tables and keys of a config that are no declared settings: the top level and [cluster]."""

import datetime
import json
import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationError

from risbeam.spelling import offer
from rissweep.config import values
from rissweep.config.channels import ChannelsTable
from rissweep.config.keys import numbers_in_text
from rissweep.config.later_names import RESERVED_SETTINGS
from rissweep.config.remedies import remedy
from rissweep.config.values import KeyTable, UnknownKeyError
from rissweep.cube.variables import KEEP, RESERVED, is_plain_name

MOST_REALIZATIONS = 10**7
_MOST_JOBS = 100_000
_LARGEST_SEED = 2**63 - 1
# Elsewhere these are flags of the command, but [cluster] has keys of its own for them.
_IN_A_CLUSTER = {"scheduler": "kind", "workers": "jobs", "n_workers": "jobs", "processes": "cores"}
_CLOCK = re.compile(r"(?:(\d{1,4})-)?(\d{1,5}):([0-5]?\d):([0-5]?\d)", re.ASCII)
_DURATION = re.compile(r"(\d{1,7}(?:\.\d+)?)\s*(s|sec|m|min|h|hours?|d|days?)", re.ASCII)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def _keep(given: Any) -> tuple[str, ...]:
    words = [word for item in values.as_list(given) for word in values.text(item).split(",")]
    return tuple(values.choice(values.spell_key(word), KEEP) for word in words)


def _metrics(given: Any) -> dict[str, str]:
    """Functions by their variables: a list, where each is stored under its own name, or a table."""
    if isinstance(given, Mapping):
        named = [(str(name), values.function_name(function)) for name, function in given.items()]
    else:
        functions = dict.fromkeys(map(values.function_name, values.as_list(given)))
        named = [(function.rpartition(":")[2], function) for function in functions]
    for place, (name, function) in enumerate(named):
        taken = {*RESERVED, *RESERVED_SETTINGS, *(other.lower() for other, _ in named[:place])}
        if name.lower() in taken or not is_plain_name(name):
            raise ValueError(
                f"cannot store {values.show(name)}: that name is taken, or is no plain name. "
                f'Rename the function, or write metrics = {{ other_name = "{function}" }}.'
            )
    return dict(named)


def _weights(given: Any) -> tuple[float, ...] | str:
    """Numbers, or the name of an array of the channel file."""
    if isinstance(given, str) and given.strip()[:1].isalpha():
        return given
    weights = tuple(values.non_negative(weight) for weight in values.as_list(given))
    if not any(weights):
        raise values.refuse(given, "needs a weight above 0.")
    return weights


def _script_word(value: Any) -> str:
    """A name that neither a scheduler's directive nor a shell can take for anything else."""
    name = str(value) if type(value) is int else values.text(value)
    if not re.fullmatch(r"\w[\w.,:@+/-]*", name):
        raise values.refuse(
            value, "cannot stand in a job script. Use letters, digits and . , : @ + / _ - only."
        )
    return name


def _memory(value: Any) -> str:
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([MGT])(I?)B?", str(value).strip().upper(), re.ASCII)
    if not found or not float(found[1]):
        raise values.refuse(value, 'is not an amount of memory. Write it with its unit: "4GB" or "500MiB".')
    return f"{found[1]}{found[2]}{found[3].lower()}B"


def _seconds(value: Any) -> float:
    """A duration with its unit ("90s", "30min", "2h"), or on a clock ("1-12:00:00")."""
    typed = (value.isoformat() if isinstance(value, datetime.time) else str(value)).strip().lower()
    if found := _CLOCK.fullmatch(typed):
        return sum(int(part or 0) * _SECONDS[unit] for part, unit in zip(found.groups(), "dhms", strict=True))
    if found := _DURATION.fullmatch(typed):
        return float(found[1]) * _SECONDS[found[2][0]]
    raise values.refuse(value, 'is ambiguous as a time. Write "HH:MM:SS", or give the unit: "30min", "2h".')


def _walltime(value: Any) -> str:
    if (total := round(_seconds(value))) < 1:
        raise values.refuse(value, "leaves a job no time. Give a longer one.")
    return f"{total // 3600:02}:{total // 60 % 60:02}:{total % 60:02}"


def _extra_arguments(value: Any) -> dict[str, Any]:
    """Plain data only, as the config is kept in the store as JSON."""
    try:
        if isinstance(value, Mapping):
            return json.loads(json.dumps(dict(value), allow_nan=False))
    except (TypeError, ValueError, RecursionError):
        pass
    raise values.refuse(value, "must be a table of dask-jobqueue's arguments: text, numbers and lists.")


def _target_ci(given: Any) -> float:
    """It has no one unit, since each entry may have an objective of its own."""
    if any(unit for _, unit in numbers_in_text(given)):
        raise values.refuse(
            given,
            "takes no unit. Give the interval's half-width as a bare number: in bit/s/Hz, or in dB for a power.",
        )
    return values.positive(given)


def _timeout(given: Any) -> float:
    has_unit = isinstance(given, str) and (":" in given or given.strip()[-1:].isalpha())
    return values.positive(_seconds(given) if has_unit else given)


_Jobs = Annotated[int, PlainValidator(partial(values.count, least=1, most=_MOST_JOBS))]
_Word = Annotated[str | None, PlainValidator(_script_word)]


class ClusterSpec(KeyTable):
    """The jobs to ask a batch scheduler for. `cores` and `memory` are those of one job."""

    further_advice = "Other arguments of dask-jobqueue go under [cluster.extra]."

    kind: Annotated[str, PlainValidator(partial(values.choice, valid=("slurm", "pbs", "sge", "lsf")))]
    jobs: _Jobs = 1
    cores: _Jobs = 1
    memory: Annotated[str | None, PlainValidator(_memory)] = None
    walltime: Annotated[str, PlainValidator(_walltime)] = "01:00:00"
    queue: _Word = None
    account: _Word = None
    interface: _Word = None
    extra: Annotated[dict[str, Any], PlainValidator(_extra_arguments)] = Field(default_factory=dict)

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        return offer([_IN_A_CLUSTER[key]]) if key in _IN_A_CLUSTER else ""

    @property
    def walltime_seconds(self) -> int:
        return round(_seconds(self.walltime))


class Document(KeyTable):
    """A config's top level, with [channels] and [cluster]: all but its settings and parameters."""

    seed: Annotated[int, PlainValidator(partial(values.count, least=0, most=_LARGEST_SEED))] = 0
    realizations: Annotated[
        int | None, PlainValidator(partial(values.count, least=1, most=MOST_REALIZATIONS))
    ] = None
    methods: Any = "gpi-pris"
    metrics: Annotated[dict[str, str], PlainValidator(_metrics)] = Field(default_factory=dict)
    keep: Annotated[tuple[str, ...], PlainValidator(_keep)] = ()
    draw: Annotated[str | None, PlainValidator(values.function_name)] = None
    score: Annotated[str | None, PlainValidator(values.function_name)] = None
    weights: Annotated[tuple[float, ...] | str | None, PlainValidator(_weights)] = None
    trace: Annotated[bool, PlainValidator(values.flag)] = False
    target_ci: Annotated[float | None, PlainValidator(_target_ci)] = None
    cell_timeout: Annotated[float | None, PlainValidator(_timeout)] = None
    folder: Annotated[str | None, PlainValidator(values.path)] = None
    channels: ChannelsTable | None = None
    cluster: ClusterSpec | None = None


# By table; "" is the top level.
OTHER_KEYS: dict[str, tuple[str, ...]] = {
    "": (*Document.model_fields, "scenario", "network", "solver", "parameters", "sweep"),
    "channels": tuple(ChannelsTable.model_fields),
    "cluster": tuple(ClusterSpec.model_fields),
}


def validate(tables: Mapping[str, Any], source: str) -> Document:
    """Read the tables that `take_stated` leaves. A ValueError names the first fault's key and its remedy."""
    try:
        return Document.model_validate(tables)
    except ValidationError as error:
        fault = error.errors()[0]
    *tables_above, key = [str(part) for part in fault["loc"]] or ["the top level"]
    cause = fault["ctx"]["error"] if fault["type"] == "value_error" else "is missing. Add it."
    problem = str(cause)
    if isinstance(cause, UnknownKeyError):
        valid = list(cause.table.model_fields)
        advice = cause.remedy or remedy(cause.key, cause.value, valid, OTHER_KEYS, source)
        problem = f"{cause} {advice} {cause.table.further_advice}".rstrip()
    if tables_above:
        raise ValueError(f"[{'.'.join(tables_above)}] {key} {problem}")
    raise ValueError(
        f"[{key}] {problem}" if key in OTHER_KEYS and problem.startswith("has") else f"{key} {problem}"
    )
