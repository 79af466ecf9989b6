"""Groups of arrays that reach a kernel as one pointer.

Numba passes a tuple field by field, and an array as seven words or more. Calls with hundreds of arguments are
slow to run and far slower to compile.
"""

import inspect
from collections.abc import Iterator
from functools import cache as once
from functools import partial
from itertools import count
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.cgutils import create_struct_proxy
from numba.extending import (
    NativeValue,
    intrinsic,
    models,
    overload_attribute,
    register_model,
    typeof_impl,
    unbox,
)

from risbeam.kernels.compiler import numba_internals
from risbeam.kernels.compiler.jit import if_fast, name_in_cache, once_plain

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()


@dataclass_transform(frozen_default=True)
class Record:
    """Declared and read like a NamedTuple. Fields are C-contiguous arrays, numbers, None, Records or tuples.

    Kernels read them from a table of words, which has each array's address and shape.
    """

    _fields: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        cls._fields = tuple(inspect.get_annotations(cls))
        for name in cls._fields:
            once_plain(partial(_define_field, name))

    def __init__(self, *values: Any, **named: Any) -> None:
        fields = dict(zip(self._fields, values, strict=False), **named)
        if len(values) + len(named) != len(self._fields) or fields.keys() != set(self._fields):
            raise TypeError(f"{type(self).__name__} takes {', '.join(self._fields)}.")
        words: list[int] = []
        layout = tuple((len(words), _pack(fields[name], words)) for name in self._fields)
        table = np.array(words, np.int64)
        kind = _record_type(self.__class__, layout)
        vars(self).update(fields, _table=table, _address=table.ctypes.data, _numba_type_=kind)

    def __setattr__(self, name: str, value: Any) -> None:
        if value is not getattr(self, name):  # `record.array += 1` assigns the same array
            raise AttributeError(f"A {type(self).__name__} is frozen. Use _replace({name}=...).")

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), tuple(getattr(self, name) for name in self._fields)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{name: getattr(self, name) for name in self._fields} | changes)


def _pack(value: Any, words: list[int]) -> Any:
    """Append the value's words. Returns its Numba type, or for an array the dtype and rank, which is quicker."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("A Record's arrays must be C-contiguous.")
        words += value.size and value.ctypes.data, *value.shape
        return value.dtype, value.ndim
    if isinstance(value, Record):
        words.append(vars(value)["_address"])
        return vars(value)["_numba_type_"]
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_numba_type(_pack(each, words)) for each in value], type(value))
    if isinstance(value, float | complex):
        words += np.array([value]).view(np.int64).tolist()
        return types.float64 if isinstance(value, float) else types.complex128
    if value is None:
        return types.none
    words.append(value.__index__())
    return types.int64


def _numba_type(kind: Any) -> Any:
    return types.Array(from_dtype(kind[0]), kind[1], "C") if isinstance(kind, tuple) else kind


class _RecordType(types.Type):
    def __init__(self, cls: type[Record], layout: tuple[tuple[int, Any], ...]) -> None:
        self.instance_class = cls
        self.offsets = {name: offset for name, (offset, _) in zip(cls._fields, layout, strict=True)}
        self.members = {name: _numba_type(kind) for name, (_, kind) in zip(cls._fields, layout, strict=True)}
        super().__init__(name_in_cache(cls, self.members.values()))


_record_type: Any = once(_RecordType)
typeof_impl.register(Record, lambda record, _: record._numba_type_)


@register_model(_RecordType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@unbox(_RecordType)
def _unbox(_: Any, record: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(record, "_address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return NativeValue(call.builder.bitcast(pointer, _WORD.as_pointer()))


def _read_field(context: Any, builder: Any, record: _RecordType, table: Any, name: str) -> Any:
    addresses = (builder.gep(table, [_WORD(offset)]) for offset in count(record.offsets[name]))
    return _unpack(context, builder, record.members[name], addresses)


def _type_of_field(record: _RecordType, name: str) -> Any:
    return record.members.get(name)


if_fast(partial(numba_internals.define_attributes, _RecordType, _type_of_field, _read_field))


@once
def _define_field(name: str) -> None:
    """Let plain Numba read `record.name`, of any Record that has such a field."""

    def definition(_: Any, record: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return _read_field(context, builder, record, args[0], name)

        return record.members[name](record), generate

    read: Any = intrinsic(definition)
    overload_attribute(_RecordType, name)(
        lambda record: (lambda record: read(record)) if name in record.members else None
    )


def _unpack(context: Any, builder: Any, kind: Any, addresses: Iterator[Any]) -> Any:
    """Emit the inverse of `_pack`."""

    def word(wanted: Any) -> Any:
        value = builder.load(builder.bitcast(next(addresses), wanted.as_pointer()))
        # No store can change the table, so LLVM may keep its words in registers.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, types.Array):
        data = word(context.get_data_type(kind.dtype).as_pointer())
        shape, strides = [word(_WORD) for _ in range(kind.ndim)], [_WORD(kind.dtype.bitwidth // 8)]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(length, strides[0]))
        array = create_struct_proxy(kind)(context, builder)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        members: Any = kind
        return context.make_tuple(
            builder, kind, [_unpack(context, builder, each, addresses) for each in members]
        )
    if kind == types.complex128:
        number = create_struct_proxy(kind)(context, builder)
        number.real, number.imag = word(_DOUBLE), word(_DOUBLE)
        return number._getvalue()
    return context.get_dummy_value() if kind == types.none else word(context.get_value_type(kind))
