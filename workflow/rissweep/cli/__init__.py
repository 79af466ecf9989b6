"""The `rissweep` command.

Each subcommand imports its heavy libraries inside its function, so that `--help` is quick.
"""

import gc
import io
import signal
import sys
import warnings
from typing import Annotated

import typer

from rissweep import InputError, __version__
from rissweep.cli import pictures, results, solve, start, stores, sweeps
from rissweep.common.errors import out_of_memory

# In the order of `--help`, which is that of a first study.
COMMANDS = (
    start.init_command,
    sweeps.run_command,
    results.summary_command,
    results.plot_command,
    results.export_command,
    stores.status_command,
    stores.merge_command,
    start.settings_command,
    pictures.layout_command,
    pictures.map_command,
    solve.solve_command,
    sweeps.reproduce_command,
)

# Plain help: Rich's would double the start-up time, and would read "[sweep]" as markup.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _command in COMMANDS:
    app.command(_command.__name__.removesuffix("_command"))(_command)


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

    \b
    Start here:
      rissweep init                        writes demo.toml, a commented config
      rissweep run demo.toml               solves it into outputs/demo.zarr
      rissweep summary outputs/demo.zarr   prints the mean rates
      rissweep plot outputs/demo.zarr      draws them

    `rissweep init --list` has an example for each kind of study, and `rissweep COMMAND --help` a command's options.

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
