"""Match the axes that a user names with those that an array has, and bring the array into its layout."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from rissweep.channel_files.readers.nodes import complex_from, size_text
from rissweep.channel_files.reading import FileArray, check_unpacked
from rissweep.channel_files.spec import ArraySpec, layout_of, role_of
from rissweep.common.errors import InputError

# One way to read an array: a length for each of the axes that its ArraySpec lists.
Reading = tuple[int, ...]
# An array that does not name one of these is the same all along it. Any other axis left out has length 1.
_SHARED_ALONG = {"error_variance": ("user", "ris"), "behind": ("ris",)}


def title(key: str, spec: ArraySpec) -> str:
    """An array as a message names it, such as "G (bs_ris)"."""
    return f"{spec.name} ({key})"


def laid_out(
    specs: Mapping[str, ArraySpec], stored: Mapping[str, FileArray]
) -> tuple[dict[str, np.ndarray], tuple[int, ...]]:
    """The arrays with the axes of `layout_of`, and the lengths of the file's axes of draws, which become one.

    An axis that an array lacks has length 1. Unnamed axes of length 1 are dropped; where that can be done in
    several ways, the other arrays decide.
    """
    options = {key: _readings(key, spec, stored[key]) for key, spec in specs.items()}
    chosen = {key: readings[0] for key, readings in options.items()}
    is_plain = all(_is_leading(chosen[key], stored[key]) for key in specs)
    if not is_plain or _clash(specs, chosen):
        chosen = _only_fit(specs, stored, options)
    draws = max((_lengths(specs[key], chosen[key], "draw") for key in specs), key=len)
    arrays = {key: stored[key].values.reshape(chosen[key]) for key in specs}
    return {key: _lay_out(key, spec, arrays[key], draws) for key, spec in specs.items()}, draws


def _readings(key: str, spec: ArraySpec, stored: FileArray) -> list[Reading]:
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
    raise InputError(
        f"{title(key, spec)} is {size_text(stored.values.shape)}, but its axes are given as "
        f"[{', '.join(map(str, spec.axes))}]. Name each axis of the array, in the order of its size."
        + _further_axes(key, spec, stored)
        * (stored.values.ndim > count)
    )


def _further_axes(key: str, spec: ArraySpec, stored: FileArray) -> str:
    """What an axis that the user has not named may be."""
    layout = layout_of(key)
    if "subcarrier" not in layout:
        return ""
    may_hold_parts = 2 in stored.values.shape and stored.is_real and "complex" not in spec.axes
    parts = " It is real: if an axis of 2 holds the real and the imaginary part, call it complex."
    unnamed = [
        axis for axis in ("subcarrier", "user_antenna", "ris") if axis in layout and axis not in spec.axes
    ]
    *some, last = "draw (there can be several)", "path (which is summed)", *unnamed
    return f"{parts * may_hold_parts} A further axis may be {', '.join(some)} or {last}."


def _is_leading(reading: Reading, stored: FileArray) -> bool:
    """Whether it drops or adds only trailing axes of length 1."""
    return (stored.values.shape + (1,) * len(reading))[: len(reading)] == reading


def _only_fit(
    specs: Mapping[str, ArraySpec], stored: Mapping[str, FileArray], options: Mapping[str, list[Reading]]
) -> dict[str, Reading]:
    """The one choice of a reading for each array in which they agree on every axis."""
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
    """How these readings disagree, with each other or with an axis's meaning; "" if they do not."""
    read = {key: (spec, readings[key]) for key, spec in specs.items() if key in readings}
    most = max(spec.axes.count("draw") for spec in specs.values())
    return next(_size_clashes(read), "") or next(_draw_clashes(read, most), "")


def _size_clashes(read: Mapping[str, tuple[ArraySpec, Reading]]) -> Iterator[str]:
    first: dict[str, tuple[int, str]] = {}
    for key, (spec, reading) in read.items():
        lengths = dict(zip(spec.axes, reading, strict=True))
        if lengths.get("complex", 2) != 2:
            yield (
                f"{_said(key, spec, reading, 'complex')} along the axis complex, which holds 2: the real part "
                "and then the imaginary one. List its axes in the order of its size."
            )
        for axis in layout_of(key):
            shared = ("subcarrier", *_SHARED_ALONG.get(role_of(key), ()))
            if axis == "draw" or (axis in shared and axis not in lengths):
                continue
            length, said = lengths.get(axis, 1), _said(key, spec, reading, axis)
            if first.setdefault(axis, (length, said))[0] != length:
                yield (
                    f"along the axis {axis}, {first[axis][1]} but {said}. "
                    "List each array's axes in the order of its size."
                )


