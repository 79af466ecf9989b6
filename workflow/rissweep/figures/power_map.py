"""A map of the power that one design delivers over a level plane."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
from matplotlib.figure import Figure

from risbeam import Draw, Network, Solution, checks, received_power
from risbeam.arrays import RealArray
from rissweep.cluster.resources import usable_memory
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path
from rissweep.figures.canvas import SUFFIXES, add_legend, new_figure, save_figure
from rissweep.figures.nodes import FROM_ABOVE, Nodes, draw_nodes, limits_around
from rissweep.figures.style import house_style
from rissweep.figures.text import signed

MOST_PANELS = 8
_MOST_PIXELS = 4_000
_RANGE_DB = 35
_TINY = np.finfo(float).tiny
# The few pixels beside an array would otherwise take the whole scale.
_BRIGHTEST_PERCENTILE = 99.8


@dataclass(frozen=True, eq=False)
class MapView:
    """What a map shows, checked before there is a design to map.

    streams: for each panel's title, the beams whose power it sums. limits: (2, 2), from and to in x and in y,
    in metres. height: of the plane, in metres. counts: the pixels along x and along y.
    """

    streams: dict[str, slice]
    limits: RealArray
    height: float
    counts: tuple[int, int]

    @classmethod
    def of(
        cls,
        nodes: Nodes,
        users: Sequence[int],
        x: Sequence[float] | None,
        y: Sequence[float] | None,
        height: float | None,
        pixels: int,
    ) -> "MapView":
        """The view that these arguments of `plot_power` ask for, or an InputError."""
        try:
            streams, limits = _streams(users, len(nodes.users)), _limits(nodes, x, y)
            height = nodes.users[:, 2].mean() if height is None else checks.number("height", height)
            pixels = checks.integer("pixels", pixels, 2, _MOST_PIXELS)
        except ValueError as error:
            raise InputError(str(error)) from None
        spans = np.ptp(limits, axis=1)
        across, along = np.ceil(pixels * (spans / spans.max())).astype(int).tolist()
        # For each pixel: every beam's power, its position twice, and a few copies of each panel's value.
        need = 8 * across * along * (len(nodes.users) + 6 + 4 * len(streams))
        if need > (memory := usable_memory()):
            raise InputError(
                f"pixels = {pixels} needs {need / 2**30:,.1f} GiB for {len(nodes.users)} users, and there are "
                f"{memory / 2**30:,.1f}. Use at most {int(0.9 * pixels * (memory / need) ** 0.5)}."
            )
        return cls(streams, limits, height, (across, along))

    @property
    def points(self) -> RealArray:
        """(rows, columns, 3): the pixels' centres, with y rising along the rows."""
        across, along = (
            low + (high - low) * (np.arange(count) + 0.5) / count
            for (low, high), count in zip(self.limits, self.counts, strict=True)
        )
        return np.stack(np.broadcast_arrays(across, along[:, None], self.height), axis=-1)


def plot_power(
    network: Network,
    draw: Draw,
    design: Solution,
    snr: float,
    *,
    users: Sequence[int] = (),
    x: Sequence[float] | None = None,
    y: Sequence[float] | None = None,
    height: float | None = None,
    pixels: int = 250,
    output: str | PathLike[str] | None = None,
) -> Figure:
    """Map the power in dBm that a design delivers over a level plane, summed over the users' streams.

    It draws `risbeam.received_power`. The surface may be of any kind; the noise that an active one adds is left out.
    With user antennas or subcarriers, the power is that at one antenna, over the whole band.

    snr: 10^(power_dbm/10).
    users: numbers from 0, for a panel of each one's stream instead.
    x, y: (from, to) in metres; by default around the surfaces and the users.
    height: of the plane; by default the users' mean. pixels: along the longer side.
    output: a .png, .pdf, .svg or .eps file to write.
    """
    path = None if output is None else output_path(output, SUFFIXES)
    nodes = Nodes.of(network, draw)
    if not isinstance(design, Solution):
        raise InputError(f"design is a {type(design).__name__}. Use what risbeam.solve returns.")
    view = MapView.of(nodes, users, x, y, height, pixels)
    try:
        power = received_power(network, draw, design.precoder, design.reflection, snr, view.points)
    except ValueError as error:
        raise InputError(str(error)) from None
    if lacking := [name for name, beams in view.streams.items() if not power[..., beams].size]:
        raise InputError(
            f"{lacking[0]} does not exist: the design has {power.shape[-1]} beam(s). Leave that user out."
        )
    shown = np.array([power[..., each].sum(axis=-1) for each in view.streams.values()])
    if not shown.any():
        raise InputError(
            "there is no power to map: the design sends these users nothing, or no link carries it."
        )
    dbm = 10 * np.log10(shown.clip(_TINY))
    titles = [f"{name}, at a height of {signed(f'{view.height:.3g}')} m" for name in view.streams]
    with house_style():
        figure = _draw(titles, dbm + network.noise_dbm, view.limits, nodes)
    if path is not None:
        save_figure(figure, path)
    return figure


def _streams(users: Sequence[int], count: int) -> dict[str, slice]:
    chosen = [checks.integer("user", user, 0, count - 1) for user in np.atleast_1d(users).tolist()]
    if len(chosen) > MOST_PANELS:
        raise ValueError(f"{len(chosen)} users would each get a panel. Choose at most {MOST_PANELS}.")
    return {f"User {user}'s stream": slice(user, user + 1) for user in chosen} or {"All streams": slice(None)}


def _limits(nodes: Nodes, x: Sequence[float] | None, y: Sequence[float] | None) -> RealArray:
    limits = limits_around(nodes.served)[:2]
    for axis, (name, given) in enumerate({"x": x, "y": y}.items()):
        if given is not None:
            low, high = limits[axis] = checks.real_array(name, given, (2,))
            if not low < high:
                raise ValueError(f"{name} runs from {low:g} to {high:g}. Give the lower end first.")
    return limits


def _draw(titles: list[str], maps: RealArray, limits: RealArray, nodes: Nodes) -> Figure:
    (left, right), (near, far) = limits
    width, depth = right - left, far - near
    figure, panels = new_figure(len(maps), panel_height=np.clip(2.4 * depth / width, 0.6, 3.2) + 0.65)
    top = float(np.percentile(maps, _BRIGHTEST_PERCENTILE))
    for panel, title, dbm in zip(panels, titles, maps, strict=True):
        image = panel.imshow(
            dbm,
            extent=(left, right, near, far),
            origin="lower",
            vmin=top - _RANGE_DB,
            vmax=top,
            interpolation="nearest",
        )
        draw_nodes(panel, nodes, FROM_ABOVE, limits, on_map=True)
        panel.set_title(title, loc="left")
        panel.grid(False)
    add_legend(figure)
    figure.colorbar(image, ax=panels, label="Mean power (dBm)", extend="both", aspect=25)
    return figure
