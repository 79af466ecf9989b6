"""Hashes of objects in memory: of a function with all that it can reach, and of the values that modules hold.

Every value counts unless it is known to be harmless, since a false alarm costs less than mixed results. Libraries
count by name alone.
"""

from __future__ import annotations

import ast
import copyreg
import dis
import hashlib
import json
import os
import random
import re
import sys
import weakref
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from logging import Logger
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from rissweep.user_code.importing import OtherCode, compiled_packages
from rissweep.user_code.modules import Texts, is_users, names_in_import, top_level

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
_MOST_SUMMED = 1_000_000


class Reach:
    """A walk through all that an object leads to: code, constants, closures, bound arguments and other objects.

    digest: the hash of it all. Stores hold it, so it must stay as it is.
    data: the hash of the arrays and plain constants alone, which is all that version 0.2 knew of a file's values.
    modules: the user's modules that were met. imports: what the user's functions import only when they run, each with
    the submodules that they may take from it.
    """

    def __init__(self, root: object) -> None:
        self.modules: set[str] = set()
        self.imports: dict[str, set[str]] = {}
        self._data: set[bytes] = set()
        self.digest = self._hash(root)
        self.data = hashlib.sha256(b"".join(sorted(self._data))).hexdigest()[:16] if self._data else ""

    def _hash(self, root: object) -> str:
        digest, waiting = hashlib.sha256(), [root]
        seen: dict[int, tuple[int, object]] = {}  # it holds each value, so that no id is used twice
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN:
                digest.update(f"{self._spelled(value)};".encode())
            elif id(value) in seen:
                digest.update(f"#{seen[id(value)][0]};".encode())
            else:
                if type(value) is not tuple:  # the compiler shares equal ones, or does not
                    seen[id(value)] = len(seen), value
                parts = list(self._parts(value))
                digest.update(f"{type(value).__name__}({len(parts)};".encode())
                waiting += reversed(parts)
        return digest.hexdigest()[:16]

    def _spelled(self, value: Any) -> str:
        return f"{value:x}" if type(value) is int else repr(value)

    def _parts(self, value: Any) -> Iterator[object]:
        """What an object consists of, in an order that is the same in every process."""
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
        yield from _closure(function)
        if is_ours:
            code = function.__code__
            yield code.replace(
                co_consts=tuple(None if each is function.__doc__ else each for each in code.co_consts)
            )
            yield from self._globals(function)

    def _globals(self, function: FunctionType) -> Iterator[object]:
        codes, scope = list(_nested(function.__code__)), function.__globals__
        steps = [step for code in codes for step in dis.get_instructions(code)]
        for base, *taken in filter(None, _imports(steps, scope.get("__package__") or "")):
            self.imports.setdefault(base, set()).update(taken)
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
            yield from self._unpicklable(value)
            return
        if isinstance(recipe, str):
            yield recipe
        else:
            yield from (list(part) if isinstance(part, Iterator) else part for part in recipe)

    def _unpicklable(self, value: Any) -> Iterator[object]:
        yield getattr(value, "__dict__", None)

    def _is_users(self, module: str) -> bool:
        if module not in sys.modules:  # a file that was run, or loaded by its path
            return True
        if found := is_users(sys.modules[module]):
            self.modules.add(module)
        return found


class HeldValues:
    """The values that the user's modules hold once imported, such as what they load from a data file.

    It imports those of `names` that a function would import only when it runs. Call it where `texts` are importable.
    names: for each module, the names that count, or None for all.
    digest: the hash of the values. Paths count relative to the study, so that moving it changes nothing.
    sums: for each "module.name" that holds numbers, a weighted sum of them and the sum of their sizes.
    """

    def __init__(self, texts: Texts, names: Mapping[str, Collection[str] | None], folder: Path) -> None:
        modules = {name: module for name in sorted(names) if (module := _imported(name))}
        places, compiled, digests = _Places(texts, folder), compiled_packages(texts), []
        self.sums: dict[str, tuple[complex, float]] = {}
        # A package with compiled parts is not imported afresh, so its values change with use.
        for name in (each for each in modules if top_level(each) not in compiled):
            for member, value in _members(modules[name]).items():
                # Which submodules a package has as attributes depends on what else has been imported.
                is_submodule = isinstance(value, ModuleType) and value.__name__ == f"{name}.{member}"
                if member in (names[name] or [member]) and not is_submodule:
                    walk = _Value(value, texts, places)
                    digests.append(f"{name}.{member}={walk.digest}")
                    self.sums |= {f"{name}.{member}": (walk.sum, walk.size)} if walk.size else {}
        self.digest = hashlib.sha256(" ".join(digests).encode()).hexdigest()[:16]


