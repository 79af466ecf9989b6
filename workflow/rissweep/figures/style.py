"""How figures look: sizes, fonts, and one colour, marker and dash for each method."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import cycle

import matplotlib.style

COLUMN_INCHES = 3.5

Dash = str | tuple[int, tuple[float, ...]]

_RC = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # Both come with Matplotlib.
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
    "svg.hashsalt": "rissweep",
}


@dataclass(frozen=True)
class Look:
    """Marker and dash differ between any two curves, so that colour is never needed."""

    color: str
    marker: str
    dash: Dash
    filled: bool = False


_DASH_DOT_DOT = (0, (4, 1.2, 1, 1.2, 1, 1.2))
_LONG_DASH = (0, (7, 2))
_METHOD_LOOKS = {
    "gpi-pris": Look("#D55E00", "o", "-", filled=True),
    "r-gpi-pris": Look("#E69F00", "s", "--"),
    "coupled-gpi-pris": Look("#882255", "P", _LONG_DASH, filled=True),
    "joint-lbfgs": Look("#000000", "*", "-", filled=True),
    "robust-gpi-mo": Look("#332288", "D", "-.", filled=True),
    "gpi-mo": Look("#0072B2", "^", "-."),
    "wmmse-mo": Look("#009E73", "v", "--"),
    "wmmse-pinet": Look("#56B4E9", "d", _DASH_DOT_DOT),
    "rzf-mo": Look("#CC79A7", "x", ":"),
    "fp-se": Look("#999933", "+", _LONG_DASH),
    "gpi-random": Look("#666666", "<", ":"),
}
_SPARE_COLORS = ("#004488", "#BB5566", "#117733", "#AA4499", "#997700", "#44AAAA", "#663300")
_SPARE_MARKERS = ("h", ">", "X", "p", "1", "H", "2", "8")
_PLAIN_MARKERS = ("o", "s", "^", "D", "v", "x", "+", "*")
_SPARE_DASHES: tuple[Dash, ...] = ("-", "--", "-.", ":", _DASH_DOT_DOT)


def house_style() -> AbstractContextManager:
    """Applies only inside the `with` block, so a notebook's own settings survive."""
    return matplotlib.style.context(["default", _RC])


def looks_for(axis: str, values: Sequence[object]) -> dict[object, Look]:
    """A look for each value, in the legend's order: built-in methods first, each always the same."""
    looks: dict[object, Look] = {
        name: look for name, look in _METHOD_LOOKS.items() if axis == "method" and name in values
    }
    others = [value for value in values if value not in looks]
    markers = _SPARE_MARKERS if axis == "method" else _PLAIN_MARKERS
    spares = map(Look, cycle(_SPARE_COLORS), cycle(markers), cycle(_SPARE_DASHES))
    return looks | dict(zip(others, spares, strict=False))
