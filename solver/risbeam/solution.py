"""What a method returns."""

import math
from dataclasses import dataclass

import numpy as np

from risbeam.arrays import ComplexArray, RealArray


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A design, and how it was reached.

    precoder: F, (antennas, beams), or on a MimoChannel (subcarriers, antennas, users, streams). ‖F‖², in the mean
    over the subcarriers, is the share of the power budget that the base station sends: as a rule, 1.
    reflection: φ, the conjugate of what the surface applies, in a shape that `user_se` takes; 0 for "no-ris".
    sum_se_bound: the weighted sum of `user_se_bound` on the channel that was given, bit/s/Hz.
    iterations: of the outer loop.
    converged: False where that loop stopped at its limit and not at its tolerance.
    trace: the bound at the start and after each outer iteration; its last entry is `sum_se_bound`.
    mu: the penalty weight of this design, or None for a method without one.
    modulus_nmse: the mean of (|φ| − 1)² before the last projection, or NaN for a method that projects nothing.
    power: snr · ‖F‖², the transmit power in the units of `snr`.
    feasible: whether the bounds meet `target_se` and the `constraints`, or None where there are neither.
    """

    precoder: ComplexArray
    reflection: ComplexArray
    sum_se_bound: float
    iterations: int
    converged: bool
    trace: RealArray
    mu: float | None = None
    modulus_nmse: float = math.nan
    power: float = math.nan
    feasible: bool | None = None

    def __repr__(self) -> str:
        parts = [
            f"bound {self.sum_se_bound:.4g} bit/s/Hz",
            f"{'converged' if self.converged else 'stopped'} at iteration {self.iterations}"
            * (self.iterations > 0),
            "" if self.mu is None else f"μ = {self.mu:.3g}",
            {None: "", True: f"targets met with power {self.power:.3g}", False: "targets not met"}[
                self.feasible
            ],
            f"precoder {np.shape(self.precoder)}, reflection {np.shape(self.reflection)}",
        ]
        return f"<Solution: {', '.join(filter(None, parts))}>"
