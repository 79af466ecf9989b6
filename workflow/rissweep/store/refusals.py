"""Why a store turns a run away, in words that say what to do."""

import shlex
from collections.abc import Callable, Iterable
from pathlib import Path

from rissweep.common.errors import InputError
from rissweep.cube.request import Quantity
from rissweep.store import agreement
from rissweep.store.layout import Layout


def refuse_conflicts(store: Path, old: Layout, asked: Layout, is_kept: Callable[[str], bool]) -> None:
    if not (found := agreement.conflicts(old, asked, is_kept)):
        return
    changes = "; ".join(
        f"{each.subject} is {each.stored} in the store but {each.asked} now" for each in found
    )
    remedy = "restore the setting, or choose another output with -o."
    if all(each.redo for each in found):
        methods = dict.fromkeys(method for each in found for method in each.redo)
        flags = " ".join(f"--redo {shlex.quote(name)}" for name in methods)
        remedy = f"pass {flags} to forget the old ones, {remedy}"
    raise InputError(f"{store}: {changes}. Results of different settings cannot share a store: {remedy}")


def refuse_unknown(store: Path, redo: Iterable[str], known: list[str]) -> None:
    for name in redo:
        if name not in known:
            raise InputError(
                f"{store}: cannot redo {name!r}, which is neither a method nor a variable. "
                f"Use one of {', '.join(dict.fromkeys(known))}."
            )


def refuse_clashes(store: Path, layout: Layout, axes: Iterable[str], variables: dict[str, Quantity]) -> None:
    for clash in agreement.clashes(layout, axes, variables):
        raise InputError(f"{store}: {clash}. Choose another name.")
