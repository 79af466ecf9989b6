"""The passes of a run over a store's cells: what the tasks of each do, and how their answers reach the store.

A run first replaces the metrics named by `--redo` (`Redoing`), then gives finished cells the variables that they
lack (`Filling`), and then solves the pending cells (`Solving`).
"""

from __future__ import annotations

import shlex
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rissweep.common.errors import InputError
from rissweep.cube.designs import DESIGN_ARRAYS, stored_design
from rissweep.cube.request import DEFINITION, Status, code_key, has_result
from rissweep.cube.variables import VARIABLES, own_quantity
from rissweep.plan.batch import Batch
from rissweep.plan.cube import CubeView, Wanted
from rissweep.plan.grid import SweepGrid
from rissweep.plan.pacing import Work
from rissweep.store import Writer
from rissweep.store.agreement import SIGNATURE, is_same_solve

Columns = dict[str, np.ndarray]
_MOST_VARIABLES = 256
_FIRST_REALIZATIONS = 4
_DIFFERS = (
    "a new solve gives another design than the stored one, as it can when another processor or release rounds "
    "differently, or when a method draws unseeded random numbers"
)
# Runs a pass's works on the cluster. The array counts their solves by scenario and method.
Dispatch = Callable[["Solving", Iterator[Work], np.ndarray], None]


class Solving:
    """A pass over the pending cells."""

    def __init__(self, grid: SweepGrid, cube: CubeView, writer: Writer) -> None:
        self._grid, self._cube, self._writer = grid, cube, writer

    def batch(self, work: Work) -> Batch:
        """What a worker needs for these cells."""
        return self._grid.batch(work.scenario, work.cells)

    def keep(self, work: Work, values: Columns, reasons: dict[int, str]) -> None:
        """Take a worker's answer: each variable with a row for each cell, and by row why cells failed."""
        self._declare_extras(values)
        self._writer.add(self._cube.indices(work), values, reasons)

    def _declare_extras(self, values: Columns) -> None:
        for name in sorted(values.keys() - {"status", *self._writer.variables}):
            if len(self._writer.variables) >= _MOST_VARIABLES:
                raise InputError(
                    f"a method returns the extra value {name!r}, past the limit of {_MOST_VARIABLES} variables "
                    "in a store. Return the same few names from every cell."
                )
            self._writer.declare(
                name, VARIABLES[name].quantity if name in self._grid.found else own_quantity(name)
            )


class Filling(Solving):
    """A pass over results that lack some `variables`. What they have is never changed.

    A design that the store has kept is scored as it is. Any other cell is solved again, and gets the new values
    only if that gives the stored design once more.
    """

    def __init__(self, grid: SweepGrid, cube: CubeView, writer: Writer, variables: Sequence[str]) -> None:
        super().__init__(grid, cube, writer)
        self.variables = tuple(variables)
        self._is_per_draw = _is_per_draw(self.variables[0])
        self._unfilled: Counter[str] = Counter()
        self._differing: set[str] = set()
        self._uses_designs = False
        self._to_solve: list[Work] = []

    def run(self, dispatch: Dispatch, realizations: range) -> None:
        """Fill in what can be, and warn of the rest."""
        self._visit(self._cube.lacking(self.variables), dispatch, realizations)
        for reason, count in self._unfilled.most_common(3):
            remedy = f" To solve them anew, pass {self._redo_flags()}." if reason == _DIFFERS else ""
            message = f"{count:,} result(s) still lack {' or '.join(self.variables)}: {reason}.{remedy}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    def batch(self, work: Work) -> Batch:
        batch = super().batch(work)
        if self._is_per_draw:
            return replace(batch, variables=self.variables, metrics=())
        return replace(batch, stored=self._kept_designs(work)) if self._uses_designs else batch

    def keep(self, work: Work, values: Columns, reasons: dict[int, str]) -> None:
        usable = solved = has_result(values["status"])
        if signature := [name for name in SIGNATURE if name in values]:
            stored = self._writer.take(signature, self._cube.indices(work))
            usable = solved & is_same_solve(values, stored)
        if self._uses_designs:  # A metric may need more of a solve than is kept, such as its trace.
            self._to_solve += [Work(work.scenario, work.cells[~usable])] * (not usable.all())
        else:
            differing = self._grid.method_of(work.cells["setup"][solved & ~usable])
            self._differing.update(self._grid.methods[method] for method in differing.tolist())
            self._unfilled.update([*[_DIFFERS] * len(differing), *reasons.values()])
        if usable.any():
            kept = {name: column[usable] for name, column in values.items()}
            self._accept(Work(work.scenario, work.cells[usable]), kept)

    def _visit(self, wanted: Wanted, dispatch: Dispatch, realizations: range) -> None:
        """Score the kept designs of the wanted cells, and then solve those for which that was not enough."""
        if not (solves := self._cube.count(wanted, realizations)).any():
            return
        self._uses_designs = not self._is_per_draw and bool(DESIGN_ARRAYS.keys() & self._writer.variables)
        dispatch(self, self._cube.find(wanted, realizations), solves)
        works, self._to_solve, self._uses_designs = self._to_solve, [], False
        if works:
            solves = np.zeros_like(solves)
            for work in works:
                np.add.at(solves[work.scenario], self._grid.method_of(work.cells["setup"]), 1)
            dispatch(self, iter(works), solves)

    def _accept(self, work: Work, values: Columns) -> None:
        self._declare_extras({name: values[name] for name in values if name in self._grid.found})
        known = {name: column for name, column in values.items() if name in self._writer.variables}
        self._writer.add(self._cube.indices(work), known | {"status": Status.CONVERGED}, fill=True)

    def _kept_designs(self, work: Work) -> dict[int, dict[str, Any]]:
        """By row, the stored variables of each cell that has its design."""
        stored = self._writer.take(["status", *self._writer.variables], self._cube.indices(work))
        cells = [{name: column[row] for name, column in stored.items()} for row in range(len(work.cells))]
        for cell in cells:
            if len(trace := cell.pop("trace", ())) and not np.isnan(trace[0]):
                cell["trace"] = trace[~np.isnan(trace)]
        return {row: cell for row, cell in enumerate(cells) if stored_design(cell) is not None}

    def _redo_flags(self) -> str:
        return " ".join(f"--redo {shlex.quote(label)}" for label in sorted(self._differing))


