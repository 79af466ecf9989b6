"""`Config`: all that a sweep's config says, checked and with its defaults filled in."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from risbeam.options import Options
from risbeam.settings import Setting, declared
from rissweep.channel_files import ChannelSet, ChannelSpec
from rissweep.config.entries import MethodEntry
from rissweep.config.in_memory import Functions
from rissweep.config.keys import Key, keys_of
from rissweep.config.later_names import LaterNames, later_settings
from rissweep.config.schema import ClusterSpec
from rissweep.config.sources import SOURCES, ChannelSource, open_source
from rissweep.cube.mu_search import MU
from rissweep.cube.variables import VARIABLES
from rissweep.user_code.calls import Call

# A value for each axis, by name. A grown store may give values and settings that this config does not sweep.
Point = Mapping[str, Any]
# TOML has no null, so an entry or an axis says this.
NO_CONSTRAINTS = "none"


@dataclasses.dataclass(frozen=True, repr=False)
class Config:
    """A sweep: its methods, its axes, and the value of every other setting. `load_config` makes one.

    Values are held as *labels*, in the spelling that a store gives them: 64, "16x4" or "(40, 0)". `values_at`
    turns those of one point of the grid into the numbers and tuples that risbeam takes.

    name: the file's name without .toml. folder: where relative paths start and the user's modules are sought.
    source: where the channels come from: "scenario", "network", "channels" or "draw".
    axes: the labels along each dimension of the cube but `realization`, starting with `method`.
    fixed: the label of each setting and parameter that is not swept; None where it is unset.
    entries: the items of `methods`, by their labels.
    later: which of the settings that are newer than version 0.2 it chooses, and which its parameters shadow.
    metrics: "module:function", by the name of the variable that stores its value. The user's objectives are
    among them, since each is stored for every entry. objectives: the names of those variables.
    channels, channel_set, channel_content: for [channels], how the file is read, its arrays, and their hash.
    functions: those that Python gave as objects, by the names that stand for them here.
    The other fields are the config's keys of the same names.
    """

    name: str = dataclasses.field(compare=False)
    folder: Path = dataclasses.field(compare=False)
    seed: int
    realizations: int
    source: str
    axes: dict[str, tuple[Any, ...]]
    fixed: dict[str, Any]
    entries: dict[str, MethodEntry]
    later: LaterNames = dataclasses.field(default_factory=LaterNames)
    metrics: dict[str, str] = dataclasses.field(default_factory=dict)
    objectives: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    draw: str | None = None
    weights: tuple[float, ...] | None = None
    target_ci: float | None = None
    cell_timeout: float | None = None
    cluster: ClusterSpec | None = None
    channels: ChannelSpec | None = None
    channel_content: str | None = None
    channel_set: ChannelSet | None = dataclasses.field(default=None, compare=False)
    functions: Functions = dataclasses.field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<Config {self.name!r}: {self.cells:,} cells over {', '.join(self.axes)}>"

    @property
    def methods(self) -> tuple[str, ...]:
        """The entries' labels."""
        return self.axes["method"]

    @property
    def cells(self) -> int:
        """How many results the cube holds: one for each point and realization."""
        return self.realizations * math.prod(len(axis) for axis in self.axes.values())

    @property
    def channel_source(self) -> ChannelSource:
        """What answers all questions about the channels: how to draw them, their sizes, what they hold."""
        return open_source(self.source, self.channels, self.channel_set, self.draw)

    @property
    def keys(self) -> dict[str, Key]:
        """The built-in settings of a sweep with this source of channels, by name. A shadowed one is left out."""
        return keys_of(self.source, self.later.shadowed)

    @property
    def unstated(self) -> frozenset[str]:
        """The later settings of which this config knows nothing. They replace no function's default."""
        stated = {*self.axes, *(name for entry in self.entries.values() for name in entry.fixed)}
        return later_settings(self.source).difference(*self.later, stated)

    def settings_of(self, owner: type) -> dict[str, Setting]:
        """The settings that a dataclass declares, but for the shadowed."""
        return {name: each for name, each in declared(owner).items() if name in self.keys}

    def setting_at(self, name: str, point: Point) -> Any:
        """A built-in setting's value at a point, which is its default where a parameter shadows it."""
        return (
            self.values_at(point)[name] if name in self.keys else keys_of(self.source)[name].setting.default
        )

    @property
    def parameters(self) -> list[str]:
        """The names of the keys that the user invented for their own functions, fixed or swept."""
        return [name for name in (*self.fixed, *self.axes) if name not in self.keys and name != "method"]

    def labels_of(self, name: str, method: str) -> tuple[Any, ...]:
        """Every value that a setting or parameter takes for an entry."""
        fixed = self.entries[method].fixed
        return (fixed[name],) if name in fixed else self.axes.get(name) or (self.fixed.get(name),)

    def values_at(self, point: Point) -> dict[str, Any]:
        """The value of each setting and parameter at a point, where those of its entry come first.

        A swept one that the point does not name is left out.
        """
        single = {name: axis[0] for name, axis in self.axes.items() if len(axis) == 1}
        entry = self.entries[point["method"]].fixed if "method" in point else {}
        return self._fixed_values | self._read({**single, **point, **entry})

    @cached_property
    def _fixed_values(self) -> dict[str, Any]:
        return self._read(self.fixed)

    def _read(self, labels: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: self.keys[name].read(label) if name in self.keys and label is not None else label
            for name, label in labels.items()
            if name not in ("method", "realization")
        }

    def scenario_at(self, point: Point, bind: Callable[[str], Call] = Call) -> Any:
        """The channels' settings at a point, as a Scenario, a Network or the like.

        bind: from the name of a user's function, such as an estimator, to its call.
        """
        owner = SOURCES[self.source]
        return owner(**self._arguments(owner, point, lambda _, function: bind(function)))

    def options_at(
        self, point: Point, bind: Callable[[str, str], Call] = lambda _, name: Call(name)
    ) -> dict[str, Any]:
        """The keyword arguments of `risbeam.solve`, but for `mu`.

        bind: from an option and the name of the user's function that it holds, to that function's call.
        """
        options = self._arguments(Options, point, bind)
        return options | ({"constraints": None} if options["constraints"] == NO_CONSTRAINTS else {})

    def _arguments(self, owner: type, point: Point, bind: Callable[[str, str], Call]) -> dict[str, Any]:
        """The values at a point of the settings that a dataclass declares, with a call for each function's name."""
        found = self.values_at(point)
        found |= {
            name: declared(owner)[name].default for name in self.later.shadowed & declared(owner).keys()
        }
        return {
            name: bind(name, found[name]) if each.own and ":" in str(found[name]) else found[name]
            for name, each in declared(owner).items()
            if name != MU
        }

    def weights_at(self, point: Point) -> tuple[float, ...] | None:
        """The users' weights. Where `users` takes only a file's first users, these take their own weights."""
        if self.weights and self.channel_set and len(self.weights) == self.channel_set.shape[0]:
            return self.weights[: self.values_at(point).get("users")]
        return self.weights

    def snr_at(self, point: Point) -> float:
        """The transmit power over the noise, linear. A model's channels are already divided by their noise."""
        noise_dbm = self.channels.noise_dbm if self.channels else 0.0
        return 10.0 ** ((float(point["power_dbm"]) - noise_dbm) / 10.0)

    def settings(self) -> dict[str, Any]:
        """All that changes a cell's numbers and is not an axis. A store resumes only if these are equal."""
        flat: dict[str, Any] = {"seed": self.seed, "weights": self.weights}
        defaults = self.defaults()
        for name, label in self.fixed.items():
            key = self._full_name(name)
            flat[key] = defaults.get(key) if label is None else label
        if self.channels is not None:
            flat |= {"channels.content": self.channel_content, "channels.noise_dbm": self.channels.noise_dbm}
        return _plain(flat | ({"draw.function": self.draw} if self.draw else {}))

    def defaults(self) -> dict[str, Any]:
        """Each setting's default, by the keys of `settings`: its value in a store from before it existed."""
        found = {name: key.default_label for name, key in self.keys.items() if not key.setting.searched}
        if self.channel_set is not None:
            users, _, antennas, elements = self.channel_set.shape
            found |= {"users": users, "bs_antennas": antennas, "ris_elements": elements}
        return {self._full_name(name): label for name, label in found.items()}

    def to_dict(self) -> dict[str, Any]:
        """The config as JSON data, with its defaults written out. `load_config` reads it back."""
        tables: dict[str, Any] = {
            "seed": self.seed,
            "realizations": self.realizations,
            "methods": [entry.to_data() for entry in self.entries.values()],
            "metrics": {name: each for name, each in self.metrics.items() if name not in self.objectives}
            or None,
            "keep": [word for word in self.keep if word != "trace"] or None,
            "trace": "trace" in self.keep,
            "draw": self.draw,
            "weights": str(self.channels.weights)
            if self.channels and self.channels.weights
            else self.weights,
            "target_ci": self.target_ci,
            "cell_timeout": self.cell_timeout,
            "folder": str(self.folder) if self._has_own_function() else None,
            "sweep": {name: axis for name, axis in self.axes.items() if not self._is_derived(name)},
            "channels": self.channels.to_dict() if self.channels else None,
            "cluster": dict(self.cluster) if self.cluster else None,
        }
        # Merely stating `objective`, say, makes a sweep keep a variable, so such a default stays unwritten.
        implying = (each.implied_by for each in VARIABLES.values() if each.keep not in self.keep)
        silent = self.unstated.union(*implying) - self.later.shadowed
        # A later setting is known from a parameter by standing in its own table, even if it is swept.
        for name, label in (dict.fromkeys(sorted(self.later.chosen)) | self.fixed).items():
            table = self.keys[name].table if name in self.keys else "parameters"
            is_unset = label is None and table == "channels"
            if table != "sweep" and name not in silent and not is_unset:
                tables[table] = {**(tables.get(table) or {}), name: label}
        return _plain({key: value for key, value in tables.items() if value is not None})

    def _full_name(self, name: str) -> str:
        if name in declared(Options) and name in self.keys:
            return f"solver.{name}"
        return f"{self.source if name in self.keys else 'parameters'}.{name}"

    def _is_derived(self, axis: str) -> bool:
        return axis == "method" or (axis == "ris_count" and self.source == "network")

    def _has_own_function(self) -> bool:
        names = [name for entry in self.entries.values() for name in (entry.method, entry.score)]
        own = [name for name, key in self.keys.items() if key.setting.own]
        names += [label for method in self.methods for name in own for label in self.labels_of(name, method)]
        return bool(self.draw or self.metrics) or any(":" in str(name) for name in names)


def _plain(value: Any) -> Any:
    """Lists for tuples, so that a value equals itself after a trip through JSON."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
