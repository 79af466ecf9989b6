"""A config's [channels] as it is typed or given from Python, and the ChannelSpec that it stands for."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo, model_validator

import risbeam as rb
from risbeam.spelling import use_one_of
from rissweep.channel_files import ArraySpec, ChannelSpec, InMemory
from rissweep.channel_files.loading import ListedChannels
from rissweep.channel_files.spec import AXES, ESTIMATE, LAYOUTS, MIMO_AXES
from rissweep.config import values
from rissweep.config.document import find_file
from rissweep.config.values import KeyTable

_ABRIDGED = '"G:element,antenna,draw"'
# The colon of G{:} starts no axes.
_NAME_AND_AXES = re.compile(r"(.*):([^:{}()]*)")
_AS_IN_A_STORE = {"realization": "draw", "surface": "ris"}
_USER_ANTENNA = re.compile(r"(ue|user)_?ant(enna)?")
# Which end receives depends on the link, and on whether the file is of the uplink.
_EITHER_END = re.compile(r"(rx|tx|receiver?|transmit(ter)?|sender)(_?ant(enna)?)?|nr|nt")


def _axis(given: Any) -> str | int:
    word = values.spell_key(given) if isinstance(given, str) else ""
    if not word or re.fullmatch(r"[-+]?\d+", values.fold(given)):
        return values.count(given, least=0)
    word = word if word == "ris" else word.removesuffix("s")
    word = "user_antenna" if _USER_ANTENNA.fullmatch(word) else _AS_IN_A_STORE.get(word, word)
    if _EITHER_END.fullmatch(word):
        raise values.refuse(
            given,
            "does not say whose they are. Write antenna for the base station's antennas, element for a "
            "surface's, user_antenna for a user's, and user for the users.",
        )
    if word not in AXES:
        raise values.refuse(
            given,
            f"is unknown. {use_one_of(word, AXES)} The last holds a real and an imaginary part. A number picks "
            "only that index, counted from 0.",
        )
    return word


def _axes(given: Any) -> tuple[str | int, ...]:
    typed = values.fold(given).replace(",", " ").split() if isinstance(given, str) else values.as_list(given)
    return tuple(map(_axis, typed))


def _name_or_array(given: Any) -> Any:
    return given if _is_array(given) else values.text(given)


def _is_array(given: Any) -> bool:
    return hasattr(given, "__array__") and not isinstance(given, np.generic)


class ArrayTable(KeyTable):
    """One array and its axes. From Python, `name` may be the array itself."""

    example = '{ name = "G", axes = ["element", "antenna", "draw"] }'

    name: Annotated[Any, PlainValidator(_name_or_array)]
    axes: Annotated[tuple[str | int, ...], PlainValidator(_axes)]


def _array(given: Any, field: ValidationInfo) -> ArrayTable:
    if isinstance(given, str):
        if not (match := _NAME_AND_AXES.fullmatch(given.replace("：", ":"))):
            raise values.refuse(given, f"lacks its axes. Write {ArrayTable.example}, or {_ABRIDGED}.")
        given = match.groups()
    elif _is_array(given):
        given = given, getattr(given, "dims", None) or _usual_axes(str(field.field_name), np.ndim(given))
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


def _behind(given: Any, field: ValidationInfo) -> ArrayTable | tuple[tuple[bool, ...], ...]:
    """An array of the file, or for each user one flag or a list of them."""
    is_pair = isinstance(given, tuple) and len(given) == 2 and _is_array(given[0]) and not _is_array(given[1])
    if is_pair or isinstance(given, Mapping) or (isinstance(given, str) and ":" in given):
        return _array(given, field)
    flags = given
    if isinstance(given, str):  # as --set gives it
        with suppress(ValueError, RecursionError):
            flags = json.loads(values.fold(given if given.startswith("[") else f"[{given}]"))
    rows = [values.as_list(row) for row in values.as_list(flags)]
    # 0 and 1 could be flags or the numbers of users.
    if not rows or not all(values.fold(flag) in ("true", "false") for row in rows for flag in row):
        raise values.refuse(
            given,
            "is not true or false for each user. Write [false, false, true] if the third of three stands behind "
            'the surface, or name an array of the file with its axes, as in "side:user,draw".',
        )
    return tuple(tuple(map(values.flag, row)) for row in rows)


def _share(given: Any) -> float:
    if (share := values.positive(given)) > 1:
        raise values.refuse(given, "is more than 1. Give subcarriers / (subcarriers + the prefix's samples).")
    return share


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


class LinksTable(KeyTable):
    """The arrays that hold a channel: its two hops or their product, and the direct link."""

    bs_ris: _Array = None
    ris_user: _Array = None
    cascaded: _Array = None
    direct: _Array = None


class EstimateTable(LinksTable):
    """[channels.estimate]: the links that the methods see in place of the true ones."""

    example = 'it under [channels.estimate], by link: cascaded = { name = "H_hat", axes = [...] }'

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        return f"Write {cls.example}." if key in ArrayTable.model_fields else super()._remedy_for(key)


class ChannelsTable(LinksTable):
    """[channels]. From Python, a list of channels may stand for it."""

    file: Annotated[tuple[str, ...], PlainValidator(_sources)] = ()
    direct: Annotated[Any, PlainValidator(_direct)] = None
    noise_dbm: Annotated[float, PlainValidator(values.noise_dbm)] = 0.0
    error_variance: Annotated[float | ArrayTable, PlainValidator(_variance)] = 0.0
    estimate: EstimateTable | None = None
    behind: Annotated[Any, PlainValidator(_behind)] = None
    payload_share: Annotated[float, PlainValidator(_share)] = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_channels(cls, given: Any) -> Any:
        return _table_of(given) if isinstance(given, list | tuple) else given


def channel_spec(table: ChannelsTable, folder: Path, weights: str | None = None) -> ChannelSpec:
    """What the table asks to be read. Relative paths start at `folder`. `weights` names the array of weights."""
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
    behind = array_spec("behind", table.behind) if isinstance(table.behind, ArrayTable) else table.behind
    sources = [each if isinstance(each, InMemory) else find_file(each, folder) for each in table.file]
    return ChannelSpec(
        sources=(*_once_each(sources), *([InMemory(held)] if held else [])),
        truth=truth,
        estimate=estimate,
        error_variance=variance,
        noise_dbm=table.noise_dbm,
        direct_last=table.direct == "last",
        weights=None if weights is None else _weights_array(weights),
        behind=behind,
        payload_share=table.payload_share,
    )


def _once_each(sources: list[Path | InMemory]) -> list[Path | InMemory]:
    return list({each if isinstance(each, Path) else id(each): each for each in sources}.values())


def _weights_array(typed: str) -> ArraySpec:
    match = _NAME_AND_AXES.fullmatch(typed)
    try:
        return ArraySpec(match[1].strip(), _axes(match[2])) if match else ArraySpec(typed.strip(), ("user",))
    except ValueError as error:
        raise ValueError(f"weights: axes {error}") from None


def _usual_axes(role: str, rank: int) -> tuple[str, ...]:
    """The axes of a bare array: those of its matrix in the equation, then with `draw`, then also with `ris`."""
    layout = [axis for axis in LAYOUTS[role] if axis not in MIMO_AXES]
    for left_out in (("draw", "ris"), ("ris",), ()):
        if len(axes := tuple(axis for axis in layout if axis not in left_out)) == rank:
            return axes
    raise ValueError(
        f'has {rank} axes, so their meaning is unknown. Give the pair (array, "{",".join(LAYOUTS[role])}"), '
        "with the axes that it has, in its order."
    )


def _table_of(channels: Sequence[Any]) -> dict[str, Any]:
    """The [channels] that has a draw for each Channel or MimoChannel of a list."""
    _check_list(channels)
    first, links = channels[0], [each.links for each in channels]
    if all(links):
        draws = {role: [getattr(each, role) for each in links] for role in ("bs_ris", "ris_user")}
    else:
        draws = {"cascaded": [each.cascaded.conj().swapaxes(-1, -2) for each in channels]}
    optional = {
        "direct": [None if each.direct is None else each.direct.conj() for each in channels],
        "error_variance": [
            each.error and np.broadcast_to(each.error.variance, first.shape[:2]) for each in channels
        ],
        "behind": [each.behind for each in channels],
    }
    for role, arrays in optional.items():
        if given := [array for array in arrays if array is not None]:
            draws[role] = [np.zeros(given[0].shape) if array is None else array for array in arrays]
    is_mimo = isinstance(first, rb.MimoChannel)
    axes = {role: [axis for axis in LAYOUTS[role] if is_mimo or axis not in MIMO_AXES] for role in draws}
    return {
        "file": ListedChannels({role: np.stack(arrays) for role, arrays in draws.items()}),
        "payload_share": first.payload_share,
        **{role: {"name": role, "axes": axes[role]} for role in draws},
    }


def _check_list(channels: Sequence[Any]) -> None:
    def form(channel: Any) -> str:
        if isinstance(channel, rb.Channel):
            return str(channel.shape)
        return (
            f"{channel.shape} with {channel.user_antennas} user antennas, {channel.subcarriers} subcarriers and "
            f"payload_share = {channel.payload_share}"
        )

    if not channels:
        raise ValueError("is an empty list. Give a risbeam.Channel for each draw.")
    for number, channel in enumerate(channels):
        if not isinstance(channel, rb.Channel | rb.MimoChannel):
            raise ValueError(
                f"has a {type(channel).__name__} at index {number}. Give a table, or a list of risbeam.Channel."
            )
        if form(channel) != form(channels[0]):
            raise ValueError(
                f"has the shape {form(channel)} at index {number}, but {form(channels[0])} at 0. "
                "Give channels of one shape."
            )
        error = channel.error
        if error is not None and not (
            isinstance(error, rb.IsotropicError) and not np.any(error.direct_variance)
        ):
            raise ValueError(
                f"has an error model at index {number} that is more than a variance for the cascaded channel. "
                "Return a risbeam.Draw from a function, and name that function as `draw`."
            )
