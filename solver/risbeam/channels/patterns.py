"""The reflection patterns Q under which pilots are sent, and the two products with them."""

from dataclasses import dataclass

import numpy as np

from risbeam.arrays import ComplexArray


@dataclass(frozen=True)
class DftPatterns:
    """Orthogonal patterns, applied by FFT so that a large Q is never formed.

    Q is block diagonal, with `turns` blocks of `rows` × `length`: 1 if all surfaces are on together.
    Row m of a block is exp(−2πj·m·t/length); with `ones_last` the row of ones is moved to the end.
    """

    rows: int
    length: int
    turns: int = 1
    ones_last: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.turns * self.rows, self.turns * self.length

    @property
    def matrix(self) -> ComplexArray:
        return self.apply(np.eye(self.turns * self.rows))

    def apply(self, stacked: ComplexArray) -> ComplexArray:
        """X Q, for X (..., turns·rows)."""
        blocks = np.roll(stacked.reshape(-1, self.rows), int(self.ones_last), axis=1)
        return np.fft.fft(blocks, self.length).reshape(*stacked.shape[:-1], -1)

    def invert(self, received: ComplexArray) -> ComplexArray:
        """Y Qᴴ / length, which undoes `apply`."""
        blocks = np.fft.ifft(received.reshape(-1, self.length))[:, : self.rows]
        return np.roll(blocks, -int(self.ones_last), axis=1).reshape(*received.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class FewPatterns:
    """Fewer patterns than unknowns, so that nothing undoes them. matrix: (unknowns, length)."""

    matrix: ComplexArray

    def __post_init__(self) -> None:
        self.matrix.flags.writeable = False  # every draw shares it

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.matrix), self.matrix.shape[1]

    def apply(self, stacked: ComplexArray) -> ComplexArray:
        """X Q, for X (..., unknowns)."""
        return np.tensordot(stacked, self.matrix, 1)


Patterns = DftPatterns | FewPatterns
