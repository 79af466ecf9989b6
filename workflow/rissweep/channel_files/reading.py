"""Read variables from one or more sources, within a limit on their size."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rissweep.channel_files.names import Leaf, Step, leaves, parts_of, possible_twins, steps_of
from rissweep.channel_files.readers.formats import FileOrArrays, opened, title_of
from rissweep.channel_files.readers.nodes import complex_from, size_text
from rissweep.common.errors import InputError, printable

# Of all the arrays that are read, as double-precision complex numbers.
UNPACKED_BYTES = 4 << 30


@dataclasses.dataclass(frozen=True)
class FileArray:
    """A variable's numbers, with its axes in the order of its size, and then those of the cells that it came from.

    dropped_at: where MATLAB may have dropped axes of length 1, or None for a format that keeps them.
    whole_name: "complex(G_re,G_im)" for a real G_re beside a G_im of its size, and otherwise "".
    """

    values: np.ndarray
    dropped_at: int | None
    whole_name: str = ""

    @property
    def is_real(self) -> bool:
        return not (np.iscomplexobj(self.values) and np.nan_to_num(self.values.imag).any())


def read_variables(sources: Sequence[FileOrArrays], names: Iterable[str]) -> dict[str, FileArray]:
    """Read these variables. Each name is sought in all the sources; `G.mat/H` is the `H` of that one file."""
    contents = []
    for source in sources:
        with opened(source) as root:
            contents.append(set(root.fields()))
    homes = {name: [_home(part, sources, contents) for part in parts_of(name)] for name in names}
    variables: dict[str, FileArray] = {}
    for name, places in homes.items():
        used, parts = sum(16 * each.values.size for each in variables.values()), []
        for source, steps in places:
            with opened(source) as root:
                parts.append(_gather(name, leaves(Leaf("", root), steps), used))
                root.verify()
        if len(parts) == 2:
            variables[name] = _joined(name, *parts)
        else:
            whole_name = _whole_name(name, parts[0], sources, contents) if parts[0].is_real else ""
            variables[name] = dataclasses.replace(parts[0], whole_name=whole_name)
    return variables


def check_unpacked(name: str, shape: tuple[int, ...], used_bytes: int = 0) -> None:
    """Refuse an array that would bring the arrays read so far past the limit on their size."""
    if (total := used_bytes + 16 * math.prod(shape)) > UNPACKED_BYTES:
        raise InputError(
            f"the arrays unpack to {total / 2**30:,.1f} GiB ({name} is {size_text(shape)}), "
            f"past the limit of {UNPACKED_BYTES >> 30} GiB. Save fewer draws to a file."
        )


def _joined(name: str, real: FileArray, imaginary: FileArray) -> FileArray:
    for part, array in zip(parts_of(name), (real, imaginary), strict=True):
        if not array.is_real:
            raise InputError(
                printable(f"{name}: {part} is complex already. Name it alone, or name two real arrays.")
            )
    if real.values.shape != imaginary.values.shape:
        sizes = " and ".join(size_text(part.values.shape) for part in (real, imaginary))
        raise InputError(printable(f"{name}: the two parts are {sizes}. Name two arrays of one size."))
    return FileArray(complex_from(real.values.real, imaginary.values.real), real.dropped_at)


def _whole_name(
    name: str, array: FileArray, sources: Sequence[FileOrArrays], contents: Sequence[Collection[str]]
) -> str:
    """The name that joins a real array with its twin of the same size, or "" if the files hold none."""
    for twin, both in possible_twins(name, by_letter=True):
        with contextlib.suppress(InputError):
            source, steps = _home(twin, sources, contents)
            with opened(source) as root:
                first = next(leaves(Leaf("", root), steps))
                if first.node.shape + first.cells == array.values.shape:
                    return both
    return ""


def _home(
    name: str, sources: Sequence[FileOrArrays], contents: Sequence[Collection[str]]
) -> tuple[FileOrArrays, list[Step]]:
    """The one source that holds a name, and the steps to it. `contents` are each source's variables."""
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


def file_prefix(source: FileOrArrays, sources: Sequence[FileOrArrays]) -> str:
    """The shortest end of a file's path that no other shares, and a slash."""
    if not isinstance(source, Path):
        return ""
    others = [each.parts for each in sources if isinstance(each, Path) and each != source]
    length = next(n for n in itertools.count(1) if all(parts[-n:] != source.parts[-n:] for parts in others))
    return Path(*source.parts[-length:]).as_posix() + "/"


def _gather(name: str, found: Iterator[Leaf], used_bytes: int) -> FileArray:
    """The arrays that a name reaches, stacked along the axes of their cells."""
    first = next(found)
    shape = first.node.shape
    check_unpacked(name, shape + first.cells, used_bytes)
    dropped_at = len(shape) if first.node.drops_axes else None
    if not first.cells:
        return FileArray(first.node.load(), dropped_at)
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
    return FileArray(np.moveaxis(values, range(count), range(-count, 0)), dropped_at)


def _sized(leaf: Leaf) -> str:
    return f"{leaf.path} is {size_text(leaf.node.shape)}, among {size_text(leaf.cells)} cells"
