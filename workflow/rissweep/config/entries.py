"""The entries of `methods`: a name, or a table that gives a method a label and settings of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from risbeam.methods import METHODS
from risbeam.spelling import did_you_mean
from rissweep.config import parameters, values
from rissweep.config.keys import Key, is_setting
from rissweep.config.methods import method_name
from rissweep.cube.variables import RESERVED

_EXAMPLE = '{ method = "joint-lbfgs", label = "2 bits", phase_bits = 2 }'
_LONGEST_LABEL = 100


@dataclass(frozen=True)
class Entry:
    """label: its coordinate on `method`. fixed: settings and parameters that outrank the sweep's."""

    label: str
    method: str
    fixed: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_plain(self) -> bool:
        return self.label == self.method and not self.fixed

    def to_data(self) -> str | dict[str, Any]:
        return self.method if self.is_plain else {"method": self.method, "label": self.label, **self.fixed}


def read_entries(given: Any, keys: Mapping[str, Key]) -> dict[str, Entry]:
    """By label, in the order given. One string may hold several names, between commas."""
    entries: dict[str, Entry] = {}
    for item in values.as_list(given):
        if isinstance(item, Mapping):
            found = [_labelled(item, keys)]
        else:
            names = [method_name(part) for part in values.text(item).split(",") if part.strip()]
            found = [Entry(name, name) for name in names]
        for entry in found:
            if entry.label in entries and not (entry.is_plain and entries[entry.label].is_plain):
                raise ValueError(
                    f"has two entries with the label {values.show(entry.label)}. Give each a label of its own."
                )
            entries[entry.label] = entry
    if not entries:
        raise ValueError(f"is empty. Use at least one of {', '.join(METHODS)}.")
    return entries


def _labelled(given: Mapping[Any, Any], keys: Mapping[str, Key]) -> Entry:
    table = parameters.spelled_beside(given, ("method", "label"))
    if "method" not in table:
        raise values.refuse(given, f"names no method. Write {_EXAMPLE}.")
    method, label = method_name(table.pop("method")), table.pop("label", None)
    is_own = any(isinstance(value, str) and ":" in value for value in (method, *table.values()))
    fixed = {}
    for name, value in sorted(table.items()):
        try:
            fixed[name] = _fixed(name, value, keys, is_own)
        except ValueError as error:
            raise ValueError(f"has the entry {values.show(label or method)}, whose {name} {error}") from None
    if label is None:
        return Entry(" ".join([method, *(f"{name}={value}" for name, value in fixed.items())]), method, fixed)
    return Entry(_label(label, method), method, fixed)


def _fixed(name: str, value: Any, keys: Mapping[str, Key], is_own: bool) -> Any:
    allowed = [each for each, key in keys.items() if key.table == "solver" or key.setting.estimation]
    if name in allowed:
        if keys[name].is_scalar and values.is_list(value) and len(value) > 1:
            raise ValueError("has several values. Write an entry for each, or move the key to [sweep].")
        return keys[name].label(keys[name].read_fixed(value))
    if is_setting(name):
        raise ValueError(
            "cannot be set there: entries share the true channels and the power, and fix only solver and "
            "estimator settings. Move it to [sweep]."
        )
    if not is_own:
        remedy = did_you_mean(name, [*allowed, "method", "label"], "`rissweep settings` lists them.")
        raise ValueError(f"is not a setting. {remedy}")
    parameters.check_name(name)
    return parameters.read_fixed(value)


def _label(given: Any, method: str) -> str:
    if not (isinstance(given, str) and 0 < len(given.strip()) <= _LONGEST_LABEL and given.isprintable()):
        raise ValueError(
            f"has the label {values.show(given)}. Use one line of up to {_LONGEST_LABEL} characters, in quotes."
        )
    if (label := given.strip()) != method and (label in METHODS or label in RESERVED):
        raise ValueError(f"has the label {values.show(label)}, which is a built-in name. Choose another.")
    return label
