"""One way to call a built-in method or a user's own, and to score what comes back."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from risbeam import Solution
from risbeam.methods import METHODS
from risbeam.rates import Reception
from risbeam.solving import Solver
from risbeam.surfaces import IDEAL
from rissweep.cell.own_designs import as_number, as_solution, checked_design, with_scores
from rissweep.cell.own_scores import (
    FreelySolved,
    as_stored,
    checked_rates,
    design_of,
    free_design,
    needs_powers,
)
from rissweep.cell.realization import Realization
from rissweep.cube.designs import stored_design
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status
from rissweep.cube.variables import Solved
from rissweep.plan.batch import Setup
from rissweep.user_code.calls import Call, Unusable, describe_error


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
        self._realization = realization.under(setup)
        self._setup, self._trained, self._cells, self._taken = setup, trained, cells, taken

    def solve(self, mu: float) -> Solved:
        """The design for this μ, with its rates on the true channel."""
        setup = self._setup
        mu = mu if setup.mu is None else setup.mu
        if setup.own is None:
            return self._scored(*self._built_in(mu))
        returned, seconds = self._call_method(setup.own, mu)
        used_mu = mu if setup.has_mu else None
        return (self._freely_scored if setup.score else self._checked)(returned, used_mu, seconds)

    def restore(self, mu: float, stored: Mapping[str, Any]) -> Solved:
        """The cell whose design a store has kept, scored with no solve. `stored` has its variables by name.

        What the store lacks of the design, such as its trace, is None, so that a metric which reads it fails.
        """
        realization, setup = self._realization, self._setup
        if (arrays := stored_design(stored)) is None or (setup.own and setup.score):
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
        design = with_scores(design, self._reception(design, with_error=True), realization.weights, setup)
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
            setup.surface,
            setup.objective,
            realization.weights,
            rates,
            sum_se,
            seconds,
            extras,
        )

    def metric(self, name: str, cell: Solved) -> float:
        """The value of one of the user's metrics or objectives for a solved cell, on the true channel."""
        if name in self._setup.objectives:
            return self._objective(name, cell)
        realization = self._realization
        try:
            value = self._setup.metrics[name](
                copy.deepcopy(design_of(cell)),
                realization.read_only_truth,
                cell.snr,
                user_se=cell.user_se,
                estimate=realization.read_only_estimate,
                weights=realization.weights,
                mu=cell.design.mu,
                surface_noise=cell.options.surface_noise,
            )
        except Exception as error:
            raise Unusable(f"the metric {name} raised {describe_error(error)}") from error
        return as_number(f"the metric {name}", value)

    def _objective(self, name: str, cell: Solved) -> float:
        """A method under a score has no received powers. It may state the value itself, as a bound does."""
        if isinstance(cell, FreelySolved) and (
            name in cell.extras or needs_powers(self._setup.metrics[name])
        ):
            return cell.extras.get(name, math.nan)
        try:
            return self._setup.own_objectives[name].value(cell.on_truth, cell.weights)
        except Exception as error:
            raise Unusable(f"the objective {name} raised {describe_error(error)}") from error

    def _call_method(self, call: Call, mu: float) -> tuple[Any, float]:
        """What the user's method returns, and the seconds that it takes."""
        realization, setup = self._realization, self._setup
        estimate, told = realization.read_only_estimate, realization.told_to(call)
        told["surface_noise"] = setup.checked.surface_noise
        told |= {"constraints": None, **setup.formulas}
        told |= IDEAL if setup.checked.assume_ideal else {}
        start = perf_counter()
        returned = call(
            estimate, setup.snr, initial_reflection=realization.draw.initial_reflection, mu=mu, **told
        )
        return returned, perf_counter() - start

    def _checked(self, returned: Any, mu: float | None, seconds: float) -> Solved:
        """The cell of a user's design, if the base station and the surface can give it."""
        realization, draw = self._realization, self._realization.draw
        design, extras = as_solution(returned, self._taken)
        design, bounds = checked_design(design, mu, draw.estimate, realization.weights, self._setup)
        is_exact = draw.estimate is draw.channel and draw.estimate.error is None
        return self._scored(design, bounds if is_exact else self._true_rates(design), seconds, extras)

    def _freely_scored(self, returned: Any, mu: float | None, seconds: float) -> Solved:
        """The cell of a user's design under the user's score, which has no bound.

        The search over μ must not see the truth, so it goes by the score on the estimate.
        """
        realization, draw = self._realization, self._realization.draw
        given, design, extras = free_design(
            returned, set(self._taken) - set(map(str.lower, self._setup.objectives))
        )
        given = replace(given, mu=mu) if isinstance(given, Solution) else given
        believed = rates = self._true_rates(given)
        if mu is not None and draw.estimate is not draw.channel:
            believed = self._score(given, realization.read_only_estimate)
        power = extras.pop("power", None)
        design = as_stored(design, believed, power, draw.channel, realization.weights, self._setup)
        cell = self._scored(replace(design, mu=mu), rates, seconds, extras)
        return FreelySolved.of(cell, given, believed, self._setup)

    def _score(self, design: Any, channel: Any) -> np.ndarray:
        realization, setup = self._realization, self._setup
        assert setup.score is not None
        told = realization.told_to(setup.score) | {
            MU: getattr(design, MU, None),
            "surface_noise": setup.checked.surface_noise,
        }
        try:
            rates = setup.score(
                copy.deepcopy(design), channel, setup.snr, estimate=realization.read_only_estimate, **told
            )
        except Exception as error:
            where = "" if channel is realization.read_only_truth else " on the estimate, which chooses μ,"
            raise Unusable(f"its score{where} raised {describe_error(error)}") from error
        return checked_rates(rates, len(realization.weights))

    def _built_in(self, mu: float) -> tuple[Solution, np.ndarray, float, dict[str, float]]:
        solver, shared_seconds = self._solver
        start = perf_counter()
        design = solver.at(mu)
        seconds = perf_counter() - start + shared_seconds
        return design, self._true_rates(design), seconds, {}

    def _true_rates(self, design: Any) -> np.ndarray:
        if self._setup.score:
            return self._score(design, self._realization.read_only_truth)
        return self._reception(design, with_error=False).user_se

    def _reception(self, design: Solution, *, with_error: bool) -> Reception:
        """The design on the estimate and allowing for its error, or else on the true channel."""
        draw, setup = self._realization.draw, self._setup
        channel = draw.estimate if with_error else draw.channel
        return Reception(
            channel, design.precoder, design.reflection, setup.snr, with_error, setup.surface.noise
        )

    @cached_property
    def _solver(self) -> tuple[Solver, float]:
        if isinstance(self._trained, str):
            raise Unusable(f"its training failed: {self._trained}")
        realization, setup, start = self._realization, self._setup, perf_counter()
        fadings = realization.draw.fadings if METHODS[setup.method].needs_fadings else None
        solver = Solver(
            realization.draw.estimate,
            setup.snr,
            setup.method,
            weights=realization.weights,
            initial_reflection=realization.draw.initial_reflection,
            seed=realization.seed,
            **{**setup.options, **setup.formulas, "trained": self._trained, "fadings": fadings},
        )
        return solver, (perf_counter() - start) / self._cells
