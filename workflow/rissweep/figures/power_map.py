"""A map of the power that one design delivers over a level plane."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
from matplotlib.figure import Figure

from risbeam import Draw, Network, Solution, checks, received_power
from risbeam.arrays import RealArray
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path
from rissweep.figures.canvas import SUFFIXES, add_legend, new_figure, save_figure
from rissweep.figures.nodes import FROM_ABOVE, Layout, draw_nodes, limits_around
from rissweep.figures.style import house_style

MOST_PANELS = 8
_RANGE_DB = 35
_TINY = np.finfo(float).tiny
# The few pixels beside an array would otherwise take the whole scale.
_BRIGHTEST_PERCENTILE = 99.8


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
    """Map `risbeam.received_power` in dBm, summed over the users' streams. snr: 10^(power_dbm/10).

    users: numbers from 0, for a panel of each one's stream instead.
    x, y: (from, to) in metres; by default around the surfaces and the users.
    height: of the plane; by default the users' mean. pixels: along the longer side.
    output: a .png, .pdf, .svg or .eps file to write.
    """
    path = None if output is None else output_path(output, SUFFIXES)
    layout = Layout.of(network, draw)
    if not isinstance(design, Solution):
        raise InputError(f"design is a {type(design).__name__}. Use what risbeam.solve returns.")
    try:
        streams = _streams(users, len(layout.users))
        limits = _limits(layout, x, y)
        height = layout.users[:, 2].mean() if height is None else checks.number("height", height)
        points = _pixel_centres(limits, height, checks.integer("pixels", pixels, 2, 4_000))
        power = received_power(network, draw, design.precoder, design.reflection, snr, points)
    except ValueError as error:
        raise InputError(str(error)) from None
    shown = np.array([power[..., each].sum(axis=-1) for each in streams.values()])
    if not shown.any():
        raise InputError(
            "there is no power to map: the design sends these users nothing, or no link carries it."
        )
    dbm = 10 * np.log10(shown.clip(_TINY))
    titles = [f"{name}, at a height of {height:.3g} m".replace("-", "−") for name in streams]
    with house_style():
        figure = _draw(titles, dbm + network.noise_dbm, limits, layout)
    if path is not None:
        save_figure(figure, path)
    return figure


def _streams(users: Sequence[int], count: int) -> dict[str, list[int]]:
    chosen = [checks.integer("user", user, 0, count - 1) for user in np.atleast_1d(users).tolist()]
    if len(chosen) > MOST_PANELS:
        raise ValueError(f"{len(chosen)} users would each get a panel. Choose at most {MOST_PANELS}.")
    return {f"User {user}'s stream": [user] for user in chosen} or {"All streams": list(range(count))}


def _limits(layout: Layout, x: Sequence[float] | None, y: Sequence[float] | None) -> RealArray:
    limits = limits_around(layout.served)[:2]
    for axis, (name, given) in enumerate({"x": x, "y": y}.items()):
        if given is not None:
            low, high = limits[axis] = checks.real_array(name, given, (2,))
            if not low < high:
                raise ValueError(f"{name} runs from {low:g} to {high:g}. Give the lower end first.")
    return limits


def _pixel_centres(limits: RealArray, height: float, pixels: int) -> RealArray:
    """(rows, columns, 3), with y rising along the rows."""
    spans = np.ptp(limits, axis=1)
    counts = np.ceil(pixels * (spans / spans.max())).astype(int)
    across, along = (
        low + span * (np.arange(count) + 0.5) / count
        for low, span, count in zip(limits[:, 0], spans, counts, strict=True)
    )
    return np.stack(np.broadcast_arrays(across, along[:, None], height), axis=-1)


def _draw(titles: list[str], maps: RealArray, limits: RealArray, layout: Layout) -> Figure:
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
        draw_nodes(panel, layout, FROM_ABOVE, limits, on_map=True)
        panel.set_title(title, loc="left")
        panel.grid(False)
    add_legend(figure)
    figure.colorbar(image, ax=panels, label="Mean power (dBm)", extend="both", aspect=25)
    return figure
