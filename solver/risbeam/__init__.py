"""Beamforming for multi-user downlinks aided by reconfigurable intelligent surfaces."""

from risbeam.channels.channel import Channel
from risbeam.channels.draw import Draw
from risbeam.channels.errors import DenseError, IsotropicError, KroneckerError
from risbeam.channels.mimo import MimoChannel
from risbeam.channels.pilots import Pilots
from risbeam.rates import leakage, user_se, user_se_bound
from risbeam.solution import Solution
from risbeam.solving import solve
from risbeam.sources.coverage import received_power
from risbeam.sources.network import Network
from risbeam.sources.scenario import Scenario
from risbeam.training import train_pinet

__all__ = [
    "Channel",
    "DenseError",
    "Draw",
    "IsotropicError",
    "KroneckerError",
    "MimoChannel",
    "Network",
    "Pilots",
    "Scenario",
    "Solution",
    "leakage",
    "received_power",
    "solve",
    "train_pinet",
    "user_se",
    "user_se_bound",
]
