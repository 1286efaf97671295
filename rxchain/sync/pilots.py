"""Whose frame this is, on what carrier, and whether I and Q are swapped, by its known symbols."""

import cmath
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rxchain.constellations import Constellation
from rxchain.support.arrays import Complex, Integer, Real
from rxchain.waveforms.frames import ADDRESSES, PILOT_SPACING, PREAMBLE, known_points, word_symbols
from rxchain.waveforms.sequences import SEGMENT
from rxchain.waveforms.signalling import LEAD, OPENING
from rxchain.waveforms.tiles import TILE, Whole, on_cache_line, step, weighted_sum, whole_tiles

WORDS = OPENING.size + PREAMBLE.size  # the known symbols before the first pilot

# Shares of the energy. Noise reaches the first in the pilots once in a million, over all users and carriers.
_CLEAR = 0.33
# Pilots that reach the first are tried together with the words, where noise reaches the second as seldom.
_FAINT, _JOINT = 0.12, 0.18
_LIKE_PREAMBLE = 0.4  # faint pilots must have this part of the preamble's share, or they are another user's


class Known(NamedTuple):
    """The opening word, the preamble and the pilots. Places count from where a coded frame would begin."""

    places: Integer
    symbols: Complex  # (ADDRESSES, places)
    tones: Real  # (2, pilots, carriers): the cosines and sines of a transform over the pilots, from 0 upward
    offsets: Integer  # of its rows
    guesses: Integer  # as in `Match`, in the order in which to try them


class Match(NamedTuple):
    guess: Whole  # the user, plus ADDRESSES if I and Q are swapped; negative for no frame
    carrier: float  # turns for each symbol
    phase: float  # turns at place 0


