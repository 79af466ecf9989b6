"""The user's functions in a config: each one found, with the part that it plays and the entries that it serves."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from risbeam.methods import METHODS, REFERENCE_METHODS
from risbeam.options import Options
from risbeam.settings import declared
from rissweep.config import Config
from rissweep.config.sources import SOURCES
from rissweep.user_code.calls import Call
from rissweep.user_code.functions import OwnFunction, find_function
from rissweep.user_code.roles import ESTIMATOR, GENERATOR, METHOD, METRIC, Role


@dataclass(frozen=True)
class Part:
    """`entries` are the labels whose cells call it."""

    role: Role
    function: OwnFunction
    entries: tuple[str, ...]

    @property
    def title(self) -> str:
        return f"the {self.role.noun} {self.function.name!r}"

    @property
    def names(self) -> frozenset[str]:
        """The settings and parameters that it is given."""
        return self.function.signature.named - {*self.role.leading, *self.role.offered}

    @property
    def takes_pilots(self) -> bool:
        return "pilots" in self.function.signature.named

    @property
    def reads(self) -> frozenset[str]:
        """Those too that it has a default for: a result at the default must not pass for one at a later value."""
        return (self.names | self.function.signature.accepted) - {
            *self.role.leading,
            *self.role.offered,
            "mu",
        }

    def call(self, values: Mapping[str, Any]) -> Call:
        given = {name: values.get(name) for name in sorted(self.names)}
        return Call(
            self.function.name, f"{self.function.fingerprint} {given}", self.function.signature, given
        )


def function_of(method: str) -> str | None:
    """The function that a method's name stands for, or None for a built-in one."""
    return None if method in METHODS else REFERENCE_METHODS.get(method, method)


def find_parts(config: Config) -> dict[tuple[Role, str], Part]:
    """By role and by the function's name."""
    served: dict[tuple[Role, str], list[str]] = {}
    for label in config.methods:
        for use in _uses(config, label):
            served.setdefault(use, []).append(label)
    return {
        (role, name): Part(
            role,
            find_function(name, role, _offered(config, role), config.folder, config.functions.get(name)),
            tuple(labels),
        )
        for (role, name), labels in served.items()
    }


def _uses(config: Config, label: str) -> Iterator[tuple[Role, str]]:
    if config.draw:
        yield GENERATOR, config.draw
    yield from ((ESTIMATOR, name) for name in config.labels_of("estimator", label) if ":" in str(name))
    if method := function_of(config.entries[label].method):
        yield METHOD, method
    yield from ((METRIC, name) for name in dict.fromkeys(config.metrics.values()))


def _offered(config: Config, role: Role) -> Collection[str]:
    of_source = set(declared(SOURCES[config.source])) - {"estimator"}
    if role is GENERATOR:
        stated = {name for name in of_source if any(config.axes.get(name, ()))}
        return {*config.parameters, *stated}
    of_entries = {
        name for entry in config.entries.values() for name in entry.fixed if name not in config.keys
    }
    settings = {ESTIMATOR: of_source, METHOD: declared(Options), METRIC: config.keys}[role]
    return {*config.parameters, *of_entries, *settings}
