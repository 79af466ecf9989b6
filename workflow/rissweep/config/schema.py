"""The tables and keys that a config may have."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationError

from risbeam.spelling import did_you_mean, near_names, use_one_of
from rissweep.config import limits, scheduler_values, values
from rissweep.config.channels import ChannelsTable
from rissweep.config.keys import keys_of
from rissweep.config.sources import SOURCES
from rissweep.config.synonyms import CLUSTER_SYNONYMS, FLAGS, SYNONYMS
from rissweep.config.table import Table
from rissweep.cube.variables import KEEP, RESERVED, is_plain_name


def remedy(key: str, valid: list[str], source: str | None = None) -> str:
    """What to do about a key that is not among the `valid` ones of its table."""
    if homes := homes_of(key, source):
        return f"It belongs in {' or '.join(f'[{home}]' for home in homes)}."
    if key in TOP_KEYS:
        return "It belongs at the top of the file, before the first [table]."
    if key in FLAGS:
        return f"Give it on the command line, as {FLAGS[key]}."
    if key not in SYNONYMS and near_names(key, valid):
        return did_you_mean(key, valid)
    for meant in [SYNONYMS[key]] if key in SYNONYMS else near_names(key, known_keys()):
        return f"Did you mean {meant}?" + ("" if meant in valid else f" {remedy(meant, valid, source)}")
    return (
        use_one_of(key, valid) if len(valid) <= 10 else "No key is near it; `rissweep settings` lists them."
    )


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
        taken = {*RESERVED, *(other.lower() for other, _ in named[:place])}
        if (
            name.lower() in taken
            or any(name.lower() in keys_of(each) for each in SOURCES)
            or not is_plain_name(name)
        ):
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


def _timeout(given: Any) -> float:
    has_unit = isinstance(given, str) and (":" in given or given.strip()[-1:].isalpha())
    return values.positive(scheduler_values.seconds(given) if has_unit else given)


_Jobs = Annotated[int, PlainValidator(partial(values.count, least=1, most=limits.CLUSTER_JOBS))]
_Word = Annotated[str | None, PlainValidator(scheduler_values.word)]


class ClusterSpec(Table):
    """The jobs to ask a batch scheduler for. `cores` and `memory` are those of one job."""

    kind: Annotated[str, PlainValidator(partial(values.choice, valid=("slurm", "pbs", "sge", "lsf")))]
    jobs: _Jobs = 1
    cores: _Jobs = 1
    memory: Annotated[str | None, PlainValidator(scheduler_values.memory)] = None
    walltime: Annotated[str, PlainValidator(scheduler_values.walltime)] = "01:00:00"
    queue: _Word = None
    account: _Word = None
    interface: _Word = None
    extra: Annotated[dict[str, Any], PlainValidator(scheduler_values.extra_arguments)] = Field(
        default_factory=dict
    )

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        meant = CLUSTER_SYNONYMS.get(key)
        advice = f"Did you mean {meant}?" if meant else super()._remedy_for(key)
        return f"{advice} Other arguments of dask-jobqueue go under [cluster.extra]."

    @property
    def walltime_seconds(self) -> int:
        return round(scheduler_values.seconds(self.walltime))


class Document(Table):
    """A config but for its settings and parameters, which `stated` reads."""

    seed: Annotated[int, PlainValidator(partial(values.count, least=0, most=limits.SEED))] = 0
    realizations: Annotated[
        int | None, PlainValidator(partial(values.count, least=1, most=limits.REALIZATIONS))
    ] = None
    methods: Any = "gpi-pris"
    metrics: Annotated[dict[str, str], PlainValidator(_metrics)] = Field(default_factory=dict)
    keep: Annotated[tuple[str, ...], PlainValidator(_keep)] = ()
    draw: Annotated[str | None, PlainValidator(values.function_name)] = None
    weights: Annotated[tuple[float, ...] | str | None, PlainValidator(_weights)] = None
    trace: Annotated[bool, PlainValidator(values.flag)] = False
    target_ci: Annotated[float | None, PlainValidator(values.positive)] = None
    cell_timeout: Annotated[float | None, PlainValidator(_timeout)] = None
    folder: Annotated[str | None, PlainValidator(values.path)] = None
    channels: ChannelsTable | None = None
    cluster: ClusterSpec | None = None


_TABLES: dict[str, type[Table]] = {"channels": ChannelsTable, "cluster": ClusterSpec}
TOP_KEYS = (*Document.model_fields, "scenario", "network", "solver", "parameters", "sweep")


def homes_of(key: str, source: str | None = None) -> list[str]:
    """The tables that may hold a key: with this source of channels, or else with any other."""
    if source is not None and key in keys_of(source):
        return list(dict.fromkeys([keys_of(source)[key].table, "sweep"]))
    homes = [name for name, table in _TABLES.items() if key in table.model_fields]
    homes += [keys_of(each)[key].table for each in reversed(SOURCES) if key in keys_of(each)]
    return list(dict.fromkeys(homes + ["sweep"] * (source is None and key in keys_of("scenario"))))


def known_keys() -> list[str]:
    tables: list[Mapping[str, Any]] = [
        *map(keys_of, reversed(SOURCES)),
        *(table.model_fields for table in _TABLES.values()),
    ]
    return list(dict.fromkeys([*TOP_KEYS, *(key for table in tables for key in table)]))


def validate(tables: Mapping[str, Any]) -> Document:
    """Raises a ValueError that names the first fault's table, key and remedy."""
    try:
        return Document.model_validate(tables)
    except ValidationError as error:
        fault = error.errors()[0]
    *tables_above, key = [str(part) for part in fault["loc"]] or ["the top level"]
    problem = str(fault["ctx"]["error"]) if fault["type"] == "value_error" else "is missing. Add it."
    if tables_above:
        raise ValueError(f"[{'.'.join(tables_above)}] {key} {problem}")
    raise ValueError(
        f"[{key}] {problem}" if key in _TABLES and problem.startswith("has") else f"{key} {problem}"
    )
