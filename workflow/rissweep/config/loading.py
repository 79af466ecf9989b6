"""Loading a config: from a TOML file, a dict or a store to a checked `Config`.

The steps are `document` (a file's tables), `in_memory` (names for Python's functions), `overrides` (`--set`),
`later_names` (which are the user's), `stated` (settings and parameters), `schema` (all other keys), `entries`
(methods), and `checks` (the whole grid).
"""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from risbeam import Scenario
from rissweep.channel_files import ChannelSet, InMemory, load_channels
from rissweep.common.errors import InputError
from rissweep.common.paths import expand_path
from rissweep.config import schema, values
from rissweep.config.channels import channel_spec
from rissweep.config.checks import check_grid
from rissweep.config.document import find_file, read_document
from rissweep.config.entries import MethodEntry, read_entries
from rissweep.config.in_memory import Functions, with_names
from rissweep.config.keys import ALWAYS_AXES, is_setting, keys_of
from rissweep.config.later_names import Arguments, LaterNames, shadow_notes, sort_later_names
from rissweep.config.model import Config
from rissweep.config.overrides import apply_override
from rissweep.config.remedies import COUNT_OF_SURFACES
from rissweep.config.stated import Stated, doubts, take_stated
from rissweep.cube.variables import KEEP, RESERVED, VARIABLES, is_plain_name, measure_of
from rissweep.user_code.functions import argument_names

DEFAULT_REALIZATIONS = 100
# A store holds only the names of the functions and arrays that Python gave, so this process keeps them, by store.
_functions: dict[Path, Functions] = {}
_arrays: dict[Path, Any] = {}


def load_config(
    source: str | Path | Mapping[str, Any] | Config,
    overrides: Sequence[str] = (),
    realizations: int | str | None = None,
) -> Config:
    """Read a sweep's config, and check every point of its grid.

    overrides: "KEY=VALUE", as for `--set`. Raises InputError with the place and the remedy of a fault,
    and warns once of each value that is implausible in its unit.
    """
    if isinstance(source, Config) and not overrides and realizations is None:
        return source
    config, warnings_of_values = _load_quietly(source, overrides, realizations)
    # A Config has had its warnings, and no longer shows which of its numbers named their unit.
    for warning in () if isinstance(source, Config) else warnings_of_values:
        warnings.warn(warning, UserWarning, stacklevel=2)
    return config


def _load_quietly(
    source: str | Path | Mapping[str, Any] | Config,
    overrides: Sequence[str] = (),
    realizations: int | str | None = None,
    *,
    is_stored: bool = False,
) -> tuple[Config, list[str]]:
    """`load_config`, which returns its warnings in place of giving them."""
    given, name, folder = _open(source)
    place = (
        "" if isinstance(source, Mapping | Config) else f"{source}{' (with overrides)' * bool(overrides)}: "
    )
    functions = dict(source.functions) if isinstance(source, Config) else {}
    with _faults_of(place):
        tables = with_names(values.spelled(given), functions)
    for override in [overrides] if isinstance(overrides, str) else overrides:
        tables = apply_override(tables, override)
    if realizations is not None:
        with _faults_of("realizations "):
            tables["realizations"] = values.count(realizations, least=1, most=schema.MOST_REALIZATIONS)
    with _faults_of(place):
        later = sort_later_names(tables, None if is_stored else _arguments(tables, folder, functions))
        config = _resolve(dict(tables), name, folder, functions, later)
        check_grid(config)
    notes = [*shadow_notes(later.shadowed, config.source), *doubts(tables, later.shadowed)]
    return config, list(dict.fromkeys(notes))


def _arguments(tables: Mapping[str, Any], folder: Path, functions: Functions) -> Arguments:
    """What finds the arguments of a config's functions, before the config has been read."""

    def of(typed: str) -> Collection[str]:
        try:
            name = values.function_name(typed)
            beside = find_file(values.path(tables["folder"]), folder) if tables.get("folder") else folder
            return argument_names(name, beside, functions.get(name))
        except (ValueError, InputError):  # It is only text, or its fault is reported where it is used.
            return ()

    return of


