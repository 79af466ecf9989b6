"""The precoders of the built-in objectives, and those that are built from them, as parts of the general engine."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.links import Effective
from risbeam.engine.search import NOTHING, Precoder

# Of the MIMO precoder: at each point, at a climb's first, and for its result. More give no better designs.
_FIRST_CYCLES, _FINAL_CYCLES = 5, 30


class CompiledPrecoder(Precoder):
    """The compiled engine's own precoder, for single-antenna users on one band.

    kernel: makes the objective's compiled record from the precoder's scratch arrays.
    sum_se: the weighted sum of the bounds at a value. spends_less: whether it may leave power unused.
    """

    def __init__(
        self,
        effective: Effective,
        kernel: Callable[[Any], Any],
        sum_se: Callable[[float], float],
        spends_less: bool,
    ) -> None:
        from risbeam.kernels.design import new_workspace
        from risbeam.kernels.joint import precode_effective
        from risbeam.kernels.precoders import new_precoder_work

        _, users, _, antennas = effective.channel.shape
        dense = effective.leakage is not None
        self._design = new_workspace((users, 0, antennas, 0), dense)
        self._objective = kernel(new_precoder_work(users, antennas, dense))
        self._precode, self._sum_se, self._spends_less = precode_effective, sum_se, spends_less
        self._slope = np.zeros(effective.channel.shape, complex)
        self._no_leakage = np.zeros((0, 0, 0), complex)

    def value(self, effective: Effective, unknowns: RealArray) -> float:
        leakage = self._no_leakage if effective.leakage is None else effective.leakage
        return self._precode(self._objective, self._design, effective.channel, leakage, self._slope)

    def gradient(self) -> Effective:
        if not len(self._design.dense_leakage):
            return Effective(self._slope)
        beams = self._design.precoder
        return Effective(self._slope, self._design.slopes[1][:, None, None] * (beams.T @ beams.conj()))

    def matrix(self) -> ComplexArray:
        norm = float(np.linalg.norm(self._design.precoder))
        return self._design.precoder.T / (max(norm, 1.0) if self._spends_less else norm)

    def sum_se(self, value: float) -> float:
        return self._sum_se(value)


class MimoSumRate(Precoder):
    """The precoder of the highest weighted sum rate, for users with several antennas or on several subcarriers.

    It takes a cycle or two at each point, from the precoder at the last point that the search moved to.
    """

    def __init__(self, effective: Effective, weights: RealArray, streams: int) -> None:
        from risbeam.kernels import mimo

        self._solver = mimo.MimoPrecoder(effective.channel.shape, streams, weights)
        # Among many subcarriers some precoder always lags, and one cycle then costs the search more steps.
        self._cycles = 1 if len(effective.channel) == 1 else 2
        self._warm: ComplexArray | None = None

    def start(self, effective: Effective, rng: np.random.Generator, index: int) -> RealArray:
        self._warm = None
        return NOTHING

    def value(self, effective: Effective, unknowns: RealArray) -> float:
        self._channel = effective.channel
        self._variance = 0.0 if effective.leakage is None else effective.leakage[:, 0, 0].real
        value, self._matrix, self._slope, self._by_variance = self._solver.solve(
            self._channel, self._variance, self._warm, _FIRST_CYCLES if self._warm is None else self._cycles
        )
        return value

    def gradient(self) -> Effective:
        self._warm = self._matrix
        if isinstance(self._variance, float):
            return Effective(self._slope)
        antennas = self._slope.shape[3]
        return Effective(self._slope, self._by_variance[:, None, None] * np.eye(antennas) / antennas)

    def matrix(self) -> ComplexArray:
        return self._solver.solve(self._channel, self._variance, self._matrix, _FINAL_CYCLES)[1]


class Capacity(Precoder):
    """A lead-in with no precoder: the mean of log det(I + HHᴴ/rows), where H stacks all users' antennas.

    A stream that is off has no gradient and never returns. This value strengthens every stream that could be on.
    """

    def value(self, effective: Effective, unknowns: RealArray) -> float:
        self._shape = subcarriers, users, user_antennas, antennas = effective.channel.shape
        self._rows = effective.channel.reshape(subcarriers, -1, antennas) / math.sqrt(users * user_antennas)
        self._gram = self._rows @ self._rows.conj().swapaxes(1, 2) + np.eye(users * user_antennas)
        return float(np.linalg.slogdet(self._gram)[1].mean())

    def gradient(self) -> Effective:
        scale = 2 / (len(self._rows) * math.sqrt(self._rows.shape[1]))
        return Effective(scale * np.linalg.solve(self._gram, self._rows).reshape(self._shape))

    def matrix(self) -> ComplexArray:
        raise NotImplementedError("A lead-in only moves the surface.")


class Amplified(Precoder):
    """A lead-in: another precoder at `gain` times the snr, with the estimate taken as the truth."""

    def __init__(self, precoder: Precoder, gain: float) -> None:
        self._precoder, self._amplitude = precoder, math.sqrt(gain)

    def start(self, effective: Effective, rng: np.random.Generator, index: int) -> RealArray:
        return self._precoder.start(Effective(self._amplitude * effective.channel), rng, index)

    def value(self, effective: Effective, unknowns: RealArray) -> float:
        return self._precoder.value(Effective(self._amplitude * effective.channel), unknowns)

    def gradient(self) -> Effective:
        return Effective(self._amplitude * self._precoder.gradient().channel)

    def matrix(self) -> ComplexArray:
        return self._precoder.matrix()


class EachFading(Precoder):
    """The mean value over several fadings, stacked along the subcarriers, of which each has its own precoder."""

    def __init__(self, precoders: Sequence[Precoder]) -> None:
        self._precoders = precoders

    def start(self, effective: Effective, rng: np.random.Generator, index: int) -> RealArray:
        for precoder, part in zip(self._precoders, self._split(effective), strict=True):
            precoder.start(part, rng, index)
        return NOTHING

    def value(self, effective: Effective, unknowns: RealArray) -> float:
        pairs = zip(self._precoders, self._split(effective), strict=True)
        return sum(precoder.value(part, unknowns) for precoder, part in pairs) / len(self._precoders)

    def gradient(self) -> Effective:
        slopes = [precoder.gradient().channel for precoder in self._precoders]
        return Effective(np.concatenate(slopes) / len(slopes))

    def matrix(self) -> ComplexArray:
        return np.stack([precoder.matrix() for precoder in self._precoders])

    def _split(self, effective: Effective) -> list[Effective]:
        channel = effective.channel
        return [Effective(part) for part in channel.reshape(len(self._precoders), -1, *channel.shape[1:])]
