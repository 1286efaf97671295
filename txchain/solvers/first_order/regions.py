"""The faces of the users' decision regions, in the planar layout, and the margins to them.

A face with inward normal u and offset o has the margin Re(conj(u) y) - o d, where y is what its user receives
and d is a scale. Every user has the same number of faces. A margin's row in the real form of the problem is
never built: products with the channel are taken once for each user, not once for each face.
"""

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.simd import ops, planar
from txchain.solvers.simd.planar import LANES, ZERO

FAR = np.float32(1e20)  # the margin of a padding lane
_FIELDS = 4 * LANES  # for 16 users: the normals' real and imaginary parts, the offsets, and the padding


def pack_faces(normals: Complex, offsets: Real | float = 0.0) -> Real:
    """From (vectors, users, faces) to (vectors, faces, groups of 16 users, 4 fields, 16)."""
    vectors, users, faces = normals.shape
    normals, offsets = normals.mT, np.broadcast_to(offsets, normals.shape).mT
    fields = np.zeros((4, vectors, faces, ops.padded(users, LANES)), np.float32)
    fields[0, ..., :users], fields[1, ..., :users] = normals.real, normals.imag
    fields[2, ..., :users], fields[3, ..., users:] = offsets, FAR
    return np.ascontiguousarray(np.moveaxis(fields.reshape(4, vectors, faces, -1, LANES), 0, 3))


def cell_faces(levels: Complex) -> Real:
    """The four sides of the square around each symbol of the odd-integer grid; d is half the spacing."""
    normals = np.broadcast_to(np.array([1, -1, 1j, -1j]), (*levels.shape, 4))
    return pack_faces(normals, (normals.conj() * levels[..., None]).real - 1)


@kernel(forceinline=True)
def margin_count(faces: Real) -> int:
    """The margins of one vector, padding included."""
    return faces.shape[1] * faces.shape[2] * LANES


@kernel(forceinline=True)
def measure(faces: Real, t: int, y: Real, scale: float, margins: Real) -> float:
    """Fill in the margins of vector t, and return the least."""
    least, i = ops.splat(FAR), 0
    for _ in range(faces.shape[1]):
        for group in range(faces.shape[2]):
            at = (t * margin_count(faces) + i) // LANES * _FIELDS
            re, im = planar.load_group(y, group * planar.GROUP)
            margin = ops.load(faces, at) * re + ops.load(faces, at + LANES) * im
            margin += ops.load(faces, at + 3 * LANES) - ops.load(faces, at + 2 * LANES) * scale
            ops.store(margins, i, margin)
            least, i = ops.minimum(least, margin), i + LANES
    return ops.smallest(least)


@kernel(forceinline=True)
def combine(faces: Real, t: int, weights: Real, y: Real) -> float:
    """The gradient of the weighted sum of vector t's margins: written to y, and returned for the scale."""
    by_scale = ops.splat(ZERO)
    for group in range(faces.shape[2]):
        re = im = ops.splat(ZERO)
        for face in range(faces.shape[1]):
            i = (face * faces.shape[2] + group) * LANES
            at, weight = (t * margin_count(faces) + i) // LANES * _FIELDS, ops.load(weights, i)
            re += ops.load(faces, at) * weight
            im += ops.load(faces, at + LANES) * weight
            by_scale -= ops.load(faces, at + 2 * LANES) * weight
        planar.store_group(y, group * planar.GROUP, re, im)
    return ops.total(by_scale)
