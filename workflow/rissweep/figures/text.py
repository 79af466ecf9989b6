"""The words in a figure: names from a store stay text, and a user's labels may hold mathematics.

Mathematics is drawn by Matplotlib's own mathtext. TeX is never run, since a name could make it read files.
"""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from textwrap import fill

import xarray as xr
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.cbook import is_math_text
from matplotlib.ft2font import FT2Font
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from rissweep.analysis.names import name_of, quantity_name, units_of, value_name, with_units
from rissweep.common.errors import printable

# Both come with Matplotlib.
FONTS = ("STIXGeneral", "DejaVu Sans")
# Parsing nested mathematics takes a time that grows fast with its length.
_LONGEST_FORMULA = 300


def literal(text: str) -> str:
    """`text` as Matplotlib must be given it to draw it letter for letter."""
    return _with_codes(text).replace("$", r"\$")


def axis_name(array: xr.DataArray) -> str:
    """What an axis or a variable is called, without its units."""
    return _drawn(name_of(array), is_label=_has_label(array))


def axis_label(array: xr.DataArray) -> str:
    """What an axis or a variable is called, with its units."""
    return _drawn(with_units(name_of(array), array), is_label=_has_label(array))


def quantity_label(summary: xr.Dataset, letters: int) -> str:
    """What a summary's means are, with their units, in lines of at most so many letters."""
    name = quantity_name(summary)
    if _has_label(summary["mean"]) and _is_formula(name):
        return _with_codes(name)  # a line break would cut a formula in two
    return literal(fill(name, letters))


def value_label(axis: xr.DataArray, value: object, *, with_unit: bool = True) -> str:
    """One value of an axis, such as "20 dBm"; for a method, its label."""
    text = value_name(axis, value)
    units = units_of(axis) if with_unit and text != "∞" else ""
    text = f"{signed(text) if isinstance(value, int | float) else text} {units}".rstrip()
    return _drawn(text, is_label=axis.name == "method" and value in axis.attrs.get("labels", {}))


def signed(number: str) -> str:
    """A number's text with a true minus sign, as Matplotlib's own ticks have."""
    return number.replace("-", "−")


def warn_of_faulty_formulas(labels: Iterable[object]) -> None:
    """Tell the user which of their labels are drawn as typed, though they seem to hold mathematics."""
    for label in (printable(str(each)) for each in labels):
        if is_math_text(label) and not _is_formula(label):
            warnings.warn(
                f"the label {label} is drawn as text, since Matplotlib cannot read its mathematics. It knows "
                r"TeX's symbols, \mathrm and \frac, but no packages or macros.",
                stacklevel=3,
            )


def warn_of_missing_letters(summaries: Iterable[xr.Dataset]) -> None:
    """Say once if a name in these summaries has letters that no installed font can draw."""
    words = []
    for summary in summaries:
        words += [quantity_name(summary), *(name_of(summary[axis]) for axis in summary.dims)]
        texts = [summary[axis] for axis in summary.dims if summary[axis].dtype.kind not in "biuf"]
        words += [value_name(axis, value) for axis in texts for value in axis.values.tolist()]
    if missing := [letter for letter in dict.fromkeys("".join(words)) if _font_with(letter) is None]:
        warnings.warn(
            f"no installed font has the letters {''.join(missing[:12])}, so the figure shows their codes, such as "
            f"{_with_codes(missing[0])}. Install a font that has them (Noto has most scripts), or give other "
            "names with --label.",
            stacklevel=3,
        )


def set_fonts(artist: Artist) -> None:
    """Give each text in `artist` the fonts that its letters need, and keep it from TeX."""
    for text in artist.findobj(Text):
        words = text.get_text()
        needed = dict.fromkeys(font for letter in words if (font := _font_with(letter)) not in (None, *FONTS))
        own = [font for font in text.get_fontfamily() if font not in needed]
        # Beside mathematics, Matplotlib looks in the first font only.
        text.set_fontfamily([*needed, *own] if is_math_text(words) else [*own, *needed])  # type: ignore[list-item]
        text.set_usetex(False)


def _has_label(array: xr.DataArray) -> bool:
    """Whether the user has named it. A store's own arrays have a `long_name` instead."""
    return "label" in array.attrs and "long_name" not in array.attrs


def _drawn(text: str, *, is_label: bool) -> str:
    return _with_codes(text) if is_label and _is_formula(text) else literal(text)


@cache
def _is_formula(text: str) -> bool:
    """Whether `text` has mathematics between dollar signs that mathtext can draw."""
    if not is_math_text(text) or len(text) > _LONGEST_FORMULA:
        return False
    try:
        # A letter that the default font lacks is no fault, but would be logged as one.
        MathTextParser("path").parse(re.sub(r"[^\x00-\x7f]", "x", text))
    except Exception:  # mostly ValueError, but its grammar's actions raise what they like
        return False
    return True


def _with_codes(text: str) -> str:
    """Letters that no font has would all be the same box, so each becomes its code, as in U+63D0."""
    return "".join(letter if _font_with(letter) else f"[U+{ord(letter):04X}]" for letter in text)


@cache
def _font_with(letter: str) -> str | None:
    """The name of a font that has this letter, if one is installed."""
    if letter.isascii():
        return FONTS[0]
    for name in FONTS:
        if font_manager.get_font(font_manager.findfont(name)).get_char_index(ord(letter)):
            return name
    for path in _installed_fonts():
        with suppress(OSError, RuntimeError):  # a damaged file, or a font of bitmaps
            if (font := FT2Font(path)).scalable and font.get_char_index(ord(letter)):
                font_manager.fontManager.addfont(path)
                return font.family_name
    return None


@cache
def _installed_fonts() -> list[str]:
    """Their files, the regular weights first. Matplotlib's own list misses fonts installed after its first run."""
    paths = [path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda path: ("regular" not in path.lower(), len(path), path))
