"""The variables and axes of the cube."""

import math
from dataclasses import dataclass

FORMAT = 1


@dataclass(frozen=True)
class Quantity:
    """A variable or an axis. Its units are "1" for a pure number and empty for a name."""

    long_name: str
    units: str = "1"
    dtype: str = "float64"
    fill: float = math.nan


# Chunks are written in this order, so `status` never promises values that are not on disk.
VARIABLES = {
    "sum_se": Quantity("sum spectral efficiency", "bit/s/Hz"),
    "sum_se_bound": Quantity("lower bound on the sum spectral efficiency", "bit/s/Hz"),
    "min_user_se": Quantity("spectral efficiency of the weakest user", "bit/s/Hz"),
    "iterations": Quantity("outer iterations"),
    "modulus_nmse": Quantity("modulus NMSE before projection"),
    "seconds": Quantity("solve time", "s"),
    "trace": Quantity("lower bound after each iteration", "bit/s/Hz"),
    "status": Quantity("state of the cell", dtype="int8", fill=0),
}

# Finite in every cell that has a result; a NaN there betrays a stale chunk.
ALWAYS_FINITE = ("sum_se", "sum_se_bound", "min_user_se", "seconds")

LEADING_AXES = ("method", "ris_count", "power_dbm", "mu")

AXES = {
    "method": Quantity("method", ""),
    "ris_count": Quantity("number of surfaces"),
    "power_dbm": Quantity("transmit power", "dBm"),
    "mu": Quantity("regularisation weight μ"),
    "realization": Quantity("channel realization"),
    "iteration": Quantity("iteration"),
    "bs_antennas": Quantity("base station antennas"),
    "users": Quantity("number of users"),
    "ris_elements": Quantity("elements per surface"),
    "total_elements": Quantity("elements in all surfaces"),
    "user_radius": Quantity("radius of the users' area", "m"),
    "bs_ris_paths": Quantity("paths from base station to surface"),
    "ris_user_paths": Quantity("paths from surface to user"),
    "spacing": Quantity("element spacing", "wavelengths"),
    "path_loss": Quantity("path loss model", ""),
    "path_loss_intercept_db": Quantity("path loss intercept", "dB"),
    "shadowing_db": Quantity("standard deviation of shadowing", "dB"),
    "bandwidth_hz": Quantity("bandwidth", "Hz"),
    "noise_figure_db": Quantity("noise figure", "dB"),
    "training_length": Quantity("training length", "symbols"),
    "training_power_dbm": Quantity("uplink training power", "dBm"),
    "error_model": Quantity("error model", ""),
    "smoothing": Quantity("smoothing parameter α"),
    "initial_precoder": Quantity("initial precoder", ""),
    "starts": Quantity("number of starts"),
    "phase_bits": Quantity("phase resolution", "bits"),
}


def describe_axis(name: str) -> Quantity:
    """The long name and units of any dimension."""
    return AXES.get(name) or Quantity(name.replace("_", " "))
