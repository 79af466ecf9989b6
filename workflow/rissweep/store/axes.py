"""The values on an axis: their one type, their order, and finding them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.cube.axis_values import of_one_type, sort_key

Axes = Mapping[str, Sequence[Any]]
Indices = NDArray[np.intp]

_LEADING = ("method", "ris_count", "power_dbm", "mu")


def setting_name(key: str) -> str:
    """The name that a setting such as "scenario.users" has as an axis."""
    return key.rpartition(".")[2]


def fixed_values(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that could stand on an axis, by their names there."""
    return {
        setting_name(key): value for key, value in settings.items() if isinstance(value, int | float | str)
    }


def as_stored(value: Any) -> Any:
    """What a trip through JSON makes of `value`."""
    return json.loads(json.dumps(value))


def sorted_axes(axes: Axes) -> dict[str, list[Any]]:
    """One order for every history, so that a grown store equals one that was made at once."""
    names = [*(name for name in _LEADING if name in axes), *sorted(set(axes) - set(_LEADING))]
    return {name: sorted(set(of_one_type(as_stored(list(axes[name])))), key=sort_key) for name in names}


def find(values: Sequence[Any], axis: Sequence[Any]) -> Indices:
    """The index of each value on an axis, or -1."""
    both = of_one_type([*axis, *values])
    index = {value: place for place, value in enumerate(both[: len(axis)])}
    return np.array([index.get(value, -1) for value in both[len(axis) :]], dtype=np.intp)
