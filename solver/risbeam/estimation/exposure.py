"""How much of an estimate's error a design meets.

A good estimator's error lies where the channel does, and so where the beams and reflections point. Its mean
square then says too little of what it costs.
"""

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.errors import ChannelShape

_ROUNDS = 3


def met_error(estimates: ComplexArray, errors: ComplexArray, shape: ChannelShape) -> RealArray:
    """The mean over beams f of |fᴴ(Eφ + e)|², for each of the (count, antennas, unknowns) examples.

    They are served K at a time by a plain design: φ raises Σ_k ‖h_k‖, and each beam matches an h_k.
    """
    users, surfaces, _, elements = shape
    met = []
    for first in range(0, len(estimates), users):
        known, missed = estimates[first : first + users], errors[first : first + users]
        reflection = np.ones(known.shape[2], complex)
        for _ in range(_ROUNDS):
            pull = np.tensordot(_beams(known, reflection).conj(), known, 2)[: surfaces * elements]
            reflection[: surfaces * elements] = np.exp(-1j * np.angle(pull))
        met.append(np.mean(np.abs(missed @ reflection @ _beams(known, reflection).conj().T) ** 2, axis=1))
    return np.concatenate(met)


def _beams(known: ComplexArray, reflection: ComplexArray) -> ComplexArray:
    effective = known @ reflection
    return effective / np.linalg.norm(effective, axis=1, keepdims=True).clip(np.finfo(float).tiny)
