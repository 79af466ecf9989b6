"""Readers of a config's values that are no declared settings, such as `seed`, a path or a whole table.

Each raises a ValueError whose text goes on from the key's name: "= 2.5 is not a whole number." Numbers, flags
and choices are read by `risbeam.parsing`, as those of settings are.
"""

import json
import os
import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from risbeam import parsing
from risbeam.parsing import BadValue, fold, is_list
from risbeam.settings import Setting
from rissweep.common.errors import printable

__all__ = ["fold", "is_list"]  # passed on, so that a table's readers need this module alone

# Like every limit on a config, far above real use: it turns a slip of the finger into a quick refusal.
MOST_AXIS_VALUES = 10_000
NOISE_OF_A_FILE = Setting(0.0, "number", "noise power", "The noise at each user", "dBm", usual=(-200, 30))

_Read = TypeVar("_Read")


def show(value: Any, longest: int = 80) -> str:
    """A value as it is typed in TOML: cut short, and with control characters escaped."""
    try:
        text = printable(_as_toml(value, longest))
    except (ValueError, TypeError, RecursionError):
        text = f"<{type(value).__name__}>"
    return text if len(text) <= longest else text[: longest - 3] + "..."


def _as_toml(value: Any, most: int) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value)[:most].tolist() if value.ndim else value.item()
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_as_toml(item, most)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_as_toml(item, most) for item in value[:most])}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)


def refuse(value: Any, why: str) -> ValueError:
    """The error for a value. `why` goes on from it, and gives the remedy."""
    return ValueError(f"= {show(value)} {why}")


def read_with(reader: Callable[..., _Read], value: Any, *arguments: Any) -> _Read:
    """Call one of risbeam's readers, so that its refusal shows the value as TOML and not as Python."""
    try:
        return reader(value, *arguments)
    except BadValue as error:
        raise refuse(error.value, error.why) from None


def spell_key(key: Any) -> str:
    """A key in its one spelling: lower case, with _ for - and for spaces."""
    return re.sub(r"[-\s]+", "_", fold(key))


def spelled(given: Mapping[Any, Any], spell: Callable[[Any], str] = spell_key) -> dict[str, Any]:
    """A table with each key in its one spelling."""
    table: dict[str, Any] = {}
    for key, value in given.items():
        if (name := spell(key)) in table:
            raise ValueError(f"{show(name)} is given twice, in different spellings. Keep one.")
        table[name] = value
    return table


def as_list(value: Any) -> list[Any]:
    """A list, where a single value stands for a list of one."""
    if not is_list(value):
        return [value]
    if len(items := read_with(parsing.items, value)) > MOST_AXIS_VALUES:
        raise ValueError(f"has more than the limit of {MOST_AXIS_VALUES:,} values. Use fewer.")
    return items


def number(value: Any, units: str = "") -> float:
    """A finite number in `units`, converted if it names another unit."""
    return read_with(parsing.number, value, units)


def positive(value: Any, units: str = "") -> float:
    if (result := number(value, units)) <= 0:
        raise refuse(value, "must be above 0.")
    return result


def non_negative(value: Any, units: str = "") -> float:
    if (result := number(value, units)) < 0:
        raise refuse(value, "must be 0 or more.")
    return result


def noise_dbm(value: Any) -> float:
    """The noise of [channels], which cannot be swept."""
    return float(read_with(NOISE_OF_A_FILE.read, value))


def count(value: Any, *, least: int = 0, most: int = 10**9) -> int:
    """A whole number from `least` to `most`; 1e3 and 4.0 are whole numbers too."""
    if (result := read_with(parsing.whole_number, value)) < least:
        raise refuse(value, f"must be at least {least}.")
    if result > most:
        raise refuse(value, f"is past the limit of {most:,}. Use a smaller number.")
    return result


def flag(value: Any) -> bool:
    return read_with(parsing.flag, value)


def choice(value: Any, valid: Collection[str]) -> str:
    return read_with(partial(parsing.choice, quoted=False), value, valid)


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise refuse(value, "must be a name in quotes.")
    return value.strip()


def function_name(given: Any) -> str:
    """A user's function, as "module:function"."""
    module, _, function = (part.strip() for part in text(given).rpartition(":"))
    module = module.removeprefix("./").removesuffix(".py")
    if not all(word.isidentifier() for word in [*module.split("."), function]):
        raise refuse(
            given, 'is not "module:function". For design() in mine.py beside the config, write "mine:design".'
        )
    return f"{module}:{function}"


def path(given: Any) -> str:
    """A path as it was typed; `document.find_file` looks for it."""
    typed = text(os.fspath(given) if isinstance(given, os.PathLike) else given)
    if any(letter < " " for letter in typed):
        raise refuse(given, "holds a control character. Write a path with / or in single quotes.")
    return typed


class KeyTable(BaseModel):
    """A table with fixed keys, which match in any letter case and with - for _. None stands for the default."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    example: ClassVar[str] = "[name] on a line of its own, above its keys"
    # Said after the remedy for an unknown key.
    further_advice: ClassVar[str] = ""

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, given: Any) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise refuse(given, f"is not a table. Write {cls.example}.")
        table = spelled(given)
        for key, value in table.items():
            if key not in cls.model_fields:
                raise UnknownKeyError(cls, key, value, cls._remedy_for(key))
        return {key: value for key, value in table.items() if value is not None}

    @classmethod
    def _remedy_for(cls, key: str) -> str:
        """This table's own remedy for an unknown key, or "" for the usual one."""
        return ""


class UnknownKeyError(ValueError):
    """A key that a table lacks. `schema.validate`, which knows every table, says where it may belong."""

    def __init__(self, table: type[KeyTable], key: str, value: Any, remedy: str) -> None:
        super().__init__(f"has no key {show(key)}.")
        self.table, self.key, self.value, self.remedy = table, key, value, remedy
