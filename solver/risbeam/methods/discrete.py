"""Discrete elements on the compiled engine: round a continuous design, then search element by element."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from risbeam.arrays import ComplexArray, IndexArray
from risbeam.kernels.discrete import search_levels
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.joint import Context, joint_value
from risbeam.kernels.states import improve_states, round_to_states
from risbeam.methods.alternation import rzf_step
from risbeam.methods.general_states import TURNS
from risbeam.methods.problem import Problem
from risbeam.surfaces.diagonal import alphabet

_ROTATIONS = 8
_SWEEPS = 50
# Algorithm 1's tolerance and limit, for a trial and for the design that is kept.
_TRIAL = (1e-3, 30)
_FINAL = (1e-5, 100)


def rounded(reflection: ComplexArray, bits: int) -> ComplexArray:
    """The nearest discrete reflection."""
    return alphabet(bits)[_levels(reflection, bits, 0.0)]


def search_on_bound(problem: Problem, designs: Sequence[ComplexArray] = ()) -> None:
    """Make the design discrete, if the options ask for it. `designs` are reflections to use in its place."""
    bits = problem.options.phase_bits
    if not bits:
        return
    table = alphabet(bits)
    starts = [
        _best_rounding(problem, design, bits) for design in designs or [problem.design.reflection.copy()]
    ]
    bounds = [
        search_levels(problem.model, problem.design, problem.work, table, levels, *_TRIAL, _SWEEPS)
        for levels in starts
    ]
    _refit(problem, table[starts[int(np.argmax(bounds))]], _FINAL)


def search_on_estimate(problem: Problem, precode: Callable[[Problem], object]) -> None:
    """The same for a method that knows no error model. It ends on its own precoder."""
    if not problem.options.phase_bits:
        return
    exact = problem.with_perfect_csi()
    search_on_bound(exact, [problem.design.reflection])
    problem.move(exact.design.reflection)
    rzf_step(problem)
    precode(problem)


def search_states(
    problem: Problem, context: Context, states: ComplexArray, designs: Sequence[ComplexArray]
) -> None:
    """Leave the problem at the best that is found from these reflections, for any objective and any states."""
    model, design = context.model, context.design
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
    """A turn of all phases together costs nothing without a direct link, but changes how they round."""
    offsets = (np.arange(_ROTATIONS) / _ROTATIONS + 0.5) % 1 - 0.5
    roundings = [_levels(reflection, bits, offset) for offset in offsets]
    return max(roundings, key=lambda levels: _refit(problem, alphabet(bits)[levels], _TRIAL))


def _refit(problem: Problem, reflection: ComplexArray, limits: tuple[float, int]) -> float:
    problem.move(reflection)
    return refit(problem.model.weights, problem.design, problem.work, *limits)
