"""A config's [channels]."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from rissweep.channel_files import ArraySpec, ChannelSpec
from rissweep.channel_files.spec import AXES
from rissweep.config import values
from rissweep.config.paths import find_file
from rissweep.config.table import Table


def _axis_names(given: Any) -> tuple[str, ...]:
    names = given.replace(",", " ").split() if isinstance(given, str) else values.as_list(given)
    singular = (name if name == "ris" else name.removesuffix("s") for name in map(values.spell_key, names))
    return tuple(values.choice(name, AXES) for name in singular)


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
    file: Annotated[str, PlainValidator(values.path)]
    noise_dbm: Annotated[float, PlainValidator(values.decibels)] = 0.0
    error_variance: Annotated[float | ArrayTable, PlainValidator(_variance)] = 0.0
    estimate: EstimateTable | None = None


def channel_spec(table: ChannelsTable, folder: Path) -> ChannelSpec:
    """Relative paths start at `folder`."""
    variance = table.error_variance
    return ChannelSpec(
        file=find_file(table.file, folder),
        truth=_arrays(table),
        estimate=_arrays(table.estimate) if table.estimate else {},
        error_variance=ArraySpec(**dict(variance)) if isinstance(variance, ArrayTable) else variance,
        noise_dbm=table.noise_dbm,
    )


def _arrays(table: LinksTable) -> dict[str, ArraySpec]:
    links = {role: getattr(table, role) for role in LinksTable.model_fields}
    return {role: ArraySpec(**dict(array)) for role, array in links.items() if array is not None}
