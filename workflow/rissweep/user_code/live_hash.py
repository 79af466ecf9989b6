"""A hash of all that a function in memory can reach: code, constants, closures, bound arguments and objects.

Libraries count by name alone. Where in doubt a value counts, since a false alarm costs less than mixed results.
"""

from __future__ import annotations

import copyreg
import dis
import hashlib
import json
import os
import random
import re
import sys
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from logging import Logger
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from rissweep.user_code.modules import is_users

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range)
# They hold a process's state, which no other process has.
_STATEFUL = (
    weakref.WeakKeyDictionary,
    weakref.WeakValueDictionary,
    weakref.WeakSet,
    Logger,
    type(os.environ),
    random.Random,
    np.random.RandomState,
)
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__annotations__", "__builtins__", "__cached__"),
    *("__file__", "__loader__", "__path__", "__spec__", "__warningregistry__"),
}
_REFLECTIVE = {"globals", "eval", "exec"}
# An unseeded generator takes 128 bits from the system.
_TYPED_SEEDS = 2**96


class Reach:
    """digest: of everything. data: of the arrays and plain constants alone, such as a file's text loads from elsewhere.

    modules: the user's that were met. imports: what the user's functions import only when they run.
    """

    def __init__(self, root: object) -> None:
        self.modules: set[str] = set()
        self.imports: set[str] = set()
        self._data: set[bytes] = set()
        self.digest = self._hash(root)
        self.data = hashlib.sha256(b"".join(sorted(self._data))).hexdigest()[:16] if self._data else ""

    def _hash(self, root: object) -> str:
        digest, waiting = hashlib.sha256(), [root]
        seen: dict[int, tuple[int, object]] = {}  # it holds each value, so that no id is used twice
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN:
                digest.update(f"{value:x};".encode() if type(value) is int else f"{value!r};".encode())
            elif id(value) in seen:
                digest.update(f"#{seen[id(value)][0]};".encode())
            else:
                if type(value) is not tuple:  # the compiler shares equal ones, or does not
                    seen[id(value)] = len(seen), value
                parts = list(self._parts(value))
                digest.update(f"{type(value).__name__}({len(parts)};".encode())
                waiting += reversed(parts)
        return digest.hexdigest()[:16]

    def _parts(self, value: Any) -> Iterator[object]:
        if type(value) in (list, tuple):
            yield from value
        elif type(value) in (set, frozenset):
            yield from sorted(value, key=lambda each: re.sub(r" at 0x\w+", "", repr(each)))
        elif isinstance(value, _STATEFUL):
            return
        elif isinstance(value, np.random.BitGenerator):
            seed = getattr(value.seed_seq, "entropy", None)
            yield None if isinstance(seed, int) and seed > _TYPED_SEEDS else seed
        elif isinstance(value, Mapping) and type(value).__module__ == "builtins":
            yield from (part for item in value.items() for part in item)
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            content = hashlib.sha256(f"{value.dtype}{value.shape}".encode() + value.tobytes()).digest()
            self._data.add(content)
            yield content
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_varnames, *value.co_consts)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, MethodType):
            yield from (value.__self__, value.__func__)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif isinstance(value, ModuleType):
            yield _members(value) if is_users(value) and self._is_users(value.__name__) else value.__name__
        elif isinstance(value, type):
            yield from (
                (value.__bases__, _members(value)) if self._is_users(value.__module__) else [_name(value)]
            )
        else:
            yield from self._object(value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        is_ours = self._is_users(function.__globals__.get("__name__", "__main__"))
        if not is_ours:
            yield _name(function)
            # A library's inner function may close over the user's values.
            if "<locals>" not in function.__code__.co_qualname:
                return
        yield from (function.__defaults__, function.__kwdefaults__, _members(function))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                yield cell.cell_contents
        if is_ours:
            code = function.__code__
            yield code.replace(
                co_consts=tuple(None if each is function.__doc__ else each for each in code.co_consts)
            )
            yield from self._globals(function)

    def _globals(self, function: FunctionType) -> Iterator[object]:
        codes, scope = list(_nested(function.__code__)), function.__globals__
        steps = [step for code in codes for step in dis.get_instructions(code)]
        self.imports.update(step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval)
        loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        texts = {each for code in codes for each in code.co_consts if isinstance(each, str)}
        if loaded & _REFLECTIVE:
            loaded |= texts | {name for name, value in scope.items() if isinstance(value, FunctionType)}
        for name in sorted(loaded & set(scope) - _BOOKKEEPING):
            with suppress(TypeError, ValueError, RecursionError):  # it is not plain data
                if os.sep not in (text := json.dumps(scope[name])):  # a path changes with the machine
                    self._data.add(f"{name}={text}".encode())
            yield from (name, scope[name])

    def _object(self, value: Any) -> Iterator[object]:
        yield type(value)
        # Caches, compilers and descriptors: their own state changes with use.
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__") or getattr(value, "__func__", None)
        if wrapped is not None and not (isinstance(value, partial) or self._is_users(type(value).__module__)):
            yield wrapped
            return
        if hasattr(type(value), "__dlpack__"):  # a tensor, whose pickle may hold its address
            with suppress(Exception):
                yield np.array(value.tolist())
                return
        try:
            reduce = copyreg.dispatch_table.get(type(value))  # as for a ufunc or a regular expression
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # it cannot be pickled, like a lock or an open file
            yield getattr(value, "__dict__", None)
            return
        if isinstance(recipe, str):
            yield recipe
        else:
            yield from (list(part) if isinstance(part, Iterator) else part for part in recipe)

    def _is_users(self, module: str) -> bool:
        if module not in sys.modules:  # a file that was run, or loaded by its path
            return True
        if found := is_users(sys.modules[module]):
            self.modules.add(module)
        return found


def _name(value: Any) -> str:
    return f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', type(value).__name__)}"


def _members(owner: object) -> dict[str, object]:
    return {name: value for name, value in sorted(vars(owner).items()) if name not in _BOOKKEEPING}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)
