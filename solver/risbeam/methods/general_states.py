"""Search over the few states of discrete elements, on the general engine.

It follows the compiled search in `discrete.py`, but a trial here costs a whole effective channel, so it moves
many elements at once. In both functions a point of `search` is the reflection itself, and the precoder's
`unknowns` are held.
"""

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.links import Downlink
from risbeam.engine.search import Search

# A turn of all phases together costs nothing without a direct link, but changes how they round. The golden
# angle keeps the turns apart under any symmetry of the states.
TURNS = np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(16))
# A move Δ can gain about |gradient| · |Δ|² / elements more than the gradient foretells. This many times that is
# allowed for.
_OPTIMISM = 4.0
_SINGLE_TRIALS = 16
_ROUNDS = 100


def rounded_to_states(
    search: Search, unknowns: RealArray, aim: ComplexArray, states: ComplexArray
) -> ComplexArray:
    """Each element at the state that reaches furthest along its `aim`, under the best of several common turns.

    A surface that is all in one state takes part too, since no rounding may lose to it.
    """
    roundings = [states[np.argmax(((aim * turn).conj()[..., None] * states).real, axis=-1)] for turn in TURNS]
    uniform = [np.full_like(aim, state) for state in states]
    return max(roundings + uniform, key=lambda reflection: search.value(reflection, unknowns))


def improve_states(
    search: Search, downlink: Downlink, unknowns: RealArray, reflection: ComplexArray, states: ComplexArray
) -> ComplexArray:
    """Move the elements that the gradient promises most for, while that raises the value.

    A round tries all promising moves together, then the better half of them, and so on; and then single ones.
    """
    best = search.value(reflection, unknowns)
    for _ in range(_ROUNDS):
        gradient = downlink.gradient(reflection, search.precoder.gradient()).ravel()
        moves = states - reflection.reshape(-1, 1)
        allowance = _OPTIMISM * np.linalg.norm(gradient) / len(gradient) ** 1.5
        promise = (gradient.conj()[:, None] * moves).real + allowance * np.abs(moves) ** 2
        wanted, most = states[promise.argmax(axis=1)], promise.max(axis=1)
        order = np.argsort(-most)[: np.count_nonzero(most > 0)]
        halves = [order[: len(order) >> shift] for shift in range(len(order).bit_length() - 1)]
        for elements in [*halves, *order[:_SINGLE_TRIALS]]:
            trial = reflection.copy()
            trial.flat[elements] = wanted[elements]
            if (value := search.value(trial, unknowns)) > best + 1e-7 * abs(best):
                best, reflection = value, trial
                break
        else:
            break
    return reflection
