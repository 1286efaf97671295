"""What a precoded signal's spectrum is at the antennas, and what the channel makes of it at the users.

The users' differs: the symbols add up in phase there, and the errors of rounding do not.
"""

from collections.abc import Sequence

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.waveforms.modulation import Ofdm, Waveform
from rxchain.waveforms.pulses import Hold, Pulse, Shaper
from txchain.emulation.dac import Stage
from txchain.emulation.transmit_metrics import finely_sampled, power_density
from txchain.multipath import Channel, Multipath, taps_of

Spectrum = tuple[Real, Real]  # frequencies in symbol rates, and the density in dB below its greatest value
Blocks = Sequence[tuple[Channel, Complex]]  # each with its (samples, antennas) signal, without prefixes

_POINTS = 128  # of a spectrum of cyclic blocks, at least, if it has as many bins
_MAX_VALUES = 2**19
_FLOOR = 1e-10


def shaped_at_users(
    H: Channel, vectors: Complex, pulse: Hold | Pulse | str | None, hardware: Stage
) -> Spectrum:
    """Of (vectors, antennas) after the pulse, the hardware and the channel, without noise."""
    shape, taps = finely_sampled(pulse), taps_of(H).astype(np.complex64)
    step, antennas = shape.oversampling, vectors.shape[1]
    settling = len(taps) + len(shape.taps) // step
    count = settling + min(max(_MAX_VALUES // (antennas * step), _POINTS), len(vectors))
    sent = hardware(Shaper(shape, antennas)(vectors.take(np.arange(count), axis=0, mode="wrap")))
    heard = np.zeros((len(sent) - settling * step, taps.shape[1]), np.complex64)
    for delay, tap in enumerate(taps):
        heard += sent[(settling - delay) * step :][: len(heard)] @ tap.T
    frequencies, density = power_density(heard, step)
    return frequencies, _below_peak(density)


def cyclic_spectra(blocks: Blocks, size: int) -> tuple[Spectrum, Spectrum]:
    """At the antennas and at the users, in the bins of cyclic blocks of `size` samples."""
    starts = np.arange(0, size, max(size // _POINTS, 1))

    def coarse(values: Real) -> Real:
        return np.add.reduceat(np.fft.fftshift(values), starts) / np.diff(starts, append=size)

    frequencies, (antennas, users) = coarse(np.fft.fftfreq(size)), _bin_powers(blocks, size)
    return (frequencies, _below_peak(coarse(antennas))), (frequencies, _below_peak(coarse(users)))


def guard_band(blocks: Blocks, waveform: Waveform) -> dict[str, float] | None:
    """By how many dB an empty subcarrier lies below a used one, on average. None if there is none."""
    if not (blocks and isinstance(waveform, Ofdm) and waveform.used < waveform.size):
        return None
    used = np.isin(np.arange(waveform.size), waveform.bins(waveform.size))
    return {
        name: round(-float(_below_peak(np.array([power[used].mean(), power[~used].mean()]))[1]), 1)
        for name, power in zip(
            ("down_at_antennas_db", "down_at_users_db"), _bin_powers(blocks, waveform.size), strict=True
        )
    }


def _bin_powers(blocks: Blocks, size: int) -> Real:
    """(2, size): summed over the antennas, and over the users."""
    powers = np.zeros((2, size))
    for H, x in blocks:
        sent = np.fft.fft(x.reshape(-1, size, x.shape[1]), axis=1)
        heard = (Multipath(taps_of(H)).response(size) @ sent[..., None])[..., 0]
        powers += [(abs(spectra) ** 2).sum(axis=(0, 2)) for spectra in (sent, heard)]
    return powers


def _below_peak(density: Real) -> Real:
    return 10 * np.log10(np.maximum(density / (density.max() + 1e-300), _FLOOR))
