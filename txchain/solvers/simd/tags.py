"""Doubles that carry an index in their last bits, so that one reduction finds the least and its place.

A tag changes a value by less than 1e-10 of itself, and makes NaN of an infinity.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from txchain.solvers.simd.numba_passes import inlined

_MASK = 2**18 - 1  # the largest index


@intrinsic
def tagged(_: Any, vector: Any, start: Any) -> Any:
    """The lanes, tagged `start`, `start + 1`, ... The start is a multiple of the number of lanes."""
    words = ir.VectorType(ir.IntType(64), vector.lanes)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.insert_element(words(ir.Undefined), values[1], ir.IntType(32)(0))
        starts = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.lanes)(None))
        kept = builder.and_(builder.bitcast(values[0], words), words([~_MASK] * vector.lanes))
        tags = builder.or_(starts, words(list(range(vector.lanes))))
        return builder.bitcast(builder.or_(kept, tags), values[0].type)

    return vector(vector, types.int64), generate


@inlined
def tag_of(value: float) -> int:
    return int(np.float64(value).view(np.int64)) & _MASK
