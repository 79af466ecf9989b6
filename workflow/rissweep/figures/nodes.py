"""A picture of where the base station, the surfaces and the users stand."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle
from matplotlib.patheffects import withStroke

from risbeam import Draw, Network, Scenario, seeding
from risbeam.arrays import RealArray
from risbeam.sources.geometry import Area, Box, Disc, PlanarArray, in_space
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path
from rissweep.figures.canvas import SUFFIXES, add_legend, new_figure, save_figure
from rissweep.figures.style import house_style

# The coordinates that a view shows.
FROM_ABOVE, FROM_THE_SIDE = [0, 1], [0, 2]
_AXIS_LABELS = ("$x$ (m)", "$y$ (m)", "Height (m)")
_MARKS = {
    "Base station": ("^", "k"),
    "RIS": ("s", "#004488"),
    "User": ("o", "#BB5566"),
    "User behind a RIS": ("D", "#117733"),
}
_ARROW_POINTS = 17
_MOST_NUMBERED_USERS = 8
# No side of a view is shorter than this share of the longest.
_FLATTEST = 0.3


@dataclass(frozen=True, eq=False)
class Nodes:
    """Where the base station, the surfaces and the users stand in one draw, each as (count, 3) in metres.

    area: where users may stand. arrays: the base station's and the surfaces'; only a Network has them.
    behind: (users, surfaces), true where a user stands behind an opaque surface; None if none is opaque.
    """

    station: RealArray
    surfaces: RealArray
    users: RealArray
    area: Area
    arrays: list[PlanarArray]
    direct_link: bool
    behind: np.ndarray | None = None

    @classmethod
    def placed(cls, network: Network | Scenario, seed: int = 0, realization: int = 0) -> "Nodes":
        """Those of `network.draw(seed, realization)`, without its channels, which may not fit in memory."""
        _require_positions(network)
        area = network._area if isinstance(network, Scenario) else network._site.area
        users = area.sample(seeding.streams(seed, realization)("users"), network.shape[:1])
        return cls._with_users(network, users)

    @classmethod
    def of(cls, network: Network | Scenario, draw: Draw) -> "Nodes":
        _require_positions(network)
        if not isinstance(draw, Draw) or draw.user_positions is None:
            raise InputError("draw has no positions. Use network.draw(seed, realization).")
        return cls._with_users(network, in_space(draw.user_positions))

    @classmethod
    def _with_users(cls, network: Network | Scenario, users: RealArray) -> "Nodes":
        places = in_space([network.bs_position]), in_space(network.surface_positions), users
        if isinstance(network, Scenario):
            return cls(*places, network._area, [], False)
        site = network._site
        return cls(*places, site.area, [site.bs, *site.surfaces], network.direct_link, site.behind(users))

    @property
    def by_kind(self) -> dict[str, RealArray]:
        """The positions under each label of the legend."""
        is_behind = np.zeros(len(self.users), bool) if self.behind is None else self.behind.any(axis=1)
        points = self.station, self.surfaces, self.users[~is_behind], self.users[is_behind]
        return dict(zip(_MARKS, points, strict=True))

    @property
    def area_corners(self) -> RealArray:
        """(2, 3): the least and the greatest coordinates that a user may have."""
        return np.array([[sign * self.area.least(sign * axis) for axis in np.eye(3)] for sign in (1, -1)])

    @property
    def served(self) -> RealArray:
        """(count, 3): points that span the surfaces and the users' area."""
        return np.vstack([self.surfaces, *map(_outline, self.arrays[1:]), self.area_corners])


def _require_positions(network: object) -> None:
    if not isinstance(network, Network | Scenario):
        raise InputError(f"network is a {type(network).__name__}. Use a risbeam.Network or a Scenario.")


def plot_layout(
    network: Network | Scenario, draw: Draw | None = None, *, output: str | PathLike[str] | None = None
) -> Figure:
    """Draw the nodes, their links and the users' area from above, and from the side if their heights differ.

    An arrow shows where an array faces. Users behind an opaque surface have a mark of their own.
    draw: whose users to show; by default the first draw's.
    output: a .png, .pdf, .svg or .eps file to write.
    """
    return draw_layout(Nodes.placed(network) if draw is None else Nodes.of(network, draw), output)


