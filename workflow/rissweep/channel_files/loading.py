"""Read the arrays that a ChannelSpec names, and check their values."""

import hashlib

import numpy as np

from rissweep.channel_files.axes import laid_out, title
from rissweep.channel_files.draws import ChannelSet
from rissweep.channel_files.reading import read_variables
from rissweep.channel_files.spec import AXES, ESTIMATE, ArraySpec, ChannelSpec, layout_of
from rissweep.common.errors import InputError, printable

# Gains are squared and multiplied, and must stay finite.
LARGEST_GAIN = 1e30
# The arrays that are real and not negative, and what one of their values is called.
_REAL = {"error_variance": "variance", "weights": "weight"}


def load_channels(spec: ChannelSpec) -> ChannelSet:
    """The draws of a user's files. Raises InputError for files that do not match `spec`."""
    specs = spec.arrays
    stored = read_variables(spec.sources, [array.variable for array in specs.values()])
    try:
        views = laid_out(specs, {key: stored[array.variable] for key, array in specs.items()})
        arrays = {key: _checked(key, specs[key], view) for key, view in views.items()}
        if spec.direct_last:
            _split_off_direct(arrays, spec)
    except InputError as error:
        raise InputError(f"{spec.file}: {printable(str(error))}") from None
    weights = tuple(arrays.pop("weights").tolist()) if spec.weights else None
    if not isinstance(spec.error_variance, ArraySpec) and spec.error_variance > 0:
        arrays["error_variance"] = np.full((1, 1, 1), spec.error_variance)
    sizes = dict.fromkeys(AXES, 1)
    for key, array in arrays.items():
        sizes |= {
            axis: length for axis, length in zip(layout_of(key), array.shape, strict=True) if length > 1
        }
    shape = (sizes["user"], sizes["ris"], sizes["antenna"], sizes["element"])
    return ChannelSet(arrays, range(sizes["draw"]), sizes["draw"], shape, _content_hash(arrays), weights)


def _checked(key: str, spec: ArraySpec, view: np.ndarray) -> np.ndarray:
    """In double precision, conjugated if that is asked for."""
    if key in _REAL and np.iscomplexobj(view) and view.imag.any():
        raise InputError(f"{title(key, spec)} is complex, but a {_REAL[key]} is real. Name another array.")
    with np.errstate(all="ignore"):
        array = (
            np.ascontiguousarray(view.real, float) if key in _REAL else np.ascontiguousarray(view, complex)
        )
    _check_values(key, spec, array)
    if key == "weights" and not array.any():
        raise InputError(f"{title(key, spec)} is all 0. At least one user needs a weight above 0.")
    return array.conj() if spec.is_conjugated else array


def _split_off_direct(arrays: dict[str, np.ndarray], spec: ChannelSpec) -> None:
    _, _, surfaces, elements, _ = arrays["cascaded"].shape
    if surfaces > 1 or elements < 2:
        raise InputError(
            f'direct = "last" needs one surface, and an element before the last, but {spec.truth["cascaded"].name} '
            f"has {surfaces} of {elements}. Name the direct link's own array."
        )
    for prefix in ("", ESTIMATE):
        if (whole := arrays.get(f"{prefix}cascaded")) is not None:
            arrays[f"{prefix}cascaded"] = np.ascontiguousarray(whole[:, :, :, :-1])
            arrays.setdefault(f"{prefix}direct", np.ascontiguousarray(whole[:, :, 0, -1]))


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
            where = f" in draw {bad[0]} (counted from 0; {bad[0] + 1} in MATLAB){others}" * (
                "draw" in spec.axes
            )
            raise InputError(
                f"{title(key, spec)} has {what}{where}. Mend or remove it, and save the file again."
            )


def _content_hash(arrays: dict[str, np.ndarray]) -> str:
    """Of the numbers alone: the file may be moved, renamed, or saved again in another format."""
    digest = hashlib.sha256()
    for key, array in sorted(arrays.items()):
        digest.update(f"{key}{array.shape}".encode())
        digest.update(array.data)
    return digest.hexdigest()
