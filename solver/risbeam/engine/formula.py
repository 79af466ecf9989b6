"""A function of the received powers, as a user writes it: calling it safely, and its slopes by differences."""

import inspect
import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from risbeam.arrays import RealArray
from risbeam.spelling import did_you_mean

ARGUMENTS = ("received", "user_se", "power", "weights")
# A constraint holds down to this share of its scale below 0.
SLACK = 1e-4
_DIFFERENCE = 1e-6


class FormulaInputs(NamedTuple):
    """What a formula is a function of.

    received: (users, beams), each beam's power at each user over that user's noise; None on a MimoChannel.
    user_se: (users,), bit/s/Hz. power: the transmit power in the unit of `snr`. weights: (users,).
    """

    received: Any
    user_se: RealArray
    power: float
    weights: RealArray


class Slopes(NamedTuple):
    """The derivatives of a formula's entries: in `received`, (entries, users, beams), and in log power."""

    received: RealArray
    log_power: RealArray

    def scale(self, at: FormulaInputs) -> RealArray:
        """How far each entry moves when every power changes by its own size, (entries,)."""
        return np.abs(self.received).reshape(len(self.received), -1) @ at.received.ravel() + np.abs(
            self.log_power
        )


class Formula:
    """An objective or a constraint: a function that names any of `ARGUMENTS`, and returns a number or an array.

    Those numbers are its entries. role: what messages call it, such as "objective".
    """

    def __init__(self, role: str, function: Callable[..., Any]) -> None:
        self._function, self._role = function, role
        self._size: int | None = None
        parameters = inspect.signature(function).parameters.values()
        takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters)
        by_name = {each.name for each in parameters if each.kind is not each.POSITIONAL_ONLY}
        # What a partial has bound, such as weights of its own, stays as it is.
        bound = function.keywords if isinstance(function, partial) else {}
        self.names = [name for name in ARGUMENTS if (takes_all or name in by_name) and name not in bound]
        for each in parameters:
            is_variadic = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
            if each.default is each.empty and each.name not in self.names and not is_variadic:
                raise ValueError(
                    f"{self._title()} needs the argument {each.name}. It may name received, user_se, power and "
                    f"weights; give any other argument a default. {did_you_mean(each.name, ARGUMENTS)}".rstrip()
                )
        if not set(self.names) - {"weights"}:
            raise ValueError(
                f"{self._title()} depends on no design. Name one of received, user_se and power."
            )

    def __call__(self, at: FormulaInputs) -> RealArray:
        """Its entries, (entries,)."""
        return self._at_each(1, at, {})[0]

    def slopes(self, at: FormulaInputs, values: RealArray) -> Slopes:
        """By forward differences in each argument that it names, from its `values` there."""
        by_received, by_power = np.zeros((len(values), *at.received.shape)), np.zeros(len(values))
        if "received" in self.names:
            by_received += self._differences(at, values, "received")
        if "user_se" in self.names:
            by_received += self._differences(at, values, "user_se")[:, :, None] * _rate_slopes(at.received)
        if "power" in self.names:
            more = self(at._replace(power=at.power * (1 + _DIFFERENCE)))
            by_power = (more - values) / _DIFFERENCE
        return Slopes(by_received, by_power)

    def shortfall(self, at: FormulaInputs) -> float:
        """As a constraint: how far its worst entry is below 0, as a share of that entry's scale."""
        values = self(at)
        if values.min() >= 0:
            return 0.0
        return float(np.max(-values / (self.slopes(at, values).scale(at) + np.abs(values) + 1e-300)))

    def _differences(self, at: FormulaInputs, values: RealArray, name: str) -> RealArray:
        """The slopes in one array argument, (entries, *its shape)."""
        array = getattr(at, name)
        # Beside a strong signal, a step in proportion to nulled interference would be lost in rounding.
        steps = _DIFFERENCE * (array.ravel() + min(1.0, float(array.max())) + 1e-280)
        rows = (array.ravel() + np.diag(steps)).reshape(-1, *array.shape)
        changes = self._at_each(len(steps), at, {name: rows}) - values
        return (changes.T / steps).reshape(-1, *array.shape)

    def _at_each(self, count: int, at: FormulaInputs, varied: dict[str, RealArray]) -> RealArray:
        """Its entries in `count` calls, (count, entries). `varied` has an argument's value for each call.

        Each call has arrays of its own, so the function may change them in place.
        """
        columns = [
            varied[name] if name in varied else _copies(getattr(at, name), count) for name in self.names
        ]
        results = [
            self._function(**dict(zip(self.names, row, strict=True))) for row in zip(*columns, strict=True)
        ]
        try:
            values = np.array(results).reshape(count, -1)
        except ValueError:
            raise ValueError(
                f"{self._title()} returns arrays of unequal or changing shape. Keep one shape, and join "
                "several arrays with np.hstack."
            ) from None
        if values.dtype.kind not in "fiu" or not values.size:
            raise ValueError(
                f"{self._title()} returns {results[0]!r}. Return a real number, or an array of them."
            )
        if (size := values.shape[1]) != (self._size or size):
            raise ValueError(f"{self._title()} returns {self._size} values, and then {size}. Keep one shape.")
        if not math.isfinite(values.sum()):
            raise ValueError(
                f"{self._title()} returns NaN or infinity. Keep it finite, also for powers of 0."
            )
        self._size = size
        return values.astype(float, copy=False)

    def _title(self) -> str:
        function = inspect.unwrap(self._function)
        while isinstance(function, partial):
            function = inspect.unwrap(function.func)
        code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
        place = f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else ""
        return f"{self._role} = {getattr(function, '__name__', type(function).__name__)}{place}"


def rates_of(received: RealArray) -> RealArray:
    """Each user's spectral efficiency in bit/s/Hz, (users,), where beam k is user k's."""
    signal, interference = np.add.reduce(received * _masks(*received.shape), 2)
    return np.log1p(signal / (1 + interference)) / math.log(2)


def _rate_slopes(received: RealArray) -> RealArray:
    """∂ user_se[k] / ∂ received[k, b]."""
    masks = _masks(*received.shape)
    signal, interference = np.add.reduce(received * masks, 2, keepdims=True)
    rest = 1 + interference
    return (masks[0] - masks[1] * (signal / rest)) / (math.log(2) * (signal + rest))


@cache
def _masks(users: int, beams: int) -> RealArray:
    """1 at each user's own beam, and 1 at all others: (2, users, beams)."""
    return np.array([np.eye(users, beams), 1 - np.eye(users, beams)])


def _copies(value: Any, count: int) -> Any:
    return value[None].repeat(count, axis=0) if isinstance(value, np.ndarray) else [value] * count
