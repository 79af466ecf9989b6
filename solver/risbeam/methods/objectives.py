"""What a search needs of each objective: its precoder, the lead-ins of its starts, and the end of its Solution."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, repeat
from typing import Any, cast

import numpy as np

from risbeam.arrays import RealArray
from risbeam.kernels.balance import Balance, Powers
from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.joint import Context
from risbeam.kernels.precoders import NEGLIGIBLE
from risbeam.kernels.sum_rate import SumRate
from risbeam.methods.problem import Problem
from risbeam.solution import Solution
from risbeam.surfaces.law import Law

_INCLUSIVE_GAIN = 30.0
_FAVOUR = 4.0
# Rounding must not leave a bound just under its target.
_MARGIN = 1 + 1e-9


class Objective:
    """An objective on one problem. It is made anew for each solve, since its precoder may remember the last."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def part(self, tolerance: float, limit: int) -> Any:
        """The Record whose `precode` the kernels call."""
        raise NotImplementedError

    def context(self, law: Law | None = None) -> Context:
        """What `joint_value` and `joint_gradient` work on."""
        problem, limits = self.problem, self.problem.limits
        part = self.part(limits.precoder_tolerance, limits.max_precoder_iterations)
        return Context(problem.model, problem.design, part, law, zeros(len(problem.initial_reflection)))

    def lead_ins(self, context: Context) -> Iterator[Context]:
        """For each start, the problem on which it takes its first steps."""
        return repeat(context)

    def solution(self, values: list[float], converged: bool) -> Solution:
        """The present design, reached by way of these values."""
        return self.problem.solution(values, converged)


class HighestSum(Objective):
    def part(self, tolerance: float, limit: int) -> SumRate:
        return SumRate(self.problem.model.weights, self.problem.work, tolerance, limit)

    def lead_ins(self, context: Context) -> Iterator[Context]:
        """By turns: a higher snr without the error, where all users are worth serving; and one user favoured.

        At random phases the best precoder drops weak users, and the phases then never turn to them, so the
        local optima differ in whom they serve. The lead-in makes that choice.
        """
        inclusive = HighestSum(self.problem.with_perfect_csi(_INCLUSIVE_GAIN)).context(context.law)
        model = self.problem.model
        strength = np.sqrt(self.problem.channel._power())
        for user in cycle(np.argsort(-model.weights * strength, kind="stable")):
            yield inclusive
            weights = model.weights.copy()
            weights[user] *= _FAVOUR
            yield context._replace(objective=context.objective._replace(weights=weights))


class Fairest(Objective):
    """The highest least bound / weight."""

    ceiling = math.inf

    def rates(self) -> RealArray:
        """Each user's bound at the level 1, in bit/s/Hz."""
        return self.problem.model.weights / self.problem.model.weights.max()

    def part(self, tolerance: float, limit: int) -> Balance:
        rates = self.rates()
        users = len(rates)
        # A user who asks for nothing must cost nothing, even with the NEGLIGIBLE gain of a channel of 0.
        shares = math.log(2) * np.where(rates > 2 * NEGLIGIBLE, rates, NEGLIGIBLE**1.5)
        vector, matrix = (users,), (users, users)
        powers = Powers(np.full(users, 1 / users), *map(np.zeros, (vector, matrix, vector, vector, matrix)))
        return Balance(shares, self.ceiling, powers, self.problem.work, tolerance, limit)

    def solution(self, values: list[float], converged: bool) -> Solution:
        bounds = np.minimum(values, self.ceiling) * (self.problem.model.weights @ self.rates())
        return self.problem.solution(bounds.tolist(), converged)


class LeastPower(Fairest):
    """The least power that meets the targets, or else the fairest design in proportion to them."""

    ceiling = 1.0

    def rates(self) -> RealArray:
        return _MARGIN * cast(RealArray, self.problem.options.targets(self.problem.channel.shape[0]))

    def solution(self, values: list[float], converged: bool) -> Solution:
        solution = super().solution(values, converged)
        share = min(float(np.linalg.norm(self.problem.design.precoder)), 1.0)
        return replace(solution, precoder=share * solution.precoder, power=self.problem.snr * share**2)


_OBJECTIVES = {"sum-rate": HighestSum, "max-min": Fairest, "min-power": LeastPower}


def objective_of(problem: Problem) -> Objective:
    return _OBJECTIVES[problem.options.objective](problem)
