"""`rissweep merge`: one store from several."""

from pathlib import Path
from typing import Annotated

import typer

from rissweep.common.errors import printable


def command(
    stores: Annotated[list[Path], typer.Argument(metavar="STORE", help="The .zarr folders to join.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The new store.")],
) -> None:
    """Join stores whose settings agree, such as those of `run --part`. They are left as they are."""
    from rissweep.store import inspect_store, merge_stores

    merge_stores(stores, output)
    typer.echo(printable(f"{output} has {inspect_store(output, limit=0).tally()}"))
