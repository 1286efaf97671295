"""The float32 loops of `descent`: 16 vectors across the lanes of a register, four antennas at a time.

A complex value is a pair of registers, and sits in memory as 16 real parts followed by 16 imaginary ones.
Antenna signals are in units where the 1-bit alphabet is +-1 +-j.
"""

import math
from typing import Any

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from txchain.solvers.simd.ops import (
    BYTES,
    LANES32,
    copysign,
    element,
    fma,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

Pair = tuple[Any, Any]

GROUP = 4  # antennas whose sums stay in registers together
GROWTH = 1.5  # pushes a relaxed value toward the corners

_PAIR = 2 * LANES32
_TILES = 2  # while one tile's decisions wait on each other, the other's products keep the multipliers busy
# A user's record: the error, the nominal point, and four values that describe the region.
_ERROR, _NOMINAL, _REGION, _RECORD = 0, _PAIR, 2 * _PAIR, 6 * _PAIR
_OCTAGON_SLOPE = math.tan(math.pi / 8)

_inlined = kernel(forceinline=True, _nrt=False)


@_inlined
def _get(array: Real, at: int) -> Pair:
    return load(array, at), load(array, at + LANES32)


@_inlined
def _put(array: Real, at: int, value: Pair) -> None:
    store(array, at, value[0])
    store(array, at + LANES32, value[1])


@_inlined
def _add_product(total: Pair, matrix: Real, at: int, value: Pair) -> Pair:
    """total + matrix.flat[at] * value, for a complex matrix seen as floats."""
    real, imag = element(matrix, 2 * at), element(matrix, 2 * at + 1)
    return (
        fma(-imag, value[1], fma(real, value[0], total[0])),
        fma(imag, value[0], fma(real, value[1], total[1])),
    )


@_inlined
def _excess(error: Pair, records: Real, at: int, sectors: bool) -> Pair:
    """The part of a user's error that costs margin."""
    first, second = _get(records, at), _get(records, at + _PAIR)
    if not sectors:
        return minimum(maximum(error[0], first[0]), second[0]), minimum(
            maximum(error[1], first[1]), second[1]
        )
    left = minimum(fma(error[0], first[0], error[1] * first[1]), 0.0)
    right = minimum(fma(error[0], second[0], error[1] * second[1]), 0.0)
    first, second = _get(records, at + 2 * _PAIR), _get(records, at + 3 * _PAIR)
    return fma(left, first[0], right * second[0]), fma(left, first[1], right * second[1])


@_inlined
def _clip(z: Pair, side: np.float32, square: bool) -> Pair:
    """The nearest point of a square, or of a regular octagon, whose sides are `side` from the centre."""
    if square:
        return minimum(maximum(z[0], -side), side), minimum(maximum(z[1], -side), side)
    corner = side * np.float32(_OCTAGON_SLOPE)
    real, imag = abs(z[0]), abs(z[1])
    diagonal = minimum(real, imag) > corner
    along = minimum(real + imag, side + corner) * 0.5
    across = minimum(maximum(real - imag, corner - side), side - corner) * 0.5
    return (
        copysign(where(diagonal, along + across, minimum(real, side)), z[0]),
        copysign(where(diagonal, along - across, minimum(imag, side)), z[1]),
    )


@_inlined
def _round(z: Pair, turns: Real, any_phase: bool) -> Pair:
    """The nearest phase, by bisection: from the quadrant's centre, turn toward z by halving angles."""
    if any_phase:
        real = z[0] + copysign(1e-12, z[0])  # zero has no phase
        factor = math.sqrt(2) / sqrt(fma(real, real, z[1] * z[1]))
        return real * factor, z[1] * factor
    real, imag = copysign(1.0, z[0]), copysign(1.0, z[1])
    for at in range(0, turns.size, 2):
        cosine, sine = element(turns, at), copysign(element(turns, at + 1), z[1] * real - z[0] * imag)
        real, imag = real * cosine - imag * sine, imag * cosine + real * sine
    return real, imag


@_inlined
def _move(signal: Real, at: int, pull: Pair, rule: Any, turns: Real) -> Pair:
    """Give one antenna its new value, and return the change."""
    relaxed, side, any_phase = rule
    old = _get(signal, at)
    z = old[0] + pull[0], old[1] + pull[1]
    if relaxed:
        new = _clip((z[0] * GROWTH, z[1] * GROWTH), side, turns.size == 0 and not any_phase)
    else:
        new = _round(z, turns, any_phase)
    _put(signal, at, new)
    return new[0] - old[0], new[1] - old[1]


@_inlined
def _describe(records: Real, at: int, scale: np.float32, edge: np.float32, sine: np.float32) -> None:
    """Turn a record that holds a symbol into the record of a user who receives nothing yet."""
    real, imag = _get(records, at + _NOMINAL)
    zero = splat(np.float32(0))
    _put(records, at + _ERROR, (zero, zero))
    _put(records, at + _NOMINAL, (real * scale, imag * scale))
    at += _REGION
    if sine == 0:  # the least and the greatest error that counts; on BPSK's idle axis, none does
        idle = abs(imag) < 0.01
        low = where(real < -edge, 0.0, -np.inf), where(idle | (imag < -edge), 0.0, -np.inf)
        high = where(real > edge, 0.0, np.inf), where(idle | (imag > edge), 0.0, np.inf)
        _put(records, at, low)
        _put(records, at + _PAIR, high)
    else:  # the inward normals of the sector's two edges, and the directions in which each pushes
        cosine = np.float32(math.sqrt(1 - sine * sine))
        _put(records, at, (real * sine - imag * cosine, imag * sine + real * cosine))
        _put(records, at + _PAIR, (real * sine + imag * cosine, imag * sine - real * cosine))
        ahead, behind = (real + imag) * (0.5 / cosine), (real - imag) * (0.5 / cosine)
        _put(records, at + 2 * _PAIR, (behind, ahead))
        _put(records, at + 3 * _PAIR, (ahead, -behind))


@_inlined
def _write(x: Real, first: int, count: int, signal: Real, at: int, amplitude: np.float32) -> None:
    """Turn a tile's lanes into rows of x, in pieces that stay in the first-level cache."""
    for start in range(0, x.shape[1], 2 * GROUP):
        width = min(x.shape[1] - start, 2 * GROUP)
        for lane in range(count):
            row, source = np.uint64(first + lane), at + start * LANES32 + lane
            if width == 2 * GROUP:  # a constant count unrolls
                for part in range(2 * GROUP):
                    x[row, np.uint64(start + part)] = signal[np.uint64(source + part * LANES32)] * amplitude
            else:
                for part in range(width):
                    x[row, np.uint64(start + part)] = signal[np.uint64(source + part * LANES32)] * amplitude


@kernel
def _aligned(size: int) -> Real:
    raw = np.empty(size + LANES32, np.float32)
    start = (BYTES - np.int64(raw.ctypes.data) % BYTES) % BYTES // 4
    return raw[start : start + size]


@kernel
def sweep_block(
    x: Real,
    symbols: Complex,
    aims: Real,
    relaxed_sweeps: int,
    scale: Real,
    response: Real,
    weights: Real,
    coupling: Real,
    edge: float,
    sine: float,
    side: float,
    turns: Real,
    any_phase: bool,
) -> None:
    """Fill x, (vectors, 2 * antennas). The module `descent` makes and explains the arguments."""
    vectors, users = symbols.shape
    groups = len(response)
    signal_size, records_size = groups * GROUP * _PAIR, users * _RECORD
    signal, records = _aligned(_TILES * signal_size), _aligned(_TILES * records_size)
    changes = _aligned(_TILES * GROUP * _PAIR)
    amplitude = np.float32(1 / math.sqrt(x.shape[1]))
    zero = splat(np.float32(0)), splat(np.float32(0))

    for first in range(0, vectors, _TILES * LANES32):
        count = min(vectors - first, _TILES * LANES32)
        tiles = (count + LANES32 - 1) // LANES32
        for at in range(0, tiles * signal_size, _PAIR):
            _put(signal, at, zero)
        for at in range(0, changes.size, _PAIR):
            _put(changes, at, zero)
        for lane in range(tiles * LANES32):
            row = np.uint64(first + min(lane, count - 1))
            at = lane // LANES32 * records_size + _NOMINAL + lane % LANES32
            for user in range(users):
                records[np.uint64(at + user * _RECORD)] = symbols[row, user].real
                records[np.uint64(at + user * _RECORD + LANES32)] = symbols[row, user].imag
        for record in range(tiles * users):
            _describe(records, record * _RECORD, scale[record % users], np.float32(edge), np.float32(sine))

        for sweep in range(aims.size):
            rule = sweep < relaxed_sweeps, np.float32(side), any_phase
            shift = (aims[sweep - 1] if sweep else np.float32(0)) - aims[sweep]
            for at in range(0, tiles * records_size, _RECORD):
                error, nominal = _get(records, at + _ERROR), _get(records, at + _NOMINAL)
                _put(
                    records, at + _ERROR, (fma(shift, nominal[0], error[0]), fma(shift, nominal[1], error[1]))
                )

            for group in range(groups):
                previous = group - 1 if group else groups - 1
                for tile in range(tiles):
                    # One pass over the users hears the last group's changes and pulls on this group.
                    held = tile * GROUP * _PAIR
                    d0, d1 = _get(changes, held), _get(changes, held + _PAIR)
                    d2, d3 = _get(changes, held + 2 * _PAIR), _get(changes, held + 3 * _PAIR)
                    z0 = z1 = z2 = z3 = zero
                    for user in range(users):
                        at = tile * records_size + user * _RECORD
                        entry = (previous * users + user) * GROUP
                        error = _add_product(_get(records, at + _ERROR), response, entry, d0)
                        error = _add_product(error, response, entry + 1, d1)
                        error = _add_product(error, response, entry + 2, d2)
                        error = _add_product(error, response, entry + 3, d3)
                        _put(records, at + _ERROR, error)
                        excess = _excess(error, records, at + _REGION, sine != 0)
                        entry = (group * users + user) * GROUP
                        z0 = _add_product(z0, weights, entry, excess)
                        z1 = _add_product(z1, weights, entry + 1, excess)
                        z2 = _add_product(z2, weights, entry + 2, excess)
                        z3 = _add_product(z3, weights, entry + 3, excess)

                    # Within the group, each antenna allows for the moves of those before it.
                    at, entry = tile * signal_size + group * GROUP * _PAIR, group * GROUP * GROUP
                    d0 = _move(signal, at, z0, rule, turns)
                    z1 = _add_product(z1, coupling, entry + 1, d0)
                    z2 = _add_product(z2, coupling, entry + 2, d0)
                    z3 = _add_product(z3, coupling, entry + 3, d0)
                    d1 = _move(signal, at + _PAIR, z1, rule, turns)
                    z2 = _add_product(z2, coupling, entry + GROUP + 2, d1)
                    z3 = _add_product(z3, coupling, entry + GROUP + 3, d1)
                    d2 = _move(signal, at + 2 * _PAIR, z2, rule, turns)
                    z3 = _add_product(z3, coupling, entry + 2 * GROUP + 3, d2)
                    d3 = _move(signal, at + 3 * _PAIR, z3, rule, turns)
                    _put(changes, held, d0)
                    _put(changes, held + _PAIR, d1)
                    _put(changes, held + 2 * _PAIR, d2)
                    _put(changes, held + 3 * _PAIR, d3)

        for tile in range(tiles):
            start = tile * LANES32
            _write(x, first + start, min(count - start, LANES32), signal, tile * signal_size, amplitude)
