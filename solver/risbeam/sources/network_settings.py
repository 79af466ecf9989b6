"""The settings of a physical network."""

from dataclasses import dataclass
from typing import Any

from risbeam.estimation import OwnEstimator
from risbeam.settings import setting
from risbeam.sources.geometry import FARTHEST_METRES, place
from risbeam.sources.source import estimator_setting, surface_coordinate, user_coordinate

DEFAULT_USERS = 4
DEFAULT_USER_CENTER = (50.0, 0.0, 1.5)
DEFAULT_USER_RADIUS = 5.0


def _place(default: Any, kind: Any, label: str, help: str, units: str = "m") -> Any:
    return setting(default, kind, label, help, units=units, widths=(2, 3))


# The ranges are far wider than any radio, and keep every gain inside floating point.
def _loss(default: float, link: str) -> Any:
    help = f"The {link}'s loss at 1 m"
    return setting(default, "number", f"{link}'s loss at 1 m", help, units="dB", low=-100, high=300)


def _exponent(default: float, link: str) -> Any:
    return setting(default, "number", f"{link}'s loss exponent", "Of that loss with distance", low=0, high=10)


def _shadowing(link: str) -> Any:
    help = "The standard deviation of its log-normal shadowing"
    return setting(0.0, "number", f"{link}'s shadowing", help, units="dB", low=0, high=40)


def _rician(default: float, link: str) -> Any:
    help = 'Its Rician factor: 0 is Rayleigh, `inf` is line of sight alone. A bare number is linear, or write "3 dB"'
    return setting(default, "number", f"{link}'s Rician factor", help, units="linear", low=0, infinite=True)


def _spacing(default: float | None, label: str, help: str) -> Any:
    return setting(default, "number", label, help, units="wavelengths", low=0.001, high=10)


