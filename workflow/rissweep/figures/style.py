"""How figures look: sizes, fonts, and one colour, marker and dash for each method."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import cycle
from typing import Any
from zlib import crc32

import matplotlib.style

from risbeam.methods import METHODS
from risbeam.methods.record import Look
from rissweep.figures.text import FONTS

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16

Looks = Mapping[Any, Look]

_RC = {
    "font.family": list(FONTS),
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 4,
    "figure.labelsize": 9,
    "figure.titlesize": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.3,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.2,
    "lines.markeredgewidth": 0.8,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "ps.fonttype": 42,
    "svg.hashsalt": "rissweep",
}
_SPARE_COLORS = ("#004488", "#BB5566", "#117733", "#AA4499", "#997700", "#7755CC", "#6699CC")
_SPARE_MARKERS = ("s", "D", "^", "v", "X", "p", "<", "d")
_PLAIN_MARKERS = ("o", "s", "^", "D", "v", "x", "+", "*")
_DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (4, 1.2, 1, 1.2, 1, 1.2)))


def house_style() -> AbstractContextManager:
    """Matplotlib's settings for a journal. They hold only in the `with` block, so a notebook's own survive."""
    return matplotlib.style.context(["default", _RC])


def looks_for(axis: str, values: Sequence[Any]) -> Looks:
    """A colour, marker and dash for each value of an axis. A built-in method has its own, and comes first."""
    if axis != "method":
        plain = map(Look, cycle(_SPARE_COLORS), cycle(_PLAIN_MARKERS), cycle(_DASHES))
        return dict(zip(values, plain, strict=False))
    looks = {name: method.look for name, method in METHODS.items() if name in values and method.look}
    for name in sorted(value for value in values if value not in looks):
        looks[name] = _look_by_name(str(name), list(looks.values()))
    return looks


def look_of_variable(look: Look, rank: int, *, joined: bool) -> Look:
    """A curve's look for one of several variables in a panel: their dashes differ, or else their markers."""
    if joined:
        return replace(look, dash=_DASHES[rank % len(_DASHES)])
    return replace(look, marker=_PLAIN_MARKERS[rank % len(_PLAIN_MARKERS)], dash="none")


def line_style(look: Look) -> dict[str, Any]:
    """A look as the arguments of Matplotlib's `plot`, for a curve that the legend lists."""
    return {
        "color": look.color,
        "linestyle": look.dash,
        "marker": look.marker,
        "markerfacecolor": look.color if look.filled else "none",
        "zorder": 3 if look.filled else 2.5,
        "gid": "legend",
    }


def _look_by_name(name: str, taken: list[Look]) -> Look:
    """The same look in every figure, unless another curve has its colour, marker or dash already."""
    start = crc32(name.encode(errors="replace"))

    def least_used(choices: tuple[Any, ...], used: list[Any]) -> Any:
        first = start % len(choices)
        return min(choices[first:] + choices[:first], key=used.count)

    return Look(
        least_used(_SPARE_COLORS, [look.color for look in taken]),
        least_used(_SPARE_MARKERS, [look.marker for look in taken]),
        least_used(_DASHES, [look.dash for look in taken]),
    )
