"""The options of a run that are not in its config: what to solve again, which part, where, and on how many workers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rissweep.cluster import local_workers
from rissweep.cluster.resources import usable_memory
from rissweep.common.errors import InputError
from rissweep.common.paths import local_output
from rissweep.config import Config
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import largest_need


@dataclass(frozen=True)
class Orders:
    """The options `--retry-failed`, `--redo` and `--part` of a run.

    redo: methods, metrics or "draw", as the user named them. part: (I, N), for every Nth realization from number I − 1.
    """

    retry_failed: bool = False
    redo: tuple[str | Callable[..., Any], ...] = ()
    part: tuple[int, int] = (1, 1)

    @classmethod
    def of(
        cls, retry_failed: bool, redo: str | Iterable[object] | None, part: str | tuple[int, int] | None
    ) -> Orders:
        """Read the options in any of the forms that `run` takes."""
        names: list[Any] = [redo] if isinstance(redo, str) or callable(redo) else list(redo or ())
        named = tuple(each if callable(each) else str(each).strip() for each in names)
        return cls(retry_failed, named, (1, 1) if part is None else _part(part))

    def realizations(self, config: Config) -> range:
        """The numbers of the realizations that this run solves."""
        number, parts = self.part
        if parts > 1 and config.target_ci is not None:
            raise InputError("--part cannot go with target_ci, which judges all realizations. Leave out one.")
        if parts > config.realizations:
            raise InputError(f"--part {number}/{parts}: there are only {config.realizations} realizations.")
        return range(number - 1, config.realizations, parts)


def store_path(config: Config, output: str | Path | None, orders: Orders) -> Path:
    """Where the run writes: `output`, or else outputs/NAME.zarr, with the part in its name if there are several."""
    if output is not None:
        return local_output(output)
    number, parts = orders.part
    return Path("outputs", f"{config.name}{f'.part{number}of{parts}' * (parts > 1)}.zarr")


def workers_that_fit(grid: SweepGrid, workers: int | None) -> int:
    """The number of local workers. The default shrinks to fit the memory; a given number must fit."""
    need, memory = largest_need(grid), usable_memory()
    need.require_here(memory)
    most = memory // need.size
    if workers is None:
        return min(local_workers(None), most)
    need.require(memory // local_workers(workers), f"at most --workers {most}")
    return workers


def _part(given: object) -> tuple[int, int]:
    text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not (found and 1 <= int(found[1]) <= int(found[2])):
        raise InputError(f"--part {text!r} is not I/N with I from 1 to N. For the first of four, write 1/4.")
    return int(found[1]), int(found[2])
