"""What a user's files hold, under the names that will read it."""

import collections
import dataclasses
import math
from collections.abc import Sequence

from rissweep.channel_files.names import CONTAINERS, cell_axes, item_path, joined_names
from rissweep.channel_files.readers.formats import FileOrArrays, opened
from rissweep.channel_files.readers.nodes import MOST_CELLS, Node, size_text
from rissweep.channel_files.reading import file_prefix
from rissweep.common.errors import printable

_SAMPLED_CELLS = 4
_DEEPEST = 8
_VISITS_IN_A_VARIABLE = 1_000


@dataclasses.dataclass(frozen=True)
class _Listed:
    """One line of the listing.

    path: from the value that was walked. cells: as in `Leaf`. note: what it is, if not numbers.
    """

    path: str
    shape: tuple[int, ...] = ()
    cells: tuple[int, ...] = ()
    note: str = ""

    def rank(self) -> int:
        """Matrices come first, then vectors, scalars and the rest."""
        return 1 if self.note else -min(sum(length > 1 for length in self.shape + self.cells), 2)


def list_variables(sources: Sequence[FileOrArrays]) -> list[str]:
    """Every variable with its size, such as "G (100×4×50)".

    A real and an imaginary part are one entry, so that nobody takes one for the link. Cells are judged by their
    first few.
    """
    found = []
    for source in sources:
        with opened(source) as root:
            for name in sorted(root.fields()):
                found.append((source, name, _Walk().entries(root.field(name), 0)))
    homes = collections.Counter(name for _, name, _ in found)
    entries = [
        dataclasses.replace(each, path=file_prefix(source, sources) * (homes[name] > 1) + name + each.path)
        for source, name, inside in found
        for each in inside
    ]
    joined = joined_names([each.path for each in entries])
    entries = list(dict.fromkeys(dataclasses.replace(each, path=joined[each.path]) for each in entries))
    entries.sort(key=_Listed.rank)
    return [printable(f"{each.path} ({each.note or size_text(each.shape + each.cells)})") for each in entries]


class _Walk:
    """A walk through one variable's structs and cells. It is bounded, as those of HDF5 can hold themselves."""

    def __init__(self) -> None:
        self._visits = 0

    def entries(self, node: Node, depth: int) -> list[_Listed]:
        self._visits += 1
        if node.kind == "numeric":
            return [_Listed("", node.shape)]
        if depth < _DEEPEST and self._visits < _VISITS_IN_A_VARIABLE:
            if node.kind == "struct" and node.fields():
                return self._fields(node, depth)
            if node.kind in CONTAINERS and 0 < math.prod(node.shape) <= MOST_CELLS:
                return self._items(node, depth)
        return [_Listed("", note=node.kind)]

    def _fields(self, node: Node, depth: int) -> list[_Listed]:
        return [
            dataclasses.replace(each, path=f".{name}{each.path}")
            for name in node.fields()
            for each in self.entries(node.field(name), depth + 1)
        ]

    def _items(self, node: Node, depth: int) -> list[_Listed]:
        count = math.prod(node.shape)
        items = [self.entries(node.item(index), depth + 1) for index in range(min(count, _SAMPLED_CELLS))]
        if all(item == items[0] for item in items):
            step, added = item_path("", node, ":"), cell_axes(node.shape)
            return [
                dataclasses.replace(each, path=step + each.path, cells=added + each.cells)
                for each in items[0]
            ]
        listed = [
            dataclasses.replace(each, path=item_path("", node, str(index + 1)) + each.path)
            for index, item in enumerate(items)
            for each in item
        ]
        return listed + [_Listed("", note=f"{count - len(items):,} more cells")] * (count > len(items))
