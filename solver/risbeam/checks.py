"""Validation of arguments. Every message starts with the argument's name."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.spelling import use_one_of

# An axis is a required length, or a name where any positive length will do.
Shape = tuple[int | str, ...]


def integer(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """`value` as an int in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        wanted = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} = {value!r} is not valid. Use a whole number {wanted}.")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and low <= value <= high):
        wanted = "" if low == -math.inf else f" of at least {low:g}"
        if high < math.inf:
            wanted = f" from {low:g} to {high:g}"
        raise ValueError(f"{name} = {value!r} is not valid. Use a finite number{wanted}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above 0."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} = {value!r} is not valid. Use a number above 0.")
    return float(value)


def choice(name: str, value: Any, valid: Collection[str]) -> str:
    """`value`, if it is one of `valid`."""
    if isinstance(value, str) and value in valid:
        return value
    raise ValueError(f"{name} = {value!r} is not known. {use_one_of(str(value), valid, quoted=True)}")


def complex_array(name: str, value: Any, shape: Shape) -> ComplexArray:
    """`value` as a finite complex array of that shape."""
    return _array(name, value, shape, "iufc").astype(np.complex128, order="C", copy=False)


def real_array(name: str, value: Any, shape: Shape) -> RealArray:
    """`value` as a finite real array of that shape."""
    return _array(name, value, shape, "iuf").astype(np.float64, order="C", copy=False)


def nonnegative_array(name: str, value: Any, shape: Shape) -> RealArray:
    """`value` as a finite real array of that shape, with no entry below 0."""
    array = real_array(name, value, shape)
    if array.min() < 0:
        raise ValueError(f"{name} holds {array.min():g}. Use values of at least 0.")
    return array


def require_shape(name: str, actual: tuple[int, ...], shape: Shape) -> None:
    """Raise unless `actual` fits `shape`."""
    fits = len(actual) == len(shape) and all(
        length > 0 and (isinstance(wanted, str) or length == wanted)
        for length, wanted in zip(actual, shape, strict=True)
    )
    if not fits:
        raise ValueError(f"{name} has shape {actual}. Use shape ({', '.join(map(str, shape))}).")


def dimensions(value: Any) -> int:
    """The number of axes of `value`, or -1 where it is ragged."""
    try:
        return np.ndim(value)
    except ValueError:
        return -1


def _array(name: str, value: Any, shape: Shape, kinds: str) -> np.ndarray:
    if dimensions(value) < 0 or (array := np.asarray(value)).dtype.kind not in kinds:
        raise ValueError(f"{name} is not an array of {'' if 'c' in kinds else 'real '}numbers.")
    require_shape(name, array.shape, shape)
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{name} holds {array[where]} at index {where}. Use finite values.")
    return array