def _uplink_power(default: float | None, label: str, help: str) -> Any:
    return setting(default, "number", label, help, units="dBm", low=-300, high=300, estimation=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class NetworkSettings:
    """The settings of a `Network`, each with its default, range and meaning. `Network` checks them."""

    bs_antennas: int | tuple[int, int] = setting(
        (8, 1), "array", "base station antennas", "The base station's array, N", most=4_096
    )
    users: int | None = setting(
        None,
        "count",
        "number of users",
        f"Users, K; if unset, {DEFAULT_USERS} or one for each of `user_positions`",
        most=1_024,
    )
    ris_elements: int | tuple[int, int] = setting(
        (10, 10), "array", "elements per surface", "Each surface's array, M", most=1_048_576
    )
    bs_position: tuple[float, ...] = _place(
        (0.0, 0.0, 10.0), "point", "position of the base station", "The centre of its array"
    )
    bs_facing: tuple[float, ...] | None = _place(
        None,
        "point",
        "facing of the base station",
        "Its array's normal; if unset, towards what it serves",
        "",
    )
    ris_positions: tuple[tuple[float, ...], ...] = _place(
        ((50.0, 10.0, 5.0),), "points", "positions of the surfaces", "The centre of each surface"
    )
    ris_facing: tuple[Any, ...] | None = _place(
        None,
        "points",
        "facing of the surfaces",
        "One normal for all surfaces, or one for each; if unset, halfway between the base station and the users",
        "",
    )
    user_center: tuple[float, ...] | None = _place(
        None,
        "point",
        "centre of the users' area",
        f"Users are uniform in a level disc around it; {place(DEFAULT_USER_CENTER)} if no area is set",
    )
    user_radius: float | None = setting(
        None,
        "number",
        "radius of the users' area",
        f"That disc's radius; {DEFAULT_USER_RADIUS:g} if unset",
        units="m",
        low=0,
        high=FARTHEST_METRES,
    )
    user_box: tuple[tuple[float, ...], ...] | None = _place(
        None, "points", "users' box", "In place of the disc: two opposite corners of a box"
    )
    user_positions: tuple[tuple[float, ...], ...] | None = _place(
        None, "points", "positions of the users", "In place of the disc: a fixed point for each user"
    )
    ris_x: float | None = surface_coordinate("x")
    ris_y: float | None = surface_coordinate("y")
    ris_z: float | None = surface_coordinate("z")
    user_x: float | None = user_coordinate("x")
    user_y: float | None = user_coordinate("y")
    user_z: float | None = user_coordinate("z")
    noise_dbm: float = setting(
        -85.0,
        "number",
        "noise power",
        "The noise at each user antenna, over the whole band",
        units="dBm",
        usual=(-160, 0),
        low=-300,
        high=300,
    )
    bs_ris_loss_db: float = _loss(30.0, "first hop")
    bs_ris_exponent: float = _exponent(2.2, "first hop")
    bs_ris_shadowing_db: float = _shadowing("first hop")
    bs_ris_rician: float = _rician(10.0, "first hop")
    ris_user_loss_db: float = _loss(30.0, "second hop")
    ris_user_exponent: float = _exponent(2.2, "second hop")
    ris_user_shadowing_db: float = _shadowing("second hop")
    ris_user_rician: float = _rician(10.0, "second hop")
    direct_link: bool = setting(True, "flag", "direct link", "Whether the users also hear the base station")
    direct_loss_db: float = _loss(32.6, "direct link")
    direct_exponent: float = _exponent(3.67, "direct link")
    direct_shadowing_db: float = _shadowing("direct link")
    direct_rician: float = _rician(0.0, "direct link")
    wavefront: str = setting(
        "plane",
        "word",
        "wavefront",
        "Steering vectors, or the exact distance between each pair of elements",
        choices=("plane", "spherical"),
    )
    carrier_hz: float = setting(
        3.5e9,
        "number",
        "carrier frequency",
        "Sets the arrays' size in metres, and not the losses at 1 m",
        units="Hz",
        low=1e6,
        high=1e15,
    )
    spacing: float = _spacing(0.5, "element spacing", "Between elements, and between antennas")
    bs_spacing: float | None = _spacing(
        None, "antenna spacing", "Between the antennas of the base station and of a user, if it differs"
    )
    correlated: bool = setting(
        False, "flag", "correlated scattering", "Whether scattering is correlated along each surface"
    )
    estimator: str | OwnEstimator = estimator_setting("perfect")
    training_length: int | None = setting(
        None,
        "count",
        "training length",
        "Reflection patterns, each held for K symbols; if unset, one for each element and the direct link",
        units="patterns",
        most=1_048_577,
        estimation=True,
    )
    training_power_dbm: float = _uplink_power(
        15.0, "uplink training power", "The pilot power of each user antenna"
    )
    uplink_noise_dbm: float | None = _uplink_power(
        None, "uplink noise power", "The noise at each of the base station's antennas; `noise_dbm` if unset"
    )
    training_patterns: str = setting(
        "random",
        "word",
        "training patterns",
        "Where they are too few for a DFT: random phases, or beams at the places where users may be",
        choices=("random", "prior"),
        estimation=True,
    )
    element_pattern: str = setting(
        "isotropic",
        "word",
        "element pattern",
        "An element's gain on each hop: 1, or (4πA/λ²)·cos θ for its area A, which also makes the surface opaque",
        choices=("isotropic", "cosine"),
    )
    opaque: bool = setting(
        False, "flag", "opaque surfaces", "Whether only a STAR surface reaches the users behind it"
    )
    user_antennas: int = setting(
        1, "count", "antennas per user", "Each user's antennas, in a level row", most=256
    )
    user_facing: tuple[float, ...] | None = _place(
        None,
        "point",
        "facing of the users",
        "The normal of their arrays; if unset, towards what serves each",
        "",
    )
    subcarriers: int = setting(
        1,
        "count",
        "number of subcarriers",
        "OFDM subcarriers, S; 1 is a narrow band at the carrier",
        most=4_096,
    )
    bandwidth_hz: float = setting(
        20e6,
        "number",
        "bandwidth",
        "The band that the subcarriers share. It does not change `noise_dbm`",
        units="Hz",
        low=1e-3,
        high=1e15,
    )
    taps: int | tuple[tuple[float, float], ...] = setting(
        1,
        "profile",
        "taps",
        "Each link's scattering: a count of equal taps one sample apart, or [nanoseconds, dB] for each tap",
        units="ns, dB",
        most=256,
    )
    cyclic_prefix: int = setting(
        0,
        "count",
        "cyclic prefix",
        "It scales the rates by S/(S + prefix)",
        units="samples",
        low=0,
        most=4_096,
    )
