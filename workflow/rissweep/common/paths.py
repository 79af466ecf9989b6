"""Paths as a user types them, and files that are written whole or not at all."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from uuid import uuid4

from rissweep.common.errors import InputError


def expand_path(typed: str | PathLike[str]) -> Path:
    """A path with `~` expanded. A name such as "~x.csv", which names no user, is left as it is."""
    try:
        return Path(typed).expanduser()
    except (RuntimeError, ValueError):
        return Path(typed)


def output_path(output: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    """The path to write, once its suffix is known to name a format."""
    path = expand_path(output)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` if the block succeeds. Makes missing folders."""
    draft = path.with_name(f".{uuid4().hex}{path.suffix}")
    try:
        with suppress(FileExistsError):  # A file in the folder's place gets a clearer error from `touch`.
            path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another output.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
