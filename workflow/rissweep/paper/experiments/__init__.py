"""The experiments by name, in the report's order. Each runs its sweeps and returns its `Findings`."""

from collections.abc import Callable

from rissweep.paper.experiments import (
    additions,
    behaviour,
    comparisons,
    converged,
    link_budget,
    other_papers,
    scalability,
    smoothing,
)
from rissweep.paper.findings import Findings
from rissweep.paper.sweeps import Sweeps

EXPERIMENTS: dict[str, Callable[[Sweeps], Findings]] = {
    "power": comparisons.power,
    "elements": comparisons.elements,
    "training": comparisons.training,
    "convergence": behaviour.convergence,
    "starts": behaviour.starts,
    "regularisation": behaviour.regularisation,
    "scalability": scalability.scalability,
    "smoothing": smoothing.table_one,
    "logsumexp": smoothing.smooth_minimum,
    "layout": link_budget.layout,
    "added-power": additions.added_power,
    "added-scalability": additions.added_scalability,
    "estimators": additions.estimators,
    "converged": converged.converged,
    "phase-bits": additions.phase_bits,
    "physical": link_budget.physical,
    "jiang": other_papers.jiang,
    "abeywickrama": other_papers.abeywickrama,
    "zhao": other_papers.zhao,
    "li": other_papers.li,
    "zhang": other_papers.zhang,
}
