"""What a run says once, before any work, of settings that are allowed but doubtful."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from risbeam.options import choice_that_reads
from risbeam.sources.cautions import GeometryWarning
from risbeam.surfaces import SURFACES
from rissweep.channel_files import Description, FileCut, describe
from rissweep.channel_files.draws import CUT_AXES
from rissweep.config import Config
from rissweep.config.checks import points_of
from rissweep.config.combinations import stated_values, unread_settings
from rissweep.cube.mu_search import MU
from rissweep.plan.grid import SweepGrid

_POINTS_SEEN = 2_000
_MOST_SAID = 3


def describe_channels(config: Config) -> Description:
    """Of a channel file, as the sweep's largest point uses it. Empty for any other source."""
    if config.channels is None or config.channel_set is None:
        return Description([], [], [])
    labels = {name: config.labels_of(name, config.methods[0]) for name in CUT_AXES}
    cuts = {name: counts for name, counts in labels.items() if None not in counts}
    largest = config.channel_set.cut(FileCut(**{name: max(counts) for name, counts in cuts.items()}))
    said = describe(config.channels, largest, config.axes["power_dbm"])
    used = "; ".join(f"{name} = {', '.join(map(str, counts))}" for name, counts in cuts.items())
    return replace(said, facts=[*said.facts, f"Using the file's first: {used}."]) if cuts else said


def give_notices(grid: SweepGrid) -> None:
    """Warn of all that is doubtful in a sweep: its channel file, idle settings, its functions and its geometry."""
    surprises = [text for part in grid.recipe.parts.values() for text in part.surprises(grid.config)]
    for warning in [
        *describe_channels(grid.config).warnings,
        *_idle_axes(grid),
        *_idle_in_entries(grid),
        *_nobody_behind(grid.config),
        *surprises,
    ]:
        warnings.warn(warning, UserWarning, stacklevel=1)
    _warn_of_geometry(grid.config)


def _idle_axes(grid: SweepGrid) -> Iterator[str]:
    """A flat curve would look like a finding."""
    read = {name for label in grid.methods for name in grid.recipe.reads(label)}
    for name, axis in grid.axes.items():
        if len(axis) > 1 and name not in {*read, "method", MU}:
            key = grid.config.keys.get(name)
            why = (
                ' The estimator is "perfect".'
                if key and key.setting.estimation and name != "estimator"
                else ""
            )
            yield f"[sweep] {name} changes nothing: no entry of methods reads it.{why}"


def _idle_in_entries(grid: SweepGrid) -> Iterator[str]:
    """An entry that sets what only another surface reads was probably meant to have that surface."""
    for label, entry in grid.config.entries.items():
        named = {name for part in grid.recipe.parts.values() if label in part.entries for name in part.names}
        for name in sorted(entry.fixed.keys() & unread_settings(grid.config, label) - named):
            key, (word, *_) = choice_that_reads(name) or ("", ("",))
            yield f'methods: the entry {label!r} sets {name}, which counts only with {key} = "{word}".'


def _nobody_behind(config: Config) -> Iterator[str]:
    """A surface that transmits is then an ordinary one, and its curve would pass for a comparison."""
    chosen = sorted(name for name in stated_values(config, "surface") if SURFACES[name].sides > 1)
    source = config.channel_source
    points = islice(points_of(config, source.settings_class, lambda each: not each.estimation), _POINTS_SEEN)
    found = (
        source.has_users_behind(config.scenario_at(each), config.seed, config.realizations) for each in points
    )
    if chosen and all(each is False for each in found):
        yield (
            f'surface = "{chosen[0]}" has nobody behind it, so it can only reflect, as an ideal surface does. In '
            "[network], set opaque = true and ris_facing, and place users on both sides. In [channels], give behind."
        )


def _warn_of_geometry(config: Config) -> None:
    source = config.channel_source
    points = islice(points_of(config, source.settings_class, lambda each: not each.estimation), _POINTS_SEEN)
    found = (text for point in points for text in source.cautions(config.scenario_at(point)))
    cautions = list(dict.fromkeys(found))
    if len(cautions) > _MOST_SAID:
        cautions[_MOST_SAID:] = [f"The sweep's geometry has {len(cautions) - _MOST_SAID} more such fault(s)."]
    for caution in cautions:
        warnings.warn(caution, GeometryWarning, stacklevel=1)
