"""Many arrays in one allocation, for a kernel so short that allocating or slicing them would show."""

from typing import Any

import numpy as np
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
def take(_: Any, arena: Any, size: Any, dtype: Any) -> Any:
    """An array in the next cache lines of `aligned` memory, whose first word counts the bytes in use.

    It does not keep the memory alive. Ask `suffices` before using it.
    """
    kind = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        word = values[1].type
        counter = builder.bitcast(
            context.make_array(arena)(context, builder, values[0]).data, word.as_pointer()
        )
        used, itemsize = builder.load(counter), word(kind.dtype.bitwidth // 8)
        end = builder.add(used, builder.mul(values[1], itemsize))
        builder.store(builder.and_(builder.add(end, word(BYTES - 1)), word(-BYTES)), counter)
        start = builder.gep(counter, [builder.add(builder.lshr(used, word(3)), word(LANES64))])
        array = context.make_array(kind)(context, builder)
        array.data, array.nitems, array.itemsize = (
            builder.bitcast(start, array.data.type),
            values[1],
            itemsize,
        )
        array.shape = builder.insert_value(array.shape, values[1], 0)
        array.strides = builder.insert_value(array.strides, itemsize, 0)
        return array._getvalue()

    return kind(arena, types.int64, dtype), generate


@inlined
def suffices(arena: Real) -> bool:
    """Whether all that was taken lies inside the memory."""
    return BYTES + int(np.float64(arena[0]).view(np.int64)) <= 8 * len(arena)
