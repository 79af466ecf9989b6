"""Discrete elements on the compiled engine: round a continuous design, then search element by element."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from risbeam.arrays import ComplexArray, IndexArray
from risbeam.kernels.discrete import improve_states, round_to_states
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.joint import JointContext, SumRate, joint_value
from risbeam.methods.alternation import rzf_step
from risbeam.methods.general_states import TURNS
from risbeam.methods.problem import Problem
from risbeam.surfaces.diagonal import alphabet

_ROTATIONS = 8
# Algorithm 1's tolerance and limit, for a trial and for the design that is kept.
_TRIAL = (1e-3, 30)
_FINAL = (1e-5, 100)


def rounded(reflection: ComplexArray, bits: int) -> ComplexArray:
    """The reflection with each phase at the nearest of 2^bits levels."""
    return alphabet(bits)[_levels(reflection, bits, 0.0)]


def search_on_bound(problem: Problem, designs: Sequence[ComplexArray] = ()) -> None:
    """Under `phase_bits`, round the design and search its neighbouring levels for the highest bound.

    designs: reflections to start from in place of the present one. The best result is kept.
    """
    bits = problem.options.phase_bits
    if not bits:
        return
    table = alphabet(bits)
    starts = [
        _best_rounding(problem, design, bits) for design in designs or [problem.design.reflection.copy()]
    ]
    trial, found = SumRate(problem.model.weights, problem.work, *_TRIAL), []
    for levels in starts:
        problem.design.reflection[:] = table[levels]
        bound = improve_states(problem.model, problem.design, trial, table, None)
        found.append((bound, problem.design.reflection.copy()))
    _refit(problem, max(found, key=lambda each: each[0])[1], _FINAL)


def search_on_estimate(problem: Problem, precode: Callable[[Problem], object]) -> None:
    """`search_on_bound` for a method that takes the estimate as the truth. It ends on that method's own `precode`."""
    if not problem.options.phase_bits:
        return
    exact = problem.with_perfect_csi()
    search_on_bound(exact, [problem.design.reflection])
    problem.move(exact.design.reflection)
    rzf_step(problem)
    precode(problem)


def search_states(
    problem: Problem, context: JointContext, states: ComplexArray, designs: Sequence[ComplexArray]
) -> None:
    """Round each of the reflections `designs` to the states and improve it, for any objective; keep the best."""
    model, design = context.channel, context.design
    trial = problem.objective.kernel(model.weights, problem.work, *_TRIAL)
    found = []
    for aim in designs:
        round_to_states(model, design, trial, states, aim, TURNS)
        found.append(
            (improve_states(model, design, trial, states, context.gradient), design.reflection.copy())
        )
    if problem.options.surface_states is not None:
        # Rounding leaves half of on/off elements off, even where a line of sight wants them all on.
        uniform = max(
            (np.full_like(design.reflection, state) for state in states), key=partial(joint_value, context)
        )
        design.reflection[:] = uniform
        found.append(
            (improve_states(model, design, trial, states, context.gradient), design.reflection.copy())
        )
    joint_value(context, max(found, key=lambda each: each[0])[1])


def _levels(reflection: ComplexArray, bits: int, offset: float) -> IndexArray:
    return np.rint(np.angle(reflection) * 2**bits / (2 * np.pi) + offset).astype(np.int64) % 2**bits


def _best_rounding(problem: Problem, reflection: ComplexArray, bits: int) -> IndexArray:
    """The levels of the best rounding under several common turns of the phases.

    Such a turn costs nothing without a direct link, but changes how the phases round.
    """
    offsets = (np.arange(_ROTATIONS) / _ROTATIONS + 0.5) % 1 - 0.5
    roundings = [_levels(reflection, bits, offset) for offset in offsets]
    return max(roundings, key=lambda levels: _refit(problem, alphabet(bits)[levels], _TRIAL))


def _refit(problem: Problem, reflection: ComplexArray, limits: tuple[float, int]) -> float:
    problem.move(reflection)
    return refit(problem.model.weights, problem.design, problem.work, *limits)
