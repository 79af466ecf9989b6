"""A config's [channels]."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo, model_validator

from risbeam.spelling import near_names
from rissweep.channel_files import ArraySpec, ChannelSpec, InMemory
from rissweep.channel_files.arrays import links_of, usual_axes
from rissweep.channel_files.spec import AXES, ESTIMATE, ONE_ANTENNA
from rissweep.config import values
from rissweep.config.document import find_file
from rissweep.config.table import Table

_ABRIDGED = '"G:element,antenna,draw"'
# The colon of G{:} starts no axes.
_NAME_AND_AXES = re.compile(r"(.*):([^:{}()]*)")
_AS_IN_A_STORE = {"realization": "draw", "surface": "ris"}
_RECEIVE_ANTENNA = re.compile(r"(rx|ue|user|receiver?)_?ant(enna)?|rx|nr")


def _axis(given: Any) -> str | int:
    word = values.spell_key(given) if isinstance(given, str) else ""
    if not word or re.fullmatch(r"[-+]?\d+", values.fold(given)):
        return values.count(given, least=0)
    word = word if word == "ris" else word.removesuffix("s")
    word = _AS_IN_A_STORE.get(word, word)
    if _RECEIVE_ANTENNA.fullmatch(word):
        raise values.refuse(given, f"is unknown. {ONE_ANTENNA}")
    if word not in AXES and not near_names(word, AXES):
        raise values.refuse(
            given, f"is unknown. Use one of {', '.join(AXES)}, or a number, which picks that index from 0."
        )
    return values.choice(word, AXES)


def _axes(given: Any) -> tuple[str | int, ...]:
    typed = values.fold(given).replace(",", " ").split() if isinstance(given, str) else values.as_list(given)
    return tuple(map(_axis, typed))


def _name_or_array(given: Any) -> Any:
    return given if _is_array(given) else values.text(given)


def _is_array(given: Any) -> bool:
    return hasattr(given, "__array__") and not isinstance(given, np.generic)


class ArrayTable(Table):
    """From Python, `name` may be the array itself."""

    example = '{ name = "G", axes = ["element", "antenna", "draw"] }'

    name: Annotated[Any, PlainValidator(_name_or_array)]
    axes: Annotated[tuple[str | int, ...], PlainValidator(_axes)]


def _array(given: Any, field: ValidationInfo) -> ArrayTable:
    if isinstance(given, str):
        if not (match := _NAME_AND_AXES.fullmatch(given.replace("：", ":"))):
            raise values.refuse(given, f"lacks its axes. Write {ArrayTable.example}, or {_ABRIDGED}.")
        given = match.groups()
    elif _is_array(given):
        given = given, getattr(given, "dims", None) or usual_axes(str(field.field_name), np.ndim(given))
    if isinstance(given, tuple) and len(given) == 2:
        given = {"name": given[0], "axes": given[1]}
    return ArrayTable.model_validate(given)


def _direct(given: Any, field: ValidationInfo) -> ArrayTable | str:
    return "last" if isinstance(given, str) and values.fold(given) == "last" else _array(given, field)


def _variance(given: Any, field: ValidationInfo) -> ArrayTable | float:
    is_name = isinstance(given, str) and given.strip()[:1].isalpha()
    is_pair = isinstance(given, tuple) and any(map(_is_array, given))
    if is_pair or isinstance(given, Mapping) or (is_name and ":" in given):
        return _array(given, field)
    if is_name or values.is_list(given):
        raise values.refuse(
            given,
            'is neither one number nor an array with its axes. Write { name = "mse", axes = ["user"] } '
            "for an array of the file, with axes = [] if it is a scalar.",
        )
    return values.non_negative(given, "linear")


def _sources(given: Any) -> tuple[str | InMemory, ...]:
    return tuple(map(_source, values.as_list(given)))


def _source(given: Any) -> str | InMemory:
    if isinstance(given, InMemory | Mapping) or (isinstance(given, str) and given == InMemory.TITLE):
        arrays = given if isinstance(given, Mapping) else getattr(given, "arrays", None)
        if not arrays:
            raise ValueError("stands for arrays that were in a program's memory. Give that program's config.")
        return InMemory(arrays)
    return values.path(given)


_Array = Annotated[ArrayTable | None, PlainValidator(_array)]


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
    file: Annotated[tuple[str, ...], PlainValidator(_sources)] = ()
    direct: Annotated[Any, PlainValidator(_direct)] = None
    noise_dbm: Annotated[float, PlainValidator(values.noise_dbm)] = 0.0
    error_variance: Annotated[float | ArrayTable, PlainValidator(_variance)] = 0.0
    estimate: EstimateTable | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_channels(cls, given: Any) -> Any:
        return links_of(given) if isinstance(given, list | tuple) else given


def channel_spec(table: ChannelsTable, folder: Path, weights: str | None = None) -> ChannelSpec:
    """Relative paths start at `folder`. `weights` names the array that holds them."""
    held: dict[str, Any] = {}

    def array_spec(key: str, array: ArrayTable) -> ArraySpec:
        if isinstance(array.name, str):
            if not table.file:
                raise ValueError("[channels] file is missing. Add it.")
            return ArraySpec(array.name, array.axes)
        held[key] = array.name
        return ArraySpec(key, array.axes)

    def links(of: LinksTable | None, prefix: str) -> dict[str, ArraySpec]:
        arrays = {role: getattr(of, role, None) for role in LinksTable.model_fields}
        return {role: array_spec(prefix + role, a) for role, a in arrays.items() if isinstance(a, ArrayTable)}

    truth, estimate = links(table, ""), links(table.estimate, ESTIMATE)
    given = table.error_variance
    variance = array_spec("error_variance", given) if isinstance(given, ArrayTable) else given
    sources = [each if isinstance(each, InMemory) else find_file(each, folder) for each in table.file]
    return ChannelSpec(
        sources=(*_once_each(sources), *([InMemory(held)] if held else [])),
        truth=truth,
        estimate=estimate,
        error_variance=variance,
        noise_dbm=table.noise_dbm,
        direct_last=table.direct == "last",
        weights=None if weights is None else _weights_array(weights),
    )


def _once_each(sources: list[Path | InMemory]) -> list[Path | InMemory]:
    return list({each if isinstance(each, Path) else id(each): each for each in sources}.values())


def _weights_array(typed: str) -> ArraySpec:
    match = _NAME_AND_AXES.fullmatch(typed)
    try:
        return ArraySpec(match[1].strip(), _axes(match[2])) if match else ArraySpec(typed.strip(), ("user",))
    except ValueError as error:
        raise ValueError(f"weights: axes {error}") from None
