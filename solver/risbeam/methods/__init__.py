"""The registry of methods. Their code, and Numba with it, is imported on first use."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING

from risbeam.options import PINET_LAYERS, Limits

if TYPE_CHECKING:
    from risbeam.methods.problem import Problem
    from risbeam.solution import Solution


@dataclass(frozen=True)
class Method:
    """label: the name in figures. module: the file here whose `run(problem)` gives the Solution."""

    label: str
    module: str
    limits: Limits = field(default_factory=Limits)
    uses_mu: bool = False
    needs_training: bool = False

    @property
    def max_iterations(self) -> int:
        """The default limit of the outer loop."""
        return self.limits.max_iterations

    def load(self) -> Callable[["Problem"], "Solution"]:
        """The method's `run`."""
        return import_module(f"{__name__}.{self.module}").run


_MO = Limits(tolerance=1e-5, max_iterations=100, max_phase_iterations=1000)
_WMMSE_MO = Limits(
    1e-5, 100, precoder_tolerance=1e-3, max_precoder_iterations=1000, max_phase_iterations=1000
)
_JOINT = Limits(tolerance=1e-5, max_iterations=200, precoder_tolerance=1e-5, max_precoder_iterations=100)

METHODS: dict[str, Method] = {
    "gpi-pris": Method("GPI-PRIS", "gpi_pris", uses_mu=True),
    "r-gpi-pris": Method("R-GPI-PRIS", "r_gpi_pris", uses_mu=True),
    "gpi-random": Method("Alg1-Random", "gpi_random", Limits(max_iterations=1)),
    "wmmse-mo": Method("WMMSE-MO", "wmmse_mo", _WMMSE_MO),
    "wmmse-pinet": Method(
        "WMMSE-PINet", "wmmse_pinet", Limits(max_iterations=PINET_LAYERS), needs_training=True
    ),
    "fp-se": Method("FP-SE", "fp_se", _MO),
    "rzf-mo": Method("RZF-MO", "rzf_mo", _MO),
    "gpi-mo": Method("Alg1-MO", "gpi_mo", _MO),
    "robust-gpi-mo": Method("Robust-Alg1-MO", "robust_gpi_mo", _MO),
    "coupled-gpi-pris": Method("Coupled-GPI-PRIS", "coupled_gpi_pris", uses_mu=True),
    "joint-lbfgs": Method("Joint-LBFGS", "joint_lbfgs", _JOINT),
}
