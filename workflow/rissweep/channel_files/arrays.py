"""Channels that a Python program holds, as the entries of a [channels] table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import risbeam as rb
from rissweep.channel_files.spec import LAYOUTS
from rissweep.common.errors import InputError


def usual_axes(role: str, rank: int) -> tuple[str, ...]:
    """Of an array that is given with none: a matrix of the equation, a stack of draws, or all of LAYOUTS."""
    layout = LAYOUTS[role]
    for left_out in (("draw", "ris"), ("ris",), ()):
        if len(axes := tuple(axis for axis in layout if axis not in left_out)) == rank:
            return axes
    raise InputError(
        f'has {rank} axes, so their meaning is unknown. Give the pair (array, "{",".join(layout)}"), '
        "with the axes that it has, in its order."
    )


def links_of(channels: Sequence[Any]) -> dict[str, tuple[np.ndarray, tuple[str, ...]]]:
    """A draw for each `risbeam.Channel`, in downlink form."""
    if not channels:
        raise InputError("is an empty list. Give a risbeam.Channel for each draw.")
    for number, channel in enumerate(channels):
        if not isinstance(channel, rb.Channel):
            raise InputError(
                f"has a {type(channel).__name__} at index {number}. Give a table, or a list of risbeam.Channel."
            )
        if channel.shape != channels[0].shape:
            raise InputError(
                f"has the shape {channel.shape} at index {number}, but {channels[0].shape} at 0. "
                "Give channels of one shape."
            )
        if channel.error is not None and not _is_one_variance(channel.error):
            raise InputError(
                f"has an error model at index {number} that is more than a variance for the cascaded channel. "
                "Return a risbeam.Draw from a function, and name that function as `draw`."
            )
    users, surfaces, antennas, _ = channels[0].shape
    links = {"cascaded": [each.cascaded.conj().swapaxes(-1, -2) for each in channels]}
    if any(each.direct is not None for each in channels):
        blocked = np.zeros((users, antennas))
        links["direct"] = [blocked if each.direct is None else each.direct.conj() for each in channels]
    if any(each.error is not None for each in channels):
        links["error_variance"] = [
            np.broadcast_to(each.error.variance if each.error else 0.0, (users, surfaces))
            for each in channels
        ]
    return {role: (np.stack(draws), LAYOUTS[role]) for role, draws in links.items()}


def _is_one_variance(error: Any) -> bool:
    return isinstance(error, rb.IsotropicError) and not np.any(error.direct_variance)