def _draw_clashes(read: Mapping[str, tuple[ArraySpec, Reading]], most: int) -> Iterator[str]:
    """Each array must have the axes of draws of the one that has `most`, or some that their lengths tell apart."""
    draws = {key: _lengths(*each, "draw") for key, each in read.items()}
    if (fullest := next((key for key in draws if len(draws[key]) == most), None)) is None:
        return
    for key, own in draws.items():
        if len(places := _draw_places(own, draws[fullest])) == 1:
            continue
        if places:
            remedy = "It could go with either axis. Repeat it along the other, and save it with both."
        elif most > 1:
            remedy = "Axes of draws must stand in the same order in each array. Reorder them before you save."
        else:
            remedy = "List each array's axes in the order of its size" + (
                '; leave "draw" out for an array that all draws share.'
                if (1,) in (own, draws[fullest])
                else "."
            )
        one, other = (_said(each, *read[each], "draw") for each in (fullest, key))
        yield f"along the axis draw, {one} but {other}. {remedy}"


def _draw_places(own: tuple[int, ...], every: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Each way in which an array's axes of draws could be some of the file's, by their lengths."""
    chosen = combinations(range(len(every)), len(own))
    return [places for places in chosen if tuple(every[place] for place in places) == own]


def _lengths(spec: ArraySpec, reading: Reading, name: str) -> tuple[int, ...]:
    return tuple(length for axis, length in zip(spec.axes, reading, strict=True) if axis == name)


def _said(key: str, spec: ArraySpec, reading: Reading, axis: str) -> str:
    return (
        f"{spec.name} ({key}: {_sized(spec, reading)}) has {size_text(_lengths(spec, reading, axis) or (1,))}"
    )


def _sized(spec: ArraySpec, reading: Reading) -> str:
    pairs = zip(spec.axes, reading, strict=True)
    return " × ".join(
        f"{length} {axis if isinstance(axis, str) else 'to pick from'}" for axis, length in pairs
    )


def _lay_out(key: str, spec: ArraySpec, array: np.ndarray, draws: tuple[int, ...]) -> np.ndarray:
    """Pick the indices, join the two parts, sum the paths, and order what is left."""
    for axis, length in zip(spec.axes, array.shape, strict=True):
        if isinstance(axis, int) and axis >= length:
            raise InputError(
                f"{title(key, spec)} is {_sized(spec, array.shape)}, so it has no index {axis}. "
                f"Among the axes, indices count from 0: use at most {length - 1}."
            )
    array = np.asarray(array[tuple(axis if isinstance(axis, int) else slice(None) for axis in spec.axes)])
    axes = list(spec.named_axes)
    if "complex" in axes:
        if np.iscomplexobj(array) and np.nan_to_num(array.imag).any():
            raise InputError(
                f"{title(key, spec)} is complex already, so its axis of 2 does not hold a real and an imaginary "
                "part. Give that axis the name of what it counts."
            )
        array = complex_from(*np.moveaxis(array.real, axes.index("complex"), 0))
        axes.remove("complex")
    with np.errstate(all="ignore"):  # values that are not finite are reported later, with their draw
        while "path" in axes:
            array = array.sum(axis=axes.index("path"), dtype=complex)
            axes.remove("path")
    layout = layout_of(key)
    order = sorted(range(len(axes)), key=lambda place: layout.index(axes[place]))
    rest = tuple(array.shape[axes.index(axis)] if axis in axes else 1 for axis in layout if axis != "draw")
    array = array.transpose(order)
    if not (own := array.shape[: axes.count("draw")]):
        return array.reshape((1,) * ("draw" in layout) + rest)
    check_unpacked(spec.name, draws + rest)
    [places] = _draw_places(own, draws)
    spread = tuple(length if place in places else 1 for place, length in enumerate(draws))
    return np.broadcast_to(array.reshape(spread + rest), draws + rest).reshape(math.prod(draws), *rest)
