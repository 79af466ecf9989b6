"""Objectives and surfaces that a config's methods cannot serve, or that would silently have no effect."""

from collections.abc import Iterator
from typing import Any

from risbeam.combinations import objective_refusal
from risbeam.methods import METHODS, REFERENCE_METHODS
from risbeam.settings import declared
from risbeam.surfaces.diagonal import Lossy
from rissweep.config.model import Config


def objective_faults(config: Config) -> Iterator[str]:
    for label, entry in config.entries.items():
        if entry.method in METHODS or entry.method in REFERENCE_METHODS:
            for objective in config.labels_of("objective", label):
                if refusal := objective_refusal(entry.method, objective):
                    table = f'{{ method = "{entry.method}", label = "Sum rate", objective = "sum-rate" }}'
                    yield f"methods: {refusal} To compare its own design, write {table}."
        has_states = any(config.labels_of("surface_states", label))
        if has_states and ("surface" in entry.fixed or "surface" in config.axes):
            yield (
                f"methods: {label!r} has both surface and surface_states, and the states would win. "
                "Move surface_states into a labelled entry of its own."
            )
    if not any("lossy" in config.labels_of("surface", label) for label in config.methods):
        for name in declared(Lossy):
            if stated_values(config, name) != {config.keys[name].default_label}:
                yield f'{name} has no effect, since no surface is lossy. Add surface = "lossy" to [solver].'


def target_faults(config: Config, users: int) -> Iterator[str]:
    for label in stated_values(config, "target_se") - {None}:
        targets = config.keys["target_se"].read(label)
        if isinstance(targets, tuple) and len(targets) != users:
            yield f"target_se has {len(targets)} values, but there are {users} users. Give one, or one for each."


def stated_values(config: Config, name: str) -> set[Any]:
    """Every value that a setting takes, for any entry."""
    return {value for label in config.methods for value in config.labels_of(name, label)}
