"""From a cube of cells to means with intervals, a block at a time, so that a store of any size fits in memory.

`cube` opens and selects; `search` picks each realization's μ; `samples` takes one variable's values; `summary`
averages them; `names`, `notes` and `table` put the result into words.
"""

from rissweep.analysis.search import best_over_mu
from rissweep.analysis.summary import summarize

__all__ = ["best_over_mu", "summarize"]
