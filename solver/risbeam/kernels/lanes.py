"""A SIMD value for Numba: eight doubles, usually four interleaved complex numbers.

Numba's vectoriser leaves complex loops scalar, and its prologues cost more than a loop of 64 elements.
LLVM maps this type to one AVX-512 register, two of AVX2 or four of NEON. +, −, × and / act lane by lane.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from risbeam.kernels.jit import TARGET

Lanes = Any
# Callers leave out the typing context that an intrinsic's definition takes first.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic
WIDTH = 4  # complex numbers
_DOUBLES = 2 * WIDTH
_VECTOR = ir.VectorType(ir.DoubleType(), _DOUBLES)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_HAS_MASKED_LOAD = "+avx" in TARGET


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(function, _LANES, _LANES)(
        lambda _, builder, __, args: getattr(builder, instruction)(*args, flags=["contract"])
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT32, len(order)), list(order)))


def _splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, _DOUBLES)(ir.Undefined), scalar, _INT32(0))
    return _shuffle(builder, first, first, [0] * _DOUBLES)


def _call(builder: Any, name: str, result: Any, args: Sequence[Any]) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _locate(context: Any, builder: Any, array_type: Any, array: Any, at: Any, count: Any) -> tuple[Any, ...]:
    """The address of flat index `at`, the mask of its first `count` entries, and whether that is all."""
    data = context.make_array(array_type)(context, builder, array).data
    doubles = builder.mul(count, _INT64(array_type.dtype.bitwidth // 64))
    positions = ir.VectorType(_INT64, _DOUBLES)(list(range(_DOUBLES)))
    return (
        builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer()),
        builder.icmp_signed("<", positions, _splat(builder, doubles)),
        builder.icmp_signed(">=", doubles, _INT64(_DOUBLES)),
    )


@intrinsic
def load(_: Any, array: Any, at: Any, count: Any) -> Any:
    """Lanes from flat index `at` of a complex or real array. Those past `count` entries are 0, and not read."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address, mask, whole = _locate(context, builder, array, *args)
        masked = ("llvm.masked.load.v8f64.p0", _VECTOR, [address, _INT32(8), mask, _VECTOR(None)])
        if _HAS_MASKED_LOAD:
            return _call(builder, *masked)
        result = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(builder.load(address, align=8), result)
            with otherwise:
                builder.store(_call(builder, *masked), result)
        return builder.load(result)

    return (_LANES(array, types.int64, types.int64), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, at: Any, count: Any, value: Any) -> Any:
    """Write the first `count` entries of `value` from flat index `at`."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address, mask, whole = _locate(context, builder, array, *args[:3])
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(args[3], address, align=8)
            with otherwise:
                _call(
                    builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), [args[3], address, _INT32(8), mask]
                )
        return context.get_dummy_value()

    return (types.void(array, types.int64, types.int64, _LANES), generate) if array.layout == "C" else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One real number in every lane."""
    return _LANES(types.float64), lambda _, builder, __, args: _splat(builder, args[0])


@intrinsic
def pairs(_: Any, even: Any, odd: Any) -> Any:
    """`even` in the real lanes and `odd` in the imaginary ones."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _shuffle(
            builder, _splat(builder, args[0]), _splat(builder, args[1]), [0, 9, 2, 11, 4, 13, 6, 15]
        )

    return _LANES(types.float64, types.float64), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the four complex numbers."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = args[0]
        for half in (4, 2):
            low, high = (_shuffle(builder, vector, vector, range(at, at + half)) for at in (0, half))
            vector = builder.fadd(low, high)
        result = context.make_complex(builder, types.complex128)
        result.real, result.imag = (builder.extract_element(vector, _INT32(lane)) for lane in (0, 1))
        return result._getvalue()

    return types.complex128(_LANES), generate


def _unary(build: Callable[[Any, Any], Any]) -> Any:
    return intrinsic(lambda _, a: (_LANES(_LANES), lambda _, builder, __, args: build(builder, *args)))


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    return intrinsic(
        lambda _, a, b: (_LANES(_LANES, _LANES), lambda _, builder, __, args: build(builder, *args))
    )


def _fold(low: Sequence[int], high: Sequence[int]) -> Any:
    return _binary(
        lambda builder, a, b: builder.fadd(_shuffle(builder, a, b, low), _shuffle(builder, a, b, high))
    )


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _highest(builder: Any, a: Any) -> Any:
    """The greatest real part in every real lane, and the greatest imaginary part in every other."""
    for distance in (4, 2):
        a = _maximum(builder, a, _shuffle(builder, a, a, [lane ^ distance for lane in range(_DOUBLES)]))
    return a


def _exp(builder: Any, x: Any) -> Any:
    """exp(x) for x ≤ 0 to a few ulp, but never under exp(−200), which keeps later products out of denormals."""

    def constant(value: float) -> Any:
        return _VECTOR([value] * _DOUBLES)

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v8f64", _VECTOR, [a, b, c])

    x = _maximum(builder, x, constant(-200.0))
    rounder = constant(1.5 * 2**52)  # adding it leaves the nearest integer in the low bits
    shifted = multiply_add(x, constant(1 / math.log(2)), rounder)
    twos = builder.fsub(shifted, rounder)
    for part_of_ln2 in (0.693145751953125, 1.4286068203094173e-06):
        x = multiply_add(twos, constant(-part_of_ln2), x)
    series = constant(1 / math.factorial(12))
    for power in range(11, -1, -1):
        series = multiply_add(series, x, constant(1 / math.factorial(power)))
    integers = ir.VectorType(_INT64, _DOUBLES)
    exponent = builder.shl(builder.bitcast(shifted, integers), integers([52] * _DOUBLES))
    return builder.bitcast(builder.add(builder.bitcast(series, integers), exponent), _VECTOR)


exp = _unary(_exp)
maximum = _binary(_maximum)
highest = _unary(_highest)
# Within each complex number: exchange the parts, or put the real or the imaginary part in both.
swap = _unary(lambda builder, a: _shuffle(builder, a, a, [1, 0, 3, 2, 5, 4, 7, 6]))
reals = _unary(lambda builder, a: _shuffle(builder, a, a, [0, 0, 2, 2, 4, 4, 6, 6]))
imags = _unary(lambda builder, a: _shuffle(builder, a, a, [1, 1, 3, 3, 5, 5, 7, 7]))
# Complex numbers from eight real parts and eight imaginary parts: the first four, and the last four.
zip_low = _binary(lambda builder, a, b: _shuffle(builder, a, b, [0, 8, 1, 9, 2, 10, 3, 11]))
zip_high = _binary(lambda builder, a, b: _shuffle(builder, a, b, [4, 12, 5, 13, 6, 14, 7, 15]))
# fold_parts: the sums of the two parts of `a` as real parts, and those of `b` as imaginary parts.
fold_parts = _fold([0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15])
# fold_neighbours: the complex numbers a0+a1, a2+a3, b0+b1, b2+b3.
fold_neighbours = _fold([0, 1, 4, 5, 8, 9, 12, 13], [2, 3, 6, 7, 10, 11, 14, 15])
