"""A response measured on subcarriers as the fewest taps that reproduce it."""

import bisect
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rxchain.support.arrays import Complex, Integer, Real
from rxchain.support.specs import option
from rxchain.waveforms.modulation import MAX_TRANSFORM
from txchain.limits import MAX_TAPS

_ERROR = 1e-4
_LEAST_BAND_GAIN = 0.8  # too few taps can follow the band only by swelling outside it


@dataclass(frozen=True, kw_only=True)
class Subcarriers:
    """Where a file's subcarriers lie, and how closely the taps must follow them."""

    size: int | None = option(
        None, "subcarrier spacings in the symbol rate", minimum=1, maximum=MAX_TRANSFORM
    )
    order: Literal["centred", "centered", "fft"] | None = option(None, "rising, or starting at DC")
    error_db: float | None = option(None, "error to allow", minimum=-100, maximum=-3, unit="dB")


@dataclass(frozen=True, eq=False)
class SubcarrierTaps:
    """Turns responses into taps."""

    matrix: Complex  # (taps, subcarriers)

    def __call__(self, responses: Complex, rows: Integer) -> Complex:
        flat = responses.reshape(*responses.shape[:2], -1)
        return (self.matrix @ flat).reshape(len(responses), -1, *responses.shape[2:])


def fit_taps(
    sample: Complex, given: Subcarriers, ofdm: tuple[int, int] | None = None, uniform: bool = False
) -> tuple[SubcarrierTaps, int, str]:
    """From (subcarriers, links) responses: the conversion, the transform's size, and a note on both.

    Subcarriers that are zero on every link are guards. `uniform` says that none was skipped at DC.
    """
    count = len(sample)
    if count > MAX_TRANSFORM:
        raise ValueError(f"the channel has {count} subcarriers, and the limit is {MAX_TRANSFORM}")
    sample = sample / abs(sample).max()
    in_fft_order = given.order == "fft" if given.order else _starts_at_dc(sample)
    bins = np.arange(count) - count // 2
    bins = np.fft.ifftshift(bins) if in_fft_order else bins
    used = sample.any(axis=1)
    size = given.size or (ofdm[0] if ofdm and ofdm[1] == count else _natural_size(sample, bins, used))
    if size > count + 1 and count % 2 == 0 and used.all() and not uniform:
        bins = bins + (bins >= 0)  # as OFDM leaves DC empty
    used &= (-size <= 2 * bins) & (2 * bins < size)
    if not used.any():
        raise ValueError(f"none of the channel's subcarriers lies within the {size} around its centre")
    band = _Band(bins[used], sample[used], size)
    allowed = band.usual_error() if given.error_db is None else 10 ** (given.error_db / 10)
    fit = band.shortest(allowed)
    matrix = np.zeros((len(fit.delays), count), complex)
    matrix[:, used] = band.matrix(fit)
    note = (
        f"{used.sum()} subcarriers in {'FFT' if in_fft_order else 'rising'} order, on a grid of {size} "
        f"across the symbol rate, became {len(matrix)} taps. These follow them with an error of "
        f"{10 * math.log10(max(fit.error, 1e-15)):.0f} dB, apart from a common delay; see --subcarriers."
    )
    if given.error_db is None and allowed > _ERROR:
        note += " What they leave out looks like the measurement's noise."
    gain_db = 10 * math.log10(fit.band_gain)
    if abs(gain_db) >= 0.1:
        note += f" The measured band lies {gain_db:+.1f} dB from the mean that the SNR refers to."
    return SubcarrierTaps(matrix), size, note


def _starts_at_dc(sample: Complex) -> bool:
    """In FFT order the band's edges meet in the middle, where there are guards or else a jump."""
    count = len(sample)
    middle, empty = (count + 1) // 2, np.count_nonzero(sample, axis=1) == 0
    near = np.arange(-2, 2)
    inner, outer = empty[(middle + near) % count].sum(), empty[near % count].sum()
    if inner or outer:
        return bool(inner > outer)
    before = np.roll(sample, 1, axis=0)
    turn = np.exp(1j * np.angle(np.vdot(before, sample)))  # of the common delay
    jumps = (abs(sample - turn * before) ** 2).sum(axis=1)
    return bool(jumps[middle % count] > 4 * max(jumps[0], np.median(jumps), 1e-9))


