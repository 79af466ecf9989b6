"""Figures of a sweep's results."""

from rissweep.figures.panels import plot

__all__ = ["plot"]
