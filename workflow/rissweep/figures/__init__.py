"""Figures: a sweep's results (`panels`), a network's layout (`nodes`) and a design's power map (`power_map`).

`plot` summarises each variable, a `Chart` decides which axes make curves and which make panels, and
`curves` draws them. `style`, `text` and `canvas` give every figure its look, its words and its file.
"""

from rissweep.figures.panels import plot

__all__ = ["plot"]
