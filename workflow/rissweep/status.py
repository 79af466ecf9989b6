"""The state of a cell."""

from enum import IntEnum
from typing import Any


class Status(IntEnum):
    """The values of the cube's `status` variable. They are part of the store's format."""

    PENDING = 0
    CONVERGED = 1
    ITERATION_LIMIT = 2
    FAILED = 3
    SKIPPED = 4

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


def has_result(status: Any) -> Any:
    """Whether a cell holds numbers, for one status or elementwise for an array of them."""
    return (status == Status.CONVERGED.value) | (status == Status.ITERATION_LIMIT.value)
