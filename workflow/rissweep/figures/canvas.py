"""Figures that need no pyplot: making them, giving them a legend, and saving them."""

from io import BytesIO
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rissweep.figures.style import COLUMN_INCHES, house_style
from rissweep.output_file import replacing

# Without dates, the same results give the same file.
_METADATA: dict[str, dict[str, None]] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
SUFFIXES = tuple(_METADATA)
_MOST_LEGEND_COLUMNS = 6


class NotebookFigure(Figure):
    """Shows itself in a notebook, which a plain figure does only once pyplot has set up a backend."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


def new_figure(rows: int = 1, columns: int = 1, panel_height: float = 2.4) -> tuple[Figure, list[Axes]]:
    """A figure that is a journal's column wide for one column of panels. Call it within `house_style`."""
    width = COLUMN_INCHES + 2.6 * (columns - 1)
    figure = NotebookFigure(figsize=(width, panel_height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def add_legend(figure: Figure, title: str | None = None) -> None:
    """One legend for all panels, above them, in as many columns as fit. The figure grows to hold it."""
    entries = {
        str(artist.get_label()): artist
        for panel in figure.axes
        for artist in [*panel.lines, *panel.patches]
        if artist.get_gid() == "legend" or not str(artist.get_label()).startswith("_")
    }
    if not entries:
        return
    # Some versions of Matplotlib drop a label that starts with an underscore.
    labels = [f" {label}" if label.startswith("_") else label for label in entries]
    for columns in range(min(len(entries), _MOST_LEGEND_COLUMNS), 0, -1):
        legend = figure.legend(
            entries.values(), labels, loc="outside upper center", ncols=columns, title=title
        )
        width, height = (pixels / figure.dpi for pixels in legend.get_window_extent().size)
        if width < figure.get_figwidth() - 0.05 or columns == 1:
            break
        legend.remove()
    figure.set_size_inches(max(figure.get_figwidth(), width + 0.1), figure.get_figheight() + height)


def save_figure(figure: Figure, path: Path) -> None:
    suffix = path.suffix.lower()
    with house_style(), replacing(path) as draft:
        figure.savefig(draft, format=suffix[1:], metadata=_METADATA[suffix])
