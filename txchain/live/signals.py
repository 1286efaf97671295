"""What the latest blocks look like: each user's constellation and SNR, and the transmitted spectrum."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rxchain.constellations import Constellation, Qam
from rxchain.detection.noise import relative_noise
from rxchain.support.arrays import Complex, Real
from rxchain.waveforms.pulses import pulse_from
from txchain.link.engine import Link
from txchain.link.results import Block
from txchain.runs.tally import transmit_figures

_SPECTRUM_VECTORS = 128
_EDGES = np.linspace(-2, 2, 258)  # of the spectrum's bins, in symbol rates
_FORGETTING = 0.4  # the weight of the newest spectrum, and of the newest size of the constellations


def decision_regions(alphabet: Constellation) -> dict[str, Any]:
    """The points, and the boundaries between them: thresholds on each axis, or rays by their angles."""
    regions: dict[str, Any] = {"points": [[z.real, z.imag] for z in alphabet.points.tolist()]}
    if isinstance(alphabet, Qam):
        steps = np.arange(1 - alphabet.levels // 2, alphabet.levels // 2)
        return regions | {"thresholds": (2 * alphabet.half_spacing * steps).tolist(), "rays": []}
    return regions | {"thresholds": [], "rays": (np.angle(alphabet.points) + np.pi / alphabet.order).tolist()}


class Signals:
    def __init__(self, link: Link) -> None:
        """Loads or compiles its kernels now, and not while the link runs."""
        self._alphabet, settings = link.precoder.constellation, link.settings
        # At symbol rate the signal has been through the hardware already.
        self._settings = settings if settings.framed else replace(settings, dac=None, amplifier=None)
        pulse = pulse_from(settings.pulse)
        self._span = len(pulse.taps) // pulse.oversampling  # vectors that only fill the pulse's filter
        self._density: Real | None = None
        self._reach: float | None = None
        self._snr_db(np.resize(self._alphabet.points, (64, 1)))
        transmit_figures(self._settings, np.ones((self._span + 16, link.antennas), np.complex64))

    def constellations(self, blocks: Sequence[Block], most: int) -> dict[str, Any]:
        """`points` is base64 of signed bytes, (users, points, 3): I and Q with `reach` at 127, and wrong."""
        equalized = np.concatenate([block.found.equalized[-2048:] for block in blocks])
        wrong = np.concatenate([block.found.labels[-most:] != block.labels[-most:] for block in blocks])
        points = equalized[-most:].T
        parts = np.stack([points.real, points.imag], axis=-1)
        sizes = np.sort(abs(parts[:, ::4]), axis=None)
        corner = abs(self._alphabet.points.real).max()
        wanted = float(np.clip(1.15 * sizes[int(0.995 * sizes.size)], 1.4 * corner, 4 * corner))
        self._reach = reach = _blended(self._reach, wanted)
        packed = np.dstack([np.rint(parts * (127 / reach)).clip(-127, 127), wrong[-most:].T])
        return {
            "reach": reach,
            "points": base64.b64encode(packed.astype(np.int8).tobytes()).decode(),
            "snr_db": self._snr_db(equalized),
        }

    def spectrum(self, blocks: Sequence[Block]) -> dict[str, Any] | None:
        """Over all antennas, in dB below its peak, and averaged over the last few calls."""
        vectors = self._span + _SPECTRUM_VECTORS
        signal = np.concatenate([block.signal[-vectors:] for block in blocks])[-vectors:]
        if len(signal) < self._span + 16:
            return None
        figures, (frequencies, density_db) = transmit_figures(self._settings, signal.astype(np.complex64))
        half_bin = (frequencies[1] - frequencies[0]) / 2
        density = np.diff(np.interp(_EDGES, frequencies + half_bin, np.cumsum(10 ** (density_db / 10))))
        self._density = density = _blended(self._density, density / density.sum())
        return {
            "span": _EDGES[-1],
            "db": np.round(10 * np.log10((density / density.max()).clip(1e-12)), 1).tolist(),
            "aclr_db": figures["aclr_db"] if self._settings.framed else None,
        }

    def _snr_db(self, equalized: Complex) -> list[float | None]:
        """As a receiver judges it for a frame. None for a user who received nothing."""
        noise = relative_noise(np.ascontiguousarray(equalized, np.complex128), self._alphabet)
        return [round(-10 * float(np.log10(variance)), 1) if variance > 0 else None for variance in noise]


def _blended(old: Any, new: Any) -> Any:
    return new if old is None else old + _FORGETTING * (new - old)
