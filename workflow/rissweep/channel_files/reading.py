"""Read variables from one or more sources, within a limit on their size."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rissweep.channel_files.names import Leaf, Step, leaves, steps_of
from rissweep.channel_files.readers.formats import Source, opened, title_of
from rissweep.channel_files.readers.nodes import size_text
from rissweep.common.errors import InputError, printable

# Of all the arrays that are read, as double-precision complex numbers.
UNPACKED_BYTES = 4 << 30


@dataclasses.dataclass(frozen=True)
class Stored:
    """A variable, with its axes in the order of its size, and then those of the cells that it came from.

    dropped_at: where MATLAB may have dropped axes of length 1, or None for a format that keeps them.
    """

    values: np.ndarray
    dropped_at: int | None


def read_variables(sources: Sequence[Source], names: Iterable[str]) -> dict[str, Stored]:
    """Each name is sought in all the sources. `G.mat/H` is the `H` of that one file."""
    contents = []
    for source in sources:
        with opened(source) as root:
            contents.append(set(root.fields()))
    homes = {name: _home(name, sources, contents) for name in names}
    variables: dict[str, Stored] = {}
    for name, (source, steps) in homes.items():
        used = sum(16 * each.values.size for each in variables.values())
        with opened(source) as root:
            variables[name] = _gather(name, leaves(Leaf("", root), steps), used)
            root.verify()
    return variables


def _home(
    name: str, sources: Sequence[Source], contents: Sequence[Collection[str]]
) -> tuple[Source, list[Step]]:
    held = list(zip(sources, contents, strict=True))
    for source, variables in held:
        if (prefix := file_prefix(source, sources)) and name.startswith(prefix):
            name, held = name.removeprefix(prefix), [(source, variables)]
            break
    try:
        steps = steps_of(name, set().union(*(variables for _, variables in held)))
    except InputError as error:
        raise InputError(
            f"{', '.join(title_of(each) for each, _ in held)}: {printable(str(error))}"
        ) from None
    first, *others = (source for source, variables in held if steps[0] in variables)
    if others:
        prefix = file_prefix(first, sources) or file_prefix(others[0], sources)
        raise InputError(
            f"{steps[0]} is in both {title_of(first)} and {title_of(others[0])}. "
            f"Leave one out, or say which is meant, as in {prefix}{name}."
        )
    return first, steps


def file_prefix(source: Source, sources: Sequence[Source]) -> str:
    """The shortest end of a file's path that no other shares, and a slash."""
    if not isinstance(source, Path):
        return ""
    others = [each.parts for each in sources if isinstance(each, Path) and each != source]
    length = next(n for n in itertools.count(1) if all(parts[-n:] != source.parts[-n:] for parts in others))
    return Path(*source.parts[-length:]).as_posix() + "/"


def _gather(name: str, found: Iterator[Leaf], used_bytes: int) -> Stored:
    first = next(found)
    shape = first.node.shape
    if (total := used_bytes + 16 * math.prod(shape + first.cells)) > UNPACKED_BYTES:
        raise InputError(
            f"the arrays unpack to {total / 2**30:,.1f} GiB ({name} is {size_text(shape + first.cells)}), "
            f"past the limit of {UNPACKED_BYTES >> 30} GiB. Save fewer draws to a file."
        )
    dropped_at = len(shape) if first.node.drops_axes else None
    if not first.cells:
        return Stored(first.node.load(), dropped_at)
    values = np.empty(first.cells + shape, complex)
    for leaf in itertools.chain([first], found):
        if (leaf.node.shape, leaf.cells) != (shape, first.cells):
            raise InputError(
                f"the cells of {name} differ in size: {_sized(first)}, but {_sized(leaf)}. "
                "Name one of them, or save cells of one size."
            )
        with np.errstate(all="ignore"):
            values[leaf.place] = leaf.node.load()
    count = len(first.cells)
    return Stored(np.moveaxis(values, range(count), range(-count, 0)), dropped_at)


def _sized(leaf: Leaf) -> str:
    return f"{leaf.path} is {size_text(leaf.node.shape)}, among {size_text(leaf.cells)} cells"
