"""Readers of single values, as people type them.

Each raises a ValueError whose text goes on from the key's name: "= 2.5 is not a whole number."
"""

import json
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from risbeam.spelling import use_one_of
from rissweep.common.errors import printable
from rissweep.config import limits
from rissweep.cube.axis_values import significant

_SHOWN_CHARACTERS = 80
_FLAGS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)


def show(value: Any) -> str:
    """A value much as it is typed in TOML: short, and with control characters escaped."""
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except (ValueError, TypeError, RecursionError):
        text = f"<{type(value).__name__}>"
    text = printable(text)
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 3] + "..."


def refuse(value: Any, why: str) -> ValueError:
    return ValueError(f"= {show(value)} {why}")


def fold(word: Any) -> str:
    """A word in lower case and plain letters, where an Asian keyboard gives full-width ones."""
    return unicodedata.normalize("NFKC", str(word)).strip().lower()


def spell_key(key: Any) -> str:
    return re.sub(r"[-\s]+", "_", fold(key))


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_list(value: Any) -> list[Any]:
    """A list, where a single value stands for a list of one."""
    if not is_list(value):
        return [value]
    if len(value[: limits.AXIS_VALUES + 1]) > limits.AXIS_VALUES:
        raise ValueError(f"has more than the limit of {limits.AXIS_VALUES:,} values. Use fewer.")
    return list(value)


def number(value: Any) -> float:
    typed = value
    if isinstance(value, str) and _NUMBER.fullmatch(text := fold(value).replace("−", "-")):
        value = float(text)
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))  # 0.1 rather than 0.10000000149
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refuse(typed, "is not a number. Write one such as 20, 0.5 or 1e-3, with no unit.")
    if not -1e300 < cast(float, value) < 1e300:
        raise refuse(typed, "is not a finite number. Give one of ordinary size.")
    return float(value)


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise refuse(value, "must be above 0.")
    return result


def non_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise refuse(value, "must be 0 or more.")
    return result


def decibels(value: Any) -> float:
    if abs(result := number(value)) > limits.DECIBELS:
        raise refuse(
            value, f"is past the limit of ±{limits.DECIBELS:g}. Give it in decibels, not as a ratio."
        )
    return result


def count(value: Any, *, least: int | None = None, most: int = limits.OTHER_COUNTS) -> int:
    """A whole number; 1e3 and 4.0 are whole numbers too."""
    rounded = number(value)
    if not rounded.is_integer():
        raise refuse(value, f"is not a whole number. Use {math.floor(rounded)} or {math.ceil(rounded)}.")
    exact = isinstance(value, numbers.Integral) or (isinstance(value, str) and value.strip().isdigit())
    result = int(value) if exact else int(rounded)
    if least is not None and result < least:
        raise refuse(value, f"must be at least {least}.")
    if result > most:
        raise refuse(value, f"is past the limit of {most:,}. Use a smaller number.")
    return result


def flag(value: Any) -> bool:
    if (word := fold(value)) not in _FLAGS:
        raise refuse(value, "must be true or false.")
    return _FLAGS[word]


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise refuse(value, "must be a name in quotes.")
    return value.strip()


def choice(value: Any, valid: tuple[str, ...]) -> str:
    if (word := fold(value)) not in valid:
        raise refuse(value, f"is unknown. {use_one_of(word, valid)}")
    return word


def array_size(value: Any, *, most: int) -> int | tuple[int, int]:
    """A planar array: 64, [8, 8] or "8x8"."""
    sides = re.split(r"[x×*]", fold(value)) if isinstance(value, str) else as_list(value)
    try:
        sizes = [count(side, least=1, most=10**300) for side in sides]
    except ValueError:
        sizes = []
    if len(sizes) not in (1, 2):
        raise refuse(value, 'is not the size of an array. Write 64, [8, 8] or "8x8".')
    if math.prod(sizes) > most:
        raise refuse(value, f"is past the limit of {most:,}. Use a smaller array.")
    return sizes[0] if len(sizes) == 1 else (sizes[0], sizes[1])


def row_items(value: Any) -> list[Any]:
    """Those of [a, b], or of "(a, b)" as it stands on an axis."""
    return value.strip("()[] ").split(",") if isinstance(value, str) else as_list(value)


def _row(value: Any, widths: tuple[int, ...]) -> tuple[float, ...]:
    if len(row := tuple(significant(number(item)) for item in row_items(value))) not in widths:
        raise ValueError(row)
    return row


def rows(value: Any, widths: tuple[int, ...]) -> tuple[tuple[float, ...], ...]:
    """A table: [[a, b], ...], a single [a, b], or "(a, b) (a, b)" as it stands on an axis."""
    items = re.split(r"\)[\s,]*\(", value) if isinstance(value, str) else as_list(value)
    if not any(is_list(item) or isinstance(item, str | Mapping) for item in items):
        items = [items]
    try:
        return tuple(_row(item, widths) for item in items)
    except ValueError:
        raise refuse(value, f"is not a list of rows with {widths[0]} numbers. Write [[a, b], ...].") from None


def position(value: Any, widths: tuple[int, ...]) -> tuple[float, ...]:
    try:
        return _row(value, widths)
    except ValueError:
        form = "[x, y]" + " or [x, y, z]" * (3 in widths)
        raise refuse(value, f"is not a position. Write {form}, in metres.") from None


def positions(value: Any, widths: tuple[int, ...]) -> tuple[tuple[float, ...], ...]:
    try:
        return rows(value, widths)
    except ValueError:
        form = "[[x, y], [x, y]]" + " or [[x, y, z], ...]" * (3 in widths)
        raise refuse(value, f"is not a list of positions. Write {form}, in metres.") from None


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
    typed = text(os.fspath(given) if isinstance(given, os.PathLike) else given)
    if any(letter < " " for letter in typed):
        raise refuse(given, "holds a control character. Write a path with / or in single quotes.")
    return typed