@contextmanager
def _faults_of(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}{error}") from None


def _open(source: str | Path | Mapping[str, Any] | Config) -> tuple[Mapping[str, Any], str, Path]:
    """The tables, the sweep's name, and the base of relative paths."""
    if isinstance(source, Config):
        return source.to_dict(), source.name, source.folder
    if isinstance(source, Mapping):
        return source, "sweep", Path.cwd()
    if not isinstance(source, str | Path):
        raise InputError(f"config is a {type(source).__name__}. Give the path of a TOML file, or a dict.")
    path = expand_path(source)
    return read_document(path), path.stem, path.absolute().parent


def _resolve(
    tables: dict[str, Any], name: str, folder: Path, functions: Functions, later: LaterNames
) -> Config:
    stated = take_stated(tables, later.shadowed)
    document = schema.validate(tables, stated.source)
    with _faults_of("methods "):
        entries = read_entries(document.methods, keys_of(stated.source), later.shadowed, document.score)
    if document.folder is not None:
        folder = find_file(document.folder, folder)
    named = document.weights if isinstance(document.weights, str) else None
    spec = channel_spec(document.channels, folder, named) if document.channels else None
    channel_set = load_channels(spec) if spec else None
    axes = {"method": tuple(entries), **_axes(stated, channel_set)}
    fixed = _fixed(stated, axes)
    objectives = _own_objectives(axes.get("objective") or [fixed["objective"]], entries, document.metrics)
    return Config(
        name=name,
        folder=folder,
        seed=document.seed,
        realizations=_realizations(document, channel_set),
        source=stated.source,
        axes=axes,
        fixed=fixed,
        entries=entries,
        later=later,
        metrics=document.metrics | objectives,
        objectives=tuple(objectives),
        keep=_kept(document, stated, entries),
        draw=document.draw,
        weights=_weights(document, channel_set),
        target_ci=document.target_ci,
        cell_timeout=document.cell_timeout,
        cluster=document.cluster,
        channels=spec,
        channel_content=channel_set.content_hash if channel_set else None,
        channel_set=channel_set,
        functions=functions,
    )


def _own_objectives(
    of_sweep: Sequence[str], entries: Mapping[str, MethodEntry], metrics: Mapping[str, str]
) -> dict[str, str]:
    """The user's objectives, by the variables that store them."""
    stated = [*of_sweep, *(entry.fixed.get("objective", "") for entry in entries.values())]
    found: dict[str, str] = {}
    for function in dict.fromkeys(each for each in stated if ":" in each):
        name = measure_of(function)
        place = f"objective = {values.show(function)} is stored as the variable {values.show(name)}"
        if function in metrics.values():
            raise ValueError(f"{place} for every entry. Remove it from metrics.")
        taken = name.lower() in {*RESERVED, *VARIABLES, *map(str.lower, [*metrics, *found])} or is_setting(
            name.lower()
        )
        if taken or not is_plain_name(name):
            raise ValueError(f"{place}, but that name is taken, or is no plain name. Rename the function.")
        found[name] = function
    return found


def _axes(stated: Stated, channel_set: ChannelSet | None) -> dict[str, tuple[Any, ...]]:
    keys, swept = keys_of(stated.source), stated.swept
    axes = {name: swept.get(name) or keys[name].read_axis(keys[name].setting.default) for name in ALWAYS_AXES}
    if (count := _surfaces(stated, channel_set)) is not None:
        if swept.get("ris_count", (count,)) != (count,):
            origin = "the channel file" if channel_set else "ris_positions"
            raise ValueError(
                f"[sweep] ris_count = {values.show(swept['ris_count'])}, but {origin} has {count}. "
                f"Leave it out. {COUNT_OF_SURFACES.get(stated.source, '')}"
            )
        axes["ris_count"] = (count,)
    return axes | {name: swept[name] for name in sorted(swept) if name not in ALWAYS_AXES}


