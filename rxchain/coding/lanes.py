"""Vectors of 32 int16 as values inside kernels. LLVM splits them on processors with narrower registers.

Arithmetic wraps. Offsets count elements of a contiguous int16 array, and are not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 32

_VECTOR = ir.VectorType(ir.IntType(16), LANES)
_ZERO = ir.Constant(_VECTOR, None)


class Shorts(types.Type):
    def __init__(self) -> None:
        super().__init__("Shorts")


@register_model(Shorts)
class _ShortsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Shorts) -> None:
        super().__init__(manager, kind, _VECTOR)


_SHORTS, _ARRAY = Shorts(), types.int16[::1]


def _address(context: Any, builder: Any, array: Any, offset: Any) -> Any:
    first = context.make_array(_ARRAY)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [offset]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=2)

    return _SHORTS(_ARRAY, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, *values[:2]), align=2)

    return types.none(_ARRAY, types.intp, _SHORTS), generate


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.insert_element(_ZERO, values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, _ZERO, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    return _SHORTS(types.int16), generate


@intrinsic
def negative_lanes(_: Any, vector: Any) -> Any:
    """An integer with a bit set for each negative lane, lane 0 being the lowest."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.icmp_signed("<", values[0], _ZERO), ir.IntType(LANES))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(_SHORTS), generate


@intrinsic
def where_equal(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *values[:2]), *values[2:])

    return _SHORTS(*[_SHORTS] * 4), generate


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    return intrinsic(lambda _, a, b: (_SHORTS(a, b), lambda _, builder, __, values: emit(builder, *values)))


add = _binary(lambda code, a, b: code.add(a, b))
subtract = _binary(lambda code, a, b: code.sub(a, b))
xor = _binary(lambda code, a, b: code.xor(a, b))
shift_right = _binary(lambda code, a, b: code.ashr(a, b))
minimum = _binary(lambda code, a, b: code.select(code.icmp_signed("<", a, b), a, b))
maximum = _binary(lambda code, a, b: code.select(code.icmp_signed(">", a, b), a, b))
times_sign = _binary(lambda code, a, b: code.select(code.icmp_signed("<", b, _ZERO), code.neg(a), a))
