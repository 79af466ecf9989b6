"""What a run asks of a store, the states of a cell, and the notes in which a store records what made its results.

Nothing here knows of configs or of how methods work.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

# The keys of notes, for a subject: an entry's label or a metric's name. Stores hold them, so they must not change.
DEFINITION, VERSION, FOLDER = "definition of {}", "version of {}", "folder of {}"
# A store's results all come from one version of a generator or an estimator, so `merge` can compare this note.
SHARED_CODE = "version of the code of {}"
# Before the name of a user's parameter, among a request's settings.
PARAMETER = "parameters."
_FORMERLY = ", formerly "


@dataclass(frozen=True)
class Quantity:
    """The description of a variable or an axis. Its units are "1" for a pure number, and empty for a name.

    dims: a variable's dimensions after those of a cell, such as ("user",). They are as long as the longest
    value so far, and shorter values are padded with NaN.
    always_finite: in every cell that has a result, so that a NaN betrays a stale chunk.
    bulky: too large to be read with the other variables, so it has chunks of its own.
    """

    long_name: str
    units: str = "1"
    dtype: str = "float64"
    dims: tuple[str, ...] = ()
    always_finite: bool = False
    bulky: bool = False


@dataclass(frozen=True)
class Request:
    """The cells and variables of one run.

    axes: the values of every dimension but `realization`, with `method` first.
    reads: for each method, the names of the settings that can change its cells. It is solved once along any
    other axis, and the store repeats that cell. "parameters.taps" beside "taps" says that a function of the user's
    has an argument of that name, so that the method would read a parameter which shadows the setting.
    variables: all but `status`. labels: a description of each axis.
    settings: all that changes a cell's numbers and is not an axis, by keys such as "scenario.users".
    defaults: by the same keys, the value that a setting had in a store from before it existed.
    config: the whole config as JSON data. redo: methods and variables whose stored values are to be forgotten.
    """

    axes: Mapping[str, Sequence[Any]]
    realizations: int
    reads: Mapping[str, frozenset[str]]
    variables: Mapping[str, Quantity]
    labels: Mapping[str, Quantity]
    settings: Mapping[str, Any]
    config: Mapping[str, Any]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    redo: tuple[str, ...] = ()


class Status(IntEnum):
    """The state of a cell, as the cube's `status` variable holds it. The numbers are part of the store's
    format.

    CONVERGED and ITERATION_LIMIT have a result. SKIPPED is a cell that `target_ci` did not need.
    """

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


def code_key(function: str, subject: str) -> str:
    """The key of the note on which version of a function made a subject's results."""
    return f"code of {function}" + (f" in {subject}" if subject != function else "")


def subject_of(key: str, function: str) -> str | None:
    """Whose results a note is about, if it is on this function's code."""
    if key == code_key(function, function):
        return function
    prefix = code_key(function, "")
    return key.removeprefix(prefix) if key.startswith(prefix) else None


def code_note(fingerprint: str, older: str | None) -> str:
    """The note on a function's code. It holds the hash of version 0.2 too, to compare with that version's stores."""
    return fingerprint + (_FORMERLY + older if older else "")


def fingerprint_in(note: str) -> str:
    return note.partition(_FORMERLY)[0]


def agree(one: str, other: str) -> bool:
    """Whether two notes of one key say the same. One from version 0.2 is compared with the hash of that time."""
    (ours, _, our_older), (theirs, _, their_older) = one.partition(_FORMERLY), other.partition(_FORMERLY)
    return ours in (theirs, their_older or theirs) or theirs == (our_older or ours)
