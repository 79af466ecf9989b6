"""One solve on the compiled engine: its inputs as the kernels read them, and the design that a method improves."""

import copy
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from risbeam.arrays import ComplexArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import DenseError, KroneckerError
from risbeam.kernels.compiler.jit import copy_of
from risbeam.kernels.design import even_precoder, observe, rate
from risbeam.kernels.precoders import NEGLIGIBLE, new_precoder_work
from risbeam.methods import layout
from risbeam.methods.inputs import Inputs
from risbeam.methods.memory import FLAT_FROM_ELEMENTS
from risbeam.solution import Solution

Part = TypeVar("Part")
# The standard deviation over the elements, as a share of the mean, up to which a spectrum counts as flat.
_FLAT_SPREAD = 0.1


class Problem(Inputs):
    """The inputs of a method on the compiled engine, and the design on which its steps work.

    The channel is scaled by √snr, so that the noise is 1, and turned into the basis U_B, where Ξ is diagonal.
    """

    def __init__(self, *inputs: Any) -> None:
        super().__init__(*inputs)
        channel = self.channel
        users, _, antennas, _ = channel.shape
        self.mu = self.options.mu[0]
        self.initial_reflection = copy_of(self.phasors.ravel())
        self.bs_basis = channel.error.bs_basis if isinstance(channel.error, KroneckerError) else None
        self.model = layout.model(channel, self.snr, self.weights, self.bs_basis)
        self.design = layout.design(channel, self.model)
        self.work = new_precoder_work(users, antennas, isinstance(channel.error, DenseError))
        self._parts: dict[Any, Any] = {}

    def part(self, build: Callable[..., Part], *arguments: Any) -> Part:
        """`build(self, *arguments)`, made once and shared by all values of μ."""
        key = (build, arguments)
        if key not in self._parts:
            self._parts[key] = build(self, *arguments)
        return self._parts[key]

    def with_perfect_csi(self, gain: float = 1.0) -> "Problem":
        """The same problem with the estimate taken as the truth, and the snr multiplied by `gain`."""
        channel, amplitude = self.channel._with_error(None), math.sqrt(gain)
        return self._variant(
            channel,
            gain * self.snr,
            paths=layout.amplified(self.model.paths, amplitude),
            direct=copy_of(amplitude * self.model.direct),
            **layout.error_arrays(channel, gain * self.snr),
        )

    def flattened(self) -> "Problem":
        """A cheaper stand-in for a large surface, whose error's spectrum is its mean over the elements; or this
        problem.

        It needs no product with the M × M basis U_S, and is used only where the spectrum is nearly flat. Its bounds
        are not to be reported.
        """
        spectrum = self.model.spectrum
        if spectrum.shape[2] < FLAT_FROM_ELEMENTS:
            return self
        if np.any(spectrum.std(axis=2).sum(axis=1) > _FLAT_SPREAD * spectrum.mean(axis=2).sum(axis=1)):
            return self
        return self._variant(self.channel, self.snr, **layout.error_arrays(self.channel, self.snr, flat=True))

    def _variant(self, channel: Channel, snr: float, **fields: Any) -> "Problem":
        other = copy.copy(self)
        other.channel, other.snr, other.model = channel, snr, self.model._replace(**fields)
        other.design = layout.design(other.channel, other.model)
        other._parts = {}
        return other

    def restart(self, precoder: str | None = None) -> None:
        """Go back to the initial reflection, under that linear precoder or the one in the options."""
        self.move(self.initial_reflection)
        self.design.precoder[:] = self.part(_linear_precoder, precoder or self.options.initial_precoder)

    def move(self, reflection: ComplexArray) -> None:
        """Set the reflection, (surfaces · elements,), and update the effective channel."""
        self.design.reflection[:] = reflection
        observe(self.model, self.design)

    def rate(self, *, with_error: bool = True) -> float:
        """The design's bound, or its rate if the estimate were the truth."""
        return rate(self.model.weights, self.design, with_error)

    def solution(self, trace: list[float], converged: bool, **details: Any) -> Solution:
        """The present design as a Solution. Its trace ends on its bound, also if the phases were made discrete
        since.
        """
        _, surfaces, _, elements = self.channel.shape
        precoder, bound = self.design.precoder.T, self.rate()
        if self.bs_basis is not None:
            precoder = self.bs_basis @ precoder
        return Solution(
            precoder=precoder / np.linalg.norm(precoder),  # a basis in single precision is not quite unitary
            reflection=self.design.reflection.reshape(surfaces, elements).copy(),
            sum_se_bound=bound,
            iterations=len(trace) - 1,
            converged=converged,
            trace=np.array([*trace[:-1], bound]),
            power=self.snr,
            **details,
        )


def _linear_precoder(problem: Problem, kind: str) -> ComplexArray:
    """Regularised zero forcing ("rzf"), zero forcing ("zf") or maximum ratio ("mrt") at the present phases.

    It goes through the SVD, so that any rank will do.
    """
    effective = problem.design.effective
    left, values, right = np.linalg.svd(effective, full_matrices=False)
    if not values[0] > NEGLIGIBLE:
        return even_precoder(*effective.shape)
    if kind == "rzf":
        values = values / (values**2 + len(effective))
    elif kind == "zf":
        values = np.divide(values[0], values, out=np.zeros_like(values), where=values > 1e-12 * values[0])
    return (left * (values / np.linalg.norm(values))) @ right
