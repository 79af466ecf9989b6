"""Match the axes that a user names with those that an array has."""

from collections.abc import Mapping

import numpy as np

from rissweep.channel_files.readers.nodes import size_text
from rissweep.channel_files.reading import Stored
from rissweep.channel_files.spec import ArraySpec, layout_of
from rissweep.common.errors import InputError

# A length for each of the axes that an ArraySpec lists.
Reading = tuple[int, ...]


def title(key: str, spec: ArraySpec) -> str:
    return f"{spec.name} ({key})"


def laid_out(specs: Mapping[str, ArraySpec], stored: Mapping[str, Stored]) -> dict[str, np.ndarray]:
    """Views of the arrays, with the axes of their layouts; one that an array lacks has length 1.

    Unnamed axes of length 1 are dropped. Where that can be done in several ways, the other arrays decide.
    """
    options = {key: _readings(key, spec, stored[key]) for key, spec in specs.items()}
    chosen = {key: readings[0] for key, readings in options.items()}
    is_plain = all(_is_leading(chosen[key], stored[key]) for key in specs)
    if not is_plain or _clash(specs, chosen):
        chosen = _only_fit(specs, stored, options)
    return {key: _lay_out(key, spec, stored[key].values.reshape(chosen[key])) for key, spec in specs.items()}


def _readings(key: str, spec: ArraySpec, stored: Stored) -> list[Reading]:
    """Every way to give the listed axes their lengths. The one that keeps the array's first axes comes first."""
    shape, count = stored.values.shape, len(spec.axes)
    if stored.values.size == 0:
        raise InputError(f"{title(key, spec)} is empty ({size_text(shape)}). Save it with its values.")
    if len(shape) != count and (at := stored.dropped_at if shape else 0) is not None:
        restored = count - len(shape) if len(shape) < count else count
        shape = shape[:at] + (1,) * restored + shape[at:]
    readings: dict[Reading, None] = {(): None}
    for length in shape:
        longer = {(*each, length): None for each in readings if len(each) < count}
        readings = longer | readings if length == 1 else longer
    if whole := [each for each in readings if len(each) == count]:
        return sorted(whole, key=lambda each: not _is_leading(each, stored))
    surplus = " For users with several antennas, or for subcarriers, pick one: put its index, such as 0, in "
    raise InputError(
        f"{title(key, spec)} is {size_text(stored.values.shape)}, but its axes are given as "
        f"[{', '.join(map(str, spec.axes))}]. Name each axis of the array, in the order of its size."
        + f"{surplus}place of that axis's name."
        * (len(stored.values.shape) > count)
    )


def _is_leading(reading: Reading, stored: Stored) -> bool:
    return (stored.values.shape + (1,) * len(reading))[: len(reading)] == reading


def _only_fit(
    specs: Mapping[str, ArraySpec], stored: Mapping[str, Stored], options: Mapping[str, list[Reading]]
) -> dict[str, Reading]:
    fits: list[dict[str, Reading]] = [{}]
    for key in sorted(options, key=lambda key: len(options[key])):
        tried = [fit | {key: reading} for fit in fits for reading in options[key]]
        if not (fits := [fit for fit in tried if not _clash(specs, fit)]):
            raise InputError(_clash(specs, tried[0]))
    if len(fits) > 1:
        key = next(key for key in specs if fits[0][key] != fits[1][key])
        one, other = (_sized(specs[key], fit[key]) for fit in fits[:2])
        raise InputError(
            f"{title(key, specs[key])} is {size_text(stored[key].values.shape)}, which could be {one} or {other}. "
            "List every axis, with 0 for each one of length 1 that has no name."
        )
    return fits[0]


def _clash(specs: Mapping[str, ArraySpec], readings: Mapping[str, Reading]) -> str:
    """How the arrays disagree on an axis, if they do. Only one that does not name `draw` is shared by all."""
    first: dict[str, tuple[int, str]] = {}
    for key in filter(readings.__contains__, specs):
        spec = specs[key]
        lengths = dict(zip(spec.axes, readings[key], strict=True))
        for axis in layout_of(key):
            if axis not in lengths and (axis == "draw" or key == "error_variance"):
                continue
            length = lengths.get(axis, 1)
            said = f"{spec.name} ({key}: {_sized(spec, readings[key])}) has {length}"
            if first.setdefault(axis, (length, said))[0] != length:
                return (
                    f"along the axis {axis}, {first[axis][1]} but {said}. "
                    "List each array's axes in the order of its size"
                    + ('; leave "draw" out for an array that all draws share.' if axis == "draw" else ".")
                )
    return ""


def _sized(spec: ArraySpec, reading: Reading) -> str:
    pairs = zip(spec.axes, reading, strict=True)
    return " × ".join(
        f"{length} {axis if isinstance(axis, str) else 'to pick from'}" for axis, length in pairs
    )


def _lay_out(key: str, spec: ArraySpec, array: np.ndarray) -> np.ndarray:
    for axis, length in zip(spec.axes, array.shape, strict=True):
        if isinstance(axis, int) and axis >= length:
            raise InputError(
                f"{title(key, spec)} is {_sized(spec, array.shape)}, so it has no index {axis}. "
                f"Among the axes, indices count from 0: use at most {length - 1}."
            )
    picked = np.asarray(array[tuple(axis if isinstance(axis, int) else slice(None) for axis in spec.axes)])
    layout = layout_of(key)
    axes = [*spec.named_axes, *(axis for axis in layout if axis not in spec.axes)]
    padded = picked.reshape(picked.shape + (1,) * (len(axes) - picked.ndim))
    return padded.transpose([axes.index(axis) for axis in layout])
