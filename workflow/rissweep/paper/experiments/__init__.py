"""The experiments, in the report's order."""

from collections.abc import Callable

from rissweep.paper.experiments import (
    abeywickrama,
    additions,
    behaviour,
    comparisons,
    converged,
    estimators,
    illustrations,
    jiang,
    link_budget,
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
    "logsumexp": illustrations.smooth_minimum,
    "layout": illustrations.layout,
    "added-power": additions.added_power,
    "added-scalability": additions.added_scalability,
    "estimators": estimators.estimators,
    "converged": converged.converged,
    "phase-bits": additions.phase_bits,
    "physical": link_budget.physical,
    "jiang": jiang.jiang,
    "abeywickrama": abeywickrama.abeywickrama,
}
