"""A user's function, named "module:function" or given in memory: found and hashed by the driver, loaded by a worker.

The workers run what was hashed. A function in a file travels as the text of its modules, and one in memory as a
pickle. Of a package that is installed or on PYTHONPATH only the hashes travel, and a worker's copy must match them.
"""

from __future__ import annotations

import ast
import inspect
import io
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from importlib import import_module
from pathlib import Path
from textwrap import dedent
from typing import Any

import cloudpickle

from risbeam.spelling import did_you_mean
from rissweep.common.errors import InputError
from rissweep.user_code.calls import LOADED, Signature, describe_error
from rissweep.user_code.importing import OtherCode, importable
from rissweep.user_code.live_hash import HeldValues, Reach
from rissweep.user_code.modules import (
    PROJECT,
    ModuleText,
    Texts,
    texts_beside,
    texts_elsewhere,
    texts_of_package,
    texts_of_users,
    top_level,
)
from rissweep.user_code.roles import Role, signature_of
from rissweep.user_code.text_hash import CodeInUse, format_1_hash

# Single precision, on two processors.
_ROUNDING = 1e-6
_CACHED = type(lru_cache(len))
_importing: ContextVar[str | None] = ContextVar("importing", default=None)


@dataclass(frozen=True)
class OwnFunction:
    """A user's function, with all that a worker needs to load it.

    fingerprint: "code-values", the hashes of its code and of the values that its modules hold. A function that
    comes with rissweep has none. older_fingerprints: the weaker hashes that stores of formats 2 and 1 hold.
    sources: the modules that it may import. pickled: the function itself, if it was given in memory.
    sums: `HeldValues.sums` on the driver, which a worker must find too.
    """

    name: str
    signature: Signature
    fingerprint: str = ""
    older_fingerprints: tuple[str, ...] = ()
    sources: Texts = field(default_factory=dict)
    pickled: bytes | None = None
    sums: Mapping[str, tuple[complex, float]] = field(default_factory=dict)


def find_function(
    name: str, role: Role, settings: Collection[str], folder: Path, given: Callable[..., Any] | None = None
) -> OwnFunction:
    """The function `given` in memory, or the one of that name: beside the config, else on Python's path.

    settings: the settings and parameters that it may name. folder: the config's.
    """
    if _importing.get():
        raise InputError(
            f"importing the {_importing.get()} starts a sweep. Move the function to a file of its "
            'own, or start the sweep under `if __name__ == "__main__":`.'
        )
    module, title = name.partition(":")[0], f"{role.noun} {name!r}"
    if given is None and module in sys.stdlib_module_names:
        raise InputError(f"{title}: Python has a module {module!r} of its own. Rename your file.")

    def signature(function: Callable[..., Any]) -> Signature:
        return signature_of(title, function, role, settings)

    with _explained(title, module, folder):
        if given is not None or module == "__main__":
            function = _import(name, title) if given is None else given
            return _in_memory(name, function, signature(function), Path(folder))
        if top_level(module) in PROJECT:
            return OwnFunction(name, signature(_import(name, title)))
        return _in_file(name, title, signature, Path(folder))


def argument_names(name: str, folder: Path, given: Callable[..., Any] | None = None) -> frozenset[str]:
    """The names of a function's arguments, whatever part it plays. It is found as by `find_function`."""
    module = name.partition(":")[0]
    if _importing.get() or (
        given is None and module in sys.stdlib_module_names
    ):  # `find_function` refuses both
        return frozenset()
    with _explained(f"function {name!r}", module, folder):
        is_loaded = given is not None or top_level(module) in {"__main__", *PROJECT}
        own = {} if is_loaded else texts_beside(module, folder) or texts_of_package(module)
        with importable(own | texts_elsewhere(own)):
            return frozenset(inspect.signature(_import(name) if given is None else given).parameters)


@contextmanager
def loaded(functions: Iterable[OwnFunction]) -> Iterator[None]:
    """Within the block, a `Call` finds these functions. It raises OtherCode unless they are the driver's version."""
    functions, before = list(functions), dict(LOADED)
    texts = {name: text for each in functions for name, text in each.sources.items()}
    texts |= {
        name: text for each in functions for name, text in each.sources.items() if text.text is not None
    }
    version = " ".join(sorted(each.fingerprint for each in functions))
    expected = {name: sums for each in functions for name, sums in each.sums.items()}
    with ExitStack() as stack:
        stack.callback(LOADED.update, before)
        stack.callback(LOADED.clear)
        stack.enter_context(importable(texts, version))
        for each in functions:
            LOADED[each.name] = cloudpickle.loads(each.pickled) if each.pickled else _import(each.name)
        _require_same_values(expected, texts, version)
        yield


