"""A user's reflection, held to the sweep's surface."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from risbeam.options import Options
from risbeam.surfaces import Surface
from rissweep.user_code.calls import Unusable

# Loose enough for a design that was computed in single precision.
TOLERANCE = 1e-5


def on_surface(reflection: np.ndarray, options: Options, named: Collection[str]) -> np.ndarray:
    """What the elements reflect. A method whose parameters, `named`, lack the surface may take it to be ideal."""
    if options.is_ideal:
        _require_ideal(reflection, options.phase_bits)
        return reflection
    surface, setting = Surface.of(options), "surface_states" if options.surface_states else "surface"
    if np.abs(surface.nearest(reflection) - reflection).max() <= TOLERANCE:
        return reflection
    if (setting in named and not options.assume_ideal) or not _has_unit_modulus(reflection):
        raise Unusable(
            f"its reflection is not one that {setting} = {getattr(options, setting)!r} can give. "
            "An element's amplitude goes by the phase of conj(reflection)"
        )
    _require_ideal(reflection, options.phase_bits)
    return surface.at(reflection)


def _has_unit_modulus(reflection: np.ndarray) -> bool:
    return bool(np.abs(np.abs(reflection) - 1).max() <= TOLERANCE)


def _require_ideal(reflection: np.ndarray, phase_bits: int) -> None:
    if not _has_unit_modulus(reflection):
        raise Unusable("its reflection does not have unit modulus")
    if phase_bits:
        steps = np.angle(reflection) * 2**phase_bits / (2 * np.pi)
        if np.abs(steps - steps.round()).max() > TOLERANCE * 2**phase_bits:
            raise Unusable(
                f"its phases are not multiples of 2π/{2**phase_bits}, as phase_bits = {phase_bits} asks"
            )
