"""The user's functions in a config: each one found, with the part that it plays and the entries that it serves."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from risbeam.methods import METHODS, REFERENCE_METHODS
from risbeam.options import Options
from risbeam.settings import declared
from rissweep.config import Config
from rissweep.config.later_names import later_settings
from rissweep.config.sources import SOURCES
from rissweep.cube.mu_search import MU
from rissweep.user_code.calls import Call
from rissweep.user_code.functions import OwnFunction, find_function
from rissweep.user_code.roles import (
    CONSTRAINTS,
    ESTIMATOR,
    FORMULAS,
    GENERATOR,
    LEADING,
    METHOD,
    METRIC,
    OBJECTIVE,
    SCORE,
    Role,
    is_usual,
)

# Configs may name the reference methods by their module, which had this name in version 0.2.
_MOVED = ("risbeam.twins.", "risbeam.reference.")


@dataclass(frozen=True)
class OwnPart:
    """One of the user's functions in one role.

    entries: the labels whose cells call it. supplied: the arguments that come from the cell, and not the config.
    parameters: the names of the user's parameters in the config.
    """

    role: Role
    function: OwnFunction
    entries: tuple[str, ...]
    supplied: frozenset[str]
    parameters: frozenset[str] = frozenset()

    @property
    def title(self) -> str:
        return f"the {self.role.noun} {self.function.name!r}"

    @property
    def names(self) -> frozenset[str]:
        """The settings and parameters that it is given."""
        return self.function.signature.named - self.supplied

    @property
    def takes_pilots(self) -> bool:
        return "pilots" in self.function.signature.named

    @property
    def reads(self) -> frozenset[str]:
        """The names on which its results may depend: `names`, and the arguments that it has a default for.

        A result at the default must not pass for one at a value that a later config gives.
        """
        return (self.names | self.function.signature.accepted) - self.supplied - {MU}

    def call(self, values: Mapping[str, Any]) -> Call:
        """Its call at a point of the sweep, where the settings and parameters have these values."""
        given = {name: values.get(name) for name in sorted(self.names)}
        mark = f"{self.function.fingerprint} {given}"
        return Call(self.function.name, mark, self.function.signature, given, self.names & self.parameters)

    def own_defaults(self, config: Config) -> list[str]:
        """The arguments that keep their own default, where a later setting of the same name has one too."""
        takes = self.function.signature
        kept = config.unstated & takes.accepted - takes.named & set(_offered(config, self.role))
        return sorted(name for name in kept if config.keys[name].setting.default is not None)

    def later_given(self, config: Config) -> list[str]:
        """The later settings that give one of its arguments a value."""
        names = (
            self.names & self.function.signature.accepted & later_settings(config.source) - self.parameters
        )
        return sorted(name for name in names if self._labels(config, name) - {None})

    def _labels(self, config: Config, name: str) -> set[Any]:
        return {each for label in self.entries for each in config.labels_of(name, label)}

    def surprises(self, config: Config) -> Iterator[str]:
        """A warning for each argument that may not get the value that the function's author expects."""
        takes = self.function.signature
        for place, (name, meant) in enumerate(zip(takes.in_places, takes.leading, strict=False)):
            if place < takes.positional and not is_usual(name, meant):
                yield (
                    f"{self.title} gets {LEADING[meant][0]} as its argument {name}, which stands in the place "
                    f"of {meant}. If you mean that, rename it {meant}. If not, give it a setting's name, or "
                    "add it to [parameters]."
                )
            elif name in self.names and is_usual(name, meant):
                yield f"{self.title} gets the parameter {name}. For {LEADING[meant][0]}, name an argument {meant}."
        swept = {name for name, axis in config.axes.items() if len(axis) > 1} - {"method", MU}
        given = {*self.names, *self.supplied, *takes.in_places[: takes.positional]}
        for name in sorted(takes.accepted & swept - given):
            yield f"{self.title} is not given {name}, so its own default holds all along that axis."
        for name in sorted(takes.bound & self.names):
            if any(config.labels_of(name, label) != (None,) for label in self.entries):
                yield f"{self.title} binds {name}, but the config's value replaces that. Set it in the entry."
        yield from self._lost_defaults(config) if self.role is METHOD else ()

    def _lost_defaults(self, config: Config) -> Iterator[str]:
        """A method's argument may share a name with one of the source's settings by chance, as `spacing` can."""
        takes, of_source = self.function.signature, config.settings_of(SOURCES[config.source])
        for name in sorted(
            self.names.intersection(takes.defaults, of_source) - takes.bound - config.later.chosen
        ):
            own, default = takes.defaults[name], config.keys[name].default_label
            if default not in (None, own) and self._labels(config, name) == {default}:
                yield (
                    f"{self.title} gets the setting {name} = {default!r}, and not its own default of {own!r}. "
                    "If you mean the setting, remove that default. If not, rename the argument."
                )

    def newly_given(self, config: Config) -> list[str]:
        """The arguments of a method that got another value in version 0.2.

        That gave `snr` to the second argument whatever its name, and none of the source's settings to any.
        """
        if self.role is not METHOD:
            return []
        takes = self.function.signature
        displaced = [name for name in takes.in_places[takes.positional :] if name != "snr"]
        new = sorted(self.names & config.keys.keys() - declared(Options).keys())
        drawn = sorted(takes.named & self.supplied & {"user_positions", "fadings"})
        return (
            displaced
            or drawn
            or [name for name in new if self._labels(config, name) - {None, takes.defaults.get(name)}]
        )


