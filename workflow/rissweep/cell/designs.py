"""One way to call a built-in method or a user's own, and to score what comes back."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter

import numpy as np

from risbeam import Channel, Draw, Solution
from risbeam.rates import spectral_efficiency
from risbeam.seeding import solver_seed
from risbeam.solving import Solver
from risbeam.surfaces import IDEAL
from rissweep.cell.returned import as_number, as_solution, checked_design
from rissweep.cube.variables import Solved
from rissweep.plan.batch import Setup
from rissweep.user_code.calls import Call, Unusable, describe_error


@dataclass(frozen=True)
class Instance:
    """One realization, with what every method is given beside the channel.

    A user's function gets read-only channels: it must not change them under the cells that follow.
    """

    draw: Draw
    seed: int
    weights: np.ndarray

    @classmethod
    def of(cls, draw: Draw, seed: int, realization: int, weights: Sequence[float] | None) -> Instance:
        users = draw.channel.shape[0]
        if weights is not None and len(weights) != users:
            raise Unusable(f"weights has {len(weights)} value(s), but the channel has {users} users")
        given = np.ones(users) if weights is None else np.array(weights, float)
        return cls(draw, solver_seed(seed, realization), given)

    @cached_property
    def read_only_estimate(self) -> Channel:
        return self.draw.estimate._read_only()

    @cached_property
    def read_only_truth(self) -> Channel:
        return self.draw.channel._read_only()


class Search:
    """The cells that share a draw and a setup, and so differ only in μ. They share the set-up's time too.

    trained: the values that the setup's `training` names, or the reason why there are none.
    taken: the names that an extra value cannot have.
    """

    def __init__(
        self,
        instance: Instance,
        setup: Setup,
        trained: Sequence[float] | str | None = None,
        cells: int = 1,
        taken: Collection[str] = (),
    ) -> None:
        self._instance, self._setup, self._trained = instance, setup, trained
        self._cells, self._taken = cells, taken

    def solve(self, mu: float) -> Solved:
        """The design for this μ, with its rates on the true channel."""
        instance, setup = self._instance, self._setup
        mu = mu if setup.mu is None else setup.mu
        design, rates, seconds, extras = self._own(setup.own, mu) if setup.own else self._built_in(mu)
        sum_se = float(instance.weights @ rates)
        if not math.isfinite(sum_se + design.sum_se_bound):
            raise Unusable("its rate is NaN or infinite")
        return Solved(
            instance.draw,
            design,
            setup.snr,
            setup.power_dbm,
            setup.checked,
            instance.weights,
            rates,
            sum_se,
            seconds,
            extras,
        )

    def metric(self, name: str, cell: Solved) -> float:
        instance = self._instance
        try:
            value = self._setup.metrics[name](
                copy.deepcopy(cell.design),
                instance.read_only_truth,
                cell.snr,
                user_se=cell.user_se,
                estimate=instance.read_only_estimate,
                weights=instance.weights,
                mu=cell.design.mu,
            )
        except Exception as error:
            raise Unusable(f"the metric {name} raised {describe_error(error)}") from error
        return as_number(f"the metric {name}", value)

    def _own(self, call: Call, mu: float) -> tuple[Solution, np.ndarray, float, dict[str, float]]:
        instance, estimate = self._instance, self._instance.read_only_estimate
        pilots = instance.draw.pilots if "pilots" in call.signature.named else None
        start = perf_counter()
        returned = call(
            estimate,
            self._setup.snr,
            weights=instance.weights,
            initial_reflection=instance.draw.initial_reflection,
            seed=instance.seed,
            pilots=pilots,
            mu=mu,
            **(IDEAL if self._setup.checked.assume_ideal else {}),
        )
        seconds = perf_counter() - start
        design, extras = as_solution(returned, self._taken)
        used_mu = mu if "mu" in call.signature.named else None
        design, bounds = checked_design(
            design, used_mu, instance.draw.estimate, instance.weights, self._setup
        )
        is_exact = instance.draw.estimate is instance.draw.channel and estimate.error is None
        return design, bounds if is_exact else self._true_rates(design), seconds, extras

    def _built_in(self, mu: float) -> tuple[Solution, np.ndarray, float, dict[str, float]]:
        solver, shared_seconds = self._solver
        start = perf_counter()
        design = solver.at(mu)
        seconds = perf_counter() - start + shared_seconds
        return design, self._true_rates(design), seconds, {}

    def _true_rates(self, design: Solution) -> np.ndarray:
        truth, snr = self._instance.draw.channel, self._setup.snr
        return spectral_efficiency(truth, design.precoder, design.reflection, snr, with_error=False)

    @cached_property
    def _solver(self) -> tuple[Solver, float]:
        if isinstance(self._trained, str):
            raise Unusable(f"its training failed: {self._trained}")
        instance, setup, start = self._instance, self._setup, perf_counter()
        solver = Solver(
            instance.draw.estimate,
            setup.snr,
            setup.method,
            weights=instance.weights,
            initial_reflection=instance.draw.initial_reflection,
            seed=instance.seed,
            **{**setup.options, "trained": self._trained},
        )
        return solver, (perf_counter() - start) / self._cells
