"""Calling a user's function, and saying what went wrong in it.

A `Call` holds only the function's name, so that it can be pickled without it. `functions.loaded` supplies the function.
"""

from __future__ import annotations

import copy
import os
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import risbeam
from risbeam.channels.pilots import Pilots
from rissweep.common.errors import out_of_memory, printable

# The functions that this process has loaded, by name.
LOADED: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True)
class Signature:
    """Which arguments a user's function takes, and how.

    leading: the names of the caller's positional arguments. The function takes the first `positional` by position.
    named: what it is given by name. required: those of them that have no default.
    accepted: the names of all its arguments. in_places: the names of those that stand in the places of `leading`.
    defaults: its defaults for `named` that are numbers or words. bound: what a `functools.partial` has bound.
    """

    leading: tuple[str, ...] = ()
    positional: int = 0
    named: frozenset[str] = frozenset()
    required: frozenset[str] = frozenset()
    accepted: frozenset[str] = frozenset()
    in_places: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    bound: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Call:
    """A user's function at one point of a sweep, with the values there of the settings and parameters it names.

    mark: a text that changes with those values and with its code, by which two calls are told apart.
    parameters: those of `settings` that the user invented. What a caller offers never replaces them.
    """

    name: str
    mark: str = ""
    signature: Signature = field(default=Signature(), compare=False, repr=False)
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    parameters: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    def __call__(self, *leading: Any, **offered: Any) -> Any:
        """Pass on what the function names. A setting that is not set leaves it its own default."""
        takes = self.signature
        known = {**dict(zip(takes.leading, leading, strict=True)), **self.settings, **offered}
        known |= {name: self.settings[name] for name in self.parameters}
        named = self._arguments(takes.named, known)
        return LOADED[self.name](*map(_protected, leading[: takes.positional]), **named)

    @property
    def __name__(self) -> str:
        """What the solver's messages call it."""
        return self.name

    def bound(self, **offered: Any) -> Callable[..., Any]:
        """The function with its settings and these values bound once, for a solver to call thousands of times."""
        known = {**self.settings, **offered}
        return partial(LOADED[self.name], **self._arguments(self.signature.named & known.keys(), known))

    def _arguments(self, names: Iterable[str], known: Mapping[str, Any]) -> dict[str, Any]:
        wanted = (name for name in names if name in self.signature.required or known.get(name) is not None)
        return {name: _protected(known.get(name)) for name in wanted}


class Unusable(Exception):
    """Fails a cell. The message is stored as the reason."""


def _protected(value: Any) -> Any:
    """A copy of an argument that the function could change in place, so that the next cell gets the original."""
    if isinstance(value, Pilots):
        return replace(value, received=value.received.copy(), noise_variance=_protected(value.noise_variance))
    return copy.deepcopy(value) if isinstance(value, np.ndarray | list | dict) else value


def describe_error(error: BaseException) -> str:
    """One line: the exception, and the last place in the traceback that is not a library's."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = (str(Path(__file__).parents[1]) + os.sep, str(Path(risbeam.__file__).parent) + os.sep, "<frozen")
    own = [each for each in frames if not each.filename.startswith(ours) and "-packages" not in each.filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    said = out_of_memory(error) if isinstance(error, MemoryError) else str(error)
    message = printable(" ".join(said.split())[:500])
    return f"{type(error).__name__}: {message}{place}"


def reason_for(error: BaseException) -> str:
    """The reason to store for a cell that this exception failed."""
    return str(error) if isinstance(error, Unusable) else describe_error(error)
