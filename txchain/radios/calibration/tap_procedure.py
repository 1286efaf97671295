"""The procedure for a link that equalises. Its bursts sound taps, and echoes are no fault.

The markers and the checks need a flat channel, and are given one strong tap of each user's. The other taps
are then noise to them, for which the probes are lengthened as for any noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from rxchain.support.arrays import Complex, Real
from rxchain.tap_estimation import estimate_taps
from rxchain.waveforms.pulses import Pulse, shape_whole
from rxchain.waveforms.sounding import repeats_for
from txchain.multipath import Multipath
from txchain.radios.calibration.delays import paths, settle
from txchain.radios.calibration.probes import Peaks
from txchain.radios.calibration.procedure import MANY_ECHOES, Procedure
from txchain.radios.calibration.sounding import Sounded, Sounder
from txchain.radios.calibration.tap_sounding import multipath_from, tap_format, tap_vectors
from txchain.radios.testbed.frontend import Frontend

_ABOVE_NOISE = 8.0  # times its power, from which a part of a comb's response counts
_VAGUE = 0.25  # the strength of a peak whose place is as unsure as the middle of fading taps


@dataclass(frozen=True)
class SoundedTaps(Sounded):
    """`channel` is the one tap that is followed."""

    multipath: Multipath
    needed_prefix: int

    @property
    def powers(self) -> Real:
        """Each user's mean over the antennas, summed over the taps."""
        return (abs(self.multipath.taps) ** 2).mean(axis=2).sum(axis=0)


class TapSounder(Sounder):
    def __init__(self, antennas: int, pulse: Pulse, phases: float | None, snr: float, prefix: int) -> None:
        self._frame = tap_format(antennas, prefix, pulse, repeats_for(10 * math.log10(snr), antennas))
        self.samples = shape_whole(pulse, np.concatenate(list(tap_vectors(self._frame, phases))))
        self._followed: dict[int, Complex] = {}  # by user

    def read(self, heard: Complex) -> SoundedTaps:
        soundings = [estimate_taps(samples, self._frame) for samples in heard.T]
        multipath = multipath_from(soundings, self._frame.antennas, 0)
        channel, figures = np.zeros(multipath.shape, complex), np.zeros((3, len(soundings)))
        for user, found in enumerate(soundings):
            if found:
                channel[user] = self._followed[user] = _strong_tap(found.taps, self._followed.get(user))
                figures[:, user] = found.noise_var, found.error_var, found.carrier_offset
        figures[:2] += 1e-12 * np.mean(abs(channel) ** 2)
        missed = np.array([found is None for found in soundings])
        needed = max((found.needed_prefix for found in soundings if found), default=0)
        return SoundedTaps(channel, figures[0], figures[1], figures[2], missed, multipath, needed)


class TapProcedure(Procedure):
    def __init__(
        self, frontend: Frontend, pulse: Pulse, phases: float | None, seed: int, prefix: int
    ) -> None:
        self._prefix = prefix
        super().__init__(frontend, pulse, phases, seed)

    @property
    def sounded(self) -> SoundedTaps:
        assert self.state is not None and isinstance(self.state.sounded, SoundedTaps)
        return self.state.sounded

    def _sounder_for(self, snr: float) -> TapSounder:
        return TapSounder(self.antennas, self._pulse, self._phases, snr, self._prefix)

    def _signal_powers(self) -> Real:
        return self.sounded.powers

    def _better_delays(self, round: int) -> Real:
        """A chain's strongest path may be any of the echoes, so the middles of their power are lined up."""
        oversampling, sounded = self._pulse.oversampling, self.sounded
        peaks, echoes = paths(self._taps, oversampling)
        if echoes.max() < MANY_ECHOES:
            return settle(peaks, self.delays, self.layout, oversampling)
        if round:
            return self.delays
        # The search took the echoes for noise, and so the sounding may be needlessly long.
        self.sounder = self._sounder_for(float(np.min(sounded.powers / sounded.noise_var)))
        power = abs(self._taps) ** 2
        sizes = np.sqrt(power) * (power > np.maximum(_ABOVE_NOISE, power.max(axis=2, keepdims=True) / 100))
        totals, places = sizes.sum(axis=2), np.arange(power.shape[2])
        middles = Peaks(sizes @ places / (totals + 1e-30), _VAGUE / self.users * (totals > 0))
        better = settle(middles, self.delays, self.layout, oversampling)
        # The next markers will come through the taps that the new delays bring together.
        later = places + np.rint(better - self.delays).astype(int)[:, None]
        moved = np.take_along_axis(self._taps, later[None] % len(places), axis=2)
        strongest = moved[np.arange(self.users), :, (abs(moved) ** 2).sum(axis=1).argmax(axis=1)]
        self._channel = strongest * np.sqrt(sounded.error_var)[:, None]
        self.state = None  # the new sounder may follow other taps
        return better

    def _check_alignment(self) -> None:
        """What is left between the chains is only more taps."""


def _strong_tap(taps: Complex, earlier: Complex | None) -> Complex:
    """The strongest of (delays, antennas), or among the strong ones that which is most like the `earlier`."""
    powers = (abs(taps) ** 2).sum(axis=1)
    if earlier is None:
        return taps[powers.argmax()]
    return taps[(abs(taps @ earlier.conj()) * (powers > powers.max() / 4)).argmax()]
