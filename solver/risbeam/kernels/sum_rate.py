"""The weighted sum of the users' bounds, as an objective."""

from risbeam.arrays import RealArray
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import BITS_PER_NAT, Workspace
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.precoders import PrecoderWork


class SumRate(Record):
    """The precoder is Algorithm 1's, with this tolerance and limit."""

    weights: RealArray
    work: PrecoderWork
    tolerance: float
    limit: int

    def precode(self, design: Workspace) -> float:
        value = refit(self.weights, design, self.work, self.tolerance, self.limit)
        for k in range(len(self.weights)):
            by_signal = (
                BITS_PER_NAT * self.weights[k] / (design.signal[k] + design.interference_plus_noise[k])
            )
            design.slopes[0, k] = by_signal
            design.slopes[1, k] = -by_signal * design.signal[k] / design.interference_plus_noise[k]
        return value
