"""A design as the owner of a channel file writes it: y = (direct + ris_user X bs_ris) F s + n.

risbeam's `reflection` is the conjugate of what a surface applies. Here X is that itself, and every array has its
axes in the order that suits the file.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from risbeam.arrays import ComplexArray
from rissweep.channel_files import ChannelSpec

# Of one draw's arrays. A matrix of the equation has its rows and its columns last.
_AXES = {
    "precoder": ("antenna", "user"),
    "phases": ("ris", "element"),
    "transmission": ("ris", "element"),
    "surface_matrix": ("ris", "element_out", "element_in"),
    "user_se": ("user",),
    "user_se_bound": ("user",),
}
_MIMO_PRECODER = ("subcarrier", "user", "antenna", "stream")


def owners_design(precoder: ComplexArray, reflection: ComplexArray) -> dict[str, ComplexArray]:
    """One draw's `precoder`, and what each surface applies, from the two arrays of a Solution.

    phases: (surfaces, elements), the diagonal of X. transmission: the same for the users behind a STAR surface.
    surface_matrix: (surfaces, elements, elements), the whole of X for a connected surface.
    """
    applied = reflection.conj()
    if applied.ndim == 4:
        surface = {"surface_matrix": np.array([block_diag(*groups) for groups in applied])}
    elif applied.ndim == 3:
        surface = {"phases": applied[:, 0], "transmission": applied[:, 1]}
    else:
        surface = {"phases": applied}
    return {"precoder": precoder.swapaxes(1, 2) if precoder.ndim == 4 else precoder, **surface}


def in_file_order(
    results: Mapping[str, np.ndarray], spec: ChannelSpec, draw_axes: tuple[int, ...], *, for_numpy: bool
) -> dict[str, Any]:
    """The results, which have their draws first, with the axes that the file's owner expects.

    Draws stand first or last as in the file, and an axis that the file lacks is left out. A stack of matrices
    is indexed as F[t, s, k] where draws come first, and as F(:, :, k, s, t) where they come last. Each array
    with axes of its own is followed by NAME_axes, which lists them all.

    draw_axes: the lengths of the file's axes of draws. for_numpy: how to stack where the file has no draws.
    """
    named = [array.named_axes for array in spec.arrays.values()]
    fullest = max(named, key=lambda axes: axes.count("draw"))
    leading = next((place for place, axis in enumerate(fullest) if axis != "draw"), len(fullest))
    is_stacked_first = leading > 0 if draw_axes else for_numpy
    written: dict[str, Any] = {}
    for name, array in results.items():
        held = _MIMO_PRECODER if name == "precoder" and array.ndim == 5 else _AXES.get(name, ())
        lengths = dict(zip(held, array.shape[1:], strict=True))
        own = [
            axis
            for axis in _ordered(held, spec, is_stacked_first)
            if lengths[axis] > 1 or axis not in ("ris", "subcarrier") or any(axis in axes for axes in named)
        ]
        array = array.reshape(len(array), *(lengths[axis] for axis in held if axis in own))
        kept = [axis for axis in held if axis in own]
        array = _spread(array.transpose(0, *(1 + kept.index(axis) for axis in own)), draw_axes)
        trailing = range(leading, array.ndim - len(own))
        written[name] = np.moveaxis(array, trailing, range(-len(trailing), 0))
        if held:
            written[f"{name}_axes"] = ",".join(["draw"] * leading + own + ["draw"] * len(trailing))
    return written


def _ordered(held: tuple[str, ...], spec: ChannelSpec, is_stacked_first: bool) -> list[str]:
    if held == _AXES["phases"]:
        second_hop = (spec.truth.get("ris_user") or spec.truth["cascaded"]).axes
        return sorted(held, key=lambda axis: second_hop.index(axis) if axis in second_hop else -1)
    return list(held if is_stacked_first else (*held[-2:], *held[-3::-1]) if len(held) > 2 else held)


def _spread(array: np.ndarray, draw_axes: tuple[int, ...]) -> np.ndarray:
    """With the file's own axes of draws in place of the first. Among several, a draw left unsolved is NaN."""
    if len(draw_axes) == 1:
        return array
    whole = np.full((np.prod(draw_axes, dtype=int), *array.shape[1:]), np.nan, np.result_type(array, float))
    whole[: len(array)] = array
    return whole.reshape(draw_axes + array.shape[1:])
