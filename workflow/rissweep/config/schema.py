"""The tables and keys that a config may have."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import (
    Field,
    PlainValidator,
    ValidationError,
    create_model,
)

from rissweep.config import limits, scheduler_values, values
from rissweep.config.channels import ChannelsTable
from rissweep.config.keys import ALWAYS_AXES, SETTINGS, keys_of
from rissweep.config.methods import method_names
from rissweep.config.synonyms import CLUSTER_SYNONYMS, FLAGS, SYNONYMS
from rissweep.config.table import Table


def remedy(key: str, valid: list[str]) -> str:
    """What to do about a key that is not among the `valid` ones of its table."""
    if homes := homes_of(key):
        return f"It belongs in {' or '.join(f'[{home}]' for home in homes)}."
    if key in Document.model_fields:
        return "It belongs at the top of the file, before the first [table]."
    if key in FLAGS:
        return f"Give it on the command line, as {FLAGS[key]}."
    meant = SYNONYMS.get(key) or values.nearest(key, valid) or values.nearest(key, known_keys())
    if meant and meant not in valid:
        return f"Did you mean {meant}? {remedy(meant, valid)}"
    return values.suggest(meant or key, valid)


def _settings_table(name: str, keys: list[str]) -> type[Table]:
    def reader(key: str) -> Callable[[Any], Any]:
        return SETTINGS[key].read_axis if name == "sweep" or key in ALWAYS_AXES else SETTINGS[key].read_fixed

    fields: dict[str, Any] = {key: (Annotated[Any, PlainValidator(reader(key))], None) for key in keys}
    return create_model(f"{name.title()}Table", __base__=Table, **fields)


def _weights(given: Any) -> tuple[float, ...]:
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


ScenarioTable = _settings_table("scenario", keys_of("scenario"))
SolverTable = _settings_table("solver", keys_of("solver"))
SweepTable = _settings_table("sweep", list(SETTINGS))


class Document(Table):
    seed: Annotated[int, PlainValidator(partial(values.count, least=0, most=limits.SEED))] = 0
    realizations: Annotated[
        int | None, PlainValidator(partial(values.count, least=1, most=limits.REALIZATIONS))
    ] = None
    methods: Annotated[tuple[str, ...], PlainValidator(method_names)] = ("gpi-pris",)
    weights: Annotated[tuple[float, ...] | None, PlainValidator(_weights)] = None
    trace: Annotated[bool, PlainValidator(values.flag)] = False
    target_ci: Annotated[float | None, PlainValidator(values.positive)] = None
    cell_timeout: Annotated[float | None, PlainValidator(_timeout)] = None
    folder: Annotated[str | None, PlainValidator(values.path)] = None
    scenario: ScenarioTable | None = None  # type: ignore[valid-type]
    solver: SolverTable | None = None  # type: ignore[valid-type]
    sweep: SweepTable | None = None  # type: ignore[valid-type]
    channels: ChannelsTable | None = None
    cluster: ClusterSpec | None = None

    def table(self, name: str) -> dict[str, Any]:
        """What the user gave in [scenario], [solver] or [sweep]."""
        table: Table | None = getattr(self, name)
        return table.given() if table else {}


_TABLES: dict[str, type[Table]] = {
    "scenario": ScenarioTable,
    "solver": SolverTable,
    "sweep": SweepTable,
    "channels": ChannelsTable,
    "cluster": ClusterSpec,
}


def homes_of(key: str) -> list[str]:
    return [name for name, table in _TABLES.items() if key in table.model_fields]


def known_keys() -> list[str]:
    in_tables = [key for table in _TABLES.values() for key in table.model_fields]
    return list(dict.fromkeys([*Document.model_fields, *in_tables]))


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
