"""The `rissweep` command.

Each subcommand's module imports its heavy libraries inside its function, so that `--help` is quick.
"""

import gc
import io
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from rissweep import InputError, __version__
from rissweep.common.errors import out_of_memory

COMMANDS = (
    "run",
    "status",
    "merge",
    "summary",
    "plot",
    "export",
    "layout",
    "map",
    "init",
    "settings",
    "solve",
    "reproduce",
)

# Plain help: Rich's would double the start-up time, and would read "[sweep]" as markup.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _name in COMMANDS:
    app.command(_name)(import_module(f"rissweep.cli.{_name}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"rissweep {__version__}")
        raise typer.Exit


@app.callback()
def _frame(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Beamforming for reconfigurable intelligent surfaces, as resumable sweeps.

    Exit codes: 0 done, 1 some cells failed, 2 bad input, 130 interrupted.
    """


def main() -> None:
    """Run the command, and turn an error that the user can mend into one line and exit code 2."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has no μ, nor a user's own letters
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(prog_name="rissweep")
    except InputError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
    except MemoryError as error:
        typer.echo(f"error: {out_of_memory(error)}.", err=True)
        sys.exit(2)
    finally:
        gc.freeze()  # collecting Dask's and Numba's objects would add a third of a second to the exit
