"""A path as the user typed it."""

from os import PathLike
from pathlib import Path


def expand_path(typed: str | PathLike[str]) -> Path:
    """A path with `~` expanded. A name such as "~x.csv", which names no user, is left as it is."""
    try:
        return Path(typed).expanduser()
    except (RuntimeError, ValueError):
        return Path(typed)
