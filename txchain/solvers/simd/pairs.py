"""Vectors that hold complex numbers as NumPy stores them, each real part before its imaginary part."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic


@intrinsic
def times_j(_: Any, vector: Any) -> Any:
    """Each of the complex numbers, turned by a quarter."""
    lanes = vector.lanes
    sources = [lane - 1 if lane % 2 else lanes + lane + 1 for lane in range(lanes)]
    order = ir.Constant(ir.VectorType(ir.IntType(32), lanes), sources)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.shuffle_vector(values[0], builder.fneg(values[0]), order)

    return vector(vector), generate
