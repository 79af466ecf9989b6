"""From a cube of cells to means with intervals, a block at a time."""

from rissweep.analysis.search import best_over_mu
from rissweep.analysis.summary import summarize

__all__ = ["best_over_mu", "summarize"]
