"""What the readers of every format have in common."""

from collections.abc import Collection

import numpy as np

from rissweep.common.errors import InputError

# Of one cell array, or of all the cells that one name gathers.
MOST_CELLS = 1_000_000


class Node:
    """A value in a file. The file itself is a struct, with a field for each variable.

    kind: "numeric" has `load`, "struct" has `fields` and `field`, "cell" and "struct array" have `item`.
    Any other kind only names a type that cannot be read.
    shape: in the order of MATLAB's `size` or NumPy's `shape`.
    drops_axes: MATLAB does not keep trailing axes of length 1.
    """

    drops_axes = True

    def __init__(self, kind: str, shape: tuple[int, ...] = ()) -> None:
        self.kind, self.shape = kind, shape

    def load(self) -> np.ndarray:
        raise NotImplementedError

    def fields(self) -> Collection[str]:
        raise NotImplementedError

    def field(self, name: str) -> "Node":
        raise NotImplementedError

    def item(self, index: int) -> "Node":
        """One cell or struct, counted from 0 with the first axis running fastest."""
        raise NotImplementedError

    def verify(self) -> None:
        """Of a file: compare its latest field's checksum, if loading may have stopped short of it."""


class DamageError(Exception):
    """The file breaks the rules of its own format."""


def check_cells(name: str, count: int) -> None:
    """Refuse more cells than can be walked in reasonable time."""
    if count > MOST_CELLS:
        raise InputError(
            f"{name} has {count:,} cells, past the limit of {MOST_CELLS:,}. Save fewer of them, or one array."
        )


def size_text(shape: tuple[int, ...]) -> str:
    """An array's size as a message gives it, such as 64×4×100."""
    return "×".join(map(str, shape)) or "a scalar"


def complex_from(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """real + 1j * imaginary, but with no copies, and with an infinity left as it is."""
    array = np.empty_like(real, dtype=complex)
    with np.errstate(invalid="ignore"):  # a NaN is reported later, with its draw
        array.real, array.imag = real, imaginary
    return array
