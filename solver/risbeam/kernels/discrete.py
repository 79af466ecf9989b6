"""Local search over discrete elements, for any objective: round a design, then improve it element by element.

The precoder is solved anew for each trial.
"""

import math
from typing import Any

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import ScaledChannel, Workspace, observe, set_element, update_leakage
from risbeam.kernels.gradient import add_isotropic_gradient, gradient_in_reflection
from risbeam.kernels.joint import precode
from risbeam.kernels.vectors import abs2, inner

# A gain below this share is the precoder's rounding, not an improvement.
_WORTHWHILE = 1e-7
_SWEEPS = 50
# A move Δ can gain about |gradient| · |Δ|² / elements more than the gradient foretells. This many times that is
# allowed for, so that on a small surface every move is tried.
_OPTIMISM = 4.0


@kernel
def improve_states(
    channel: ScaledChannel,
    design: Workspace,
    objective: Any,
    states: ComplexArray,
    gradient: ComplexArray | None,
) -> float:
    """Move one element at a time to another of the `states`, while that raises the objective. Returns its value.

    Each element tries up to two states. Given scratch for a `gradient`, (L·M,), they are the two that it promises
    most for. With None they are the element's two neighbours, and the states must be exp(2πjn / their number).
    """
    size, since_change, allowance = len(design.reflection), 0, 0.0
    observe(channel, design)
    best = precode(objective, design)
    if gradient is not None:
        allowance = _update_gradient(channel, design, gradient)
    for visit in range(_SWEEPS * size):
        element = visit % size
        kept, since_change = design.reflection[element], since_change + 1
        if gradient is None:
            candidates = _neighbours(len(states), kept)
        else:
            candidates = _promising(states, kept, gradient[element], allowance)
        for state in candidates:
            if state < 0:
                break
            set_element(channel, design, element, states[state])
            update_leakage(channel, design)
            reached = precode(objective, design)
            if reached > best * (1 + _WORTHWHILE):
                best, kept, since_change = reached, states[state], 0
                if gradient is not None:
                    allowance = _update_gradient(channel, design, gradient)
                break
            if gradient is not None:  # the order of the updates fixes the last bits of stored results
                set_element(channel, design, element, kept)
        if design.reflection[element] != kept:
            set_element(channel, design, element, kept)
        if since_change == size:
            break
    return best


@kernel
def _neighbours(count: int, now: complex) -> tuple[int, int]:
    """The levels above and below that of the phasor `now`, of `count` around the circle. −1 stands for none."""
    level = math.floor(math.atan2(now.imag, now.real) * count / (2 * math.pi) + 0.5)
    return (level + 1) % count, (level - 1) % count if count > 2 else -1


@kernel
def _update_gradient(channel: ScaledChannel, design: Workspace, gradient: ComplexArray) -> float:
    """Update the gradient in the reflection. Returns the extra gain to allow a move Δ, for each unit of |Δ|²."""
    gradient_in_reflection(channel, design, design.slopes[0], design.slopes[1], gradient)
    add_isotropic_gradient(channel, design, design.slopes[1], gradient)
    return _OPTIMISM * math.sqrt(inner(gradient, gradient) / len(gradient)) / len(gradient)


@kernel
def _promising(states: ComplexArray, now: complex, gradient: complex, allowance: float) -> tuple[int, int]:
    """The two states worth trying for an element: of the highest foretold gain, and of the highest for its
    distance.

    −1 stands for none.
    """
    boldest, safest, most, most_per_step = -1, -1, 0.0, 0.0
    for state in range(len(states)):
        step = states[state] - now
        promise = (gradient.conjugate() * step).real + allowance * abs2(step)
        if promise > most:
            boldest, most = state, promise
        if promise > most_per_step * abs2(step):
            safest, most_per_step = state, promise / abs2(step)
    return boldest, safest if safest != boldest else -1


@kernel
def round_to_states(
    channel: ScaledChannel,
    design: Workspace,
    objective: Any,
    states: ComplexArray,
    aim: ComplexArray,
    turns: ComplexArray,
) -> float:
    """Round a continuous reflection `aim` to the states, and return the objective's value.

    Each element takes the state that reaches furthest along its aim, under the best of the common phase `turns`.
    """
    best, best_turn = -math.inf, turns[0]
    for turn in turns:
        _reach(states, aim, turn, design.reflection)
        observe(channel, design)
        value = precode(objective, design)
        if value > best:
            best, best_turn = value, turn
    _reach(states, aim, best_turn, design.reflection)
    return best


@kernel
def _reach(states: ComplexArray, aim: ComplexArray, turn: complex, out: ComplexArray) -> None:
    """Set each element of `out` to the state with the largest component along aim · turn."""
    for element in range(len(aim)):
        direction, furthest = (aim[element] * turn).conjugate(), -math.inf
        for state in states:
            if (direction * state).real > furthest:
                out[element], furthest = state, (direction * state).real
