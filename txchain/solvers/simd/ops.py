"""Vector registers as values inside kernels, for loops that the compiler will not vectorise well by itself.

A vector holds 64 bytes: 16 float32 or 8 float64. LLVM splits it on processors with narrower registers, so
the code is portable. Vectors take + - * / abs and comparisons, with each other or with a scalar; a
comparison gives a mask, which takes & | ~. Offsets count elements from the start of a C-contiguous array of
any shape, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike, NDArray

from rxchain.jit import kernel

BYTES = 64
LANES32 = BYTES // 4
LANES64 = BYTES // 8


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = 8 * BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


class Mask(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Mask({lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.lanes)
        )


@register_model(Mask)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Mask) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), kind.lanes))


@kernel
def padded(count: int, lanes: int) -> int:
    """The count rounded up to whole vectors."""
    return (count + lanes - 1) // lanes * lanes


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two. For use outside kernels."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + BYTES, np.uint8)
    start = -raw.ctypes.data % BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    first = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(first, [offset]), vector.as_pointer())


def _widen(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """A vector as it is; a scalar in every lane."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), None)
    )


def _call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    """Call the LLVM intrinsic for the last value's vector type."""
    vector = values[-1].type
    signature = ir.FunctionType(result, [value.type for value in values])
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), values, **flags)


def _lanewise(emit: Callable[..., Any], *kinds: Any, result: Callable[[Vector], Any] = lambda v: v) -> Any:
    """The signature and code of an operation on vectors and scalars, or None if the types do not fit."""
    vector = next((kind for kind in kinds if isinstance(kind, Vector)), None)
    if vector is None or not all(kind == vector or isinstance(kind, types.Number) for kind in kinds):
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind, vector) for value, kind in pairs))

    return result(vector)(*kinds), generate


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The vector at `array.flat[offset:]`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return (Vector(array.dtype)(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector to `array.flat[offset:]`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    fits = array.layout == "C" and vector == Vector(array.dtype)
    return (types.none(array, types.intp, vector), generate) if fits else None


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """A vector with the scalar in every lane; its precision is the scalar's."""
    vector = Vector(scalar)
    return vector(scalar), lambda context, builder, _, values: _widen(
        context, builder, values[0], scalar, vector
    )


@intrinsic
def element(_: Any, array: Any, offset: Any) -> Any:
    """`array.flat[offset]` in every lane."""
    vector = Vector(array.dtype)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = context.make_array(array)(context, builder, values[0]).data
        return _widen(context, builder, builder.load(builder.gep(first, [values[1]])), array.dtype, vector)

    return (vector(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _lanewise(lambda builder, *v: _call(builder, "fmuladd", v[0].type, *v), a, b, c)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y), a, b)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y), a, b)


@intrinsic
def copysign(_: Any, size: Any, sign: Any) -> Any:
    return _lanewise(lambda builder, *v: _call(builder, "copysign", v[0].type, *v), size, sign)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "sqrt", x.type, x), a)


@intrinsic
def floor(_: Any, a: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "floor", x.type, x), a)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """Lanes of `a` where the mask is set, and of `b` elsewhere. Either may be a scalar."""
    vector = Vector(types.float32 if mask.lanes == LANES32 else types.float64)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        choices = (
            _widen(context, builder, values[1], a, vector),
            _widen(context, builder, values[2], b, vector),
        )
        return builder.select(values[0], *choices)

    return vector(mask, a, b), generate


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        scalar = x.type.element
        return _call(builder, "vector.reduce.fadd", scalar, scalar(-0.0), x, fastmath=("reassoc",))

    return _lanewise(emit, a, result=lambda vector: vector.dtype)


def _extreme(name: str, a: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        return _call(builder, f"vector.reduce.{name}", x.type.element, x, fastmath=("nnan", "nsz"))

    return _lanewise(emit, a, result=lambda vector: vector.dtype)


@intrinsic
def smallest(_: Any, a: Any) -> Any:
    """The least lane. No lane may be NaN."""
    return _extreme("fmin", a)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    """The greatest lane. No lane may be NaN."""
    return _extreme("fmax", a)


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The mask as an integer, lane 0 in the lowest bit."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit, or 64."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


def _define_binary(symbol: Any, accepts: type, define: Callable[[Any, Any], Any]) -> None:
    operation = intrinsic(lambda _, a, b: define(a, b))

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the same signature as the lambda's
        return (lambda a, b: operation(a, b)) if isinstance(a, accepts) or isinstance(b, accepts) else None


def _define_unary(symbol: Any, accepts: type, emit: Callable[[Any, Any], Any]) -> None:
    operation = intrinsic(lambda _, a: (a(a), lambda _, builder, __, values: emit(builder, values[0])))
    overload(symbol)(lambda a: (lambda a: operation(a)) if isinstance(a, accepts) else None)


def _arithmetic(instruction: str) -> Callable[[Any, Any], Any]:
    return lambda a, b: _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y), a, b)


def _comparison(relation: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        return builder.fcmp_ordered(relation, x, y)

    return lambda a, b: _lanewise(emit, a, b, result=lambda vector: Mask(vector.lanes))


def _logic(instruction: str) -> Callable[[Any, Any], Any]:
    return lambda a, b: (a(a, b), lambda _, builder, __, values: getattr(builder, instruction)(*values))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_binary(getattr(operator, _name), Vector, _arithmetic(_instruction))
    _define_binary(getattr(operator, "i" + _name), Vector, _arithmetic(_instruction))
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_binary(getattr(operator, _name), Vector, _comparison(_relation))
_define_binary(operator.and_, Mask, _logic("and_"))
_define_binary(operator.or_, Mask, _logic("or_"))
_define_unary(operator.invert, Mask, lambda builder, x: builder.not_(x))
_define_unary(operator.neg, Vector, lambda builder, x: builder.fneg(x))
_define_unary(abs, Vector, lambda builder, x: _call(builder, "fabs", x.type, x))
