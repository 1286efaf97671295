"""Pulses, and the filters at both ends. Each filter carries its state, so a stream may be cut anywhere.

Samples have the same mean power as the symbols, and the matched filter returns the symbols at their own size.
"""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.jit import kernel
from rxchain.support.arrays import Complex, Real
from rxchain.support.specs import from_spec, option


@dataclass(frozen=True, eq=False)
class Pulse:
    """A symmetric pulse whose taps have the energy `oversampling`."""

    taps: Real
    oversampling: int  # samples per symbol
    channel_width: float  # the band that the signal is meant to keep to, in symbol rates

    @property
    def centre(self) -> float:
        """Samples from the start of a pulse to its middle."""
        return (len(self.taps) - 1) / 2


def rectangular(oversampling: int = 2) -> Pulse:
    """The hold of a true 1-bit DAC. Its channel is that of the usual root-raised cosine, for comparison."""
    if oversampling < 1:
        raise ValueError(f"oversampling must be at least 1, got {oversampling}")
    return Pulse(np.ones(oversampling), oversampling, 1.25)


def root_raised_cosine(rolloff: float = 0.25, oversampling: int = 4, span: int | None = None) -> Pulse:
    """The pulse cut to `span` symbols, by default enough to keep intersymbol interference near -50 dB."""
    if not 0 < rolloff <= 1:
        raise ValueError(f"rolloff must be above 0 and at most 1, got {rolloff}")
    if oversampling < 2:
        raise ValueError(f"a root-raised cosine needs an oversampling of at least 2, got {oversampling}")
    span = span or 2 * math.ceil(max(8, 2 / rolloff))
    t = np.arange(span * oversampling + 1) / oversampling - span / 2
    # The usual quotient, as a sum of sincs, which has no points of 0 / 0.
    taps = (1 - rolloff) * np.sinc((1 - rolloff) * t)
    for side in (0.25, -0.25):
        taps += rolloff * np.cos(np.pi * (t + side)) * np.sinc(rolloff * t + side)
    return Pulse(taps * math.sqrt(oversampling / (taps @ taps)), oversampling, 1 + rolloff)


@dataclass(frozen=True, kw_only=True)
class Hold:
    """The rectangular hold of a true 1-bit DAC, which keeps the envelope constant."""

    oversampling: int = option(2, "samples per symbol", minimum=1, maximum=64)

    def pulse(self) -> Pulse:
        return rectangular(self.oversampling)


@dataclass(frozen=True, kw_only=True)
class RootRaisedCosine(Hold):
    """A root-raised cosine, which keeps to its channel but needs a linear amplifier."""

    oversampling: int = option(4, "samples per symbol", minimum=2, maximum=64)
    rolloff: float = option(0.25, "excess bandwidth", minimum=0.05, maximum=1)
    span: int | None = option(
        None, "length in symbols; 16, or more for a low rolloff", minimum=2, maximum=256
    )

    def pulse(self) -> Pulse:
        return root_raised_cosine(self.rolloff, self.oversampling, self.span)


PULSES: dict[str, type[Hold]] = {"rect": Hold, "rrc": RootRaisedCosine}


def pulse_from(spec: Pulse | str | None) -> Pulse:
    """The pulse of a specification such as "rrc:rolloff=0.35". None is "rect"."""
    return spec if isinstance(spec, Pulse) else from_spec(spec or "rect", PULSES, "pulse").pulse()


class Shaper:
    """From (vectors, antennas) to (vectors * oversampling, antennas), in single precision.

    >>> Shaper(rectangular(2), antennas=1)(np.array([[1], [-1j]]))[:, 0].tolist()
    [(1+0j), (1+0j), -1j, -1j]
    """

    def __init__(self, pulse: Pulse, antennas: int) -> None:
        taps = np.pad(pulse.taps, (0, -len(pulse.taps) % pulse.oversampling))
        self._taps = taps.reshape(-1, pulse.oversampling).astype(np.float32)
        self._history = np.zeros((len(self._taps) - 1, antennas), np.complex64)

    def __call__(self, vectors: Complex) -> Complex:
        joined = np.ascontiguousarray(np.concatenate([self._history, vectors], dtype=np.complex64))
        self._history = joined[len(vectors) :]
        return _shape(joined.view(np.float32), self._taps).view(np.complex64)

    def flush(self) -> Complex:
        """The tails of the last pulses."""
        return self(np.zeros_like(self._history))


def shape_whole(pulse: Pulse, vectors: Complex) -> Complex:
    """All of a signal at once, with the tails of its last pulses."""
    shaper = Shaper(pulse, vectors.shape[1])
    return np.concatenate([shaper(vectors), shaper.flush()])


class MatchedFilter:
    """One user's filter, one sample out for each sample in. It delays by `pulse.centre`."""

    def __init__(self, pulse: Pulse) -> None:
        self._taps = pulse.taps / pulse.oversampling
        self._history = np.zeros(len(pulse.taps) - 1, np.complex128)

    def __call__(self, samples: Complex) -> Complex:
        joined = np.concatenate([self._history, samples], dtype=np.complex128)
        self._history = joined[len(samples) :]
        return _filter(joined.view(np.float64), self._taps).view(np.complex128)


@kernel
def _shape(parts: Real, taps: Real) -> Real:
    span, oversampling = taps.shape
    shaped = np.zeros(((len(parts) - span + 1) * oversampling, parts.shape[1]), np.float32)
    for n in range(len(shaped)):
        row = shaped[n]
        for age in range(span):
            tap, vector = taps[age, n % oversampling], parts[n // oversampling + span - 1 - age]
            for i in range(row.size):
                row[i] += tap * vector[i]
    return shaped


@kernel
def _filter(parts: Real, taps: Real) -> Real:
    filtered = np.zeros(parts.size - 2 * (taps.size - 1))
    for start in range(0, filtered.size, 1024):  # tiles that stay in the cache
        tile = filtered[start : start + 1024]
        for k in range(taps.size):
            tap, source = taps[k], parts[start + 2 * k :]
            for i in range(tile.size):
                tile[i] += tap * source[i]
    return filtered
