"""Eight numbers at once, for kernels that do the same sums in many blocks.

The compiler vectorises only an innermost loop, and then keeps its sums in memory. A value of this
type stays in registers whatever the loops around it, on any processor, and compiles faster too.
Arrays must be C-contiguous, and float64, or boolean for `pick`. Nothing checks their bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from xhccd._arrays import Floats, Indices

WIDTH = 8
"""One cache line."""
_BYTES = 8 * WIDTH
# Cache lines. A kernel that reads hundreds of rows has more streams than a processor can foresee.
_AHEAD = 4

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT, _ADDRESS = ir.IntType(32), ir.IntType(64)
_LANES = type("Lanes", (types.Type,), {})("xhccd.lanes")
_Code = tuple[Any, Callable[..., Any]]
# It drops a function's first argument, which no annotation can say.
intrinsic: Callable[[Callable[..., _Code]], Callable[..., Any]] = extending.intrinsic


@extending.register_model(type(_LANES))
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def padded(n: int) -> int:
    """The next multiple of the width."""
    return -(-n // WIDTH) * WIDTH


def in_groups(places: Indices) -> Indices:
    """Places for `group`. The last one repeats until its group is full."""
    return places.take(np.arange(padded(len(places))), mode="clip")


def readable(values: Floats, stop: int) -> Floats:
    """The values in a row, such that `load` can start anywhere before `stop`."""
    flat = values.ravel()
    return flat if stop + WIDTH <= flat.size else np.append(flat[:stop], np.zeros(WIDTH))


def slots(count: int) -> Floats:
    """Scratch for `get` and `put`, which skip ahead to the start of a cache line."""
    return np.empty((count + 1) * WIDTH)


def _start(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first = builder.gep(_start(context, builder, signature, arguments), [arguments[1]])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _slot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = builder.ptrtoint(_start(context, builder, signature, arguments), _ADDRESS)
    line = builder.and_(builder.add(address, _ADDRESS(_BYTES - 1)), _ADDRESS(-_BYTES))
    return builder.gep(builder.inttoptr(line, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def keep_loops(_: Any) -> _Code:
    """Have the calling kernel's loops left as they are. Unrolling short ones only costs time."""

    def code(context: Any, builder: Any, *call: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.void(), code


def _prefetch(builder: Any, place: Any) -> None:
    byte = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [byte, _INT, _INT, _INT])
    function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
    builder.call(function, [builder.bitcast(place, byte), _INT(0), _INT(2), _INT(1)])


@intrinsic
def expect(_: Any, array: Any, place: Any) -> _Code:
    """Call a value into the cache. A place beyond the array does no harm."""

    def code(context: Any, builder: Any, *call: Any) -> None:
        _prefetch(builder, _place(context, builder, *call))

    return types.void(array, types.int64), code


@intrinsic
def load(_: Any, array: Any, start: Any) -> _Code:
    """The values from `start` on. Those that follow are called into the cache."""

    def code(context: Any, builder: Any, *call: Any) -> Any:
        place = _place(context, builder, *call)
        _prefetch(builder, builder.gep(place, [_ADDRESS(_AHEAD)]))
        return builder.load(place, align=8)

    return _LANES(array, types.int64), code


@intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> _Code:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _place(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, values), code


@intrinsic
def get(_: Any, scratch: Any, slot: Any) -> _Code:
    def code(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_slot(context, builder, *call), align=_BYTES)

    return _LANES(scratch, types.int64), code


@intrinsic
def put(_: Any, scratch: Any, slot: Any, values: Any) -> _Code:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _slot(context, builder, signature, arguments), align=_BYTES)

    return types.void(scratch, types.int64, values), code


@intrinsic
def group(_: Any, places: Any, start: Any) -> _Code:
    """A place for each lane, from `start` on."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(_start(context, builder, signature, arguments), [arguments[1]])
        return builder.load(builder.bitcast(first, ir.ArrayType(_ADDRESS, WIDTH).as_pointer()))

    return types.UniTuple(types.int64, WIDTH)(places, types.int64), code


def _scattered(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    first = builder.gep(_start(context, builder, signature, arguments), [arguments[1]])
    return [builder.gep(first, [builder.extract_value(arguments[2], i)]) for i in range(WIDTH)]


@intrinsic
def pick(_: Any, array: Any, start: Any, places: Any) -> _Code:
    """The values at a `group` of places after `start`."""

    def code(context: Any, builder: Any, *call: Any) -> Any:
        values = _VECTOR(ir.Undefined)
        for i, place in enumerate(_scattered(context, builder, *call)):
            value = builder.load(place)
            if array.dtype == types.boolean:
                value = builder.uitofp(value, ir.DoubleType())
            values = builder.insert_element(values, value, _INT(i))
        return values

    return _LANES(array, types.int64, places), code


@intrinsic
def spread(_: Any, array: Any, start: Any, places: Any, values: Any) -> _Code:
    """The reverse of `pick`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for i, place in enumerate(_scattered(context, builder, signature, arguments)):
            builder.store(builder.extract_element(arguments[3], _INT(i)), place)

    return types.void(array, types.int64, places, values), code


@intrinsic
def lane(_: Any, values: Any, number: Any) -> _Code:
    return types.float64(values, types.int64), lambda _, builder, __, own: builder.extract_element(
        *own
    )


@intrinsic
def each(_: Any, number: Any) -> _Code:
    """One number in all lanes."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INT(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)([0] * WIDTH))

    return _LANES(types.float64), code


def _arithmetic(operation: Callable[..., Any], *operands: Any) -> _Code:
    return _LANES(*operands), lambda context, builder, signature, own: operation(builder, *own)


@intrinsic
def plus(_: Any, a: Any, b: Any) -> _Code:
    return _arithmetic(ir.IRBuilder.fadd, a, b)


@intrinsic
def minus(_: Any, a: Any, b: Any) -> _Code:
    return _arithmetic(ir.IRBuilder.fsub, a, b)


@intrinsic
def times(_: Any, a: Any, b: Any) -> _Code:
    return _arithmetic(ir.IRBuilder.fmul, a, b)


@intrinsic
def plus_product(_: Any, total: Any, a: Any, b: Any) -> _Code:
    """``total + a * b``."""
    return _arithmetic(partial(_fused, ir.IRBuilder.fadd), total, a, b)


@intrinsic
def minus_product(_: Any, total: Any, a: Any, b: Any) -> _Code:
    """``total - a * b``."""
    return _arithmetic(partial(_fused, ir.IRBuilder.fsub), total, a, b)


def _fused(operation: Callable[..., Any], builder: Any, total: Any, a: Any, b: Any) -> Any:
    return operation(builder, total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])


@intrinsic
def reciprocal(_: Any, a: Any) -> _Code:
    return _arithmetic(lambda builder, a: builder.fdiv(_VECTOR([1.0] * WIDTH), a), a)


@intrinsic
def root(_: Any, a: Any) -> _Code:
    def operation(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            builder.module.declare_intrinsic(f"llvm.sqrt.v{WIDTH}f64", (), kind), [a]
        )

    return _arithmetic(operation, a)


@intrinsic
def if_above(_: Any, a: Any, floor: Any, values: Any, otherwise: Any) -> _Code:
    """Choose by whether `a` is above the floor, which NaN is not."""

    def operation(builder: Any, a: Any, floor: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, floor), *choices)

    return _arithmetic(operation, a, floor, values, otherwise)