@cache
def known_for(alphabet: Constellation, pilots: int) -> Known:
    places = np.append(np.arange(WORDS), WORDS + PILOT_SPACING * np.arange(pilots)) + LEAD - OPENING.size
    words = [word_symbols(alphabet, "opening", OPENING), word_symbols(alphabet, "preamble", PREAMBLE)]
    symbols = np.concatenate([*words, known_points(alphabet, "pilots", pilots)]).T
    carriers = whole_tiles(pilots)
    angles = np.pi * np.outer(np.arange(pilots), np.arange(carriers)) / carriers
    tones = on_cache_line(np.array([np.cos(angles), np.sin(angles)]))
    # Users are numbered from 0, so the low ones come first. A swap changes nothing for BPSK.
    guesses = np.arange(ADDRESSES * (1 if alphabet.order == 2 else 2))
    guesses = guesses[np.argsort(guesses % ADDRESSES // 16, kind="stable")]
    return Known(
        places, np.ascontiguousarray(symbols, np.complex64), tones, carriers * np.arange(pilots), guesses
    )


@step
def identify(heard: Real, known: Known, last: Whole, products: Complex, work: Real) -> Match:
    """Try `last` first, which is the last frame's guess or negative. `work` is (6, carriers)."""
    pilots, best, best_share = len(known.places) - WORDS, Match(np.intp(-1), 0.0, 0.0), _JOINT
    for trial in range(-1 if last >= 0 else 0, len(known.guesses)):
        guess = last if trial < 0 else known.guesses[trial]
        energy = _multiply(heard, known, guess, np.intp(WORDS), len(products), products)
        carrier, power = _strongest_tone(products[WORDS:], known, work)
        if not power > 0.75 * _FAINT * pilots * energy:  # a tone between two carriers loses some
            continue
        total = _sum_at(products[WORDS:], known.places[WORDS], np.intp(PILOT_SPACING), carrier)
        match = Match(guess, carrier, cmath.phase(total) / (2 * math.pi))
        share = abs(total) ** 2 / (pilots * energy)
        if share > _CLEAR:
            return match
        energy += _multiply(heard, known, guess, np.intp(0), np.intp(WORDS), products)
        if share < max(_FAINT, _LIKE_PREAMBLE * _segment_share(products[OPENING.size : WORDS], carrier)):
            continue
        in_words = _sum_at(products[:WORDS], known.places[0], np.intp(1), carrier)
        joint_share = abs(total + in_words) ** 2 / (len(products) * energy)
        if joint_share > best_share:
            if trial < 0:
                return match
            best, best_share = match, joint_share
    return best


@step
def _multiply(heard: Real, known: Known, guess: Whole, begin: Whole, end: Whole, products: Complex) -> float:
    """Take the guessed symbols out of those that were heard, and return the energy of the products."""
    symbols, sign, energy = known.symbols[guess % ADDRESSES], -1.0 if guess >= ADDRESSES else 1.0, 1e-20
    for i in range(np.uint64(begin), np.uint64(end)):
        place = np.uint64(known.places[i])
        products[i] = complex(heard[0, place], sign * heard[1, place]) * symbols[i].conjugate()
        energy += products[i].real * products[i].real + products[i].imag * products[i].imag
    return energy


@step
def _strongest_tone(values: Complex, known: Known, work: Real) -> tuple[float, float]:
    """The carrier at which the values add up best, and the squared size of that sum."""
    count, half = known.tones.shape[1:]
    for i in range(count):
        work[4, i], work[5, i] = values[i].real, values[i].imag
    # Each part with the cosines and with the sines serves both signs of a carrier.
    for row in range(4):
        table, weights = known.tones[row & 1], work[4 + (row >> 1), :count]
        for i in range(0, half, TILE):
            weighted_sum(work, row * half + i, table, i, known.offsets, weights)
    above, below = work[4], work[5]
    for i in range(half):
        above[i] = (work[0, i] + work[3, i]) ** 2 + (work[2, i] - work[1, i]) ** 2
        below[i] = (work[0, i] - work[3, i]) ** 2 + (work[2, i] + work[1, i]) ** 2
    marked = np.int64(0)
    for i in range(half - 1):
        # Positive floats sort as their bits do, and the largest integer is found by a loop that vectorises.
        marked = max(marked, np.int64(np.float32(max(above[i], below[i])).view(np.int32)) << 32 | i)
    best = marked & 0xFFFFFFFF
    sign, power = (1, above) if above[best] >= below[best] else (-1, below)
    before, after = math.sqrt(power[best - 1] if best else below[1]), math.sqrt(power[best + 1])
    top = power[best]
    between = (after - before) / (2 * (2 * math.sqrt(top) - before - after) + 1e-20)
    return sign * (best + between) / (2 * half * PILOT_SPACING), np.float64(top)


@step
def _sum_at(values: Complex, first: int, spacing: Whole, carrier: float) -> complex:
    """The sum of values at evenly spaced places, with the carrier taken out."""
    turn, total = _turned(-carrier * spacing), 0j
    for i in range(len(values) - 1, -1, -1):
        total = total * turn + values[i]
    return total * _turned(-carrier * first)


@step
def _turned(turns: float) -> complex:
    return complex(math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns))


@step
def _segment_share(values: Complex, carrier: float) -> float:
    """The share of a word's energy that it explains with a phase for each segment, whoever's it is."""
    explained, energy = 0.0, 1e-20
    for start in range(0, len(values), SEGMENT):
        explained += abs(_sum_at(values[start : start + SEGMENT], start, np.intp(1), carrier)) ** 2
    for value in values:
        energy += value.real * value.real + value.imag * value.imag
    return explained / (SEGMENT * energy)


@step
def phase_error(heard: Real, places: Integer, symbols: Complex) -> float:
    """In turns."""
    total = 0j
    for i in range(len(places)):
        total += complex(heard[0, places[i]], heard[1, places[i]]) * symbols[i].conjugate()
    return cmath.phase(total) / (2 * math.pi)


@step
def turn_lead(heard: Real, turns: float) -> None:
    """Add to the phase of the symbols before the preamble."""
    turn = _turned(turns)
    for place in range(LEAD):
        turned = complex(heard[0, place], heard[1, place]) * turn
        heard[0, place], heard[1, place] = turned.real, turned.imag


@step
def agreement(heard: Real, places: Integer, symbols: Complex) -> float:
    """How well the symbols were heard in phase: 1 without noise, and 0 +- 1 / sqrt(symbols) for others."""
    total, squares = 0.0, 1e-20
    for i in range(len(places)):
        part = heard[0, places[i]] * symbols[i].real + heard[1, places[i]] * symbols[i].imag
        total, squares = total + part, squares + part * part
    return total / math.sqrt(squares * len(places))
