"""A user's function, named "module:function": finding it, checking it and packing it for the workers."""

from __future__ import annotations

import ast
import inspect
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from textwrap import dedent
from typing import Any

import cloudpickle

from risbeam.spelling import did_you_mean
from rissweep.common.errors import InputError
from rissweep.user_code.calls import LOADED, Signature, describe_error
from rissweep.user_code.live_hash import Reach
from rissweep.user_code.modules import Source, collect, importable, installed_texts, texts_elsewhere
from rissweep.user_code.pickling import pickled
from rissweep.user_code.roles import Role, signature_of
from rissweep.user_code.text_hash import format_1_hash, text_hash

_importing: ContextVar[str | None] = ContextVar("importing", default=None)


@dataclass(frozen=True)
class OwnFunction:
    """sources: the files that travel with it. pickled: the function itself, if it was given in memory.

    fingerprint: a hash of all that it can reach. format_1_fingerprint: the weaker one that old stores hold.
    """

    name: str
    signature: Signature
    fingerprint: str
    format_1_fingerprint: str
    sources: Mapping[str, Source]
    pickled: bytes | None = None


@contextmanager
def loaded(functions: Iterable[OwnFunction]) -> Iterator[None]:
    """Within the block, a `Call` finds these functions, and they may import their neighbours."""
    functions, before = list(functions), dict(LOADED)
    with importable({name: source for each in functions for name, source in each.sources.items()}):
        try:
            for each in functions:
                LOADED[each.name] = cloudpickle.loads(each.pickled) if each.pickled else _import(each.name)
            yield
        finally:
            LOADED.clear()
            LOADED.update(before)


def find_function(
    name: str, role: Role, settings: Collection[str], folder: Path, given: Callable[..., Any] | None = None
) -> OwnFunction:
    """The function `given` in memory, or the one of that name: beside the config, else on Python's path.

    settings: the settings and parameters that it may name.
    """
    if _importing.get():
        raise InputError(
            f"importing the {_importing.get()} starts a sweep. Move the function to a file of its "
            'own, or start the sweep under `if __name__ == "__main__":`.'
        )
    module, _, attribute = name.partition(":")
    title = f"{role.noun} {name!r}"
    if given is None and module in sys.stdlib_module_names:
        raise InputError(f"{title}: Python has a module {module!r} of its own. Rename your file.")
    with _explained(title, module, folder):
        if given is not None or module == "__main__":
            function = _import(name, title) if given is None else given
            return _in_memory(name, function, signature_of(title, function, role, settings), folder)
        sources = collect(module, Path(folder))
        with importable(sources):
            function = _import(name, title)
            signature, data = signature_of(title, function, role, settings), Reach(function).data
            elsewhere = texts_elsewhere(sources)
        mark = text_hash(sources | elsewhere or installed_texts(module), module, attribute)
        old_mark = format_1_hash(sources or _own_text(module, function), module, attribute)
        # Lone files travel too, or a worker could go on with its copy from before an edit.
        sources |= {key: each for key, each in elsewhere.items() if "." not in key and not each.is_package}
        return OwnFunction(name, signature, f"text {mark}{data}", old_mark, sources)


def _in_memory(name: str, function: Callable[..., Any], signature: Signature, folder: Path) -> OwnFunction:
    module, _, attribute = name.partition(":")
    reach = Reach(function)
    sources = {key: text for each in sorted(reach.imports) for key, text in collect(each, folder).items()}
    mark = f"live {reach.digest}{text_hash(sources, '', '') if sources else ''}"
    old_mark = format_1_hash(_own_text(module, function), module, attribute)
    modules = sorted(reach.modules - {"__main__"})
    try:
        content = pickled(function, modules)
    except Exception:  # such as a module that holds an open file: the workers import its text instead
        sources |= {key: text for each in modules for key, text in collect(each, folder).items()}
        try:
            content = pickled(function)
        except Exception as error:
            raise InputError(
                f"{name!r} cannot be sent to the workers: {describe_error(error)}. Make that object inside "
                'the function, or move the function to a file and name it as "module:function".'
            ) from None
    return OwnFunction(name, signature, mark, old_mark, sources, content)


@contextmanager
def _explained(title: str, module: str, folder: Path) -> Iterator[None]:
    token = _importing.set(title)
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise InputError(
                f"{title}: there is no {module.replace('.', '/')}.py in {folder}, and no installed "
                f"module {module!r}. Put the file beside the config."
            ) from None
        raise InputError(f"{title} cannot be imported: {describe_error(error)}") from None
    finally:
        _importing.reset(token)


def _import(name: str, title: str = "") -> Callable[..., Any]:
    module_name, _, attribute = name.partition(":")
    module = import_module(module_name)
    function = getattr(module, attribute, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        remedy = did_you_mean(attribute, known, "Define it there.", quoted=True)
        raise InputError(f"{title or name}: {module_name} has no function {attribute!r}. {remedy}")
    return function


def _own_text(module: str, function: Callable[..., Any]) -> dict[str, Source]:
    """The function alone, which is all that format 1 knew of one in a script, a notebook or a library."""
    with suppress(OSError, TypeError, SyntaxError):
        text = dedent(inspect.getsource(function))
        ast.parse(text)  # a lambda's line need not be a statement
        return {module: Source("", text.encode())}
    return {}
