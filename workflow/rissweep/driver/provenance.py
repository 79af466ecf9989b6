"""What a store remembers of the code behind its results, so that those of two versions never mix unasked."""

from __future__ import annotations

import json
import shlex
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from risbeam.methods import METHODS
from rissweep.common.errors import InputError
from rissweep.config.in_memory import names_of
from rissweep.config.methods import method_name
from rissweep.cube.variables import VARIABLES
from rissweep.driver.orders import Orders
from rissweep.plan.grid import Grid
from rissweep.plan.memory import sizes_of
from rissweep.plan.notes import DEFINITION, FOLDER, SHARED_CODE, VERSION, code_key, subject_of
from rissweep.plan.own_parts import Part
from rissweep.store import holds_results_of, read_notes
from rissweep.store.lifecycle import is_vacant
from rissweep.store.metadata import read_layout
from rissweep.user_code.roles import METHOD, METRIC


class Provenance:
    """Checks a store's notes against this run, and refuses or warns.

    redo: the methods and variables to forget. notes: to keep once that is done.
    """

    def __init__(self, grid: Grid, store: Path, orders: Orders) -> None:
        self._grid, self._store, self._accepts = grid, store, orders.retry_failed
        self._stored = read_notes(store)
        names = [name for given in orders.redo for name in names_of(given, grid.config.functions)]
        self.redo = tuple(dict.fromkeys(each for name in names for each in self._meant_by(name)))
        self.notes: dict[str, str] = {}
        self._check_definitions()
        for part in grid.recipe.parts.values():
            self._check_code(part)
        for label, entry in grid.config.entries.items():
            if entry.method in METHODS:
                self._check_version(label, entry.method)

    def _meant_by(self, name: str) -> Collection[str]:
        """A label or a metric; else all that came of a function or a method of that name."""
        config = self._grid.config
        if name in VARIABLES:
            raise InputError(f"--redo {name}: a built-in variable cannot change. Name a method or a metric.")
        if name in config.metrics or (name in config.entries and ":" not in name):
            return [name]
        if not is_vacant(self._store) and name in read_layout(self._store).variables:
            raise InputError(
                f"--redo {name}: it is not one of the config's metrics, so nothing would find it again. "
                "Name the method that returns it, or add it to metrics."
            )
        with suppress(ValueError):
            name = method_name(config.draw if name == "draw" else name)
        found = [label for label, entry in config.entries.items() if name in (label, entry.method)]
        for part in self._grid.recipe.parts.values():
            found += self._subjects(part) if part.function.name == name else []
        return found or [name]

    def _subjects(self, part: Part) -> list[str]:
        """Whose results came of a function. Only a method may have an old version beside a new one."""
        name = part.function.name
        if part.role is METRIC:
            return [variable for variable, function in self._grid.config.metrics.items() if function == name]
        noted = [] if part.role is METHOD else [subject_of(key, name) for key in self._stored]
        return list(dict.fromkeys([*part.entries, *filter(None, noted)]))

    def _is_kept(self, subject: str) -> bool:
        if subject in self.redo or is_vacant(self._store):
            return False
        return subject in self._grid.config.metrics or holds_results_of(self._store, subject)

    def _check_definitions(self) -> None:
        config = self._grid.config
        defined = {label: entry.to_data() for label, entry in config.entries.items()} | config.metrics
        for subject, data in defined.items():
            key, text = DEFINITION.format(subject), json.dumps(data, ensure_ascii=False, sort_keys=True)
            plain = text if subject in config.metrics else json.dumps(subject, ensure_ascii=False)
            if (stored := self._stored.get(key, plain)) != text and self._is_kept(subject):
                raise InputError(
                    f"{self._store} has results of {subject!r} as {stored}, but it is {text} now. Pass "
                    f"{_flags([subject])} to replace them, or choose another name to keep both."
                )
            if data != subject or key in self._stored:
                self.notes[key] = text

    def _check_code(self, part: Part) -> None:
        function, subjects = part.function, self._subjects(part)
        same = (None, function.fingerprint, function.format_1_fingerprint)
        keys = {subject: code_key(function.name, subject) for subject in subjects}
        stale = [
            each for each in subjects if self._stored.get(keys[each]) not in same and self._is_kept(each)
        ]
        if stale:
            changed = f"the code of {part.title} has changed since {self._store} got results from it"
            if not self._accepts:
                redo = _flags(stale if part.role is METRIC or len(stale) == 1 else [function.name])
                raise InputError(
                    f"{changed}. Pass {redo} to solve them again. To compare the two versions, give the new "
                    "one another name, or use another store (-o). If the change leaves those results right, "
                    "pass --retry-failed to keep them. From Python, these are redo=[...] and retry_failed=True."
                )
            warnings.warn(f"{changed}. Those results are kept.", RuntimeWarning, stacklevel=1)
        self.notes |= dict.fromkeys(keys.values(), function.fingerprint)
        if part.role not in (METHOD, METRIC):
            self.notes[SHARED_CODE.format(function.name)] = function.fingerprint
        self.notes[FOLDER.format(function.name)] = str(self._grid.config.folder)

    def _check_version(self, label: str, method: str) -> None:
        record, key = METHODS[method], VERSION.format(label)
        stored = int(self._stored.get(key, 1))
        if stored != record.version and self._is_kept(label):
            shapes = {shape for _, shape in sizes_of(self._grid.config)}
            settings = {name: self._grid.config.labels_of(name, label) for name in self._grid.config.keys}
            later = [each for each in record.revisions[stored - 1 :] if each.applies(settings)]
            changes = [each.change for each in later if not shapes or any(map(each.affects, shapes))]
            if changes or stored > record.version:
                warnings.warn(
                    f"{self._store} has results of version {stored} of {method}, and this is version "
                    f"{record.version}{''.join(f'; {change}' for change in changes)}. They are kept; "
                    f"pass {_flags([label])} to solve them again.",
                    RuntimeWarning,
                    stacklevel=1,
                )
                return
        self.notes[key] = str(record.version)


def _flags(names: Iterable[str]) -> str:
    return " ".join(f"--redo {shlex.quote(name)}" for name in names)
