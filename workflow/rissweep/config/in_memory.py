"""A config from Python, which may hold functions and objects where a file has names and tables."""

import re
from collections.abc import Callable, Mapping
from functools import partial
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
    return {key: value if key in kept else _named(value, functions) for key, value in plain.items()}


def _is_source(value: Any) -> bool:
    return isinstance(value, SOURCES["scenario"] | SOURCES["network"])


def _as_table(source: Any) -> dict[str, Any]:
    settings = declared(source.__class__)
    return {name: value for name in settings if (value := getattr(source, name)) != settings[name].default}


def _named(value: Any, functions: Functions, depth: int = 3) -> Any:
    if callable(value):
        name = base = name_of(value)
        for number in range(2, len(functions) + 3):
            if functions.setdefault(name, value) is value:
                return name
            name = f"{base}_{number}"
    if isinstance(value, Mapping) and depth:
        return {key: _named(item, functions, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple) and depth:
        return [_named(item, functions, depth - 1) for item in value]
    return value


def name_of(function: Any) -> str:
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
