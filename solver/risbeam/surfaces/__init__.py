"""What a surface's elements can do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from risbeam.arrays import ComplexArray
from risbeam.surfaces import lossy
from risbeam.surfaces.law import Law, alphabet, phases_of, realised

if TYPE_CHECKING:
    from risbeam.options import Options

# Under no law, the phasors are the reflection.
LAWS: dict[str, Callable[["Options"], Law | None]] = {"ideal": lambda options: None, "lossy": lossy.law}
# What a design that ignores the hardware is told in place of these options.
IDEAL: dict[str, Any] = {"surface": "ideal", "surface_states": None}


@dataclass(frozen=True, eq=False)
class Surface:
    """law: how the reflection follows the phases. states: an element's only values, if it has only so many."""

    law: Law | None = None
    states: ComplexArray | None = None

    @classmethod
    def of(cls, options: "Options") -> "Surface":
        if options.surface_states is not None:
            amplitudes, degrees = np.transpose(options.surface_states)
            return cls(None, amplitudes * np.exp(-1j * np.radians(degrees)))
        law = LAWS[options.surface](options)
        return cls(law, cls(law).at(alphabet(options.phase_bits)) if options.phase_bits else None)

    def at(self, phasors: ComplexArray) -> ComplexArray:
        """The reflection when the elements are asked for these phases: of states, the nearest in phase."""
        if self.states is not None:
            strongest_first = np.array(sorted(self.states[self.states != 0], key=abs, reverse=True))
            closeness = (phasors[..., None].conj() * phases_of(strongest_first)).real
            return strongest_first[np.argmax(closeness.round(12), axis=-1)]
        return phasors if self.law is None else realised(self.law, phasors)

    def nearest(self, reflection: ComplexArray) -> ComplexArray:
        """What the elements can give in place of `reflection`; itself, if they can give it."""
        if self.states is not None:
            return self.states[np.argmin(np.abs(reflection[..., None] - self.states), axis=-1)]
        return phases_of(reflection) if self.law is None else realised(self.law, reflection)
