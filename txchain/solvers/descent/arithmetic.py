"""The two arithmetics of the users' side of a sweep: pairs of int16 with int32 sums, or float32.

Each function picks one, as it is compiled, by the type of the array that comes first. A complex sum is two
registers. A complex factor is two registers of float32, or one of pairs. In memory each takes `PAIR` entries.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from numba import types
from numba.extending import overload

from rxchain.jit import kernel
from rxchain.support.arrays import Real
from txchain.solvers.simd import integers
from txchain.solvers.simd.ops import LANES32, element, fma, load, maximum, minimum, store

Pair: TypeAlias = tuple[Any, Any]

PAIR = 2 * LANES32
FULL = 32760.0  # the greatest int16, with room for a symbol that is a little off its point
NARROWING = 65536.0  # what an int32 sum is divided by to become a factor

inlined = kernel(forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@inlined
def get(array: Any, at: int) -> Pair:
    return load(array, at), load(array, at + LANES32)


@inlined
def put(array: Any, at: int, value: Pair) -> None:
    store(array, at, value[0])
    store(array, at + LANES32, value[1])


def _either(paired: Callable[..., Any], floating: Callable[..., Any]) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        raise TypeError("this function exists only inside kernels")

    def choose(*kinds: Any) -> Callable[..., Any]:
        return paired if kinds[0].dtype == types.int32 else floating

    overload(function, strict=False, jit_options={"forceinline": True, "_nrt": False})(choose)
    return function


# A sum from two float32 registers, and back.
as_sum = _either(lambda _, z: (integers.to_integers(z[0]), integers.to_integers(z[1])), lambda _, z: z)
as_floats = _either(lambda _, z: (integers.to_floats(z[0]), integers.to_floats(z[1])), lambda _, z: z)
add = _either(
    lambda _, a, b: (integers.add(a[0], b[0]), integers.add(a[1], b[1])),
    lambda _, a, b: (a[0] + b[0], a[1] + b[1]),
)

# A factor from two float32 registers, from a sum, and from memory; and a factor to memory.
as_factor = _either(
    lambda _, z: integers.low_halves(integers.in_low_halves(z[0]), integers.in_low_halves(z[1])),
    lambda _, z: z,
)
narrowed = _either(lambda _, z: integers.high_halves(z[0], z[1]), lambda _, z: z)
get_factor = _either(lambda array, at: load(array, at), lambda array, at: get(array, at))
put_factor = _either(lambda array, at, z: store(array, at, z), lambda array, at, z: put(array, at, z))

# Of factors seen as points in the plane: the scalar product, and each axis brought within bounds.
dot = _either(lambda _, a, b: integers.dot(a, b), lambda _, a, b: fma(a[0], b[0], a[1] * b[1]))
clamp = _either(
    lambda _, z, low, high: integers.clamp(z, low, high),
    lambda _, z, low, high: (
        minimum(maximum(z[0], low[0]), high[0]),
        minimum(maximum(z[1], low[1]), high[1]),
    ),
)


def _add_paired_product(matrix: Real, at: int, total: Pair, z: Any) -> Pair:
    """An entry is the pairs (real, -imag) and (imag, real)."""
    return (
        integers.add(total[0], integers.dot(z, element(matrix, at))),
        integers.add(total[1], integers.dot(z, element(matrix, at + 1))),
    )


def _add_float_product(matrix: Real, at: int, total: Pair, z: Pair) -> Pair:
    real, imag = element(matrix, at), element(matrix, at + 1)
    return fma(-imag, z[1], fma(real, z[0], total[0])), fma(imag, z[0], fma(real, z[1], total[1]))


# The sum `total`, plus the factor z times the complex entry at `matrix.flat[at:]`.
add_product = _either(_add_paired_product, _add_float_product)
