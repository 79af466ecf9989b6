"""Read the arrays that a ChannelSpec names, and check their values."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from rissweep.channel_files.axes import laid_out, title
from rissweep.channel_files.draws import ChannelSet
from rissweep.channel_files.reading import FileArray, read_variables
from rissweep.channel_files.spec import (
    ESTIMATE,
    LINKS,
    MIMO_AXES,
    ArraySpec,
    ChannelSpec,
    layout_of,
    role_of,
)
from rissweep.common.errors import InputError, printable

# Gains are squared and multiplied, and must stay finite.
LARGEST_GAIN = 1e30
# The arrays that are real and not negative, and what one of their values is called.
_REAL = {"error_variance": "variance", "weights": "weight", "behind": "flag"}


class ListedChannels(dict[str, np.ndarray]):
    """The arrays of a list of channels that was given in place of a file."""


def load_channels(spec: ChannelSpec) -> ChannelSet:
    """The draws of a user's files. Raises InputError for files that do not match `spec`."""
    specs = spec.arrays
    variables = read_variables(spec.sources, [array.variable for array in specs.values()])
    stored = {key: variables[array.variable] for key, array in specs.items()}
    try:
        views, draw_axes = laid_out(specs, stored)
        arrays = {key: _checked(key, specs[key], view) for key, view in views.items()}
        if spec.direct_last:
            _split_off_direct(arrays, spec)
        channels = _channel_set(arrays, spec)
    except InputError as error:
        raise InputError(f"{spec.file}: {printable(str(error))}") from None
    doubts = tuple(_lone_parts(specs, stored))
    return dataclasses.replace(
        channels, content_hash=_content_hash(channels, spec), draw_axes=draw_axes, doubts=doubts
    )


def _channel_set(arrays: dict[str, np.ndarray], spec: ChannelSpec) -> ChannelSet:
    """With the values that the config itself states, and without the axes that a narrowband file lacks."""
    weights = tuple(arrays.pop("weights").tolist()) if spec.weights else None
    sizes: dict[str, int] = {}
    for key, array in arrays.items():
        for axis, length in zip(layout_of(key), array.shape, strict=True):
            sizes[axis] = max(sizes.get(axis, 1), length)
    if not isinstance(spec.error_variance, ArraySpec) and spec.error_variance > 0:
        arrays["error_variance"] = np.full((1, 1, 1), spec.error_variance)
    if isinstance(spec.behind, tuple):
        arrays["behind"] = _stated_behind(spec.behind, sizes["user"], sizes["ris"])
    if spec.payload_share != 1 and sizes["subcarrier"] == 1:
        raise InputError("payload_share is that of OFDM, but there is one subcarrier. Leave it out.")
    if all(sizes[axis] == 1 for axis in MIMO_AXES):
        arrays = {
            key: array[tuple(0 if axis in MIMO_AXES else slice(None) for axis in layout_of(key))]
            for key, array in arrays.items()
        }
    return ChannelSet(
        arrays,
        numbers=range(sizes["draw"]),
        draws=sizes["draw"],
        shape=(sizes["user"], sizes["ris"], sizes["antenna"], sizes["element"]),
        content_hash="",
        weights=weights,
        subcarriers=sizes["subcarrier"],
        user_antennas=sizes["user_antenna"],
        payload_share=spec.payload_share,
    )


def _stated_behind(flags: tuple[tuple[bool, ...], ...], users: int, surfaces: int) -> np.ndarray:
    if len(flags) != users or {len(row) for row in flags} not in ({1}, {surfaces}):
        raise InputError(
            f"behind does not fit the file's {users} user(s) and {surfaces} surface(s). Give true or false for "
            "each user, or a list for each user with one for each surface."
        )
    return np.array([flags], float)


def _checked(key: str, spec: ArraySpec, view: np.ndarray) -> np.ndarray:
    """A contiguous array in double precision, conjugated if that is asked for."""
    if key in _REAL and np.iscomplexobj(view) and view.imag.any():
        raise InputError(f"{title(key, spec)} is complex, but a {_REAL[key]} is real. Name another array.")
    with np.errstate(all="ignore"):
        array = (
            np.ascontiguousarray(view.real, float) if key in _REAL else np.ascontiguousarray(view, complex)
        )
    _check_values(key, spec, array)
    if key == "weights" and not array.any():
        raise InputError(f"{title(key, spec)} is all 0. At least one user needs a weight above 0.")
    if key == "behind" and not np.isin(array, (0, 1)).all():
        raise InputError(
            f"{title(key, spec)} has values other than 0 and 1. Save a 1 for each user who stands behind the "
            "surface, and a 0 for each who stands on the base station's side."
        )
    return array.conj() if spec.is_conjugated else array


