"""Readers of single values as people type them, in Python, in a config or on the command line.

Each returns the value in its one form or raises `BadValue`, to which the caller adds the setting's name.
"""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from risbeam.spelling import use_one_of
from risbeam.units import Unit, own_unit, typed_unit

# Linear values get squared and multiplied, and must stay inside floating point.
MOST_DECIBELS = 300.0
_MOST_ITEMS = 1_000_000
_FLAGS = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(["false", "no", "off", "0"], False)
_NUMBER_AND_UNIT = re.compile(
    r"([-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?\b))\s*((?:[^\W\d_]|[°%])[\w/ ]*)?",
    re.IGNORECASE,
)
_COMMA_NUMBER = re.compile(r"([-+]?[0-9]+),([0-9]+)((?:e[-+]?[0-9]+)?\s*[^\d,]*)", re.IGNORECASE)


class BadValue(ValueError):
    """A value that cannot be used. `why` goes on from it, as in "2.5 is not a whole number. Use 2 or 3." """

    def __init__(self, value: Any, why: str) -> None:
        super().__init__(value, why)
        self.value, self.why = value, why

    def __str__(self) -> str:
        return f"= {self.value!r} {self.why}"


def fold(word: Any) -> str:
    """A word in lower case and plain letters, where an Asian keyboard gives full-width ones."""
    return unicodedata.normalize("NFKC", str(word)).strip().lower()


def is_list(value: Any) -> bool:
    """Whether it is a list, a tuple, a range or an array with an axis. Text is not."""
    if isinstance(value, list | tuple | range):
        return True
    return not isinstance(value, np.generic) and hasattr(value, "__array__") and np.ndim(value) > 0


def items(value: Any) -> list[Any]:
    """The items of a list, or of the text "(a, b)" or "(a, b) (c, d)". A single value is a list of one."""
    if isinstance(value, str):
        rows = re.split(r"[)\]][\s,]*[(\[]", value)
        return [f"({row})" for row in rows] if len(rows) > 1 else value.strip("()[] ").split(",")
    if not is_list(value):
        return [value]
    if not isinstance(value, list | tuple | range):
        value = np.asarray(value)
    if len(value[: _MOST_ITEMS + 1]) > _MOST_ITEMS:
        raise BadValue("...", f"has more than {_MOST_ITEMS:,} items. Use fewer.")
    return list(value)


def is_single(value: Any) -> bool:
    """Whether it is one number, perhaps with a unit, and not a list or the text of a list."""
    return not (is_list(value) or isinstance(value, Mapping) or (isinstance(value, str) and "," in value))


def split_unit(text: str) -> tuple[float, str] | None:
    """The number and the unit of text such as "28 GHz". A bare number's unit is ""; other text gives None."""
    plain = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("∞", "inf")
    found = _NUMBER_AND_UNIT.fullmatch(plain)
    return (float(found[1]), (found[2] or "").strip()) if found else None


def without_comma(text: str) -> str | None:
    """What to write for a number with a comma, such as "3,5e9" or "1,000"; None for other text."""
    if not (found := _COMMA_NUMBER.fullmatch(text.strip())):
        return None
    whole, part, rest = found.groups()
    may_be_thousands = len(part) == 3 and int(whole) != 0
    return f"{whole}{part}{rest} or " * may_be_thousands + f"{whole}.{part}{rest}"


def measured(value: Any, units: str = "") -> tuple[float, Unit | None]:
    """A number as it was typed, and its unit if it names one. That must be of the same kind as `units`."""
    if type(value) is float:  # the usual case, met at every solve
        return value, None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.float32 | np.float16):
        return float(str(value)), None  # 0.1 rather than 0.10000000149
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, Integral) and abs(int(value)) > 10**300:
            raise BadValue(value, "is not a finite number. Give one of ordinary size.")
        return float(value), None
    if isinstance(value, str) and (parts := split_unit(value)):
        try:
            return parts[0], typed_unit(parts[1], units) if parts[1] else None
        except ValueError as error:
            raise BadValue(value, str(error)) from None
    if isinstance(value, str) and (plain := without_comma(value)):
        raise BadValue(value, f"has a comma. Write {plain}; several values go in brackets.")
    raise BadValue(value, f"is not a number. Write one such as 20, 0.5 or 1e-3{f' ({units})' * bool(units)}.")


def number(value: Any, units: str = "", *, infinite: bool = False) -> float:
    """A finite number in `units`, converted if it names another unit. With `infinite`, `inf` will do too."""
    result, unit = measured(value, units)
    if unit is not None and math.isnan(result := unit.to(own_unit(units), result)):
        raise BadValue(value, f"has no value in {units}. Use a number above 0.")
    if not (-1e300 < result < 1e300 or (infinite and result == math.inf)):
        raise BadValue(value, "is not a finite number. Give one of ordinary size.")
    return result


def whole_number(value: Any, units: str = "") -> int:
    """An integer; 1e3, 4.0 and "4" are whole numbers too."""
    rounded = number(value, units)
    if not rounded.is_integer():
        raise BadValue(value, f"is not a whole number. Use {math.floor(rounded)} or {math.ceil(rounded)}.")
    is_exact = isinstance(value, Integral) or (isinstance(value, str) and value.strip().isdecimal())
    return int(value) if is_exact else int(rounded)


def flag(value: Any) -> bool:
    """True or false, also as yes, on or 1 and their opposites."""
    if (word := fold(value)) not in _FLAGS:
        raise BadValue(value, "must be true or false.")
    return _FLAGS[word]


def choice(value: Any, valid: Collection[str], *, quoted: bool = True) -> str:
    """One of the `valid` words, in any letter case."""
    if not isinstance(value, str) or (word := fold(value)) not in valid:
        raise BadValue(value, f"is not known. {use_one_of(fold(value), valid, quoted=quoted)}")
    return word
