"""What `layout` and `map` share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rissweep.common.errors import printable, value_text

if TYPE_CHECKING:
    from rissweep.config import Config

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A sweep's TOML file.")]
Picture = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="A .png, .pdf, .svg or .eps. [default: a PNG in outputs/]"
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Choose an axis's value, or replace a setting. Repeatable."
    ),
]
Realization = Annotated[int, typer.Option(metavar="N", min=0, max=2**31, help="Which draw, counted from 0.")]


def say_middles(config: Config, point: dict[str, Any]) -> None:
    """Name the values that the picture assumed."""
    swept = [name for name in point if name != "method" and len(config.axes[name]) > 1]
    if swept:
        values = ", ".join(f"{name} = {value_text(point[name])}" for name in swept)
        typer.echo(printable(f"At the middle of the sweep: {values}. Choose another point with --set."))
