"""The tables and keys that a config may have."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    create_model,
    model_validator,
)

from rissweep.channel_files.spec import AXES
from rissweep.config import limits, scheduler_values, values
from rissweep.config.keys import ALWAYS_AXES, SETTINGS, keys_of
from rissweep.config.methods import method_names
from rissweep.config.synonyms import CLUSTER_SYNONYMS, FLAGS, SYNONYMS


class Table(BaseModel):
    """Keys match in any letter case and with - for _. A value of None stands for the default."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    example: ClassVar[str] = "[name] on a line of its own, above its keys"

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, given: Any) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise values.refuse(given, f"is not a table. Write {cls.example}.")
        table = spelled(given)
        for key in table:
            if key not in cls.model_fields:
                raise ValueError(f"has no key {values.show(key)}. {cls._remedy_for(key)}")
        return {key: value for key, value in table.items() if value is not None}

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        return _remedy(key, list(cls.model_fields))

    def given(self) -> dict[str, Any]:
        """The keys that the user gave, with their values."""
        return {key: value for key, value in self if key in self.model_fields_set}


def spelled(given: Mapping[Any, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in given.items():
        if (name := values.spell_key(key)) in table:
            raise ValueError(f"{values.show(name)} is given twice, in different spellings. Keep one.")
        table[name] = value
    return table


def _remedy(key: str, valid: list[str]) -> str:
    if homes := homes_of(key):
        return f"It belongs in {' or '.join(f'[{home}]' for home in homes)}."
    if key in Document.model_fields:
        return "It belongs at the top of the file, before the first [table]."
    if key in FLAGS:
        return f"Give it on the command line, as {FLAGS[key]}."
    meant = SYNONYMS.get(key) or values.nearest(key, valid) or values.nearest(key, known_keys())
    if meant and meant not in valid:
        return f"Did you mean {meant}? {_remedy(meant, valid)}"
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


def _axis_names(given: Any) -> tuple[str, ...]:
    names = given.replace(",", " ").split() if isinstance(given, str) else values.as_list(given)
    singular = (name if name == "ris" else name.removesuffix("s") for name in map(values.spell_key, names))
    return tuple(values.choice(name, AXES) for name in singular)


def _path(given: Any) -> str:
    path = values.text(os.fspath(given) if isinstance(given, os.PathLike) else given)
    if any(letter < " " for letter in path):
        raise values.refuse(given, "holds a control character. Write a path with / or in single quotes.")
    return path


def _timeout(given: Any) -> float:
    has_unit = isinstance(given, str) and (":" in given or given.strip()[-1:].isalpha())
    return values.positive(scheduler_values.seconds(given) if has_unit else given)


class ArrayTable(Table):
    example = '{ name = "G", axes = ["element", "antenna", "draw"] }'

    name: Annotated[str, PlainValidator(values.text)]
    axes: Annotated[tuple[str, ...], PlainValidator(_axis_names)]


def _unabridged(given: Any) -> Any:
    """On the command line, an array is named as G:element,antenna,draw."""
    if isinstance(given, str):
        name, colon, axes = given.rpartition(":")
        if not colon:
            raise values.refuse(given, f"lacks its axes. Write {ArrayTable.example}, or {_ABRIDGED}.")
        return {"name": name, "axes": axes}
    return given


def _variance(given: Any) -> Any:
    if values.is_list(given) or (isinstance(given, str) and given[:1].isalpha() and ":" not in given):
        raise values.refuse(
            given,
            'is neither one number nor an array with its axes. Write { name = "mse", axes = ["user"] } '
            "for an array of the file, with axes = [] if it is a scalar.",
        )
    if isinstance(given, Mapping) or (isinstance(given, str) and given.strip()[:1].isalpha()):
        return ArrayTable.model_validate(_unabridged(given))
    return values.non_negative(given)


_ABRIDGED = '"G:element,antenna,draw"'
_Array = Annotated[ArrayTable | None, BeforeValidator(_unabridged)]


class LinksTable(Table):
    bs_ris: _Array = None
    ris_user: _Array = None
    cascaded: _Array = None
    direct: _Array = None


class EstimateTable(LinksTable):
    example = 'it under [channels.estimate], by link: cascaded = { name = "H_hat", axes = [...] }'

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        return f"Write {cls.example}." if key in ArrayTable.model_fields else super()._remedy_for(key)


class ChannelsTable(LinksTable):
    file: Annotated[str, PlainValidator(_path)]
    noise_dbm: Annotated[float, PlainValidator(values.decibels)] = 0.0
    error_variance: Annotated[float | ArrayTable, PlainValidator(_variance)] = 0.0
    estimate: EstimateTable | None = None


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
    extra: Annotated[dict[str, Any], PlainValidator(scheduler_values.extra_arguments)] = {}

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        meant = CLUSTER_SYNONYMS.get(key)
        remedy = f"Did you mean {meant}?" if meant else super()._remedy_for(key)
        return f"{remedy} Other arguments of dask-jobqueue go under [cluster.extra]."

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
    folder: Annotated[str | None, PlainValidator(_path)] = None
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
