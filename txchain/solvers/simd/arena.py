"""Many arrays in one allocation, for a kernel so short that allocating or slicing them would show."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rxchain.jit import kernel
from rxchain.support.arrays import Real
from txchain.solvers.simd.numba_passes import inlined
from txchain.solvers.simd.ops import BYTES, LANES64


@kernel
def aligned(size: int) -> Real:
    """Zeros that start on a cache line."""
    memory = np.zeros(size + LANES64)
    start = -np.int64(memory.ctypes.data) % BYTES // 8
    return memory[start : start + size]


@intrinsic
def take(_: Any, arena: Any, shape: Any, dtype: Any) -> Any:
    """An array in the next cache lines of `aligned` memory, whose first word counts the bytes in use.

    It does not keep the memory alive, and only `suffices` tells whether it fits.
    """
    axes = len(shape) if isinstance(shape, types.BaseTuple) else 0
    kind, word = types.Array(dtype.dtype, axes or 1, "C"), ir.IntType(64)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array, count = context.make_array(kind)(context, builder), word(1)
        array.itemsize = word(kind.dtype.bitwidth // 8)
        for axis in reversed(range(kind.ndim)):
            size = builder.extract_value(values[1], axis) if axes else values[1]
            array.shape = builder.insert_value(array.shape, size, axis)
            array.strides = builder.insert_value(array.strides, builder.mul(count, array.itemsize), axis)
            count = builder.mul(count, size)
        first = context.make_array(arena)(context, builder, values[0]).data
        counter = builder.bitcast(first, word.as_pointer())
        used = builder.load(counter)
        end = builder.add(used, builder.mul(count, array.itemsize))
        builder.store(builder.and_(builder.add(end, word(BYTES - 1)), word(-BYTES)), counter)
        start = builder.gep(first, [builder.add(builder.lshr(used, word(3)), word(LANES64))])
        array.data, array.nitems = builder.bitcast(start, array.data.type), count
        return array._getvalue()

    return kind(arena, types.UniTuple(types.int64, axes) if axes else types.int64, dtype), generate


@inlined
def suffices(arena: Real) -> bool:
    """Whether all that was taken lies inside the memory."""
    return BYTES + int(np.float64(arena[0]).view(np.int64)) <= 8 * len(arena)
