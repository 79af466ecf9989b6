"""Solving and scoring a batch's cells, in a solver process."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import groupby
from time import perf_counter
from typing import Any

import numpy as np

from risbeam import Solution
from risbeam.rates import spectral_efficiency
from rissweep.plan.batch import Batch, Setup
from rissweep.plan.own_methods import describe_error
from rissweep.status import Status
from rissweep.tasks.designs import Instance, Unusable, built_in_solver, call_own, checked_design
from rissweep.tasks.table import RUNNING

Functions = Mapping[str, Callable[..., Any]]


class Search:
    """The cells that share a draw and a setup, and so differ only in μ. They share the set-up's time too."""

    def __init__(
        self,
        batch: Batch,
        instance: Instance,
        setup: Setup,
        functions: Functions,
        trained: Mapping[str, Any],
        cells: int,
    ) -> None:
        self._instance, self._setup, self._cells = instance, setup, cells
        self._own, self._functions = batch.own_methods.get(setup.method), functions
        self._trained = trained[setup.training] if setup.training else None
        self._solver: Callable[[float], Solution] | None = None
        self._shared_seconds = 0.0

    def design(self, mu: float) -> tuple[Solution, float]:
        """The design, and the seconds that the method took."""
        if self._own is not None:
            start = perf_counter()
            returned = call_own(
                self._functions[self._own.name], self._own.parameters, self._instance, self._setup, mu
            )
            seconds = perf_counter() - start
            return checked_design(
                returned, self._instance, self._setup, mu if self._own.uses_mu else None
            ), seconds
        if isinstance(self._trained, str):
            raise Unusable(f"its training failed: {self._trained}")
        if self._solver is None:
            start = perf_counter()
            self._solver = built_in_solver(self._instance, self._setup, self._trained)
            self._shared_seconds = (perf_counter() - start) / self._cells
        start = perf_counter()
        design = self._solver(mu)
        return design, perf_counter() - start + self._shared_seconds

    def scores(self, design: Solution, seconds: float) -> tuple[float, ...]:
        """In the order of SCORES."""
        truth, snr = self._instance.draw.channel, self._setup.snr
        rates = spectral_efficiency(truth, design.precoder, design.reflection, snr, with_error=False)
        sum_se = float(self._instance.weights @ rates)
        if not math.isfinite(sum_se + design.sum_se_bound):
            raise Unusable("its rate is NaN or infinite")
        iterations = design.iterations if design.iterations >= 0 else math.nan
        return sum_se, design.sum_se_bound, rates.min(), iterations, design.modulus_nmse, seconds


def fill_table(
    table: np.ndarray,
    batch: Batch,
    functions: Functions,
    trained: Mapping[str, Any],
    seconds: float,
    note: Callable[[int, str], None],
) -> None:
    """Solve the pending rows in order, until `seconds` have passed. `note` is told why a row failed."""
    deadline = perf_counter() + seconds
    status, scores, traces = table["status"], table["scores"], table["trace"]
    realizations, setups, mus = (batch.cells[name].tolist() for name in ("realization", "setup", "mu"))
    pending = np.flatnonzero(status == Status.PENDING).tolist()
    for realization, sharing in groupby(pending, realizations.__getitem__):
        instance = _draw(batch, realization)
        for setup, group in groupby(sharing, setups.__getitem__):
            rows, search = list(group), None
            for row in rows:
                status[row] = RUNNING
                try:
                    if isinstance(instance, str):
                        raise Unusable(instance)
                    search = search or Search(
                        batch, instance, batch.setups[setup], functions, trained, len(rows)
                    )
                    design, spent = search.design(batch.mus[mus[row]])
                    if batch.trace_length:
                        trace = design.trace[: batch.trace_length]
                        traces[row, : len(trace)] = trace
                    scores[row] = search.scores(design, spent)
                    status[row] = Status.CONVERGED if design.converged else Status.ITERATION_LIMIT
                except BaseException as error:  # sys.exit() in a user's method is a failure like any other
                    note(row, str(error) if isinstance(error, Unusable) else describe_error(error))
                    status[row] = Status.FAILED
                if perf_counter() > deadline:
                    return


def _draw(batch: Batch, realization: int) -> Instance | str:
    """The realization, or the reason why there is none."""
    try:
        return Instance.of(batch.source.draw(batch.seed, realization), batch.seed, realization, batch.weights)
    except Exception as error:
        return f"its channel could not be drawn: {describe_error(error)}"
