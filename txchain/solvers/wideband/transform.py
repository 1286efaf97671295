"""A unitary DFT of any size, in place, on rows of 16 consecutive samples.

A size of 16 M, with M even, takes an M-point transform down the rows, a twiddle, and a 16-point transform
across the lanes of each row. Nothing is reordered, so the bins come out scrambled, and `bin_at` says where
each one is. The inverse runs the same steps backward with real and imaginary parts swapped.

Any other size, or an M with a prime factor above 5, becomes a convolution with a chirp (Bluestein).
"""

import math
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from txchain.solvers.simd.numba_passes import inner
from txchain.solvers.simd.ops import aligned_zeros, element, load, store
from txchain.solvers.wideband.pairs import (
    LANES,
    PAIR,
    Pair,
    add_scaled,
    exchanged,
    get,
    inlined,
    minus,
    plus,
    put,
    scaled,
    times,
    zero,
)

# NumPy's scalars, because Numba would compile a kernel again for each of Python's constants.
FORWARD: Any = np.False_
INVERSE: Any = np.True_
FIRST: Any = np.int64(0)

Two = tuple[Pair, Pair]  # neighbouring rows

_CACHED_ROWS = 128  # short blocks are transformed together, up to this many rows
_SIN_60 = math.sin(math.pi / 3)
_COS_72, _SIN_72 = math.cos(0.4 * math.pi), math.sin(0.4 * math.pi)
_COS_144, _SIN_144 = math.cos(0.8 * math.pi), math.sin(0.8 * math.pi)


class Plan(NamedTuple):
    """The tables for one size."""

    rows: int  # of one block
    radices: Integer  # of the transform down the rows, which for a chirp is longer than a block
    roots: Real  # its twiddles, as (real, imaginary)
    twiddles: Real  # a pair for each of its rows
    stages: Real  # the twiddles across the lanes
    chirp: Real  # empty if the size needs none
    chirp_spectrum: Real


def planar(values: Complex | Real) -> Real:
    """(..., samples) as a flat array of pairs, with the last axis padded to whole rows."""
    *outer, samples = values.shape
    whole = np.zeros((*outer, samples + -samples % LANES), np.complex64)
    whole[..., :samples] = values
    rows = whole.reshape(-1, LANES)
    pairs = aligned_zeros((len(rows), 2, LANES), np.float32)
    pairs[:, 0], pairs[:, 1] = rows.real, rows.imag
    return pairs.reshape(-1)


def _radices(size: int) -> list[int] | None:
    """The passes down the rows, but for a last one of radix 2; or None if the size needs a chirp."""
    rows, found = size // PAIR, []
    for radix in (5, 3, 4, 2):
        while rows and rows % radix == 0:
            rows //= radix
            found.append(radix)
    return found if rows == 1 and size % PAIR == 0 else None


def _digits_reversed(radices: list[int]) -> Integer:
    return np.arange(math.prod(radices)).reshape(radices[::-1]).T.ravel()