class _Value(Reach):
    """A walk through one value of a module. The code of `texts` has a hash of its own, and so counts by name."""

    def __init__(self, root: object, texts: Texts, places: _Places) -> None:
        self._texts, self._places = texts, places
        self.sum, self.size, self._count = 0j, 0.0, 0
        super().__init__(root)

    def _spelled(self, value: Any) -> str:
        if isinstance(value, str):
            return repr(self._places.relative(value))
        if type(value) is int and value == os.getpid():
            return "the process's id"
        if isinstance(value, float | complex) or (isinstance(value, int) and abs(value) < 2**63):
            self._add(np.array(value))
        return super()._spelled(value)

    def _parts(self, value: Any) -> Iterator[object]:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
            self._add(np.asarray(value))
        if isinstance(value, PurePath):
            yield str(value)
        elif isinstance(value, ModuleType) and value.__name__ in self._texts:
            yield value.__name__
        elif isinstance(value, np.lib.npyio.NpzFile):
            with suppress(Exception):  # it is closed, or holds pickles
                yield dict(value)
        else:
            yield from super()._parts(value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        if function.__globals__.get("__name__") not in self._texts:
            yield from super()._function(function)
            return
        yield from (_name(function), function.__defaults__, function.__kwdefaults__, _members(function))
        yield from _closure(function)

    def _unpicklable(self, value: Any) -> Iterator[object]:
        """Such as an open HDF5 file, or one of its arrays."""
        with suppress(Exception):
            if isinstance(value, Mapping):
                yield dict(value)
            elif hasattr(value, "__array__"):
                yield np.asarray(value)
            else:
                yield from super()._unpicklable(value)

    def _is_users(self, module: str) -> bool:
        return module in self._texts or super()._is_users(module)

    def _add(self, numbers: np.ndarray) -> None:
        """Unlike a hash, the sum is almost the same on a processor that rounds differently."""
        sample = numbers.flat[:: numbers.size // _MOST_SUMMED + 1].astype(complex)
        sample = sample[np.abs(sample) < 1e150]
        self.sum += complex(sample @ np.exp(1j * np.arange(self._count, self._count + len(sample))))
        self.size += float(np.abs(sample).sum())
        self._count += len(sample)


class _Places:
    """The folders of a study and the two above each, which its modules may have found by way of `__file__`."""

    def __init__(self, texts: Texts, folder: Path) -> None:
        folders = [folder.absolute(), *(Path(texts[name].path).parent for name in sorted(texts))]
        self._names: dict[str, str] = {}
        for up in range(3):
            for number, each in enumerate(folders):
                for place in (each, each.resolve()):
                    if up + 1 < len(place.parts):
                        self._names.setdefault(str([place, *place.parents][up]), f"<{up} above {number}>")
        longest_first = sorted(self._names, key=len, reverse=True)
        self._pattern = re.compile(rf"(?<![\w.-])({'|'.join(map(re.escape, longest_first))})(?![\w.-])")
        nodes = (node for each in texts.values() for node in ast.walk(each.parsed()))
        words = (str(node.value) for node in nodes if isinstance(node, ast.Constant))
        self._written = tuple(word for word in words if word.startswith(os.sep) and word.strip(os.sep))

    def relative(self, text: str) -> str:
        """The text with a name in the place of each such folder. A path that the code spells out does not move."""
        if os.sep not in text or text.startswith(self._written):
            return text
        return self._pattern.sub(lambda found: self._names.get(found[0], ""), text)


def _imported(name: str) -> ModuleType | None:
    """None if it cannot be imported here. It may need a library that only the workers have, or never be needed."""
    try:
        return import_module(name)
    except OtherCode:
        raise
    except (Exception, SystemExit):
        return None


def _imports(steps: list[dis.Instruction], package: str) -> Iterator[list[str]]:
    """The modules of each import in this bytecode. Just before an import, it loads the level and the names to take."""
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield list(names_in_import(step.argval, names.argval or (), level.argval, package))


def _closure(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty cell
            yield cell.cell_contents


def _name(value: Any) -> str:
    return f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', type(value).__name__)}"


def _members(owner: object) -> dict[str, object]:
    return {name: value for name, value in sorted(vars(owner).items()) if name not in _BOOKKEEPING}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)