def _require_same_values(expected: Mapping[str, tuple[complex, float]], texts: Texts, version: str) -> None:
    """The numbers that the modules load on import must be those that the driver hashed."""
    names: dict[str, set[str]] = {}
    for module, _, member in (name.rpartition(".") for name in expected):
        names.setdefault(module, set()).add(member)
    found = HeldValues(texts, names, Path()).sums
    others = [
        name
        for name, (total, size) in expected.items()
        if name.rpartition(".")[0] in sys.modules
        and abs(found.get(name, (0, 0))[0] - total) > _ROUNDING * size
    ]
    if not others:
        return
    with importable(texts, version):
        again = HeldValues(texts, names, Path()).sums
    # What changes with every import, such as the time, is no sign of another version.
    for name in (each for each in others if again.get(each) == found.get(each)):
        raise OtherCode(
            f"{name} has another value here than it had on the driver when this run began. If it comes from "
            "a file or an environment variable, make that the same for the driver and the workers, and run "
            "again. If it is meant to differ, compute it inside the function"
        )


def _in_file(
    name: str, title: str, signature: Callable[[Callable[..., Any]], Signature], folder: Path
) -> OwnFunction:
    module, _, attribute = name.partition(":")
    beside = texts_beside(module, folder)
    own = beside or texts_of_package(module)
    texts = own | texts_elsewhere(own)
    while True:
        with importable(texts):
            function = _import(name, title)
            older = (
                f"text {CodeInUse(own | texts_elsewhere(beside, imported_only=True), module, attribute).digest}"
                + Reach(function).data,
                format_1_hash(beside or _own_text(module, function), module, attribute),
            )
            code = CodeInUse(texts, module, attribute)
            values = HeldValues(texts, code.names, folder)
            # Importing may have added a folder to Python's path.
            if not (more := texts_elsewhere(texts)):
                mark = f"{code.digest}-{values.digest}"
                return OwnFunction(name, signature(function), mark, older, _as_sent(texts), sums=values.sums)
        texts |= more


def _in_memory(name: str, function: Callable[..., Any], signature: Signature, folder: Path) -> OwnFunction:
    module, _, attribute = name.partition(":")
    reach = Reach(function)
    beside = _beside_all(reach.imports, folder)
    imported = sorted(set(reach.imports).union(*reach.imports.values()))
    texts = {key: text for each in imported for key, text in texts_of_users(each).items()}
    texts |= _beside_all(imported, folder)
    texts |= texts_elsewhere(texts)
    code = CodeInUse(texts)
    with importable(texts):
        values = HeldValues(texts, code.names, folder)
    older = (
        f"live {reach.digest}{CodeInUse(beside).digest if beside else ''}",
        format_1_hash(_own_text(module, function), module, attribute),
    )
    mark = f"{reach.digest}{code.digest if texts else ''}-{values.digest}"
    modules = sorted(reach.modules - {"__main__"})
    try:
        content = _pickled(function, modules)
    except Exception:  # such as a module that holds an open file: the workers import its text instead
        texts |= _beside_all(modules, folder)
        try:
            content = _pickled(function)
        except Exception as error:
            raise InputError(
                f"{name!r} cannot be sent to the workers: {describe_error(error)}. Make that object inside "
                'the function, or move the function to a file and name it as "module:function".'
            ) from None
    return OwnFunction(name, signature, mark, older, _as_sent(texts), content, values.sums)


def _beside_all(modules: Iterable[str], folder: Path) -> dict[str, ModuleText]:
    return {name: text for each in sorted(modules) for name, text in texts_beside(each, folder).items()}


def _as_sent(texts: Texts) -> dict[str, ModuleText]:
    return {name: each if each.travels else replace(each, text=None) for name, each in texts.items()}


@contextmanager
def _explained(title: str, module: str, folder: Path) -> Iterator[None]:
    """Turn whatever importing the user's module raises into an InputError."""
    token = _importing.set(title)
    try:
        yield
    except InputError:
        raise
    except OtherCode as error:
        raise InputError(f"{title}: {error}.") from None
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


def _own_text(module: str, function: Callable[..., Any]) -> dict[str, ModuleText]:
    """The function's own lines, which is all that format 1 knew of one in a script, a notebook or a library."""
    with suppress(OSError, TypeError, SyntaxError):
        text = dedent(inspect.getsource(function))
        ast.parse(text)  # a lambda's line need not be a statement
        return {module: ModuleText.of("", text.encode())}
    return {}


def _pickled(function: Callable[..., Any], modules: Collection[str] = ()) -> bytes:
    """The function as bytes. What `__main__` and these modules define travels by value, and all else by name."""
    added = [sys.modules[name] for name in set(modules) - cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(content := io.BytesIO()).dump(function)
        return content.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """cloudpickle sends a cached function by name, even from `__main__`, and stops at a property's lock."""
        if type(value) is cached_property:
            return cached_property, (value.func,), {"attrname": value.attrname}
        by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        if isinstance(value, _CACHED) and value.__module__ in by_value:
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)
