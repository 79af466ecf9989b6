"""`rissweep layout`."""

from pathlib import Path

import typer

from rissweep.cli.picture_options import ConfigFile, Overrides, Picture, Realization, say_middles


def command(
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
