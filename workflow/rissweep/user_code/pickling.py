"""Packing a function from memory, so that the workers run what was hashed and not a file that was edited since."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable, Collection
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle

_CACHED = type(lru_cache(len))


def pickled(function: Callable[..., Any], modules: Collection[str] = ()) -> bytes:
    """What `__main__` and these modules define travels by value, and all else by name."""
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
