"""Paths as a user types them, and files that are written whole or not at all."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from uuid import uuid4

from rissweep.common.errors import InputError

# One slash is enough, since a Path has merged the two. One letter is a drive on Windows.
_URL = re.compile(r"((?:\w+::)*[A-Za-z][A-Za-z0-9+.-]+):[/\\]+(.*)", re.DOTALL)


def expand_path(typed: str | PathLike[str]) -> Path:
    """A path with `~` expanded. A name such as "~x.csv", which names no user, is left as it is."""
    try:
        return Path(typed).expanduser()
    except (RuntimeError, ValueError):
        return Path(typed)


def as_url(typed: str | PathLike[str]) -> str | None:
    """The URL that was typed in place of a path, such as "s3://bucket/x.zarr", or None."""
    found = _URL.fullmatch(os.fspath(typed))
    return f"{found[1]}://{found[2]}" if found else None


def local_output(typed: str | PathLike[str]) -> Path:
    """A path to write to. A URL is refused, since the system would take it for a folder such as "s3:"."""
    if url := as_url(typed):
        raise InputError(
            f"{url} is a URL, and rissweep writes only to this machine's file systems. Give a path as the "
            "output, and copy the result there afterwards."
        )
    return expand_path(typed)


def output_path(output: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    """The path to write, once its suffix is known to name a format."""
    path = local_output(output)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` if the block succeeds. Makes missing folders."""
    draft = local_output(path).with_name(f".{uuid4().hex}{path.suffix}")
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
