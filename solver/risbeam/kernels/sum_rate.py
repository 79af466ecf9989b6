"""The weighted sum of the users' bounds, as an objective."""

from risbeam.arrays import RealArray
from risbeam.kernels.design import BITS_PER_NAT, Design
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.precoders import PrecoderWork
from risbeam.kernels.records import Record


class SumRate(Record):
    """The precoder is Algorithm 1's, with this tolerance and limit."""

    weights: RealArray
    work: PrecoderWork
    tolerance: float
    limit: int

    def precode(self, design: Design) -> float:
        value = refit(self.weights, design, self.work, self.tolerance, self.limit)
        for k in range(len(self.weights)):
            by_signal = BITS_PER_NAT * self.weights[k] / (design.signal[k] + design.disturbance[k])
            design.slopes[0, k] = by_signal
            design.slopes[1, k] = -by_signal * design.signal[k] / design.disturbance[k]
        return value
