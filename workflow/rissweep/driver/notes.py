"""Reading a store's notes without its lock."""

from pathlib import Path

from rissweep.store import files
from rissweep.store.lifecycle import is_vacant
from rissweep.store.metadata import read_layout


def read_note(path: str | Path, key: str) -> str | None:
    store = files.absolute(path)
    with files.explained(store, "read"):
        return None if is_vacant(store) else read_layout(store).notes.get(key)
