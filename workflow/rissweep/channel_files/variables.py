"""What the readers of every file format have in common."""

import dataclasses
import difflib
from collections.abc import Callable, Iterable

import numpy as np

from rissweep.errors import InputError

LISTED_NAMES = 40
_MATLAB_REMEDIES = {
    "cell": "Stack its cells along a new axis, as in cat(3, {name}{{:}}), and save that.",
    "struct": "Name one of its fields, as in {name}.FIELD.",
    "struct array": "Stack a field along a new axis, as in cat(3, {name}.FIELD), and save that.",
    "sparse": "Save full({name}).",
}


@dataclasses.dataclass(frozen=True)
class Variable:
    """An array whose size is known, but which is not yet in memory.

    drops_axes: MATLAB does not keep trailing axes of length 1.
    """

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]
    drops_axes: bool = True


class DamageError(Exception):
    """The file breaks the rules of its own format."""


class MissingError(InputError):
    """`parent` is the struct that lacks the field `name`, or "" for the file itself."""

    def __init__(self, name: str, parent: str, present: Iterable[str]) -> None:
        self.present = sorted(other[:63] for other in present if other and other.isprintable())
        listed = ", ".join(self.present[:LISTED_NAMES]) + ", ..." * (len(self.present) > LISTED_NAMES)
        by_lower_case = {other.lower(): other for other in self.present}
        near = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
        remedy = f"Did you mean {by_lower_case[near[0]]}?" if near else "Name one of them."
        what = f"{parent} has no field" if parent else "the file has no variable"
        super().__init__(f"{what} {name!r}. It has: {listed or 'nothing'}. {remedy}")


def size_text(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "a scalar"


def not_numeric(name: str, kind: str) -> InputError:
    remedy = _MATLAB_REMEDIES.get(kind, "Save a plain array of real or complex numbers.").format(name=name)
    return InputError(f"{name} is of type {kind}, not an array of numbers. {remedy}")


def complex_from(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    # Unlike real + 1j * imaginary, this makes no copies and leaves an infinity as it is.
    array = np.empty_like(real, dtype=complex)
    with np.errstate(invalid="ignore"):  # a NaN is reported later, with its draw
        array.real, array.imag = real, imaginary
    return array
