"""The passes of a run: which cells each wants, what its tasks do, and how their answers reach the store."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rissweep.common.errors import InputError
from rissweep.cube.request import Status, has_result
from rissweep.cube.variables import VARIABLES, record_of
from rissweep.plan.batch import Batch
from rissweep.plan.cube import CubeView
from rissweep.plan.grid import SweepGrid
from rissweep.plan.pacing import Work
from rissweep.store import Writer

Columns = dict[str, np.ndarray]
_MOST_VARIABLES = 256
_DIFFERS = (
    "a new solve gives another sum_se than the stored one, as it can when another release or processor rounds "
    "differently; pass --redo with their method to replace it"
)


class Solving:
    """The pending cells."""

    def __init__(self, grid: SweepGrid, cube: CubeView, writer: Writer) -> None:
        self._grid, self._cube, self._writer = grid, cube, writer

    def batch(self, work: Work) -> Batch:
        return self._grid.batch(work.scenario, work.cells)

    def keep(self, work: Work, values: Columns, reasons: dict[int, str]) -> None:
        self._declare_extras(values)
        self._writer.add(self._cube.indices(work), values, reasons)

    def _declare_extras(self, values: Columns) -> None:
        for name in sorted(values.keys() - {"status", *self._writer.variables}):
            if len(self._writer.variables) >= _MOST_VARIABLES:
                raise InputError(
                    f"a method returns the extra value {name!r}, past the limit of {_MOST_VARIABLES} variables "
                    "in a store. Return the same few names from every cell."
                )
            self._writer.declare(name, record_of(name).quantity)


class Filling(Solving):
    """Results that lack some `variables`. What they have is never changed, whatever a new solve gives."""

    def __init__(self, grid: SweepGrid, cube: CubeView, writer: Writer, variables: Sequence[str]) -> None:
        super().__init__(grid, cube, writer)
        self.variables = tuple(variables)
        self._unfilled: Counter[str] = Counter()

    def batch(self, work: Work) -> Batch:
        if _is_per_draw(self.variables[0]):
            return replace(super().batch(work), variables=self.variables, metrics=())
        return super().batch(work)

    def keep(self, work: Work, values: Columns, reasons: dict[int, str]) -> None:
        usable = has_result(values["status"])
        if "sum_se" in values:  # a value must belong to the stored design
            same = np.isclose(values["sum_se"], self._cube.take("sum_se", work), rtol=1e-6, atol=0)
            self._unfilled[_DIFFERS] += int(np.count_nonzero(usable & ~same))
            usable &= same
        self._unfilled.update(reasons.values())
        self._declare_extras({name: values[name] for name in values if name in VARIABLES})
        kept = {name: column[usable] for name, column in values.items() if name in self._writer.variables}
        if usable.any():
            kept["status"] = np.full(np.count_nonzero(usable), Status.CONVERGED)
            self._writer.add(self._cube.indices(work)[usable], kept, fill=True)

    def warn(self) -> None:
        for reason, count in (+self._unfilled).most_common(3):
            message = f"{count:,} result(s) still lack {' or '.join(self.variables)}: {reason}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)


def variables_to_fill(grid: SweepGrid) -> list[list[str]]:
    """Those that a result may lack: first the ones that need a solve, which gives the others too."""
    optional = [*(name for name in grid.variables if VARIABLES[name].keep), *grid.config.metrics]
    groups = ([name for name in optional if _is_per_draw(name) == per_draw] for per_draw in (False, True))
    return [group for group in groups if group]


def _is_per_draw(name: str) -> bool:
    return name in VARIABLES and VARIABLES[name].per_draw
