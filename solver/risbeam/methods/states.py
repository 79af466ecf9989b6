"""Elements with a few states, for any objective: round continuous designs, then search element by element."""

from collections.abc import Sequence

import numpy as np

from risbeam.arrays import ComplexArray
from risbeam.kernels.joint import joint_value
from risbeam.kernels.states import improve_states, round_to_states
from risbeam.methods.objectives import Objective

# A turn of all phases together costs nothing without a direct link, but changes how they round. The golden
# angle keeps the turns apart under any symmetry of the states.
_TURNS = np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(16))
# The precoder's tolerance and limit in a trial.
_TRIAL = (1e-3, 30)


def search(objective: Objective, states: ComplexArray, designs: Sequence[ComplexArray]) -> None:
    """Leave the problem at the best that is found from these reflections."""
    context, trial = objective.context(), objective.part(*_TRIAL)
    model, design = context.model, context.design
    found = []
    for aim in designs:
        round_to_states(model, design, trial, states, aim, _TURNS)
        found.append(
            (improve_states(model, design, trial, states, context.gradient), design.reflection.copy())
        )
    joint_value(context, max(found, key=lambda each: each[0])[1])
