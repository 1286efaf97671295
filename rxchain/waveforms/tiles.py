"""The one vector operation of which every filter, correlation and transform here is made."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rxchain.jit import REORDER, kernel
from rxchain.support.arrays import Integer, Real

Whole = int | np.intp  # kernels pass constants as np.intp, or Numba would compile anew for each value

TILE = 64  # float32 values, which LLVM spreads over as many registers as the processor needs

# For a step that only kernels call. It cannot allocate and has no entry from Python, so it compiles quickly.
step = kernel(fastmath=REORDER, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def whole_tiles(count: int) -> int:
    """The count, rounded up."""
    return -(-count // TILE) * TILE


def on_cache_line(table: Real) -> Real:
    """A copy in single precision whose tiles straddle no cache lines, and so load twice as fast."""
    room = np.empty(table.size + TILE, np.float32)
    start = -room.ctypes.data % 64 // room.itemsize
    room[start : start + table.size] = table.ravel()
    return room[start : start + table.size].reshape(table.shape)


@kernel
def multiples(stride: Whole, count: Whole) -> Integer:
    """The offsets of evenly spaced taps."""
    offsets = np.empty(count, np.intp)
    for k in range(count):
        offsets[k] = k * stride
    return offsets


@intrinsic
def weighted_sum(_: Any, out: Any, at: Any, source: Any, start: Any, offsets: Any, weights: Any) -> Any:
    """The tile at `out.flat[at]` becomes a sum of tiles: `weights[k] * source.flat[start + offsets[k]]`.

    The arrays are contiguous, and no bounds are checked.
    """
    floats = out, source, weights
    if offsets.dtype != types.intp or any(array.dtype != types.float32 for array in floats):
        return None
    if any(array.layout != "C" for array in (*floats, offsets)):
        return None
    signature = types.none(out, types.intp, source, types.intp, offsets, weights)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        tile, lanes = ir.VectorType(ir.FloatType(), TILE), ir.VectorType(ir.IntType(32), TILE)
        target, origin, places, factors = (
            context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 2, 4, 5)
        )

        def tile_at(array: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [index]), tile.as_pointer())

        total = cgutils.alloca_once_value(builder, tile(None))
        with cgutils.for_range(builder, factors.nitems) as loop:
            offset, weight = (builder.load(builder.gep(a.data, [loop.index])) for a in (places, factors))
            term = builder.load(tile_at(origin, builder.add(values[3], offset)), align=4)
            first = builder.insert_element(tile(None), weight, ir.IntType(32)(0))
            product = builder.fmul(
                term, builder.shuffle_vector(first, first, lanes(None)), flags=["contract"]
            )
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), tile_at(target, values[1]), align=4)

    return signature, generate
