"""A config given as a dict in Python, which may hold functions and objects where a file has names and tables.

A store can hold only text, so each function gets a name such as "mine:design", and `Config.functions` keeps the
function under that name.
"""

import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

from risbeam.settings import declared
from rissweep.config import values
from rissweep.config.sources import SOURCES

Functions = dict[str, Callable[..., Any]]


def with_names(tables: Mapping[str, Any], functions: Functions) -> dict[str, Any]:
    """The tables as a file could hold them. Each function is put into `functions` under its name."""
    plain = {key: value for key, value in tables.items() if not _is_source(value)}
    for key, value in tables.items():
        if _is_source(value):
            if key not in ("scenario", "network"):
                raise ValueError(f'{key} is a {type(value).__name__}. Give it as "scenario" or "network".')
            plain["network" if isinstance(value, SOURCES["network"]) else "scenario"] = _as_table(value)
    _refuse_namesakes(plain.get("methods"))
    kept = ("channels", "cluster", "parameters")
    namer = _Namer(functions, set(_written_names(plain)))
    return {key: value if key in kept else namer.named(value) for key, value in plain.items()}


def _is_source(value: Any) -> bool:
    return isinstance(value, SOURCES["scenario"] | SOURCES["network"])


def _as_table(source: Any) -> dict[str, Any]:
    settings = declared(source.__class__)
    return {name: value for name in settings if (value := getattr(source, name)) != settings[name].default}


class _Namer:
    """Replaces each function in a config's values by a name of its own, and adds it to `functions`.

    written: the names that the config has as text. A lambda or a partial is never given one of those.
    """

    def __init__(self, functions: Functions, written: set[str]) -> None:
        self._functions, self._written = functions, written

    def named(self, value: Any, label: Any = None, depth: int = 3) -> Any:
        if callable(value):
            return self._name(value, label)
        if isinstance(value, Mapping) and depth:
            return {key: self.named(item, value.get("label"), depth - 1) for key, item in value.items()}
        if isinstance(value, list | tuple) and depth:
            return [self.named(item, None, depth - 1) for item in value]
        return value

    def _name(self, function: Callable[..., Any], label: Any) -> str:
        """A partial or a lambda is named after its entry, so that its name does not depend on the other entries."""
        base, is_defined = name_of(function), _is_defined(function)
        if label is not None and not is_defined:
            base += re.sub(r"[^A-Za-z0-9]+", "_", f"_{label}")
        names = (base + f"_{number}" * (number > 1) for number in count(1))
        free = (name for name in names if is_defined or name not in self._written)
        return next(name for name in free if self._functions.setdefault(name, function) is function)


def _written_names(value: Any, depth: int = 4) -> Iterator[str]:
    if isinstance(value, str):
        for word in value.split(","):
            with suppress(ValueError):
                yield values.function_name(word)
    elif isinstance(value, Mapping | list | tuple) and depth:
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _written_names(item, depth - 1)


def _is_defined(function: Any) -> bool:
    """Whether its name, written in a config, would find it."""
    module, _, attribute = name_of(function).partition(":")
    return getattr(sys.modules.get(module), attribute, None) is function


def names_of(given: Any, functions: Functions) -> list[str]:
    """The names under which a config holds a function. A name that is given as text stands for itself."""
    if not callable(given):
        return [given]
    return [name for name, function in functions.items() if function == given] or [name_of(given)]


def name_of(function: Any) -> str:
    """The name "module:function" for any callable; for a partial, that of the function inside."""
    while isinstance(function, partial):
        function = function.func
    named = function if hasattr(function, "__name__") else type(function)
    module = re.sub(r"[^\w.]|\b(?=\d)", "_", getattr(named, "__module__", None) or "__main__")
    return f"{module}:{re.sub(r'[^A-Za-z0-9_]', '', named.__name__) or 'function'}"


def _refuse_namesakes(methods: Any) -> None:
    seen: Functions = {}
    for method in filter(callable, methods if isinstance(methods, list | tuple) else ()):
        if seen.setdefault(name := name_of(method), method) is not method:
            raise ValueError(
                f"methods has two entries with the label {values.show(name)}. "
                'Give each its own, as in {"method": function, "label": "mine"}.'
            )
