"""What a user's files hold, under the names that will read it."""

import collections
import dataclasses
import math
from collections.abc import Sequence

from rissweep.channel_files.names import CONTAINERS, cell_axes, item_path
from rissweep.channel_files.readers.formats import Source, opened
from rissweep.channel_files.readers.nodes import MOST_CELLS, Node, size_text
from rissweep.channel_files.reading import file_prefix
from rissweep.common.errors import printable

_SAMPLED_CELLS = 4
_DEEPEST = 8
_VISITS_IN_A_VARIABLE = 1_000


@dataclasses.dataclass(frozen=True)
class _Entry:
    """path: from the value that was walked. cells: as in `Leaf`. note: what it is, if not numbers."""

    path: str
    shape: tuple[int, ...] = ()
    cells: tuple[int, ...] = ()
    note: str = ""

    def rank(self) -> int:
        """Matrices come first, then vectors, scalars and the rest."""
        return 1 if self.note else -min(sum(length > 1 for length in self.shape + self.cells), 2)


def list_variables(sources: Sequence[Source]) -> list[str]:
    """Every variable with its size, such as "G (100×4×50)". Cells are judged by their first few."""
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
    entries.sort(key=_Entry.rank)
    return [printable(f"{each.path} ({each.note or size_text(each.shape + each.cells)})") for each in entries]


class _Walk:
    """Bounded, as HDF5's groups and cells can hold themselves."""

    def __init__(self) -> None:
        self._visits = 0

    def entries(self, node: Node, depth: int) -> list[_Entry]:
        self._visits += 1
        if node.kind == "numeric":
            return [_Entry("", node.shape)]
        if depth < _DEEPEST and self._visits < _VISITS_IN_A_VARIABLE:
            if node.kind == "struct" and node.fields():
                return self._fields(node, depth)
            if node.kind in CONTAINERS and 0 < math.prod(node.shape) <= MOST_CELLS:
                return self._items(node, depth)
        return [_Entry("", note=node.kind)]

    def _fields(self, node: Node, depth: int) -> list[_Entry]:
        return [
            dataclasses.replace(each, path=f".{name}{each.path}")
            for name in node.fields()
            for each in self.entries(node.field(name), depth + 1)
        ]

    def _items(self, node: Node, depth: int) -> list[_Entry]:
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
        return listed + [_Entry("", note=f"{count - len(items):,} more cells")] * (count > len(items))
