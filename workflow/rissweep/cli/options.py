"""The arguments and options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rissweep.common.errors import InputError, printable, value_text
from rissweep.common.paths import expand_path

if TYPE_CHECKING:
    from rissweep.config import Config

Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Run on this machine with N processes. [default: one for each usable core]"
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler, such as tcp://head:8786.")
]
SchedulerFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Use the Dask scheduler that wrote this file.")
]
Dashboard = Annotated[
    bool, typer.Option("--dashboard", help="Serve Dask's dashboard on this machine, and print its link.")
]
_TIGHT_EQUALS = re.compile(r"(?<! )=|=(?! )")

Store = Annotated[
    Path, typer.Argument(metavar="STORE", help="A store that `rissweep run` wrote or is writing.")
]
Variable = Annotated[
    str | None,
    typer.Option(
        "--variable",
        "-y",
        metavar="NAME",
        help="Any stored variable, such as sum_se, min_user_se, seconds or a metric of your own; or best_mu. "
        "By default what the sweep optimises.",
    ),
]
Against = Annotated[
    str | None, typer.Option(metavar="METHOD", help="Give paired differences from this method.")
]
Select = Annotated[
    list[str] | None,
    typer.Option(
        "--select",
        "-s",
        metavar="AXIS=VALUES",
        help="Keep only these values, as in power_dbm=0,20 or mu=0:50. May be repeated.",
    ),
]
ByMu = Annotated[bool, typer.Option("--by-mu", help="Keep each μ apart instead of taking the best.")]
Label = Annotated[
    list[str] | None,
    typer.Option(
        "--label",
        metavar="NAME=TEXT",
        help="What to call a method, an axis or the variable, as in mine:design=Proposed. May be repeated.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Choose an axis's value, or replace a setting. Repeatable."
    ),
]


def show_dashboard(link: str) -> None:
    typer.echo(f"Dashboard: {link}", err=True)


def parse_labels(items: list[str] | None) -> dict[str, str]:
    labels = {}
    for item in items or []:
        # A labelled entry's own name may hold " = ", as in "μ = 0".
        name, *label = re.split(_TIGHT_EQUALS if _TIGHT_EQUALS.search(item) else "=", item, maxsplit=1)
        if not (name.strip() and label and label[0].strip()):
            raise InputError(f"--label {item}: write a method and its label, as in mine:design=Proposed.")
        labels[name.strip()] = label[0].strip()
    return labels


def parse_selection(items: list[str] | None) -> dict[str, list[str]]:
    selection: dict[str, list[str]] = {}
    for item in items or []:
        axis, _, text = item.partition("=")
        # A position, (40, 0), is one value, and so is a label in quotes.
        parts = re.findall(r"""\s*(?:"[^"]*"|'[^']*'|(?:\([^()]*\)|[^,])+)""", text.strip(" []"))
        values = [value for part in parts if (value := part.strip(" '\""))]
        if not values:
            raise InputError(f"--select {item}: write an axis and its values, as in power_dbm=0,20.")
        selection.setdefault(axis.strip(), []).extend(values)
    return selection


def beside(store: Path, suffix: str) -> Path:
    """The default output: the store's name with another suffix."""
    store = expand_path(store)
    store = store if store.name not in ("", "..") else store.resolve()
    return store.parent / (store.name.removesuffix(".zip").removesuffix(".zarr") + suffix)


def say_middles(config: "Config", point: dict[str, Any]) -> None:
    """Name the values that a command took of each axis, where it needs one point of a sweep."""
    swept = [name for name in point if name != "method" and len(config.axes[name]) > 1]
    if swept:
        values = ", ".join(f"{name} = {value_text(point[name])}" for name in swept)
        typer.echo(printable(f"At the middle of the sweep: {values}. Choose another point with --set."))
