"""Figures that need no pyplot: making them, giving them a legend, and saving them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from rissweep.common.paths import replacing
from rissweep.figures.style import COLUMN_INCHES, house_style
from rissweep.figures.text import set_fonts

# Without dates, the same results give the same file.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
    ".eps": {},
}
SUFFIXES = tuple(_METADATA)
_MOST_LEGEND_COLUMNS = 6


class NotebookFigure(Figure):
    """Shows itself in a notebook, which a plain figure does only once pyplot has set up a backend."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


def new_figure(
    rows: int = 1,
    columns: int = 1,
    panel_height: float = 2.4,
    inches: float | None = None,
    heights: Sequence[float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels. Call it within `house_style`.

    inches: its width, by default a journal's column for one column of panels. heights: each row's, in panels.
    """
    heights = heights or [1] * rows
    size = inches or COLUMN_INCHES + 2.6 * (columns - 1), panel_height * sum(heights)
    figure = NotebookFigure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, height_ratios=heights).flat)


def legend_entries(panels: Iterable[Axes]) -> tuple[list[Artist], list[str]]:
    """The panels' labelled curves and patches, each label once. Keys to what a dash means come last."""
    listed = [
        artist
        for panel in panels
        for artist in [*panel.lines, *panel.patches]
        if artist.get_gid() == "legend" or not str(artist.get_label()).startswith("_")
    ]
    listed.sort(key=lambda artist: artist.get_gid() == "key")
    entries: dict[str, Artist] = {str(artist.get_label()): artist for artist in listed}
    # Some versions of Matplotlib drop a label that starts with an underscore.
    return list(entries.values()), [f" {label}" if label.startswith("_") else label for label in entries]


def add_legend(figure: Figure, title: str | None = None) -> None:
    """One legend for all panels, above them, in as many columns as fit. The figure grows to hold it."""
    entries, labels = legend_entries(figure.axes)
    if not entries:
        return
    even = {-(-len(entries) // rows) for rows in range(1, len(entries) + 1)}
    for columns in sorted((count for count in even if count <= _MOST_LEGEND_COLUMNS), reverse=True):
        legend = figure.legend(entries, labels, loc="outside upper center", ncols=columns, title=title)
        set_fonts(legend)
        width, height = (pixels / figure.dpi for pixels in legend.get_window_extent().size)
        if width < figure.get_figwidth() - 0.05 or columns == 1:
            break
        legend.remove()
    figure.set_size_inches(max(figure.get_figwidth(), width + 0.05), figure.get_figheight() + height)


def save_figure(figure: Figure, path: Path) -> None:
    """Write it in the format of the path's suffix. An earlier file is replaced only once the new one is whole."""
    suffix = path.suffix.lower()
    opaque = _opaque_bands(figure) if suffix == ".eps" else nullcontext()
    with house_style(), opaque, replacing(path) as draft, draft.open("wb") as file:
        figure.savefig(file, format=suffix[1:], metadata=_METADATA[suffix])


@contextmanager
def _opaque_bands(figure: Figure) -> Iterator[None]:
    """PostScript has no transparency, so each band takes the tint that it has on white."""
    bands = {
        band: (band.get_alpha(), np.array(band.get_facecolor())) for band in figure.findobj(PolyCollection)
    }
    for band, (_, colors) in bands.items():
        band.set(alpha=None, facecolor=1 - colors[:, 3:] * (1 - colors[:, :3]))
    try:
        yield
    finally:
        for band, (alpha, colors) in bands.items():
            band.set(alpha=alpha, facecolor=colors)
