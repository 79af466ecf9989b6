"""The config of a store. A store holds only the names of what was given in memory, so this process keeps the things."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rissweep.channel_files import InMemory
from rissweep.common.errors import InputError
from rissweep.config import values
from rissweep.config.in_memory import Functions
from rissweep.config.loading import load_quietly
from rissweep.config.model import Config

_functions: dict[Path, Functions] = {}
_arrays: dict[Path, Any] = {}


def remember(store: Path, config: Config) -> None:
    known = _functions.setdefault(store.resolve(), {})
    for entry in config.entries.values():  # it may now come from a file
        known.pop(entry.method, None)
    known.update(config.functions)
    if config.channels and any(isinstance(source, InMemory) for source in config.channels.sources):
        _arrays[store.resolve()] = config.channels.to_dict()["file"]


def recall(store: Path, tables: dict[str, Any]) -> Config:
    """`tables` are those that the store holds."""
    if channels := tables.get("channels"):
        for file in values.as_list(channels["file"]):
            if file == InMemory.TITLE:
                channels["file"] = _arrays.get(store.resolve(), channels["file"])
            elif not Path(file).is_file():
                raise InputError(
                    f"{store} was swept over {file}, which is no longer there. Put it back, or run the config "
                    "once more with the file's new place: that computes nothing, and the store remembers the place."
                )
    return replace(load_quietly(tables)[0], functions=_functions.get(store.resolve(), {}))
