"""The kinds of surface. Each is one `Surface` record in a file of this folder; base.py says what a record holds."""

from typing import Any

from risbeam.parts import parts_in
from risbeam.surfaces.base import Surface

SURFACES = parts_in(__name__, Surface, first=("ideal", "lossy", "star", "connected", "active"))
# What a design that ignores the hardware is told in place of these options.
IDEAL: dict[str, Any] = {"surface": "ideal", "surface_states": None}
