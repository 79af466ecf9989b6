"""One way to call a built-in method or a user's own, and to score what comes back."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from risbeam import Channel, Draw, Solution
from risbeam.rates import spectral_efficiency
from risbeam.scoring import scored
from risbeam.seeding import solver_seed
from risbeam.solving import Solver
from risbeam.surfaces import IDEAL
from rissweep.cell.own_designs import as_number, as_solution, checked_design
from rissweep.cube.designs import stored_design
from rissweep.cube.request import Status
from rissweep.cube.variables import Solved
from rissweep.plan.batch import Setup
from rissweep.user_code.calls import Call, Unusable, describe_error


@dataclass(frozen=True)
class Realization:
    """One draw of the channel, with what every method is given beside it: a seed, and the weights, (users,).

    A user's function gets read-only channels: it must not change them under the cells that follow.
    """

    draw: Draw
    seed: int
    weights: np.ndarray

    @classmethod
    def of(cls, draw: Draw, seed: int, number: int, weights: Sequence[float] | None) -> Realization:
        users = draw.channel.shape[0]
        if weights is not None and len(weights) != users:
            raise Unusable(f"weights has {len(weights)} value(s), but the channel has {users} users")
        given = np.ones(users) if weights is None else np.array(weights, float)
        return cls(draw, solver_seed(seed, number), given)

    @cached_property
    def without_surfaces(self) -> Realization:
        """For a baseline with no surface, whose pilots meet none either."""
        return replace(self, draw=self.draw.without_surfaces())

    @cached_property
    def read_only_estimate(self) -> Channel:
        return self.draw.estimate._read_only()

    @cached_property
    def read_only_truth(self) -> Channel:
        return self.draw.channel._read_only()


class CellSolver:
    """Solves one realization under one setup, for any μ. A built-in method prepares once for all values of μ.

    trained: the values that the setup's `training` names, or the reason why there are none.
    cells: how many values of μ share the time of that preparation.
    taken: the names that an extra value cannot have.
    """

    def __init__(
        self,
        realization: Realization,
        setup: Setup,
        trained: Sequence[float] | str | None = None,
        cells: int = 1,
        taken: Collection[str] = (),
    ) -> None:
        self._realization = realization if setup.uses_surfaces else realization.without_surfaces
        self._setup, self._trained, self._cells, self._taken = setup, trained, cells, taken

    def solve(self, mu: float) -> Solved:
        """The design for this μ, with its rates on the true channel."""
        setup = self._setup
        mu = mu if setup.mu is None else setup.mu
        return self._scored(*(self._own(setup.own, mu) if setup.own else self._built_in(mu)))

    def restore(self, mu: float, stored: Mapping[str, Any]) -> Solved:
        """The cell whose design a store has kept, scored with no solve. `stored` has its variables by name.

        What the store lacks of the design, such as its trace, is None, so that a metric which reads it fails.
        """
        realization, setup = self._realization, self._setup
        if (arrays := stored_design(stored)) is None:
            raise Unusable("the store has not kept its design")
        iterations, feasible = (float(stored.get(name, math.nan)) for name in ("iterations", "feasible"))
        design = Solution(
            *arrays,
            float(stored["sum_se_bound"]),
            -1 if math.isnan(iterations) else int(iterations),
            bool(stored["status"] == Status.CONVERGED),
            stored.get("trace"),  # type: ignore[arg-type]
            mu=(mu if setup.mu is None else setup.mu) if setup.has_mu else None,
            modulus_nmse=float(stored.get("modulus_nmse", math.nan)),
        )
        targets = setup.checked.targets(len(realization.weights))
        design = scored(design, realization.draw.estimate, setup.snr, realization.weights, targets)
        design = design if math.isnan(feasible) else replace(design, feasible=bool(feasible))
        return self._scored(design, self._true_rates(design), 0.0, {})

    def _scored(
        self, design: Solution, rates: np.ndarray, seconds: float, extras: dict[str, float]
    ) -> Solved:
        realization, setup = self._realization, self._setup
        sum_se = float(realization.weights @ rates)
        if not math.isfinite(sum_se + design.sum_se_bound):
            raise Unusable("its rate is NaN or infinite")
        return Solved(
            realization.draw,
            design,
            setup.snr,
            setup.power_dbm,
            setup.checked,
            realization.weights,
            rates,
            sum_se,
            seconds,
            extras,
        )

    def metric(self, name: str, cell: Solved) -> float:
        """The value of one of the user's metrics for a solved cell."""
        realization = self._realization
        try:
            value = self._setup.metrics[name](
                copy.deepcopy(cell.design),
                realization.read_only_truth,
                cell.snr,
                user_se=cell.user_se,
                estimate=realization.read_only_estimate,
                weights=realization.weights,
                mu=cell.design.mu,
            )
        except Exception as error:
            raise Unusable(f"the metric {name} raised {describe_error(error)}") from error
        return as_number(f"the metric {name}", value)

    def _own(self, call: Call, mu: float) -> tuple[Solution, np.ndarray, float, dict[str, float]]:
        realization, estimate = self._realization, self._realization.read_only_estimate
        pilots = realization.draw.pilots if "pilots" in call.signature.named else None
        start = perf_counter()
        returned = call(
            estimate,
            self._setup.snr,
            weights=realization.weights,
            initial_reflection=realization.draw.initial_reflection,
            seed=realization.seed,
            pilots=pilots,
            mu=mu,
            **(IDEAL if self._setup.checked.assume_ideal else {}),
        )
        seconds = perf_counter() - start
        design, extras = as_solution(returned, self._taken)
        used_mu = mu if self._setup.has_mu else None
        design, bounds = checked_design(
            design, used_mu, realization.draw.estimate, realization.weights, self._setup
        )
        is_exact = realization.draw.estimate is realization.draw.channel and estimate.error is None
        return design, bounds if is_exact else self._true_rates(design), seconds, extras

    def _built_in(self, mu: float) -> tuple[Solution, np.ndarray, float, dict[str, float]]:
        solver, shared_seconds = self._solver
        start = perf_counter()
        design = solver.at(mu)
        seconds = perf_counter() - start + shared_seconds
        return design, self._true_rates(design), seconds, {}

    def _true_rates(self, design: Solution) -> np.ndarray:
        truth, snr = self._realization.draw.channel, self._setup.snr
        return spectral_efficiency(truth, design.precoder, design.reflection, snr, with_error=False)

    @cached_property
    def _solver(self) -> tuple[Solver, float]:
        if isinstance(self._trained, str):
            raise Unusable(f"its training failed: {self._trained}")
        realization, setup, start = self._realization, self._setup, perf_counter()
        solver = Solver(
            realization.draw.estimate,
            setup.snr,
            setup.method,
            weights=realization.weights,
            initial_reflection=realization.draw.initial_reflection,
            seed=realization.seed,
            **{**setup.options, "trained": self._trained},
        )
        return solver, (perf_counter() - start) / self._cells
