"""Refusing a config whose settings and parameters do not fit its user's functions, before any work.

These faults show only once the functions have been found, and their arguments are known. Each private
function below yields the messages for one kind.
"""

from __future__ import annotations

from collections.abc import Iterator

from risbeam.methods import options_read
from rissweep.common.errors import InputError
from rissweep.config.combinations import idle_settings
from rissweep.config.remedies import near_key
from rissweep.plan.recipe import Recipe
from rissweep.user_code.roles import CONSTRAINTS, GENERATOR, METHOD, OBJECTIVE, SCORE


def check_recipe(recipe: Recipe) -> None:
    """Raises an InputError for the first fault."""
    for find in (
        _unused_parameters,
        _missing_parameters,
        _missing_of_source,
        _idle_settings,
        _unrounded_phases,
        _unusable_formulas,
    ):
        for fault in find(recipe):
            raise InputError(fault)


def _unused_parameters(recipe: Recipe) -> Iterator[str]:
    config = recipe.config
    named = {name for part in recipe.parts.values() for name in part.names}
    sizes = [name for name in config.axes if config.draw and name in recipe.shaping]
    for name in [*config.parameters, *(name for name in sizes if name not in ("ris_count", "estimator"))]:
        if name not in named:
            value = config.axes.get(name) or config.fixed.get(name)
            accepted = {each for part in recipe.parts.values() for each in part.function.signature.accepted}
            valid = sorted({*accepted, *config.keys} - {name})
            yield (
                f"[{'sweep' if name in config.axes else 'parameters'}] {name} has no effect: none of the "
                f"config's own functions has a parameter of that name. "
                + near_key(name, value, valid, config.keys, "Add one, or remove the key.")
            )
    for name in config.metrics:
        if name.lower() in map(str.lower, [*config.parameters, *config.methods]):
            key = "objective" if name in config.objectives else "metrics"
            yield f"{key}: {name} is also the name of a parameter or of an entry. Rename one of them."


def _missing_parameters(recipe: Recipe) -> Iterator[str]:
    config = recipe.config
    for part in recipe.parts.values():
        for label in part.entries:
            given = {*config.keys, *config.parameters, *config.entries[label].fixed}
            for name in sorted(part.names & part.function.signature.required - given):
                yield f"{part.title} needs {name}, which the entry {label!r} lacks. Add it to [parameters]."


def _missing_of_source(recipe: Recipe) -> Iterator[str]:
    source = recipe.source
    lacking = {
        "pilots": not source.has_pilots and "[scenario] and [network] have",
        "user_positions": not (source.has_positions or recipe.config.draw)
        and "[scenario] and [network] have",
        "fadings": not source.has_fadings and "[network] has",
    }
    for part in recipe.parts_in(METHOD, SCORE):
        for name in sorted(part.function.signature.required & part.supplied & lacking.keys()):
            if lacking[name]:
                yield f"{part.title} takes {name}, which only {lacking[name]}. Remove the argument."


def _idle_settings(recipe: Recipe) -> Iterator[str]:
    config = recipe.config
    yield from idle_settings(config, {name for part in recipe.parts.values() for name in part.names})
    shared = {name for part in recipe.parts_in(GENERATOR) for name in part.names}
    for label, entry in config.entries.items():
        parts = recipe.parts_in(entry=label)
        read = options_read(recipe.records[label]).union(*(part.names for part in parts))
        for name in entry.fixed:
            place = f"methods: the entry {label!r} sets {name}"
            if name in shared:
                yield f"{place}, which the generator takes. Entries share the true channels: move it to [sweep]."
            elif name not in read and not (name in config.keys and config.keys[name].setting.estimation):
                yield f"{place}, which {entry.method} does not read. Remove it."


def _unrounded_phases(recipe: Recipe) -> Iterator[str]:
    for part in recipe.parts_in(METHOD):
        checked = [label for label in part.entries if not recipe.config.entries[label].score]
        bits = [each for label in checked for each in recipe.config.labels_of("phase_bits", label)]
        if any(bits) and "phase_bits" not in part.names:
            yield (
                f"the sweep asks for discrete phases, but {part.title} has no parameter phase_bits. "
                "Add one and round the phases, or sweep this method with phase_bits = 0."
            )


def _unusable_formulas(recipe: Recipe) -> Iterator[str]:
    for part in recipe.parts_in(OBJECTIVE, CONSTRAINTS):
        named = part.function.signature.named
        if not named & {"received", "user_se", "power"}:
            yield f"{part.title} depends on no design. Name one of received, user_se and power."
        for label in part.entries if part.role is CONSTRAINTS and "received" in named else ():
            if recipe.config.entries[label].score and recipe.parts_in(METHOD, entry=label):
                yield (
                    f"{part.title} names received, which the entry {label!r} does not have, since a score gives "
                    'its rates. Write constraints = "none" in that entry.'
                )
