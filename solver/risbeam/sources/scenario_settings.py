"""The settings of the paper's simulated network."""

import math
from dataclasses import dataclass

from risbeam.estimation import OwnEstimator
from risbeam.settings import setting
from risbeam.sources.placement import surface_coordinate, user_coordinate
from risbeam.sources.source import estimator_setting

PATH_LOSS_MODES = ("paper", "physical", "none")
ERROR_MODELS = ("kronecker", "isotropic", "dense", "perfect")

Point = tuple[float, float]


@dataclass(frozen=True, kw_only=True, repr=False)
class ScenarioSettings:
    """The fields of `Scenario`, which checks them."""

    # The ranges are far wider than any radio, and keep every gain inside floating point.
    bs_antennas: int | tuple[int, int] = setting(
        16, "array", "base station antennas", "The base station's array, N", most=4_096
    )
    users: int = setting(4, "count", "number of users", "Single-antenna users, K", most=1_024)
    ris_count: int = setting(
        2, "count", "number of surfaces", "Surfaces, L; with `ris_positions`, their number", most=1_024
    )
    ris_elements: int | tuple[int, int] | None = setting(
        None, "array", "elements per surface", "Each surface's array, M; 64 if unset", most=65_536
    )
    total_elements: int | None = setting(
        None,
        "count",
        "elements in all surfaces",
        "In place of `ris_elements`: elements shared evenly among the surfaces",
        high=10**9,
        most=1_048_576,
    )
    ris_positions: tuple[Point, ...] | None = setting(
        None,
        "points",
        "positions of the surfaces",
        "One point for each surface; if unset, evenly from (20, 20) to (20, −20)",
        units="m",
    )
    bs_position: Point = setting(
        (0.0, 0.0), "point", "position of the base station", "Where the base station stands", units="m"
    )
    user_center: Point = setting(
        (60.0, 0.0), "point", "centre of the users' area", "Users are uniform in a disc around it", units="m"
    )
    user_radius: float = setting(
        20.0, "number", "radius of the users' area", "That disc's radius", units="m", low=0
    )
    bs_ris_paths: int = setting(
        2, "count", "paths from base station to surface", "Paths to each surface", most=1_000
    )
    ris_user_paths: int = setting(
        2, "count", "paths from surface to user", "Paths from each surface to each user", most=1_000
    )
    spacing: float = setting(
        0.5,
        "number",
        "element spacing",
        "Between antennas, and between elements",
        units="wavelengths",
        low=0.001,
        high=10,
    )
    path_loss: str = setting(
        "paper", "word", "path loss model", "How the noise divides the gains", choices=PATH_LOSS_MODES
    )
    path_loss_intercept_db: float = setting(
        61.4, "number", "path loss intercept", "A hop's loss at 1 m", units="dB", low=-100, high=300
    )
    path_loss_exponent: float = setting(
        2.0, "number", "path loss exponent", "Of a hop's loss with distance", low=0, high=10
    )
    shadowing_db: float = setting(
        math.sqrt(5.8),
        "number",
        "standard deviation of shadowing",
        "For each hop. The paper's text gives a variance of 5.8; for its table's reading, set 5.8",
        units="dB",
        low=0,
        high=40,
    )
    bandwidth_hz: float = setting(
        1e9, "number", "bandwidth", "The noise is −174 dBm/Hz over this band", units="Hz", low=1, high=1e15
    )
    noise_figure_db: float = setting(
        5.0, "number", "noise figure", "Added to that noise", units="dB", low=-100, high=200
    )
    training_length: int | None = setting(
        None,
        "count",
        "training length",
        "Uplink pilots: at least M, and M if unset",
        units="symbols",
        estimation=True,
    )
    training_power_dbm: float = setting(
        0.0,
        "number",
        "uplink training power",
        "The pilots' power",
        units="dBm",
        low=-300,
        high=300,
        estimation=True,
    )
    error_model: str = setting(
        "kronecker",
        "word",
        "error model",
        "What `lmmse` takes the channel's covariance to be: the true one, white, the true one as full "
        "NM×NM matrices (for small checks), or no error at all",
        choices=ERROR_MODELS,
        estimation=True,
    )
    estimator: str | OwnEstimator = estimator_setting("lmmse")
    ris_x: float | None = surface_coordinate("x")
    ris_y: float | None = surface_coordinate("y")
    ris_z: float | None = surface_coordinate("z")
    user_x: float | None = user_coordinate("x")
    user_y: float | None = user_coordinate("y")
    user_z: float | None = user_coordinate("z")
