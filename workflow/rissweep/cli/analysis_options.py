"""Options that `summary`, `plot` and `export` share."""

import re
from pathlib import Path
from typing import Annotated

import typer

from rissweep.common.errors import InputError
from rissweep.common.paths import expand_path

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
