"""Search over the elements' states, for any objective. The gradient says which moves are worth a trial."""

import math
from typing import Any

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import ScaledChannel, Workspace, observe, set_element, update_leakage
from risbeam.kernels.discrete import WORTHWHILE
from risbeam.kernels.gradient import add_isotropic_gradient, gradient_in_reflection
from risbeam.kernels.joint import precode
from risbeam.kernels.vectors import inner, power

_SWEEPS = 50
# A move Δ can gain about |gradient| · |Δ|² / elements more than the gradient foretells. This many times that is
# allowed for, so that on a small surface every move is tried.
_OPTIMISM = 4.0


@kernel
def improve_states(
    model: ScaledChannel, design: Workspace, objective: Any, states: ComplexArray, gradient: ComplexArray
) -> float:
    """Move single elements to other states until no move raises the objective. Returns its value."""
    size, since_change = len(design.reflection), 0
    observe(model, design)
    best = precode(objective, design)
    allowance = _update_gradient(model, design, gradient)
    for visit in range(_SWEEPS * size):
        element = visit % size
        kept, since_change = design.reflection[element], since_change + 1
        for state in _promising(states, kept, gradient[element], allowance):
            if state < 0:
                break
            set_element(model, design, element, states[state])
            update_leakage(model, design)
            reached = precode(objective, design)
            if reached > best * (1 + WORTHWHILE):
                best, since_change = reached, 0
                allowance = _update_gradient(model, design, gradient)
                break
            set_element(model, design, element, kept)
        if since_change == size:
            break
    return best


@kernel
def _update_gradient(model: ScaledChannel, design: Workspace, gradient: ComplexArray) -> float:
    """Returns the allowance for each unit of |Δ|²."""
    gradient_in_reflection(model, design, design.slopes[0], design.slopes[1], gradient)
    add_isotropic_gradient(model, design, design.slopes[1], gradient)
    return _OPTIMISM * math.sqrt(inner(gradient, gradient) / len(gradient)) / len(gradient)


@kernel
def _promising(states: ComplexArray, now: complex, gradient: complex, allowance: float) -> tuple[int, int]:
    """The state that promises most, and that which promises most for its distance. −1 stands for none."""
    boldest, safest, most, most_per_step = -1, -1, 0.0, 0.0
    for state in range(len(states)):
        step = states[state] - now
        promise = (gradient.conjugate() * step).real + allowance * power(step)
        if promise > most:
            boldest, most = state, promise
        if promise > most_per_step * power(step):
            safest, most_per_step = state, promise / power(step)
    return boldest, safest if safest != boldest else -1


@kernel
def round_to_states(
    model: ScaledChannel,
    design: Workspace,
    objective: Any,
    states: ComplexArray,
    aim: ComplexArray,
    turns: ComplexArray,
) -> float:
    """Give each element the state that reaches furthest along its `aim`, under the best of the common `turns`."""
    best, best_turn = -math.inf, turns[0]
    for turn in turns:
        _reach(states, aim, turn, design.reflection)
        observe(model, design)
        value = precode(objective, design)
        if value > best:
            best, best_turn = value, turn
    _reach(states, aim, best_turn, design.reflection)
    return best


@kernel
def _reach(states: ComplexArray, aim: ComplexArray, turn: complex, out: ComplexArray) -> None:
    for element in range(len(aim)):
        direction, furthest = (aim[element] * turn).conjugate(), -math.inf
        for state in states:
            if (direction * state).real > furthest:
                out[element], furthest = state, (direction * state).real
