"""Calls of a user's functions. A call names its function, so that it can be pickled without it."""

from __future__ import annotations

import copy
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from risbeam.channels.pilots import Pilots
from rissweep.common.errors import printable

# The functions that this process has loaded, by name.
LOADED: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True)
class Signature:
    """leading: what the caller's positional arguments are called, of which the function takes `positional`.

    named: what it takes by name. required: those of them that have no default. accepted: all that it could take.
    bound: what a `partial` has given a value.
    """

    leading: tuple[str, ...] = ()
    positional: int = 0
    named: frozenset[str] = frozenset()
    required: frozenset[str] = frozenset()
    accepted: frozenset[str] = frozenset()
    bound: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Call:
    """A function with the settings and parameters that it names. `mark` changes with them and with its code."""

    name: str
    mark: str = ""
    signature: Signature = field(default=Signature(), compare=False, repr=False)
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __call__(self, *leading: Any, **offered: Any) -> Any:
        """Pass on what the function names. A setting that is not set leaves it its own default."""
        takes = self.signature
        known = {**dict(zip(takes.leading, leading, strict=True)), **self.settings, **offered}
        named = {
            name: _protected(known.get(name))
            for name in takes.named
            if name in takes.required or known.get(name) is not None
        }
        return LOADED[self.name](*map(_protected, leading[: takes.positional]), **named)


class Unusable(Exception):
    """A cell has no result. The message is the reason, as it is kept."""


def _protected(value: Any) -> Any:
    """What one cell does to its arguments must not reach the next."""
    if isinstance(value, Pilots):
        return replace(value, received=value.received.copy(), noise_variance=_protected(value.noise_variance))
    return copy.deepcopy(value) if isinstance(value, np.ndarray | list | dict) else value


def describe_error(error: BaseException) -> str:
    """One line: the exception, and the last place in the traceback that is not a library's."""
    frames = traceback.extract_tb(error.__traceback__)
    package = str(Path(__file__).parents[1])
    own = [
        f for f in frames if not f.filename.startswith((package, "<frozen")) and "-packages" not in f.filename
    ]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    message = printable(" ".join(str(error).split())[:500])
    return f"{type(error).__name__}: {message}{place}"


def reason_for(error: BaseException) -> str:
    return str(error) if isinstance(error, Unusable) else describe_error(error)