def function_of(method: str) -> str | None:
    """The function that a method's name stands for, or None for a built-in one."""
    if method in METHODS:
        return None
    return (
        method.replace(*_MOVED, 1) if method.startswith(_MOVED[0]) else REFERENCE_METHODS.get(method, method)
    )


def role_of(config: Config, variable: str) -> Role:
    """The role of the function that gives one of the user's variables."""
    return OBJECTIVE if variable in config.objectives else METRIC


def find_parts(config: Config) -> dict[tuple[Role, str], OwnPart]:
    """Every function of the user's that the config names, by its role and its name."""
    served: dict[tuple[Role, str], list[str]] = {}
    for label in config.methods:
        for use in _uses(config, label):
            served.setdefault(use, []).append(label)
    return {
        (role, name): OwnPart(
            role,
            _find(config, name, role),
            tuple(labels),
            _supplied(config, role),
            frozenset(_parameters(config)),
        )
        for (role, name), labels in served.items()
    }


def _find(config: Config, name: str, role: Role) -> OwnFunction:
    """A function, which is not given what a release added after it may have been written, unless it needs that."""
    function = find_function(name, role, _offered(config, role), config.folder, config.functions.get(name))
    takes = function.signature
    withheld = (config.unstated - takes.required) | (config.later.shadowed - takes.accepted)
    if "fadings" in takes.defaults and "fadings" not in _parameters(config):  # a count, and not our function
        withheld |= {"fadings"}
    return replace(function, signature=replace(takes, named=takes.named - withheld))


def _uses(config: Config, label: str) -> Iterator[tuple[Role, str]]:
    """The functions that an entry's cells call."""
    if config.draw:
        yield GENERATOR, config.draw
    yield from ((ESTIMATOR, name) for name in config.labels_of("estimator", label) if ":" in str(name))
    if method := function_of(config.entries[label].method):
        yield METHOD, method
    if score := config.entries[label].score:
        yield SCORE, score
    constraints = config.labels_of("constraints", label) if "constraints" in config.keys else ()
    yield from ((CONSTRAINTS, name) for name in constraints if ":" in str(name))
    yield from dict.fromkeys((role_of(config, name), function) for name, function in config.metrics.items())


def _offered(config: Config, role: Role) -> Collection[str]:
    """The settings and parameters that a function in this role may name."""
    of_source = set(config.settings_of(SOURCES[config.source])) - {"estimator"}
    if role is GENERATOR:
        stated = {name for name in of_source if any(config.axes.get(name, ()))}
        return {*config.parameters, *stated}
    if role in FORMULAS.values():
        return {*_parameters(config), *config.keys} - {MU}
    return {*_parameters(config), *(of_source if role is ESTIMATOR else config.keys)}


def _supplied(config: Config, role: Role) -> frozenset[str]:
    """The arguments that come from the cell. A parameter of the same name wins, except over the solver's own."""
    return frozenset(
        {*role.leading, *role.offered} - (set() if role in FORMULAS.values() else _parameters(config))
    )


def _parameters(config: Config) -> set[str]:
    """The user's parameters, of the sweep and of its entries."""
    of_entries = {name for entry in config.entries.values() for name in entry.fixed}
    return {*config.parameters, *of_entries} - config.keys.keys()
