"""Refusing, before any work, the methods, surfaces, objectives and channels that do not combine.

`risbeam.combinations` decides. This module finds the combinations that a config's entries and axes make, and
refuses too the settings that would silently have no effect.
"""

import json
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

from risbeam.combinations import ChannelKind, refusal
from risbeam.methods import METHODS, REFERENCE_METHODS
from risbeam.options import PARTS, Options, choice_that_reads, surface_of
from risbeam.settings import SettingError, declared
from rissweep.config.model import NO_CONSTRAINTS, Config

# Settings of these kinds change the numbers of a model, and never its kind or its sizes.
_CONTINUOUS = ("number", "numbers", "point")
_OF_THE_SEARCH = (
    "starts",
    "initial_precoder",
    "max_iterations",
    "max_precoder_iterations",
    "max_phase_iterations",
)


def combination_faults(config: Config) -> Iterator[str]:
    """Why an entry cannot be solved at some point of the sweep, or why a setting has no effect."""
    for label, entry in config.entries.items():
        has_states = any(config.labels_of("surface_states", label))
        if has_states and ("surface" in entry.fixed or "surface" in config.axes):
            yield (
                f"methods: {label!r} has both surface and surface_states, and the states would win. "
                "Move surface_states into a labelled entry of its own."
            )
        yield from _entry_faults(config, label)
    if not config._has_own_function():  # which may read them; `plan.checks` finds that out
        yield from idle_settings(config)


def target_faults(config: Config, users: int) -> Iterator[str]:
    """Why `target_se` does not fit this number of users."""
    for label in stated_values(config, "target_se") - {None}:
        targets = config.keys["target_se"].read(label)
        if isinstance(targets, tuple) and len(targets) != users:
            yield f"target_se has {len(targets)} values, but there are {users} users. Give one, or one for each."


def stated_values(config: Config, name: str) -> set[Any]:
    """Every value that a setting takes, for any entry."""
    return {value for label in config.methods for value in config.labels_of(name, label)}


def options_of(config: Config, label: str) -> list[Options]:
    """An entry's options, once for each kind of surface, objective and design that the axes give it."""
    varied = [name for name in _discrete(config, Options) if name not in _OF_THE_SEARCH]
    return [Options(**config.options_at(point)) for point in _points(config, label, varied)]


def source_settings_of(config: Config, label: str) -> list[Any]:
    """The source's settings under an entry, once for each kind and size of channel that the axes give it."""
    varied = [*_discrete(config, config.channel_source.settings_class), "error_variance"]
    return [config.scenario_at(point) for point in _points(config, label, varied)]


def unread_settings(config: Config, label: str) -> set[str]:
    """The settings that belong to surfaces or objectives other than the entry's."""
    return {
        name
        for name in config.settings_of(Options)
        if (choice := choice_that_reads(name))
        and set(choice[1]).isdisjoint(config.labels_of(choice[0], label))
    }


def _discrete(config: Config, owner: type) -> list[str]:
    return [name for name, each in config.settings_of(owner).items() if each.kind not in _CONTINUOUS]


def _points(config: Config, label: str, varied: Iterable[str]) -> Iterator[dict[str, Any]]:
    """An entry's points along the `varied` axes, with every other axis at its first value."""
    names = [name for name in varied if name in config.axes]
    first = {name: axis[0] for name, axis in config.axes.items()} | {"method": label}
    for values in product(*(config.labels_of(name, label) for name in names)):
        yield first | dict(zip(names, values, strict=True))


def _entry_faults(config: Config, label: str) -> Iterator[str]:
    entry, source = config.entries[label], config.channel_source
    method = entry.method if entry.method in METHODS or entry.method in REFERENCE_METHODS else None
    record, place = (
        METHODS.get(entry.method),
        "methods: " if label == entry.method else f"methods, in {label!r}: ",
    )
    if method is None and entry.score:  # the user's model, of which nothing is known here
        return
    if record and record.needs_fadings and not source.has_fadings:
        yield f"{place}{entry.method!r} designs for a channel's statistics, which only [network] has."
    settings = source_settings_of(config, label)
    kinds = list(dict.fromkeys(map(source.kind, settings)))
    for options in options_of(config, label):
        for kind in kinds:
            if fault := refusal(method, options, kind):
                is_methods_fault = fault.startswith(repr(method))
                yield f"{place}{fault}{_plain_entry(method, options, kind) if is_methods_fault else ''}"
        if "surface_noise" in surface_of(options).reads() and (record is None or record.uses_surfaces):
            try:
                source.surface_noise(settings[0], options.surface_noise_dbm)
            except SettingError as error:
                yield f"{place}{error}"


def _plain_entry(method: str | None, options: Options, kind: ChannelKind) -> str:
    """How to keep a baseline that serves only the default objective or surface, if that would help."""
    plain = {name: declared(Options)[name].default for name in PARTS}
    beams = {"beams": kind.shape[0]} if options.beams and kind.shape else {}
    for name, value in plain.items():
        changes = {name: value, **(beams if name == "objective" else {})}
        changes |= {"constraints": None} if name == "objective" and options.constraints else {}
        if refusal(method, replace(options, **changes), kind) is None:
            keys = {"method": method, "label": value.replace("-", " ").capitalize(), **changes}
            table = ", ".join(f"{key} = {json.dumps(each or NO_CONSTRAINTS)}" for key, each in keys.items())
            return f" To compare its own design, write {{ {table} }}."
    return ""


def idle_settings(config: Config, named: Container[str] = ()) -> Iterator[str]:
    """Why a stated setting has no effect: no entry has its surface, and it is not `named` by a user's function."""
    for name in sorted(set.intersection(*(unread_settings(config, label) for label in config.methods))):
        if name not in named and stated_values(config, name) != {config.keys[name].default_label}:
            key, (word, *_) = choice_that_reads(name) or ("", ("",))
            yield f'{name} has no effect, since no {key} is {word}. Remove it, or add {key} = "{word}".'
