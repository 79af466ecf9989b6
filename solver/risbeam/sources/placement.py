"""The settings that move the surfaces or the users along one coordinate, so that a position is a number."""

from typing import Any

from risbeam.settings import setting

FARTHEST_METRES = 1e9


def surface_coordinate(axis: str) -> Any:
    """The setting `ris_x`, `ris_y` or `ris_z`."""
    return _coordinate(axis, "surface's", "the surfaces together, so that their mean")


def user_coordinate(axis: str) -> Any:
    """The setting `user_x`, `user_y` or `user_z`."""
    return _coordinate(axis, "users'", "the users' area, so that its centre")


def _coordinate(axis: str, owner: str, moves: str) -> Any:
    word = "height" if axis == "z" else axis
    label, help = f"{owner} {word}", f"Moves {moves} has this {word}"
    return setting(None, "number", label, help, units="m", low=-FARTHEST_METRES, high=FARTHEST_METRES)
