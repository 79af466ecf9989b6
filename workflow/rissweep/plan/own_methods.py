"""A user's method, named "module:function": finding it, checking it and packing it for the workers."""

from __future__ import annotations

import difflib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from importlib import import_module
from pathlib import Path
from textwrap import dedent
from typing import Any

import cloudpickle

from risbeam.options import Options
from rissweep.errors import InputError
from rissweep.plan.sources import Source, collect, fingerprint, importable
from rissweep.printable import printable

OFFERED = ("weights", "initial_reflection", "seed", *(f.name for f in fields(Options) if f.name != "trained"))
# The keys under which a store keeps a method's fingerprint, and the folder in which it was found.
CODE_NOTE, FOLDER_NOTE = "code of {}", "folder of {}"
_importing: ContextVar[str | None] = ContextVar("importing", default=None)


@dataclass(frozen=True)
class OwnMethod:
    """`parameters` are those of OFFERED that it names. A function of `__main__` travels as `pickled`."""

    name: str
    parameters: frozenset[str]
    fingerprint: str
    sources: Mapping[str, Source]
    pickled: bytes | None = None

    @property
    def uses_mu(self) -> bool:
        return "mu" in self.parameters

    @contextmanager
    def loaded(self) -> Iterator[Callable[..., Any]]:
        """The function. It may import its neighbours for as long as the block lasts."""
        with importable(self.sources):
            yield cloudpickle.loads(self.pickled) if self.pickled else _import_function(self.name)


def find_own_method(name: str, folder: Path) -> OwnMethod:
    """Look beside the config first, then on Python's path."""
    if _importing.get():
        raise InputError(
            f"importing the method {_importing.get()!r} starts a sweep. Move the function to a file of its "
            'own, or start the sweep under `if __name__ == "__main__":`.'
        )
    module, _, attribute = name.partition(":")
    if module in sys.stdlib_module_names:
        raise InputError(f"method {name!r}: Python has a module {module!r} of its own. Rename your file.")
    with _explained(name, folder):
        sources = {} if module == "__main__" else collect(module, Path(folder))
        with importable(sources):
            function = _import_function(name)
            parameters = _named_parameters(name, function)
            mark = fingerprint(sources or _own_text(module, function), module, attribute)
        pickled = cloudpickle.dumps(function) if module == "__main__" else None
    return OwnMethod(name, parameters, mark, sources, pickled)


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


@contextmanager
def _explained(name: str, folder: Path) -> Iterator[None]:
    token = _importing.set(name)
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        module = name.partition(":")[0]
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise InputError(
                f"method {name!r}: there is no {module.replace('.', '/')}.py in {folder}, and no installed "
                f"module {module!r}. Put the file beside the config."
            ) from None
        raise InputError(f"method {name!r} cannot be imported: {describe_error(error)}") from None
    finally:
        _importing.reset(token)


def _import_function(name: str) -> Callable[..., Any]:
    module_name, _, attribute = name.partition(":")
    module = import_module(module_name)
    function = getattr(module, attribute, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        nearest = difflib.get_close_matches(attribute, known, n=1, cutoff=0)
        remedy = f"Did you mean {nearest[0]!r}?" if nearest else "Define it there."
        raise InputError(f"method {name!r}: {module_name} has no function {attribute!r}. {remedy}")
    return function


def _named_parameters(name: str, function: Callable[..., Any]) -> frozenset[str]:
    signature = inspect.signature(function)
    named = frozenset(signature.parameters).intersection(OFFERED)
    try:
        signature.bind("channel", "snr", **dict.fromkeys(named))
    except TypeError as error:
        raise InputError(
            f"method {name!r} cannot be called as function(channel, snr, ...): {error}. After those two it "
            f"may name {', '.join(OFFERED)}; any other parameter needs a default."
        ) from None
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        return named.union(set(OFFERED) - {"mu"})  # μ multiplies the work, so it must be asked for by name
    return named


def _own_text(module: str, function: Callable[..., Any]) -> dict[str, Source]:
    """The function alone, for a module that is not sent: an installed one, a script or a notebook."""
    try:
        return {module: Source("", dedent(inspect.getsource(function)).encode())}
    except (OSError, TypeError):
        return {}
