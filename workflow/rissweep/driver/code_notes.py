"""What a store remembers of a user's methods, so that results of two versions never mix unasked."""

from __future__ import annotations

import warnings
from pathlib import Path

from rissweep.errors import InputError
from rissweep.plan.grid import Grid
from rissweep.plan.own_methods import CODE_NOTE, FOLDER_NOTE
from rissweep.store import Writer, holds_results_of, read_note


def check_code(grid: Grid, store: Path, accept: bool) -> None:
    """Refuse a method whose code has changed since it gave results, or only warn if told to `accept` it."""
    for name, method in grid.own_methods.items():
        if _kept_fingerprint(store, name) in (None, method.fingerprint) or not holds_results_of(store, name):
            continue
        changed = f"the code of the method {name!r} has changed since {store} got results from it"
        if not accept:
            raise InputError(
                f"{changed}. Give the new version another function name, to compare the two, or use another "
                "store (-o). If the change leaves those results right, pass --retry-failed to keep them."
            )
        warnings.warn(f"{changed}. Those results are kept.", RuntimeWarning, stacklevel=1)


def record_code(grid: Grid, writer: Writer) -> None:
    for name, method in grid.own_methods.items():
        for key, text in ((CODE_NOTE, method.fingerprint), (FOLDER_NOTE, str(grid.config.folder))):
            if writer.note(key.format(name)) != text:
                writer.keep_note(key.format(name), text)


def _kept_fingerprint(store: Path, method: str) -> str | None:
    try:
        return read_note(store, CODE_NOTE.format(method))
    except InputError:  # no store yet, or something else that the writer will refuse
        return None