class Redoing(Filling):
    """`--redo METRIC`. The old values are forgotten only when every new one is in hand, in memory."""

    def __init__(self, grid: SweepGrid, cube: CubeView, writer: Writer, metrics: Sequence[str]) -> None:
        super().__init__(grid, cube, writer, metrics)
        self._in_hand: list[tuple[Work, Columns]] = []

    def replace_all(self, dispatch: Dispatch, realizations: range, notes: Mapping[str, str]) -> None:
        """Replace every value, or else none. `notes` describe the new code, and are kept with its values."""
        names = " and ".join(self.variables)
        inside = sum(
            int(self._cube.count(self._holding([name]), realizations).sum()) for name in self.variables
        )
        outside = sum(map(self._writer.count_values, self.variables)) - inside
        try:
            # A few realizations first, so that a refusal does not take as long as the sweep did.
            for part in (realizations[:_FIRST_REALIZATIONS], realizations[_FIRST_REALIZATIONS:]):
                self._visit(self._holding(self.variables), dispatch, part)
                self._refuse_losses(names, outside)
        except KeyboardInterrupt:
            message = f"The old values of {names} are all kept. To replace them, pass --redo for that again."
            warnings.warn(message, RuntimeWarning, stacklevel=1)
            raise
        if inside or outside:
            self._writer.forget(self.variables)
        self._writer.keep_notes(notes)
        for work, values in self._in_hand:
            super()._accept(work, values)
        self._writer.flush()
        if outside:
            message = f"{outside:,} value(s) of {names} outside this run are forgotten. A run that sweeps their cells"
            warnings.warn(f"{message} will find them again.", RuntimeWarning, stacklevel=1)

    def _holding(self, metrics: Sequence[str]) -> Wanted:
        """The results that have a value of any of these metrics."""
        having = [self._cube.having(status) for status in Status if has_result(status)]
        lacking = [self._cube.lacking([name]) for name in metrics]
        return lambda slab: (
            np.any([each(slab) for each in having], axis=0)
            & ~np.all([each(slab) for each in lacking], axis=0)
        )

    def _accept(self, work: Work, values: Columns) -> None:
        self._in_hand.append((work, {name: values[name] for name in self.variables}))

    def _refuse_losses(self, names: str, outside: int) -> None:
        kept = f"{self._writer.path}: the old values of {names} are all kept, since"
        if failures := [reason for reason in self._unfilled if reason != _DIFFERS]:
            raise InputError(
                f"{kept} a new one could not be found: {failures[0]}. Mend that, and run this again."
            )
        if self._differing:
            raise InputError(
                f"{kept} at least {self._unfilled[_DIFFERS]:,} cannot be replaced: {_DIFFERS}. Run this where the "
                f'store was made, or add {self._redo_flags()} to solve those cells anew. With keep = ["design"], '
                "a later --redo needs no solve."
            )
        if outside and self._writer.has_mixed_origins:
            raise InputError(
                f"{kept} {outside:,} of them are in cells that this run does not sweep, and may not be found again "
                "after a change of processor or release. Sweep those cells too, or give the metric a new name."
            )


def variables_to_fill(grid: SweepGrid) -> list[list[str]]:
    """The variables that a result may lack, in two groups: those of a design, and those of its channel alone."""
    optional = [*(name for name in grid.variables if VARIABLES[name].keep), *grid.config.metrics]
    groups = ([name for name in optional if _is_per_draw(name) == per_draw] for per_draw in (False, True))
    return [group for group in groups if group]


def notes_about(metrics: Sequence[str], grid: SweepGrid, notes: Mapping[str, str]) -> dict[str, str]:
    """Those of a run's notes that say which function and which code gave these metrics' values."""
    keys = [
        key
        for name in metrics
        for key in (DEFINITION.format(name), code_key(grid.config.metrics[name], name))
    ]
    return {key: notes[key] for key in keys if key in notes}


def _is_per_draw(name: str) -> bool:
    return name in VARIABLES and VARIABLES[name].per_draw
