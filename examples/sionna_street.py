"""Trace a street corner with Sionna RT, and save its three links for rissweep.

A base station stands in the street, its users are round the corner, and a surface at the junction sees both.
Sionna RT has no surfaces, so this one is traced as a receiving array and then as a sending one.

    python sionna_street.py && rissweep run street.toml

It needs `sionna-rt`, and not rissweep. On a CPU, DRJIT_LIBLLVM_PATH must name LLVM 19's library.
"""

import argparse
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np
from sionna import rt

CARRIER_HZ = 3.5e9
# Metres, in the built-in scene `simple_street_canyon`.
BS_POSITION = (-10.0, 0.0, 10.0)
RIS_POSITION = (30.0, -7.0, 6.0)
RIS_LOOKS_AT = (15.0, 8.0, 6.0)
USER_BOX = ((19.0, 22.0, 1.5), (29.0, 36.0, 1.5))

CONFIG = """\
methods = ["joint-lbfgs", "random-phases", "no-ris"]

[channels]
file = "{file}"
noise_dbm = -94  # 20 MHz, with a noise figure of 7 dB
bs_ris   = "G:element,antenna"
ris_user = "Hr:draw,user,element"
direct   = "Hd:draw,user,antenna"

[sweep]
power_dbm = [10, 20, 30, 40]
"""


def element_field(theta: mi.Float, phi: mi.Float) -> mi.Complex2f:
    """An element of area A = (λ/2)² has the gain 4πA cos(angle)/λ² = π cos(angle), and none behind it."""
    return mi.Complex2f(dr.sqrt(dr.pi * dr.maximum(dr.sin(theta) * dr.cos(phi), 0)), 0)


rt.register_antenna_pattern(
    "element",
    lambda polarization: rt.PolarizedAntennaPattern(v_pattern=element_field, polarization=polarization),
)


class Station:
    """Like arrays at one or more positions, with half a wavelength between their antennas."""

    def __init__(self, rows: int, columns: int, pattern: str, positions, looks_at=None) -> None:
        self.array = rt.PlanarArray(num_rows=rows, num_cols=columns, pattern=pattern, polarization="V")
        self.places = [{"position": list(map(float, each)), "look_at": looks_at} for each in positions]


def link(scene: rt.Scene, sender: Station, receiver: Station, rays: int) -> np.ndarray:
    """The response at the carrier: (receivers, their antennas, 1, the sender's antennas, 1, 1)."""
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.tx_array, scene.rx_array = sender.array, receiver.array
    scene.add(rt.Transmitter("sender", **sender.places[0]))
    for number, place in enumerate(receiver.places):
        scene.add(rt.Receiver(f"receiver-{number}", **place))
    paths = rt.PathSolver()(scene, max_depth=2, samples_per_src=rays, refraction=False, diffraction=True)
    # Normalised delays would shift each link's phase, and so the reflected path against the direct one.
    return paths.cfr(frequencies=[0.0], normalize_delays=False, out_type="numpy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=16, help="the surface has SIDE × SIDE elements")
    parser.add_argument("--users", type=int, default=2)
    parser.add_argument("--draws", type=int, default=20, help="each places the users anew")
    parser.add_argument("--rays", type=int, default=100_000)
    parser.add_argument("--output", type=Path, default=Path("street.npz"))
    options = parser.parse_args()

    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = CARRIER_HZ
    positions = np.random.default_rng(0).uniform(*USER_BOX, (options.draws, options.users, 3))
    bs = Station(1, 8, "tr38901", [BS_POSITION], RIS_POSITION)
    surface = Station(options.side, options.side, "element", [RIS_POSITION], RIS_LOOKS_AT)
    users = Station(1, 1, "iso", positions.reshape(-1, 3))

    def to_users(sender: Station) -> np.ndarray:
        response = link(scene, sender, users, options.rays)
        return response.reshape(options.draws, options.users, *response.shape[1:])

    links = {"G": link(scene, bs, surface, options.rays), "Hr": to_users(surface), "Hd": to_users(bs)}
    np.savez(options.output, **links, user_positions=positions)
    config = options.output.with_suffix(".toml")
    config.write_text(CONFIG.format(file=options.output.name))
    print(f"Wrote {options.output}. Sweep it with: rissweep run {config}")  # noqa: T201


if __name__ == "__main__":
    main()
