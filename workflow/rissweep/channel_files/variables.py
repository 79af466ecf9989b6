"""What the readers of every file format have in common."""

import dataclasses
import difflib
from collections.abc import Callable, Iterable

import numpy as np

from rissweep.errors import InputError

_LISTED_NAMES = 40
_MATLAB_REMEDIES = {
    "cell": "Stack its cells along a new axis, as in cat(3, {name}{{:}}), and save that.",
    "struct": "Name one of its fields, as in {name}.FIELD.",
    "struct array": "Stack a field along a new axis, as in cat(3, {name}.FIELD), and save that.",
    "sparse": "Save full({name}).",
}


@dataclasses.dataclass(frozen=True)
class Variable:
    """An array whose size is known, but which is not yet in memory."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]


class DamageError(Exception):
    """The file breaks the rules of its own format."""


def missing(name: str, parent: str, present: Iterable[str]) -> InputError:
    """parent: the struct that lacks the field `name`, or "" for the file itself."""
    names = sorted(other[:63] for other in present if other.isprintable())
    listed = ", ".join(names[:_LISTED_NAMES]) + (", ..." if len(names) > _LISTED_NAMES else "")
    by_lower_case = {other.lower(): other for other in names}
    near = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    remedy = (
        f"Did you mean {by_lower_case[near[0]]}?" if near else "Name one of them; a struct's field is s.G."
    )
    what = f"{parent} has no field" if parent else "the file has no variable"
    return InputError(f"{what} {name!r}. It has: {listed or 'nothing'}. {remedy}")


def not_numeric(name: str, kind: str) -> InputError:
    remedy = _MATLAB_REMEDIES.get(kind, "Save a plain array of real or complex numbers.").format(name=name)
    return InputError(f"{name} is of type {kind}, not an array of numbers. {remedy}")


def complex_from(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    # Unlike real + 1j * imaginary, this makes no copies and leaves an infinity as it is.
    array = np.empty_like(real, dtype=complex)
    array.real, array.imag = real, imaginary
    return array
