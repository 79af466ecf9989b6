"""What a store remembers of the code behind its results, so that those of two versions never mix unasked."""

from __future__ import annotations

import json
import shlex
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from risbeam.methods import METHODS
from rissweep.common.errors import InputError
from rissweep.config.entries import method_name
from rissweep.config.in_memory import names_of
from rissweep.cube.request import (
    DEFINITION,
    FOLDER,
    SHARED_CODE,
    VERSION,
    code_key,
    code_note,
    fingerprint_in,
    subject_of,
)
from rissweep.cube.variables import RESERVED, VARIABLES, own_quantity
from rissweep.driver.orders import Orders
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import sizes_of
from rissweep.plan.own_parts import OwnPart
from rissweep.store import holds_results_of, read_failures, read_notes
from rissweep.store.lifecycle import is_vacant
from rissweep.store.metadata import read_layout
from rissweep.user_code.roles import ESTIMATOR, GENERATOR, METRIC, OBJECTIVE

# The note that lists the arguments of a function which kept their own defaults, beside settings of the same names.
_OWN_DEFAULTS = "own defaults of {}"


class Provenance:
    """Compares the code and the entries that made a store's results with this run's, and refuses or warns.

    redo: the entries and metrics whose values are to be forgotten. notes: for the store to keep once that is done.
    retry_failed: whether the failed cells are to be solved again.
    """

    def __init__(self, grid: SweepGrid, store: Path, orders: Orders) -> None:
        self._grid, self._store, self._orders = grid, store, orders
        self._said: set[str] = set()
        self._compare()

    def confirm(self) -> None:
        """Compare again under the store's lock, since another run may have written to it in the meantime."""
        planned = self.redo
        self._compare()
        if self.redo != planned:
            raise InputError(f"another run wrote to {self._store} while this one started. Run it again.")

    def _compare(self) -> None:
        config, self._stored = self._grid.config, read_notes(self._store)
        names = [name for given in self._orders.redo for name in names_of(given, config.functions)]
        self.redo: tuple[str, ...] = tuple(
            dict.fromkeys(each for name in names for each in self._meant_by(name))
        )
        self.notes: dict[str, str] = {}
        self.retry_failed = self._orders.retry_failed
        self._check_definitions()
        self._check_variables()
        hashed = [part for part in self._grid.recipe.parts.values() if part.function.fingerprint]
        changes = [(part, self._changes(part)) for part in hashed]
        self._refuse_stale(changes)
        for part, of_part in changes:
            if of_part and not self._orders.retry_failed:
                self._retry_failures(part, of_part)
            self._note_code(part)
        for label, entry in config.entries.items():
            if entry.method in METHODS:
                self._check_version(label, entry.method)

    def _warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            warnings.warn(text, RuntimeWarning, stacklevel=1)

    def _meant_by(self, name: str) -> Collection[str]:
        """What `--redo name` forgets: an entry or a metric of that name, else all that came of such a function."""
        config = self._grid.config
        if name in VARIABLES and name not in config.metrics:
            raise InputError(f"--redo {name}: a built-in variable cannot change. Name a method or a metric.")
        if name in config.objectives:  # the designs change with it, and not just their values
            name = config.metrics[name]
        elif name in config.metrics or (name in config.entries and ":" not in name):
            return [name]
        elif not is_vacant(self._store) and name in read_layout(self._store).variables:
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

    def _subjects(self, part: OwnPart) -> list[str]:
        """Whose results came of a function. For a generator or an estimator, earlier runs' entries count too."""
        name, config = part.function.name, self._grid.config
        if part.role in (METRIC, OBJECTIVE):
            variables = [variable for variable, function in config.metrics.items() if function == name]
            return variables + [
                label for label in config.methods if name in config.labels_of("objective", label)
            ]
        noted = [subject_of(key, name) for key in self._stored if part.role in (GENERATOR, ESTIMATOR)]
        return list(dict.fromkeys([*part.entries, *filter(None, noted)]))

    def _is_kept(self, subject: str) -> bool:
        """Whether the store has results of an entry or a metric that this run will not forget."""
        if subject in self.redo or is_vacant(self._store):
            return False
        labels = read_layout(self._store).methods if subject in self._grid.config.metrics else [subject]
        return any(holds_results_of(self._store, label) for label in labels)

    def _check_definitions(self) -> None:
        """A label must go on meaning the same method and settings, and a metric's name the same function."""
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

    def _check_variables(self) -> None:
        """A name that a release gave to a built-in variable may be the user's in the store, or the other way round."""
        stored = {} if is_vacant(self._store) else read_layout(self._store).variables
        for name in sorted(stored.keys() & VARIABLES.keys() - RESERVED):
            is_own = stored[name] == own_quantity(name)
            if name in (self._grid.found if is_own else self._grid.config.metrics):
                raise InputError(
                    f"{self._store} has {name} as {'your own' if is_own else 'a built-in'} variable, but this "
                    "sweep means the other by it. Choose another output with -o."
                )

    def _changes(self, part: OwnPart) -> dict[str, str]:
        """For each entry or metric that another version of a function has served, what has changed since."""
        notes = {each: self._stored.get(code_key(part.function.name, each)) for each in self._subjects(part)}
        return {each: change for each, note in notes.items() if note and (change := self._change(part, note))}

    def _refuse_stale(self, changes: Iterable[tuple[OwnPart, Mapping[str, str]]]) -> None:
        """Results of the old code must not stay beside those of the new. One message names all that is to be redone."""
        told, names = [], []
        for part, of_part in changes:
            if stale := [subject for subject in of_part if self._is_kept(subject)]:
                told.append(of_part[stale[0]])
                names += stale if part.role is METRIC or len(stale) == 1 else [part.function.name]
        if not told:
            return
        changed = f"{' and '.join(told)} since {self._store} got results from {'them' if told[1:] else 'it'}"
        if not self._orders.retry_failed:
            raise InputError(
                f"{changed}. Pass {_flags(dict.fromkeys(names))} to solve them again. To compare the two "
                "versions, give the new one another name, or use another store (-o). If the change leaves those "
                "results right, pass --retry-failed to keep them. From Python, these are redo=[...] and "
                "retry_failed=True."
            )
        self._warn(f"{changed}. Those results are kept.")

    def _note_code(self, part: OwnPart) -> None:
        """This also brings a note by an older release up to date."""
        function = part.function
        note = code_note(function.fingerprint, function.older_fingerprints[0])
        self.notes |= {code_key(function.name, subject): note for subject in self._subjects(part)}
        if part.role in (GENERATOR, ESTIMATOR):
            self.notes[SHARED_CODE.format(function.name)] = note
        key, kept = _OWN_DEFAULTS.format(function.name), part.own_defaults(self._grid.config)
        if kept or key in self._stored:
            self.notes[key] = " ".join(kept)
        self.notes[FOLDER.format(function.name)] = str(self._grid.config.folder)

    def _change(self, part: OwnPart, note: str) -> str | None:
        """What has changed in a function since the store made this note of it, if anything."""
        stored, fingerprint = fingerprint_in(note), part.function.fingerprint
        is_older = stored in part.function.older_fingerprints
        if is_older or stored == fingerprint:
            return self._changed_arguments(part, is_older)
        if stored.partition("-")[0] != fingerprint.partition("-")[0]:
            return f"the code of {part.title} has changed"
        return f"a value that the code of {part.title} loads or computes on import has changed"

    def _changed_arguments(self, part: OwnPart, is_older: bool) -> str | None:
        """Whether the same code would now get a setting where its own default held, or the reverse."""
        config = self._grid.config
        given, kept = part.later_given(config), part.own_defaults(config)
        was_kept = self._stored.get(_OWN_DEFAULTS.format(part.function.name), "").split()
        if (
            names := part.newly_given(config) or given
            if is_older
            else [each for each in given if each in was_kept]
        ):
            return f"{part.title} is now given {', '.join(names)} by name, so its arguments have changed"
        if not is_older and (names := [each for each in kept if each not in was_kept]):
            return f"{part.title} is no longer given {', '.join(names)}, so its arguments have changed"
        return None

    def _retry_failures(self, part: OwnPart, changes: Mapping[str, str]) -> None:
        """Cells that failed under the old code, where none of its results is kept, get the new code at once."""
        labels = set(part.entries if part.role in (METRIC, OBJECTIVE) else changes) - set(self.redo)
        failures = read_failures(self._store) if labels else []
        if failed := labels & {cell["method"] for each in failures for cell in each.cells}:
            self._warn(f"{next(iter(changes.values()))} since its cells failed. They are solved again.")
            empty = [label for label in sorted(failed) if not holds_results_of(self._store, label)]
            self.redo += tuple(empty)
            self.retry_failed |= len(empty) < len(failed)

    def _check_version(self, label: str, method: str) -> None:
        """Say so if a built-in method has been revised in a way that affects the stored results."""
        record, key = METHODS[method], VERSION.format(label)
        stored = int(self._stored.get(key, 1))
        if stored != record.version and self._is_kept(label):
            shapes = {shape for _, shape in sizes_of(self._grid.config)}
            settings = {name: self._grid.config.labels_of(name, label) for name in self._grid.config.keys}
            later = [each for each in record.revisions[stored - 1 :] if each.applies(settings)]
            changes = [each.change for each in later if not shapes or any(map(each.affects, shapes))]
            if changes or stored > record.version:
                self._warn(
                    f"{self._store} has results of version {stored} of {method}, and this is version "
                    f"{record.version}{''.join(f'; {change}' for change in changes)}. They are kept; "
                    f"pass {_flags([label])} to solve them again."
                )
                return
        self.notes[key] = str(record.version)


def _flags(names: Iterable[str]) -> str:
    return " ".join(f"--redo {shlex.quote(name)}" for name in names)
