"""The values of an axis: one value, a list, a range, or a list that holds ranges."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from risbeam.spelling import use_one_of
from rissweep.config import limits, values
from rissweep.cube.axis_values import significant

_KEYS = ("start", "stop", "step", "num")
_FORM = "Write { start = 0, stop = 40, step = 10 } or { start = 0, stop = 40, num = 5 }."


def expand(given: Any) -> list[Any]:
    """Every value that `given` stands for, still as it was typed."""
    expanded: list[Any] = []
    for item in values.as_list(given):
        if isinstance(item, str) and ":" in item and not any(map(str.isalpha, item.replace("e", ""))):
            raise values.refuse(
                item, f"is ambiguous: MATLAB and Python put the step in different places. {_FORM}"
            )
        expanded += _range(item) if isinstance(item, Mapping) else [item]
        _check_length(given, len(expanded))
    if not expanded:
        raise ValueError("is empty. Give at least one value, or leave the key out.")
    return expanded


def _range(given: Mapping[Any, Any]) -> list[float]:
    """From start to stop in either direction, both included, in exact decimal arithmetic."""
    parts = _parts(given)
    start, span = parts["start"], parts["stop"] - parts["start"]
    if "num" in parts:
        if parts["num"].denominator != 1 or parts["num"] < (2 if span else 1):
            raise values.refuse(given, "needs a whole num of at least 2, as both ends are included.")
        length = int(parts["num"])
        step = span / max(length - 1, 1)
    else:
        if parts["step"] == 0 or parts["step"] < 0 < span:
            raise values.refuse(given, "never reaches its stop. Use a step above 0.")
        step = abs(parts["step"]) * (-1 if span < 0 else 1)
        # The slack lets a step of 0.3333333333334 reach 1.
        length = int(span / step + Fraction(1, 10**9)) + 1
    _check_length(given, length)
    return [significant(float(start + index * step)) for index in range(length)]


def _parts(given: Mapping[Any, Any]) -> dict[str, Fraction]:
    parts = {}
    for key, value in given.items():
        if (name := values.spell_key(key)) not in _KEYS:
            raise ValueError(
                f"has a range with the unknown key {values.show(key)}. {use_one_of(name, _KEYS)}"
            )
        try:
            parts[name] = Fraction(repr(values.number(value)))
        except ValueError as error:
            raise ValueError(f"has a range whose {name} {error}") from None
    if set(parts) not in ({"start", "stop", "step"}, {"start", "stop", "num"}):
        raise values.refuse(given, f"is not a range. {_FORM}")
    return parts


def _check_length(given: Any, length: int) -> None:
    if length > limits.AXIS_VALUES:
        size = f"{length:,}" if length < 10**15 else "countless"
        raise values.refuse(
            given, f"gives {size} values, past the limit of {limits.AXIS_VALUES:,} for an axis. Use fewer."
        )
