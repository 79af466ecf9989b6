"""Arrays that a Python program gives in place of a file."""

from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np

from rissweep.channel_files.readers.nodes import Node


class InMemory(str):
    """Arrays by name. It is a string, so that a config which holds it can be written as JSON, without them."""

    TITLE = "<arrays in memory>"
    arrays: Mapping[str, Any]

    def __new__(cls, arrays: Mapping[str, Any]) -> Self:
        self = super().__new__(cls, cls.TITLE)
        self.arrays = arrays
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return InMemory, ({},)  # a task is sent only its own draws


def node_of(value: Any) -> Node:
    if isinstance(value, Mapping):
        return _Dict(value)
    try:
        return _Array(np.asarray(value))
    # Ragged lists and tensors that NumPy cannot view raise what their own library chooses.
    except Exception:
        return Node(type(value).__name__)


class _Dict(Node):
    def __init__(self, values: Mapping[Any, Any]) -> None:
        super().__init__("struct")
        self._values = values

    def fields(self) -> Collection[str]:
        # scipy.io.loadmat adds __header__ and the like.
        return [name for name in self._values if isinstance(name, str) and not name.startswith("__")]

    def field(self, name: str) -> Node:
        return node_of(self._values[name])


class _Array(Node):
    """Arrays of objects and of records are cells and structs, as scipy.io.loadmat gives them."""

    drops_axes = False

    def __init__(self, array: np.ndarray) -> None:
        if array.dtype.names:
            kind = "struct" if array.size == 1 else "struct array"
        elif array.dtype.hasobject:
            kind = "cell" if array.ndim else type(array.item()).__name__
        else:
            kind = "numeric" if array.dtype.kind in "biufc" else array.dtype.name
        super().__init__(kind, array.shape)
        self._array = array

    def load(self) -> np.ndarray:
        return self._array.copy()  # the program may go on to change its own

    def fields(self) -> Collection[str]:
        return self._array.dtype.names or ()

    def field(self, name: str) -> Node:
        return node_of(self._array.flat[0][name])

    def item(self, index: int) -> Node:
        return node_of(self._array[np.unravel_index(index, self.shape, order="F")])
