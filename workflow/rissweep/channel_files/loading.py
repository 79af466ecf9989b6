"""Read the arrays that a ChannelSpec names, and check that they fit together."""

import hashlib

import numpy as np

from rissweep.channel_files.draws import ChannelSet
from rissweep.channel_files.formats import read_variables
from rissweep.channel_files.spec import AXES, LAYOUTS, ArraySpec, ChannelSpec, role_of
from rissweep.channel_files.variables import size_text
from rissweep.errors import InputError

# Gains are squared and multiplied, and must stay finite.
LARGEST_GAIN = 1e30


def load_channels(spec: ChannelSpec) -> ChannelSet:
    """The draws of a MAT or NPZ file. Raises InputError for a file that does not match `spec`."""
    try:
        by_rank = sorted(spec.arrays.values(), key=lambda array: len(array.axes))
        stored = read_variables(spec.file, {array.name: len(array.axes) for array in by_rank})
        arrays = {key: _lay_out(key, array, stored[array.name]) for key, array in spec.arrays.items()}
        sizes = _sizes(spec, arrays)
        for key, array in arrays.items():
            _check_values(key, spec.arrays[key], array)
    except InputError as error:
        raise InputError(f"{spec.file}: {error}") from None
    if not isinstance(spec.error_variance, ArraySpec) and spec.error_variance > 0:
        arrays["error_variance"] = np.full((1, 1, 1), spec.error_variance)
    shape = (sizes["user"], sizes["ris"], sizes["antenna"], sizes["element"])
    return ChannelSet(arrays, range(sizes["draw"]), sizes["draw"], shape, _content_hash(arrays))


def _title(key: str, spec: ArraySpec) -> str:
    return f"{spec.name} ({key})"


def _lay_out(key: str, spec: ArraySpec, stored: np.ndarray) -> np.ndarray:
    """The array in double precision, with the axes of LAYOUTS; one that it lacks has length 1."""
    size = size_text(stored.shape)
    if stored.size == 0:
        raise InputError(f"{_title(key, spec)} is empty ({size}). Save it with its values.")
    # MATLAB makes a vector a matrix of one row or column.
    shape = (*(n for n in stored.shape if n > 1), 1) if len(spec.axes) <= 1 else stored.shape
    if len(shape) < len(spec.axes) or any(length > 1 for length in shape[len(spec.axes) :]):
        raise InputError(
            f"{_title(key, spec)} is {size}, but its axes are given as [{', '.join(spec.axes)}]. "
            "Name each axis of the array, in the order of its size."
        )
    layout = LAYOUTS[role_of(key)]
    axes = [*spec.axes, *(axis for axis in layout if axis not in spec.axes)]
    array = stored.reshape((shape + (1,) * len(axes))[: len(axes)]).transpose([axes.index(a) for a in layout])
    is_variance = key == "error_variance"
    if is_variance and np.iscomplexobj(array) and array.imag.any():
        raise InputError(f"{_title(key, spec)} is complex. A variance is real: save abs(error).^2, averaged.")
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(array.real if is_variance else array, float if is_variance else complex)


def _sizes(spec: ChannelSpec, arrays: dict[str, np.ndarray]) -> dict[str, int]:
    """The length of each axis. Only an array that does not name `draw` is shared among the draws."""
    sizes = dict.fromkeys(AXES, 1)
    first: dict[str, str] = {}
    for key, array in arrays.items():
        named = spec.arrays[key].axes
        for axis, length in zip(LAYOUTS[role_of(key)], array.shape, strict=True):
            if axis not in named and (axis == "draw" or key == "error_variance"):
                continue
            other = first.setdefault(axis, key)
            if other != key and length != sizes[axis]:
                raise InputError(
                    f"along the axis {axis}, {_describe(other, spec, arrays, axis)} but "
                    f"{_describe(key, spec, arrays, axis)}. List each array's axes in the order of its size"
                    + ('; leave "draw" out for an array that all draws share.' if axis == "draw" else ".")
                )
            sizes[axis] = length
    return sizes


def _describe(key: str, spec: ChannelSpec, arrays: dict[str, np.ndarray], axis: str) -> str:
    lengths = dict(zip(LAYOUTS[role_of(key)], arrays[key].shape, strict=True))
    size = " × ".join(f"{lengths[name]} {name}" for name in spec.arrays[key].axes)
    return f"{spec.arrays[key].name} ({key}: {size}) has {lengths[axis]}"


def _check_values(key: str, spec: ArraySpec, array: np.ndarray) -> None:
    parts = array.reshape(len(array), -1).view(float)
    lowest, highest = parts.min(axis=1), parts.max(axis=1)
    faults = [
        (np.isnan(highest), "NaN"),
        (np.isinf(lowest) | np.isinf(highest), "an infinite value"),
        (np.maximum(highest, -lowest) > LARGEST_GAIN, f"a value past the limit of {LARGEST_GAIN:g}"),
        ((lowest < 0) & (key == "error_variance"), "a negative variance"),
    ]
    for is_bad, what in faults:
        if (bad := np.flatnonzero(is_bad)).size:
            others = f" and {bad.size - 1} more" if bad.size > 1 else ""
            where = f" in draw {bad[0]} (counted from 0; {bad[0] + 1} in MATLAB){others}" * (
                "draw" in spec.axes
            )
            raise InputError(
                f"{_title(key, spec)} has {what}{where}. Mend or remove it, and save the file again."
            )


def _content_hash(arrays: dict[str, np.ndarray]) -> str:
    """Of the numbers alone: the file may be moved, renamed, or saved again in another format."""
    digest = hashlib.sha256()
    for key, array in sorted(arrays.items()):
        digest.update(f"{key}{array.shape}".encode())
        digest.update(array.data)
    return digest.hexdigest()
