"""A sweep's settings, checked and complete."""

import dataclasses
import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from risbeam import Scenario
from rissweep.channel_files import ChannelSet, ChannelSpec, load_channels
from rissweep.config.keys import SETTINGS, AxisValue, keys_of
from rissweep.config.schema import ClusterSpec
from rissweep.errors import InputError

# A value for each axis, by name. A grown store may give values and settings that this config does not sweep.
Point = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Config:
    """What `load_config` returns.

    `scenario` and `solver` hold the settings that are not swept, spelled as on an axis (64 or "16x4").
    """

    name: str = dataclasses.field(compare=False)
    folder: Path = dataclasses.field(compare=False)
    seed: int
    realizations: int
    axes: dict[str, tuple[Any, ...]]
    scenario: dict[str, Any]
    solver: dict[str, Any]
    weights: tuple[float, ...] | None = None
    trace: bool = False
    target_ci: float | None = None
    cell_timeout: float | None = None
    cluster: ClusterSpec | None = None
    channels: ChannelSpec | None = None
    channel_content: str | None = None

    @property
    def methods(self) -> tuple[str, ...]:
        return self.axes["method"]

    @property
    def cells(self) -> int:
        return self.realizations * math.prod(len(axis) for axis in self.axes.values())

    @cached_property
    def channel_set(self) -> ChannelSet | None:
        """The draws of the user's file. They are not pickled: a task is sent only those that it needs."""
        if self.channels is None:
            return None
        loaded = load_channels(self.channels)
        if loaded.content_hash != self.channel_content:
            raise InputError(
                f"{self.channels.file} has changed since the config was read. Load the config again."
            )
        return loaded

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "channel_set"}

    def scenario_at(self, point: Point) -> Scenario:
        if self.channels is not None:
            raise TypeError("this sweep has no scenario: its channels come from a file")
        return Scenario(**self._values_at("scenario", self.scenario, point))

    def options_at(self, point: Point) -> dict[str, Any]:
        """The keyword arguments of `risbeam.solve`, but for `mu`."""
        return self._values_at("solver", self.solver, point)

    def snr_at(self, point: Point) -> float:
        noise_dbm = self.channels.noise_dbm if self.channels else 0.0
        return 10.0 ** ((float(point["power_dbm"]) - noise_dbm) / 10.0)

    def settings(self) -> dict[str, Any]:
        """All that changes a cell's numbers and is not an axis. A store resumes only if these are equal."""
        flat: dict[str, Any] = {"seed": self.seed, "weights": self.weights}
        flat |= {f"scenario.{key}": value for key, value in self.scenario.items()}
        flat |= {f"solver.{key}": value for key, value in self.solver.items()}
        if self.channels is not None:
            flat |= {"channels.content": self.channel_content, "channels.noise_dbm": self.channels.noise_dbm}
        return _plain(flat)

    def to_dict(self) -> dict[str, Any]:
        """The config as JSON data, with its defaults written out. `load_config` reads it back."""
        swept: dict[str, tuple[AxisValue, ...]] = {k: v for k, v in self.axes.items() if k != "method"}
        has_own_method = any(":" in method for method in self.methods)
        tables = {
            "seed": self.seed,
            "realizations": self.realizations,
            "methods": self.methods,
            "weights": self.weights,
            "trace": self.trace,
            "target_ci": self.target_ci,
            "cell_timeout": self.cell_timeout,
            "folder": str(self.folder) if has_own_method else None,
            "scenario": self.scenario or None,
            "solver": self.solver,
            "sweep": swept,
            "channels": self.channels.to_dict() if self.channels else None,
            "cluster": dict(self.cluster) if self.cluster else None,
        }
        return _plain({key: value for key, value in tables.items() if value is not None})

    def _values_at(self, table: str, fixed: dict[str, Any], point: Point) -> dict[str, Any]:
        labels = dict(fixed)
        for key in keys_of(table):
            if key in point:
                labels[key] = point[key]
            elif key in self.axes and key != "mu":
                if len(self.axes[key]) > 1:
                    raise KeyError(f"the point has no {key}, which is swept")
                labels[key] = self.axes[key][0]
        labels.pop("mu", None)
        return {key: None if label is None else SETTINGS[key].read(label) for key, label in labels.items()}


def _plain(value: Any) -> Any:
    """Lists for tuples, so that a value equals itself after a trip through JSON."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