def _natural_size(sample: Complex, bins: Integer, used: Integer) -> int:
    """Their number if they are a whole transform, and otherwise the next power of two."""
    count = len(sample)
    whole = 1 << (count - 1).bit_length()
    if whole == count or not (used[bins.argmin()] and used[abs(bins - bins.max() + 1).argmin()]):
        return count
    powers = np.sort((abs(np.fft.ifft(sample, axis=0)) ** 2).sum(axis=1))
    return count if powers[: count // 4 + 1].sum() < 1e-9 * powers.sum() else whole


@dataclass(frozen=True)
class _Fit:
    delays: Integer
    gram: Complex  # with the regularisation
    error: float  # as a share of the power
    band_gain: float  # the mean power on the band over that on all bins


class _Band:
    """Wiener fits of a run of taps to the responses on some bins of a transform.

    The prior is the power delay profile, so that outside the band the taps go on as such a channel would.
    """

    def __init__(self, bins: Integer, responses: Complex, size: int) -> None:
        self.bins, self.size = bins, size
        self.responses = responses / np.linalg.norm(responses)
        self.matched = self._to_delays(self.responses)
        self.overlaps = self._to_delays(np.ones((len(bins), 1), complex))[:, 0]
        taper = np.sin(np.pi * (bins - bins.min() + 1) / (np.ptp(bins) + 2))[:, None] ** 2
        tapered = self.matched if len(bins) == size else self._to_delays(taper * self.responses)
        profile: Real = (abs(tapered) ** 2).sum(axis=1)
        self.profile = np.maximum(profile / profile.sum(), 1e-12)

    def usual_error(self) -> float:
        """-40 dB; or a little more than the measurement's noise, which lies at all delays alike."""
        half = min(self.size // 2, MAX_TAPS // 2)
        if len(self.bins) == self.size or half < 16:
            return _ERROR
        noise = self._fit(half, _ERROR).error / (1 - half / self.size)
        return max(_ERROR, 1.25 * noise) if noise < 0.01 else _ERROR

    def shortest(self, allowed: float) -> _Fit:
        most = min(self.size, MAX_TAPS)

        def serves(length: int) -> bool:
            fit = self._fit(length, allowed)
            return fit.error <= allowed and fit.band_gain > _LEAST_BAND_GAIN

        bound = next((2**i for i in range(most.bit_length()) if serves(2**i)), most)
        fit = self._fit(bisect.bisect_left(range(bound), True, bound // 2 + 1, key=serves), allowed)
        if fit.error > max(allowed, 0.01):
            raise ValueError(
                f"the channel's subcarriers are not the response of {most} taps or fewer; check axes"
            )
        return fit

    def matrix(self, fit: _Fit) -> Complex:
        """(taps, bins)."""
        return np.linalg.solve(fit.gram, np.exp(2j * np.pi * np.outer(fit.delays, self.bins) / self.size))

    def _fit(self, length: int, allowed: float) -> _Fit:
        """The best run of that length. It may wrap around, since delays are known only modulo the size."""
        sums = np.cumsum(np.concatenate([[0], self.profile, self.profile]))
        start = int(np.argmax(sums[length : length + self.size] - sums[: self.size]))
        shifts = (0, -1, 1, -2, 2) if length <= 64 else (0,)  # the taper blurs the profile
        fits = (self._fit_at(start + shift + np.arange(length), allowed) for shift in shifts)
        return min(fits, key=lambda fit: fit.error)

    def _fit_at(self, delays: Integer, allowed: float) -> _Fit:
        noise = 0 if len(self.bins) == self.size else allowed / 4
        overlaps = self.overlaps[(delays[:, None] - delays) % self.size]
        gram = overlaps + np.diag(noise / self.profile[delays % self.size])
        matched = self.matched[delays % self.size]
        taps = np.linalg.solve(gram, matched)
        error = 1 - np.vdot(taps, 2 * matched - overlaps @ taps).real
        return _Fit(delays, gram, error, 1 / max(len(self.bins) * np.vdot(taps, taps).real, 1e-300))

    def _to_delays(self, values: Complex) -> Complex:
        grid = np.zeros((self.size, values.shape[1]), complex)
        grid[self.bins] = values
        return np.fft.ifft(grid, axis=0, norm="forward")