def _split_off_direct(arrays: dict[str, np.ndarray], spec: ChannelSpec) -> None:
    """Take the last element of each cascade for the direct link."""
    surfaces, elements, _ = arrays["cascaded"].shape[-3:]
    if surfaces > 1 or elements < 2:
        raise InputError(
            f'direct = "last" needs one surface, and an element before the last, but {spec.truth["cascaded"].name} '
            f"has {surfaces} of {elements}. Name the direct link's own array."
        )
    for prefix in ("", ESTIMATE):
        if (whole := arrays.get(f"{prefix}cascaded")) is not None:
            arrays[f"{prefix}cascaded"] = np.ascontiguousarray(whole[..., :-1, :])
            arrays.setdefault(f"{prefix}direct", np.ascontiguousarray(whole[..., 0, -1, :]))


def _check_values(key: str, spec: ArraySpec, array: np.ndarray) -> None:
    parts = array.reshape(len(array), -1).view(float)
    lowest, highest = parts.min(axis=1), parts.max(axis=1)
    faults = [
        (np.isnan(highest), "NaN"),
        (np.isinf(lowest) | np.isinf(highest), "an infinite value"),
        (np.maximum(highest, -lowest) > LARGEST_GAIN, f"a value past the limit of {LARGEST_GAIN:g}"),
        ((lowest < 0) & (key in _REAL), f"a negative {_REAL.get(key)}"),
    ]
    for is_bad, what in faults:
        if (bad := np.flatnonzero(is_bad)).size:
            others = f" and {bad.size - 1} more" if bad.size > 1 else ""
            counting = {1: f"; {bad[0] + 1} in MATLAB"}.get(
                spec.axes.count("draw"), ", the last axis fastest"
            )
            where = f" in draw {bad[0]} (counted from 0{counting}){others}" * ("draw" in spec.axes)
            remedy = "Set the paths that do not exist to 0" if "path" in spec.axes else "Mend or remove it"
            raise InputError(f"{title(key, spec)} has {what}{where}. {remedy}, and save the file again.")


def _lone_parts(specs: Mapping[str, ArraySpec], stored: Mapping[str, FileArray]) -> Iterator[str]:
    """A note on each real link that looks like one part of a complex one."""
    for key, spec in specs.items():
        if role_of(key) not in LINKS or "complex" in spec.axes:
            continue
        if whole := stored[key].whole_name:
            name = f"conj({whole})" if spec.is_conjugated else whole
            yield f"{spec.variable} is real, and looks like one part of a link. For both parts, name {name}."
        elif stored[key].is_real and 2 in stored[key].values.shape and len(spec.named_axes) < len(spec.axes):
            yield (
                f"{spec.variable} is real, and one index of it is picked. If that axis holds the real and the "
                "imaginary part, write complex in place of the index."
            )


def _content_hash(channels: ChannelSet, spec: ChannelSpec) -> str:
    """Of the numbers alone: the file may be moved, renamed, or saved again in another format."""
    parts: dict[str, tuple[tuple[int, ...], Iterable[np.ndarray]]] = {
        key: (array.shape, [array]) for key, array in channels.arrays.items()
    }
    is_listed = isinstance(getattr(spec.sources[0], "arrays", None), ListedChannels)
    if is_listed and "bs_ris" in parts and not channels.is_mimo:
        # Stores know such a list by its cascades, which were once all that was kept of it.
        users, surfaces, antennas, elements = channels.shape
        cascades = (channels.as_stored(each)[0].cascaded.conj().swapaxes(-1, -2) for each in channels.numbers)
        parts["cascaded"] = (channels.draws, users, surfaces, elements, antennas), cascades
        del parts["bs_ris"], parts["ris_user"]
    if channels.payload_share != 1:
        parts["payload_share"] = (), [np.array([channels.payload_share])]
    digest = hashlib.sha256()
    for key, (shape, blocks) in sorted(parts.items()):
        digest.update(f"{key}{shape}".encode())
        for block in blocks:
            digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()
