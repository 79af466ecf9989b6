"""Options that `summary`, `plot` and `export` share."""

import re
from pathlib import Path
from typing import Annotated

import typer

from rissweep.errors import InputError
from rissweep.typed_path import expand_path

Store = Annotated[
    Path, typer.Argument(metavar="STORE", help="A store that `rissweep run` wrote or is writing.")
]
Variable = Annotated[
    str | None,
    typer.Option(
        "--variable",
        "-y",
        metavar="NAME",
        help="sum_se (the default), sum_se_bound, min_user_se, iterations, modulus_nmse, seconds, "
        "best_mu or trace.",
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


def parse_selection(items: list[str] | None) -> dict[str, list[str]]:
    selection: dict[str, list[str]] = {}
    for item in items or []:
        axis, _, text = item.partition("=")
        parts = re.split(r",(?![^()]*\))", text.strip(" []"))  # a position, (40, 0), is one value
        values = [value for part in parts if (value := part.strip(" '\""))]
        if not values:
            raise InputError(f"--select {item}: write an axis and its values, as in power_dbm=0,20.")
        selection.setdefault(axis.strip(), []).extend(values)
    return selection


def beside(store: Path, suffix: str) -> Path:
    """The default output: the store's name with another suffix."""
    store = expand_path(store)
    store = store if store.name not in ("", "..") else store.resolve()
    return store.parent / (store.name.removesuffix(".zarr") + suffix)
