"""The commands that draw one point of a config: `layout` for where things stand, and `map` for received power."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rissweep.cli.options import Overrides, say_middles
from rissweep.common.errors import InputError, printable

if TYPE_CHECKING:
    pass

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A sweep's TOML file.")]
Picture = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="A .png, .pdf, .svg or .eps. [default: a PNG in outputs/]"
    ),
]
Realization = Annotated[int, typer.Option(metavar="N", min=0, max=2**31, help="Which draw, counted from 0.")]


def layout_command(
    config: ConfigFile, output: Picture = None, overrides: Overrides = None, realization: Realization = 0
) -> None:
    """Draw where the base station, the surfaces and the users stand."""
    from rissweep.analysis.one_cell import middle_point, network_at
    from rissweep.config import load_config
    from rissweep.figures.nodes import Nodes, draw_layout

    sweep = load_config(config, overrides or ())
    point = middle_point(sweep)
    network, output = network_at(sweep, point), output or Path("outputs", f"{sweep.name}_layout.png")
    draw_layout(Nodes.placed(network, sweep.seed, realization), output)
    say_middles(sweep, point)
    typer.echo(f"Wrote {output}")


def _range_option(flag: str) -> Any:
    return typer.Option(
        flag, metavar="FROM:TO", help="In metres. [default: around the surfaces and the users]"
    )


def map_command(
    config: ConfigFile,
    output: Picture = None,
    overrides: Overrides = None,
    realization: Realization = 0,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose design. [default: the config's first]")
    ] = None,
    users: Annotated[
        list[int] | None,
        typer.Option(
            "--user", metavar="K", help="A panel for this user's stream, counted from 0. Repeatable."
        ),
    ] = None,
    x: Annotated[str | None, _range_option("--x")] = None,
    y: Annotated[str | None, _range_option("--y")] = None,
    height: Annotated[
        float | None, typer.Option(metavar="Z", help="Of the plane, in metres. [default: the users' mean]")
    ] = None,
    pixels: Annotated[int, typer.Option(metavar="N", help="Along the longer side.")] = 250,
) -> None:
    """Solve one draw of a [network], and map the power that the design delivers over a level plane."""
    from risbeam import Network
    from rissweep.analysis.one_cell import middle_point, network_at, solve_at
    from rissweep.common.paths import output_path
    from rissweep.config import load_config
    from rissweep.figures.canvas import SUFFIXES
    from rissweep.figures.nodes import Nodes
    from rissweep.figures.power_map import MapView, plot_power

    view: dict[str, Any] = {
        "users": users or (),
        "x": _range("--x", x),
        "y": _range("--y", y),
        "height": height,
        "pixels": pixels,
    }
    sweep = load_config(config, overrides or ())
    if method is not None and method not in sweep.methods:
        sweep, method = load_config(config, [*(overrides or ()), f"methods={method}"]), None
    point = middle_point(sweep, method)
    if not isinstance(network := network_at(sweep, point), Network):
        raise InputError(
            f"{config} has no [network]. A scenario's paths have random angles, so it has no map."
        )
    output = output or Path("outputs", f"{sweep.name}_map.png")
    # The solve may take minutes, so whatever can be refused is refused first.
    output_path(output, SUFFIXES)
    MapView.of(Nodes.placed(network, sweep.seed, realization), **view)
    cell = solve_at(sweep, point, realization)
    plot_power(network, cell.draw, cell.design, cell.snr, output=output, **view)
    say_middles(sweep, point)
    rates = ", ".join(f"{rate:.2f}" for rate in cell.user_se)
    typer.echo(printable(f"{point['method']} gives the users {rates} bit/s/Hz."))
    typer.echo(f"Wrote {output}")


def _range(flag: str, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.replace("−", "-").split(":"))
    except ValueError:
        raise InputError(
            f"{flag} {printable(text)}: write two numbers of metres, as in {flag} -5:20."
        ) from None
    return low, high
