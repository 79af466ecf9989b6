"""The commands that look after stores: `status` says how far one is, and `merge` joins several."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rissweep.common.errors import printable, value_text
from rissweep.cube.request import Status

if TYPE_CHECKING:
    from rissweep.store import Failure, Report

_MOST_LISTED = 10


def status_command(
    store: Annotated[Path, typer.Argument(metavar="STORE", help="The .zarr folder that a run wrote.")],
    everything: Annotated[
        bool, typer.Option("--all", help="List every failed cell and every damaged chunk.")
    ] = False,
) -> None:
    """Count a store's solves by state, and show failures and damage. Works during a run."""
    from rissweep.store import inspect_store

    report = inspect_store(store, limit=None if everything else 3)
    limit = None if everything else _MOST_LISTED
    state = "a run is writing to it" if report.writer_is_live else "no run is writing to it"
    typer.echo(printable(f"{store}: {state}"))
    sections = _axes(report), _counts(report), _processors(report), _failures(report, limit)
    for section in (*sections, _damage(report, limit)):
        for line in section:
            typer.echo(printable(line))


def _axes(report: "Report") -> Iterator[str]:
    yield ""
    width = max(map(len, report.axes))
    for name, values in report.shown(report.axes).items():
        yield f"  {name:<{width}}  {_values(values)}"


def _values(values: Sequence[Any]) -> str:
    if len(values) <= 8 or isinstance(values[0], str):
        return ", ".join(map(value_text, values))
    return f"{len(values):,} values from {value_text(values[0])} to {value_text(values[-1])}"


def _counts(report: "Report") -> Iterator[str]:
    yield ""
    total = sum(report.solves.values())
    width = len(f"{total:,}")
    for status in sorted(Status, key=lambda status: status == Status.PENDING):
        count = report.solves[status]
        yield f"  {status.label:<15}  {count:>{width},}  {count / max(total, 1):6.1%}"
    yield f"  {f'all {report.unit}s':<15}  {total:,}"
    if (cells := sum(report.counts.values()) // report.copies) != total:
        unasked = f", of which no run asked for {report.unasked // report.copies:,}" if report.unasked else ""
        yield f"  {'all cells':<15}  {cells:,}{unasked}"


def _processors(report: "Report") -> Iterator[str]:
    if len(report.processors) > 1:
        yield ""
        yield "Solved on several kinds of processor, so a cell may not come out the same when solved again:"
        yield from (f"  {name}" for name in report.processors)


def _failures(report: "Report", limit: int | None) -> Iterator[str]:
    if not report.failures:
        return
    yield ""
    yield "Failures (`rissweep run --retry-failed` tries them again):"
    for failure in report.failures[:limit]:
        yield from _failure(failure, report)
    yield from _more(len(report.failures), limit, "reasons")


def _failure(failure: "Failure", report: "Report") -> Iterator[str]:
    first, *rest = failure.reason.splitlines() or [""]
    yield f"  {failure.solves:,} {report.unit}{'s' * (failure.solves != 1)}: {first}"
    yield from (f"    {line}" for line in rest)
    for cell in failure.cells[: failure.solves]:
        yield "    at " + " ".join(
            f"{name}={value_text(value)}" for name, value in report.shown(cell).items()
        )


def _damage(report: "Report", limit: int | None) -> Iterator[str]:
    if not report.damage:
        return
    yield ""
    yield "Damage (the next run computes what it has cost):"
    yield from (f"  {fault}" for fault in report.damage[:limit])
    yield from _more(len(report.damage), limit, "chunks")


def _more(count: int, limit: int | None, things: str) -> Iterator[str]:
    if limit is not None and count > limit:
        yield f"  and {count - limit:,} more {things}; --all lists them"


def merge_command(
    stores: Annotated[list[Path], typer.Argument(metavar="STORE", help="The .zarr folders to join.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The new store.")],
) -> None:
    """Join stores whose settings agree, such as those of `run --part`. They are left as they are."""
    from rissweep.store import inspect_store, merge_stores

    merge_stores(stores, output)
    typer.echo(printable(f"{output} has {inspect_store(output, limit=0).tally()}"))
