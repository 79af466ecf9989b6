"""From a cube of cells to means with intervals, a block at a time."""

from rissweep.reduce.search import best_over_mu
from rissweep.reduce.summary import summarize

__all__ = ["best_over_mu", "summarize"]