def draw_layout(nodes: Nodes, output: str | PathLike[str] | None) -> Figure:
    """The figure of `plot_layout`."""
    path = None if output is None else output_path(output, SUFFIXES)
    is_level = np.ptp(np.vstack([*nodes.by_kind.values(), nodes.area_corners])[:, 2]) == 0
    views = [FROM_ABOVE] if is_level else [FROM_ABOVE, FROM_THE_SIDE]
    limits = limits_around(np.vstack([nodes.station, nodes.served]))
    spans = np.ptp(limits, axis=1)
    heights = [spans[upward] for _, upward in views]
    inches = min(2.9 * sum(heights) / spans[0], 5.0) + 0.5 * len(views) + 0.2
    with house_style():
        figure, panels = new_figure(len(views), panel_height=inches / sum(heights), heights=heights)
        for panel, view in zip(panels, views, strict=True):
            draw_nodes(panel, nodes, view, limits[view])
            _draw_links(panel, nodes, view)
            _draw_area(panel, nodes, view)
        add_legend(figure)
    if path is not None:
        save_figure(figure, path)
    return figure


def limits_around(points: RealArray) -> RealArray:
    """(3, 2): a range of each coordinate that holds the points with a margin."""
    low, high = points.min(axis=0), points.max(axis=0)
    longest = (high - low).max() or 1.0
    half = np.maximum(high - low + 0.2 * longest, _FLATTEST * longest) / 2
    return (low + high)[:, None] / 2 + half[:, None] * [-1, 1]


def draw_nodes(
    panel: Axes, nodes: Nodes, view: list[int], limits: RealArray, *, on_map: bool = False
) -> None:
    """The nodes within `limits`, (2, 2), and the arrays at their true size. On a map the marks are hollow."""
    for array in nodes.arrays:
        _draw_array(panel, array, view, "w" if on_map else "0.3")
    for label, points in nodes.by_kind.items():
        marker, color = _MARKS[label]
        look: dict[str, Any] = {"color": "#EE3377", "fillstyle": "none"} if on_map else {"color": color}
        inside = [point for point in points[:, view] if np.array_equal(point, point.clip(*limits.T))]
        if inside:
            panel.plot(*np.transpose(inside), marker, markersize=5.5, label=label, zorder=4, **look)
    if on_map and 1 < len(nodes.users) <= _MOST_NUMBERED_USERS:
        for number, user in enumerate(nodes.users[:, view]):
            text = panel.annotate(
                str(number), user, (4, 4), textcoords="offset points", color="w", fontsize=8
            )
            text.set_path_effects([withStroke(linewidth=1, foreground="0.2")])
    panel.set(xlabel=_AXIS_LABELS[view[0]], ylabel=_AXIS_LABELS[view[1]], aspect="equal")
    panel.set(xlim=limits[0], ylim=limits[1])


def _outline(array: PlanarArray) -> RealArray:
    """(5, 3): an array's four corner elements, and the first again to close the line."""
    columns, rows = array.grid
    return array.position + array.offsets[[0, rows - 1, -1, (columns - 1) * rows, 0]]


def _draw_array(panel: Axes, array: PlanarArray, view: list[int], color: str) -> None:
    panel.plot(*_outline(array)[:, view].T, color=color, linewidth=1.5)
    arrow = {"arrowstyle": "<|-", "color": color, "lw": 0.7, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 7}
    if np.linalg.norm(tip := _ARROW_POINTS * array.facing[view]) > _ARROW_POINTS / 4:
        start = tuple(array.position[view])
        panel.annotate("", start, tuple(tip), textcoords="offset points", arrowprops=arrow, zorder=2)


def _draw_links(panel: Axes, nodes: Nodes, view: list[int]) -> None:
    def join(starts: RealArray, ends: RealArray, style: str, label: str = "") -> None:
        gap = np.full(3, np.nan)
        if path := [point for start in starts for end in ends for point in (start, end, gap)]:
            panel.plot(*np.array(path)[:, view].T, style, color="0.6", linewidth=0.5, label=label or None)

    behind = np.zeros((len(nodes.users), len(nodes.surfaces)), bool) if nodes.behind is None else nodes.behind
    for surface, is_behind in zip(nodes.surfaces[:, None], behind.T, strict=True):
        join(surface, np.vstack([nodes.station, nodes.users[~is_behind]]), "-")
        join(surface, nodes.users[is_behind], ":", "Only through a STAR surface")
    if nodes.direct_link:
        join(nodes.station, nodes.users, "--", "Direct link")


def _draw_area(panel: Axes, nodes: Nodes, view: list[int]) -> None:
    low, high = nodes.area_corners[:, view]
    if not isinstance(nodes.area, Disc | Box) or np.array_equal(low, high):
        return
    look: dict[str, Any] = {"color": "#F1DDE0", "linewidth": 2, "label": "Users' area"}
    if isinstance(nodes.area, Disc) and view == FROM_ABOVE:
        panel.add_patch(Ellipse((low + high) / 2, *(high - low), **look))
    else:
        panel.add_patch(Rectangle(low, *(high - low), **look))
