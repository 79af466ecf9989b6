"""A SIMD value for Numba: one register of doubles, usually read as WIDTH interleaved complex numbers.

Numba's vectoriser leaves complex loops scalar, and its prologues cost more than a loop of 64 elements.
+, −, × and / act lane by lane.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.cgutils import create_struct_proxy
from numba.extending import lower_builtin, models, register_model, type_callable

from risbeam.kernels.compiler.jit import TARGET

Lanes = Any
Emit = Callable[[], object]
# Callers leave out the typing context that an intrinsic's definition takes first.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic
# Wider values than a register would spill the accumulators of `vectors`, at a third of the speed on AVX2.
WIDTH = 4 if "+avx512f" in TARGET else 2
_DOUBLES = 2 * WIDTH
_VECTOR = ir.VectorType(ir.DoubleType(), _DOUBLES)
_NUMBER = ir.VectorType(ir.DoubleType(), 2)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_EVEN = range(0, _DOUBLES, 2)
_HALVINGS = (4, 2) if WIDTH == 4 else (2,)
_MASKS_ARE_FREE = "+avx512f" in TARGET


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


def _each(real: int, imag: int, starts: Sequence[int] = _EVEN) -> list[int]:
    """A shuffle's order: for each complex number, the lanes at these distances from its start."""
    return [start + distance for start in starts for distance in (real, imag)]


def _splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, _DOUBLES)(ir.Undefined), scalar, _INT32(0))
    return _shuffle(builder, first, first, [0] * _DOUBLES)


def _call(builder: Any, name: str, result: Any, args: Sequence[Any]) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, signature, name), args
    )


def _locate(context: Any, builder: Any, array_type: Any, array: Any, at: Any, count: Any) -> tuple[Any, Any]:
    """The address of flat index `at`, and the doubles in `count` entries."""
    data = create_struct_proxy(array_type)(context, builder, value=array).data
    doubles = builder.mul(count, _INT64(array_type.dtype.bitwidth // 64))
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer()), doubles


def _mask(builder: Any, doubles: Any) -> Any:
    positions = ir.VectorType(_INT64, _DOUBLES)(list(range(_DOUBLES)))
    return builder.icmp_signed("<", positions, _splat(builder, doubles))


def _masked_load(builder: Any, address: Any, doubles: Any) -> Any:
    arguments = [address, _INT32(8), _mask(builder, doubles), _VECTOR(None)]
    return _call(builder, f"llvm.masked.load.v{_DOUBLES}f64.p0", _VECTOR, arguments)


def _branch(builder: Any, array: Any, doubles: Any, whole: Emit, single: Emit, masked: Emit) -> None:
    """Emit the three ways to move entries. Part of two complex numbers is one or none, and needs no mask."""
    with builder.if_else(builder.icmp_signed(">=", doubles, _INT64(_DOUBLES)), likely=True) as (full, part):
        with full:
            whole()
        with part:
            if WIDTH == 2 and array.dtype == types.complex128:
                with builder.if_then(builder.icmp_signed(">", doubles, _INT64(0))):
                    single()
            else:
                masked()


@intrinsic
def load(_: Any, array: Any, at: Any, count: Any) -> Any:
    """Lanes from flat index `at` of a complex or real array. Those past `count` entries are 0, and not read."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address, doubles = _locate(context, builder, array, *args)
        if _MASKS_ARE_FREE:
            return _masked_load(builder, address, doubles)
        with builder.goto_entry_block():
            result = builder.alloca(_VECTOR)
        builder.store(_VECTOR(None), result)

        def single() -> None:
            number = builder.load(builder.bitcast(address, _NUMBER.as_pointer()), align=8)
            builder.store(_shuffle(builder, number, _NUMBER(None), range(4)), result)

        _branch(
            builder,
            array,
            doubles,
            lambda: builder.store(builder.load(address, align=8), result),
            single,
            lambda: builder.store(_masked_load(builder, address, doubles), result),
        )
        return builder.load(result)

    return (_LANES(array, types.int64, types.int64), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, at: Any, count: Any, value: Any) -> Any:
    """Write the first `count` entries of `value` from flat index `at`."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address, doubles = _locate(context, builder, array, *args[:3])

        def single() -> None:
            number = _shuffle(builder, args[3], args[3], range(2))
            builder.store(number, builder.bitcast(address, _NUMBER.as_pointer()), align=8)

        def masked() -> None:
            arguments = [args[3], address, _INT32(8), _mask(builder, doubles)]
            _call(builder, f"llvm.masked.store.v{_DOUBLES}f64.p0", ir.VoidType(), arguments)

        _branch(builder, array, doubles, lambda: builder.store(args[3], address, align=8), single, masked)

    return (types.void(array, types.int64, types.int64, _LANES), generate) if array.layout == "C" else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One real number in every lane."""
    return _LANES(types.float64), lambda _, builder, __, args: _splat(builder, args[0])


@intrinsic
def pairs(_: Any, even: Any, odd: Any) -> Any:
    """`even` in the real lanes and `odd` in the imaginary ones."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _shuffle(builder, _splat(builder, args[0]), _splat(builder, args[1]), _each(0, _DOUBLES + 1))

    return _LANES(types.float64, types.float64), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the complex numbers."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = args[0]
        for half in _HALVINGS:
            low, high = (_shuffle(builder, vector, vector, range(at, at + half)) for at in (0, half))
            vector = builder.fadd(low, high)
        result = create_struct_proxy(types.complex128)(context, builder)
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
    for distance in _HALVINGS:
        a = _maximum(builder, a, _shuffle(builder, a, a, [lane ^ distance for lane in range(_DOUBLES)]))
    return a


def _exp(builder: Any, x: Any) -> Any:
    """exp(x) for x ≤ 0 to a few ulp, but never under exp(−200), which keeps later products out of denormals."""

    def constant(value: float) -> Any:
        return _VECTOR([value] * _DOUBLES)

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{_DOUBLES}f64", _VECTOR, [a, b, c])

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
swap = _unary(lambda builder, a: _shuffle(builder, a, a, _each(1, 0)))
reals = _unary(lambda builder, a: _shuffle(builder, a, a, _each(0, 0)))
imags = _unary(lambda builder, a: _shuffle(builder, a, a, _each(1, 1)))
# Complex numbers from a register of real parts and one of imaginary parts: the first half, and the second.
zip_low = _binary(lambda builder, a, b: _shuffle(builder, a, b, _each(0, _DOUBLES, range(WIDTH))))
zip_high = _binary(lambda builder, a, b: _shuffle(builder, a, b, _each(0, _DOUBLES, range(WIDTH, _DOUBLES))))
# fold_parts: the sums of the two parts of `a` as real parts, and those of `b` as imaginary parts.
fold_parts = _fold(_each(0, _DOUBLES), _each(1, _DOUBLES + 1))
# fold_neighbours: the complex numbers a0+a1, a2+a3, …, then b0+b1, ….
fold_neighbours = _fold(_each(0, 1, range(0, 2 * _DOUBLES, 4)), _each(2, 3, range(0, 2 * _DOUBLES, 4)))
