"""`rissweep solve`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rissweep.cli.options import Workers
from rissweep.common.errors import InputError, printable

if TYPE_CHECKING:
    from rissweep.config import Config
    from rissweep.export.design_file import Results

_RECOMMENDED = "joint-lbfgs"
_REASONS_SHOWN = 5


def _array_option(holds: str) -> Any:
    return typer.Option(metavar="NAME:AXES", help=holds)


def solve_command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="MAT, NumPy or HDF5 files of channels, or a config with [channels]."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .mat or .npz. [default: outputs/NAME_design.EXT]"
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="TOML", help="Take the arrays' names and the settings from this config."),
    ] = None,
    bs_ris: Annotated[
        str | None, _array_option("The BS-to-RIS link, such as G:element,antenna,draw.")
    ] = None,
    ris_user: Annotated[
        str | None, _array_option("The RIS-to-user links, such as Hr:user,element,draw.")
    ] = None,
    cascaded: Annotated[str | None, _array_option("Their product, in place of the two.")] = None,
    direct: Annotated[
        str | None, _array_option("The direct links, such as Hd:user,antenna,draw, or `last` of --cascaded.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"[default: the config's, or {_RECOMMENDED}]")
    ] = None,
    power_dbm: Annotated[
        str | None, typer.Option(metavar="DBM", help="Transmit power. [default: 20]")
    ] = None,
    noise_dbm: Annotated[str | None, typer.Option(metavar="DBM", help="Noise power. [default: 0]")] = None,
    realizations: Annotated[
        str | None, typer.Option(metavar="N", help="Solve only the first N draws.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Any key of a config, such as phase_bits=2. Repeatable."
        ),
    ] = None,
    workers: Workers = None,
) -> None:
    """Design the precoder and the phases for each draw of your own channel file.

    FILE alone lists its arrays. The channels are in downlink form: y = (direct + ris_user diag(x) bs_ris) F s + n.
    Where your code writes Hr', name 'conj(Hr):AXES'; for two real arrays, 'complex(Hr_re,Hr_im):AXES'.

    An array's AXES, in the order of its size, are any of draw, ris, user, antenna, element, user_antenna,
    subcarrier, path (which is summed) and complex (a real and an imaginary part). A number picks that index, from 0.
    """
    links = {"bs_ris": bs_ris, "ris_user": ris_user, "cascaded": cascaded, "direct": direct}
    flags = {
        **links,
        "methods": method,
        "power_dbm": power_dbm,
        "noise_dbm": noise_dbm,
        "realizations": realizations,
    }
    changes = [f"{key}={value}" for key, value in flags.items() if value is not None] + (overrides or [])
    _solve(_load(files, config, changes), output, workers)


def _load(files: list[Path], config: Path | None, changes: list[str]) -> Config:
    from rissweep.channel_files.listing import list_variables
    from rissweep.common.paths import expand_path
    from rissweep.config import load_config

    configs = [file for file in files if ".toml" in map(str.lower, file.suffixes)]
    paths = [expand_path(file).absolute() for file in files if file not in configs]
    configs += [config] if config else []
    if len(configs) > 1:
        raise InputError(f"{configs[0]} and {configs[1]} are both configs. Give one, and your channel files.")
    if configs:
        named = [f"channels.file={json.dumps(list(map(str, paths)))}"] if paths else []
        return load_config(configs[0], named + changes)
    if not any(link in change for change in changes for link in ("bs_ris", "ris_user", "cascaded")):
        variables = "".join(f"\n  {each}" for each in list_variables(paths)) or " nothing."
        raise InputError(
            f"{', '.join(map(str, files))}: say which arrays hold the channels, as in --bs-ris "
            f"G:element,antenna,draw --ris-user Hr:user,element,draw, or give --config. There are:{variables}"
        )
    return load_config({"methods": _RECOMMENDED, "channels": {"file": paths}}, changes)


def _solve(config: Config, output: Path | None, workers: int | None) -> None:
    from rissweep.driver import run_grid
    from rissweep.driver.notices import describe_channels
    from rissweep.driver.orders import Orders
    from rissweep.driver.progress_bar import progress_bar
    from rissweep.export.design_file import DesignFile

    source = config.channels.paths[0] if config.channels else Path(config.name)
    suffix = ".npz" if source.suffix.lower() in (".npz", ".npy") else ".mat"
    designs = DesignFile(config, output or Path("outputs", f"{source.stem}_design{suffix}"))
    typer.echo(said := describe_channels(config).text)

    def sweep() -> None:
        with progress_bar(source.name) as bar:
            run_grid(designs.grid, designs.store, Orders(), bar, workers=workers)

    try:
        results, failures = designs.write(sweep)
    except KeyboardInterrupt:
        typer.echo(
            f"Interrupted. What was computed is in {designs.store}; the same command goes on.", err=True
        )
        raise typer.Exit(130) from None
    if (equation := designs.equation(results)) not in said:
        typer.echo(printable(f"The design is for {equation}."))
    _conclude(config, designs.path, results, failures)


def _conclude(config: Config, output: Path, results: Results, failures: dict[int, str]) -> None:
    import numpy as np

    from rissweep.driver.progress import counted

    point = {name: values[0] for name, values in config.axes.items()}
    if solved := config.realizations - len(failures):
        power, mean = config.axes["power_dbm"][0], np.nanmean(results["sum_se"])
        typer.echo(
            f"{output}: {config.methods[0]} at {power:g} dBm on {counted(solved, 'draw')}, "
            f"mean {'weighted ' * bool(config.weights)}sum SE {mean:.4g} bit/s/Hz."
        )
    if "precoder" not in results:
        typer.echo(
            "It holds the rates only: under its score, the method returned no precoder and reflection."
        )
    if unmet := np.count_nonzero(results.get("feasible", np.nan) == 0):
        what = "the constraints are" if config.setting_at("constraints", point) else "target_se is"
        typer.echo(f"On {counted(int(unmet), 'draw')}, {what} not met: `feasible` is 0 there.")
    if failures:
        typer.echo(f"{counted(len(failures), 'draw')} failed; they are NaN in {output}:", err=True)
        for number, reason in list(failures.items())[:_REASONS_SHOWN]:
            typer.echo(f"  draw {number}: {printable(reason)}", err=True)
        raise typer.Exit(1)
