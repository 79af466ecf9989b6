"""What a config asks of a store."""

from risbeam import Scenario
from risbeam.settings import declared
from rissweep.plan.grid import Grid
from rissweep.request import Quantity, Request

_SE = "bit/s/Hz"
_SCORES = {
    "sum_se": Quantity("sum spectral efficiency", _SE, always_finite=True),
    "sum_se_bound": Quantity("lower bound on the sum spectral efficiency", _SE, always_finite=True),
    "min_user_se": Quantity("spectral efficiency of the weakest user", _SE, always_finite=True),
    "iterations": Quantity("outer iterations"),
    "modulus_nmse": Quantity("modulus NMSE before projection"),
    "seconds": Quantity("solve time", "s", always_finite=True),
}
_TRACE = {"trace": Quantity("lower bound after each iteration", _SE, dims=("iteration",))}
_AXES = {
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


def request_of(grid: Grid) -> Request:
    config = grid.config
    names = frozenset({*config.axes, *(key.rpartition(".")[2] for key in config.settings())} - {"method"})
    return Request(
        axes=config.axes,
        realizations=config.realizations,
        reads={name: names if name in grid.methods_with_mu else names - {"mu"} for name in grid.methods},
        variables=_SCORES | (_TRACE if config.trace else {}),
        labels={name: _AXES.get(name) or Quantity(name.replace("_", " ")) for name in config.axes},
        settings=config.settings(),
        config=config.to_dict(),
        defaults={f"scenario.{name}": each.default for name, each in declared(Scenario).items()},
    )
