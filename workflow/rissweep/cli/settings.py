"""`rissweep settings`."""

import typer


def command() -> None:
    """List every setting of a config, with its default, its range and its meaning."""
    from rissweep.config.reference import reference

    typer.echo(reference())