def bin_at(size: int) -> Integer:
    """The DFT bin in each place of a transformed block. Padding is numbered on from `size`."""
    if (radices := _radices(size)) is None:
        return np.arange(size + -size % LANES)
    # `_across_lanes` leaves half of each row's bins in each of two rows.
    down, across = _digits_reversed([*radices, 2]), _digits_reversed([2] * 4)
    return (down.reshape(-1, 1, 2, 1) + size // LANES * across.reshape(-1, 2).T[:, None]).ravel()


@lru_cache(maxsize=32)
def plan(size: int) -> Plan:
    if (radices := _radices(size)) is None:
        return _chirp_plan(size)
    rows, lane = size // LANES, np.arange(LANES)
    roots = np.exp(-2j * np.pi * np.arange(rows) / rows).astype(np.complex64).view(np.float32)
    twiddles = np.exp(-2j * np.pi * np.outer(_digits_reversed([*radices, 2]), lane) / size) / math.sqrt(size)
    half = np.array([[8], [4], [2]])
    stages = planar(np.exp(-1j * np.pi * (lane % half) / half))
    none = np.empty(0, np.float32)
    return Plan(rows, np.array(radices, np.int64), roots, planar(twiddles), stages, none, none)


def _chirp_plan(size: int) -> Plan:
    longer = next(n for n in count(2 * size + -2 * size % LANES, LANES) if _radices(n) is not None)
    time = np.arange(size)
    chirp = np.exp(-1j * np.pi * (time * time % (2 * size)) / size)
    response = np.zeros(longer, np.complex128)
    response[time] = response[-time] = chirp.conj() / math.sqrt(size)
    spectrum = planar(np.fft.fft(response)[bin_at(longer)])
    return plan(longer)._replace(rows=-(-size // LANES), chirp=planar(chirp), chirp_spectrum=spectrum)


@inlined
def _take(data: Real, row: int, swap: int, twiddle: Pair, turned: bool) -> Pair:
    value = load(data, row * PAIR + swap), load(data, row * PAIR + LANES - swap)
    return times(value, twiddle) if turned else value


@inlined
def _give(data: Real, row: int, swap: int, twiddle: Pair, turned: bool, value: Pair) -> None:
    value = times(value, twiddle) if turned else value
    store(data, row * PAIR + swap, value[0])
    store(data, row * PAIR + LANES - swap, value[1])


@inlined
def _root(roots: Real, index: int) -> Pair:
    return element(roots, 2 * index), element(roots, 2 * index + 1)


@inlined
def _minus_j(a: Pair) -> Pair:
    return a[1], -a[0]


@inner
def _down_rows(data: Real, start: int, stop: int, radix: int, span: int, roots: Real, inverse: bool) -> None:
    """One pass of butterflies over each run of `span` rows. The inverse twiddles before, not after."""
    step, stride, swap = span // radix, roots.size // 2 // span, LANES * inverse
    runs = (stop - start) // span  # a range with a step would divide again for each j
    for j in range(step):
        before, after = j > 0 and inverse, j > 0 and not inverse
        w1 = _root(roots, j * stride)
        if radix == 2:
            for run in range(runs):
                r = start + j + run * span
                a, b = _take(data, r, swap, w1, False), _take(data, r + step, swap, w1, before)
                _give(data, r, swap, w1, False, plus(a, b))
                _give(data, r + step, swap, w1, after, minus(a, b))
            continue
        w2 = _root(roots, 2 * j * stride)
        if radix == 3:
            for run in range(runs):
                r = start + j + run * span
                a, b = _take(data, r, swap, w1, False), _take(data, r + step, swap, w1, before)
                c = _take(data, r + 2 * step, swap, w2, before)
                even, odd = add_scaled(a, plus(b, c), -0.5), _minus_j(minus(b, c))
                _give(data, r, swap, w1, False, plus(a, plus(b, c)))
                _give(data, r + step, swap, w1, after, add_scaled(even, odd, _SIN_60))
                _give(data, r + 2 * step, swap, w2, after, add_scaled(even, odd, -_SIN_60))
            continue
        w3 = _root(roots, 3 * j * stride)
        if radix == 4:
            for run in range(runs):
                r = start + j + run * span
                a, b = _take(data, r, swap, w1, False), _take(data, r + step, swap, w1, before)
                c, d = (
                    _take(data, r + 2 * step, swap, w2, before),
                    _take(data, r + 3 * step, swap, w3, before),
                )
                a, b, c, d = plus(a, c), plus(b, d), minus(a, c), _minus_j(minus(b, d))
                _give(data, r, swap, w1, False, plus(a, b))
                _give(data, r + step, swap, w1, after, plus(c, d))
                _give(data, r + 2 * step, swap, w2, after, minus(a, b))
                _give(data, r + 3 * step, swap, w3, after, minus(c, d))
            continue
        w4 = _root(roots, 4 * j * stride)
        for run in range(runs):
            r = start + j + run * span
            a, b = _take(data, r, swap, w1, False), _take(data, r + step, swap, w1, before)
            c, d = _take(data, r + 2 * step, swap, w2, before), _take(data, r + 3 * step, swap, w3, before)
            e = _take(data, r + 4 * step, swap, w4, before)
            b, c, d, e = plus(b, e), plus(c, d), _minus_j(minus(c, d)), _minus_j(minus(b, e))
            _give(data, r, swap, w1, False, plus(a, plus(b, c)))
            even = add_scaled(add_scaled(a, b, _COS_72), c, _COS_144)
            odd = add_scaled(scaled(e, _SIN_72), d, _SIN_144)
            _give(data, r + step, swap, w1, after, plus(even, odd))
            _give(data, r + 4 * step, swap, w4, after, minus(even, odd))
            even = add_scaled(add_scaled(a, b, _COS_144), c, _COS_72)
            odd = add_scaled(scaled(e, _SIN_144), d, -_SIN_72)
            _give(data, r + 2 * step, swap, w2, after, plus(even, odd))
            _give(data, r + 3 * step, swap, w3, after, minus(even, odd))


@inlined
def _swapped(a: Pair) -> Pair:
    return a[1], a[0]


@inlined
def _butterfly(a: Pair, b: Pair) -> tuple[Pair, Pair]:
    return plus(a, b), minus(a, b)


@inlined
def _split(two: Two, bit: int, twiddle: Pair) -> Two:
    """The butterflies between lanes that are `bit` apart, in two rows."""
    a, b = _butterfly(*exchanged(two[0], two[1], bit))
    return a, b if bit == 1 else times(b, twiddle)


@inlined
def _join(two: Two, bit: int, twiddle: Pair) -> Two:
    """The transpose of `_split`."""
    a, b = _butterfly(two[0], two[1] if bit == 1 else times(two[1], twiddle))
    return exchanged(a, b, bit)


@inlined
def _twiddled(two: Two, twiddles: Real, row: int) -> Two:
    return times(two[0], get(twiddles, row)), times(two[1], get(twiddles, row + 1))


@inlined
def _take_two(data: Real, row: int, inverse: bool) -> Two:
    a, b = get(data, row), get(data, row + 1)
    return (_swapped(a), _swapped(b)) if inverse else (a, b)


@inlined
def _give_two(data: Real, row: int, inverse: bool, two: Two) -> None:
    put(data, row, _swapped(two[0]) if inverse else two[0])
    put(data, row + 1, _swapped(two[1]) if inverse else two[1])


@inner
def _across_lanes(data: Real, start: int, stop: int, twiddles: Real, stages: Real, inverse: bool) -> None:
    """For each two rows: the last butterfly down the rows, their twiddles, and four stages across the lanes.

    Two such chains run side by side, since each alone would leave the processor waiting.
    """
    w8, w4, w2 = get(stages, 0), get(stages, 1), get(stages, 2)
    rows = twiddles.size // PAIR
    for first in range(start, stop, rows):
        for row in range(0, rows, 4):
            other = min(row + 2, rows - 2)
            if inverse:
                p, q = _take_two(data, first + row, INVERSE), _take_two(data, first + other, INVERSE)
                p, q = _join(p, 1, w2), _join(q, 1, w2)
                p, q = _join(p, 2, w2), _join(q, 2, w2)
                p, q = _join(p, 4, w4), _join(q, 4, w4)
                p, q = _join(p, 8, w8), _join(q, 8, w8)
                p, q = _twiddled(p, twiddles, row), _twiddled(q, twiddles, other)
                _give_two(data, first + row, INVERSE, _butterfly(*p))
                _give_two(data, first + other, INVERSE, _butterfly(*q))
            else:
                p, q = _take_two(data, first + row, FORWARD), _take_two(data, first + other, FORWARD)
                p, q = _twiddled(_butterfly(*p), twiddles, row), _twiddled(_butterfly(*q), twiddles, other)
                p, q = _split(p, 8, w8), _split(q, 8, w8)
                p, q = _split(p, 4, w4), _split(q, 4, w4)
                p, q = _split(p, 2, w2), _split(q, 2, w2)
                _give_two(data, first + row, FORWARD, _split(p, 1, w2))
                _give_two(data, first + other, FORWARD, _split(q, 1, w2))


@inner
def _direct(plan: Any, data: Real, start: int, stop: int, inverse: bool) -> None:
    span = plan.twiddles.size // PAIR
    if inverse:
        _across_lanes(data, start, stop, plan.twiddles, plan.stages, inverse)
        span = 2
        for index in range(plan.radices.size - 1, -1, -1):
            span *= plan.radices[index]
            _down_rows(data, start, stop, plan.radices[index], span, plan.roots, inverse)
    else:
        for radix in plan.radices:
            _down_rows(data, start, stop, radix, span, plan.roots, inverse)
            span //= radix
        _across_lanes(data, start, stop, plan.twiddles, plan.stages, inverse)


@inner
def transform(plan: Any, data: Real, rows: int, inverse: bool, scratch: Real) -> None:
    """Transform each block in the first `rows` rows of `data`.

    The plan comes `by_reference`, and `scratch` is as large as its chirp's spectrum.
    """
    if plan.chirp.size == 0:
        batch = max(1, _CACHED_ROWS // plan.rows) * plan.rows
        for start in range(0, rows, batch):
            _direct(plan, data, start, min(start + batch, rows), inverse)
        return
    longer, swap = scratch.size // PAIR, LANES * inverse
    for start in range(0, rows, plan.rows):
        for row in range(plan.rows):
            put(scratch, row, _take(data, start + row, swap, get(plan.chirp, row), True))
        for row in range(plan.rows, longer):
            put(scratch, row, zero())
        _direct(plan, scratch, FIRST, longer, FORWARD)
        for row in range(longer):
            put(scratch, row, times(get(scratch, row), get(plan.chirp_spectrum, row)))
        _direct(plan, scratch, FIRST, longer, INVERSE)
        for row in range(plan.rows):
            _give(data, start + row, swap, get(plan.chirp, row), True, get(scratch, row))