def _surfaces(stated: Stated, channel_set: ChannelSet | None) -> int | None:
    """The number of surfaces, if a file or `ris_positions` decides it; 0 if swept positions differ in number."""
    if channel_set is not None:
        return channel_set.shape[1]
    key = keys_of(stated.source).get("ris_positions")
    if key is None or (stated.source == "scenario" and "ris_count" in stated.swept):
        return None
    layouts = [key.read(label) for label in stated.swept.get("ris_positions", ())]
    layouts = layouts or [stated.fixed.get("ris_positions", key.setting.default)]
    if layouts[0] is None:
        return None
    is_mixed = stated.source == "network" and len(set(map(len, layouts))) > 1
    return 0 if is_mixed else len(layouts[0])


def _fixed(stated: Stated, axes: Mapping[str, Any]) -> dict[str, Any]:
    """What is not swept, with the defaults filled in and each setting in one spelling."""
    keys = {name: key for name, key in keys_of(stated.source, stated.shadowed).items() if name not in axes}
    fixed = {name: key.label(stated.fixed.get(name, key.setting.default)) for name, key in keys.items()}
    if stated.source == "scenario" and not {"ris_elements", "total_elements"} & {*axes, *stated.fixed}:
        # Written out, so that a config which states the default resumes one which does not.
        fixed["ris_elements"] = Scenario().shape[3]
    return fixed | {name: value for name, value in stated.parameters.items() if name not in axes}


def _kept(document: schema.Document, stated: Stated, entries: Mapping[str, MethodEntry]) -> tuple[str, ...]:
    """The words of `keep`, with those that a stated key implies, as `estimator` does `channel_nmse`."""
    names = {
        stated.source,
        *stated.fixed,
        *stated.swept,
        *(name for each in entries.values() for name in each.fixed),
    } - stated.shadowed
    implied = {each.keep for each in VARIABLES.values() if names.intersection(each.implied_by)}
    return tuple(
        word for word in KEEP if word in {*document.keep, *implied} or (word == "trace" and document.trace)
    )


def _weights(document: schema.Document, channel_set: ChannelSet | None) -> tuple[float, ...] | None:
    if not isinstance(document.weights, str):
        return document.weights
    if channel_set is None:
        raise ValueError(
            f"weights = {values.show(document.weights)} is not a list of numbers, such as [0.7, 0.3]. "
            "Only with [channels] may it name an array."
        )
    return channel_set.weights


def _realizations(document: schema.Document, channel_set: ChannelSet | None) -> int:
    asked = document.realizations
    if channel_set is None:
        return asked or DEFAULT_REALIZATIONS
    if asked is not None and asked > channel_set.draws:
        raise ValueError(
            f"realizations = {asked}, but the channel file has {channel_set.draws} draw(s). "
            "Use no more than that, or leave the key out to use them all."
        )
    return asked or min(channel_set.draws, schema.MOST_REALIZATIONS)


def remember(store: Path, config: Config) -> None:
    """Keep a config's functions and arrays, so that `recall` finds them for as long as this process lives."""
    known = _functions.setdefault(store.resolve(), {})
    for entry in config.entries.values():  # it may now come from a file
        known.pop(entry.method, None)
    known.update(config.functions)
    if config.channels and any(isinstance(source, InMemory) for source in config.channels.sources):
        _arrays[store.resolve()] = config.channels.to_dict()["file"]


def recall(store: Path, tables: dict[str, Any]) -> Config:
    """The config that last ran on a store, from the `tables` that the store holds."""
    if channels := tables.get("channels"):
        for file in values.as_list(channels["file"]):
            if file == InMemory.TITLE:
                channels["file"] = _arrays.get(store.resolve(), channels["file"])
            elif not Path(file).is_file():
                raise InputError(
                    f"{store} was swept over {file}, which is no longer there. Put it back, or run the config "
                    "once more with the file's new place: that computes nothing, and the store remembers the place."
                )
    return replace(_load_quietly(tables, is_stored=True)[0], functions=_functions.get(store.resolve(), {}))
