"""A summary as a `tabular` in the style of booktabs, for a document to \\input."""

from collections.abc import Iterator
from pathlib import Path
from textwrap import wrap

import xarray as xr

from rissweep.analysis.axes import fixed_axes, swept_axes
from rissweep.analysis.cube import is_numeric
from rissweep.analysis.names import name_of, quantity_name, units_of, value_name, with_units
from rissweep.analysis.notes import left_out_note, missing_note, power_note
from rissweep.analysis.table import SummaryTable, TableEntry, tabulate
from rissweep.common.paths import replacing
from rissweep.export.spelling import tex_text

_LETTERS_IN_A_COLUMN = 17


def write_tex(path: Path, summary: xr.Dataset, across: str | None) -> None:
    """Write a summary as a LaTeX table.

    across: the axis that makes the columns; by default the methods, unless another axis has fewer values.
    """
    swept = swept_axes(summary, "method")
    if across is None:
        candidates = ["method", *(swept or fixed_axes(summary, "power_dbm"))]
        across = min(candidates, key=lambda axis: (summary.sizes[axis], axis != "method"))
        across = "method" if summary.sizes["method"] == 1 else across
    if units_of(summary["mean"]) == "s" and abs(summary["mean"]).fillna(0).max() < 1:
        in_ms = (1000 * summary["mean"]).assign_attrs(summary["mean"].attrs, units="ms")
        summary = summary.assign(
            {name: 1000 * summary[name] for name in ("ci95", "ci_low", "ci_high")} | {"mean": in_ms}
        )
    with replacing(path) as draft:
        draft.write_text("\n".join(_lines(summary, tabulate(summary, across))) + "\n", encoding="utf-8")


def _lines(summary: xr.Dataset, table: SummaryTable) -> Iterator[str]:
    stubs, count = len(table.down), len(table.columns)
    width = _LETTERS_IN_A_COLUMN * (stubs + count)
    yield r"% Needs \usepackage{booktabs}."
    alignments = "".join("r" if is_numeric(axis.values) else "l" for axis in table.down) + "r" * count
    yield rf"\begin{{tabular}}{{{alignments}}}"
    yield r"\toprule"
    for line in wrap(_title(summary), width):
        yield _spanning(stubs + count, "c", tex_text(line))
    yield r"\midrule"
    if table.across.name != "method":
        yield "& " * stubs + _spanning(count, "c", _heading(table.across))
        yield rf"\cmidrule(l){{{stubs + 1}-{stubs + count}}}"
    names = [
        rf"\multicolumn{{1}}{{c}}{{{_value(table.across, value)}}}" for value in table.across.values.tolist()
    ]
    yield _row([*map(_heading, table.down), *names])
    yield r"\midrule"
    for above, values, *entries in zip([(), *table.rows], table.rows, *table.columns, strict=False):
        texts = enumerate(map(_value, table.down, values), 1)
        first_of_their_kind = ("" if above[:depth] == values[:depth] else text for depth, text in texts)
        yield _row([*first_of_their_kind, *map(_entry, entries)])
    yield r"\bottomrule"
    notes = [f"{table.legend}.", power_note(summary), missing_note(summary), left_out_note(summary)]
    for line in wrap(" ".join(note for note in notes if note), width + 10):
        yield _spanning(stubs + count, "l", rf"\footnotesize {tex_text(line)}")
    yield r"\end{tabular}"


def _title(summary: xr.Dataset) -> str:
    title = quantity_name(summary)
    if "against" in summary.attrs:
        title += f", difference from {value_name(summary['method'], summary.attrs['against'])}"
    return title


def _heading(axis: xr.DataArray) -> str:
    return tex_text(with_units(name_of(axis), axis))


def _value(axis: xr.DataArray, value: object) -> str:
    text = value_name(axis, value)
    return _math(text) if is_numeric(axis.values) and text != "∞" else tex_text(text)


def _entry(entry: TableEntry) -> str:
    numbers = _math(*filter(None, [entry.mean, entry.half_width])) if entry.mean else "--"
    if entry.mean and entry.interval and all(entry.interval):
        numbers += f" [{', '.join(map(_math, entry.interval))}]"
    return f"{numbers} ({tex_text(entry.remark)})" if entry.remark else numbers


def _math(*numbers: str) -> str:
    spelt = []
    for number in numbers:
        digits, _, exponent = number.replace("inf", r"\infty").partition("e")
        spelt.append(rf"{digits}\times10^{{{int(exponent)}}}" if exponent else digits)
    return "$" + r" \pm ".join(spelt) + "$"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _spanning(columns: int, alignment: str, text: str) -> str:
    return _row([rf"\multicolumn{{{columns}}}{{{alignment}}}{{{text}}}"])
