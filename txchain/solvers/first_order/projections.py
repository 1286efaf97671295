"""Projections for first-order methods, 16 entries at a time: onto a polygon, and by a common threshold."""

import math
from functools import cache

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Real
from txchain.solvers.simd import ops
from txchain.solvers.simd.planar import LANES, ZERO, Lanes

_TINY = np.float32(1e-20)


@cache
def polygon_table(phases: float) -> Real:
    """cos and sin of i pi / Q over a quadrant: edge normals at even i, corners at odd. Empty for a disc."""
    angles = np.empty(0) if math.isinf(phases) else np.pi / phases * np.arange(phases // 2 + 1)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)


@kernel(forceinline=True)
def onto_polygon(re: Lanes, im: Lanes, table: Real, radius: float) -> tuple[Lanes, Lanes]:
    """The nearest points of the polygon whose corners are radius * exp(j(2i+1)pi/Q)."""
    if len(table) == 0:
        shrink = radius / ops.maximum(ops.sqrt(re * re + im * im), radius)
        return re * shrink, im * shrink
    apothem, half_edge = radius * table[1, 0], radius * table[1, 1]
    if len(table) == 3:
        return clip(re, apothem), clip(im, apothem)
    a, b = abs(re), abs(im)
    outward, cos, sin = a, ops.splat(table[0, 0]), ops.splat(ZERO)
    for i in range(2, len(table), 2):
        along = a * table[i, 0] + b * table[i, 1]
        nearer = along > outward
        outward = ops.maximum(along, outward)
        cos, sin = ops.where(nearer, table[i, 0], cos), ops.where(nearer, table[i, 1], sin)
    outward, sideways = ops.minimum(outward, apothem), clip(b * cos - a * sin, half_edge)
    a, b = outward * cos - sideways * sin, outward * sin + sideways * cos
    return ops.copysign(a, re), ops.copysign(b, im)


@kernel(forceinline=True)
def onto_circle(re: Lanes, im: Lanes) -> tuple[Lanes, Lanes]:
    """The nearest points of magnitude 1. Zero goes to 1."""
    size = ops.sqrt(re * re + im * im)
    return ops.where(size > 0, re / size, 1), ops.where(size > 0, im / size, 0)


@kernel(forceinline=True)
def clip(values: Lanes, limit: float) -> Lanes:
    return ops.maximum(ops.minimum(values, limit), -limit)


@kernel(forceinline=True)
def water_level(values: Real, volume: float, leak: float, guess: float) -> float:
    """The level t at which the sum of max(values - t, 0) is volume + leak * t, found without sorting.

    The equation is convex and piecewise linear, so Newton's method lands below the root from any guess and
    then climbs to it exactly. From the last iteration's level that takes two or three passes.
    """
    level, below_root = np.float32(guess), False
    while True:
        sums = counts = ops.splat(ZERO)
        for n in range(0, values.size, LANES):
            group = ops.load(values, n)
            sums += ops.where(group > level, group, 0)
            counts += ops.where(group > level, 1, 0)
        count = ops.total(counts)
        better = (ops.total(sums) - np.float32(volume)) / max(count + np.float32(leak), _TINY)
        if below_root and not better > level:
            return float(level)
        level, below_root = better, True
