"""From where each user hears each antenna to the delays that line the array up, and the echoes left over."""

import numpy as np
from scipy import signal

from rxchain.support.arrays import Complex, Real
from txchain.radios.calibration.probes import HEARD, Peaks, split_lags, summits
from txchain.radios.testbed.frontend import Layout

_FINE = 8  # points for each sample
_ECHOES = 8  # symbols on either side of a path
_DEVIATION = 0.4  # symbols by which a peak as strong as the noise would be off


def paths(taps: Complex, oversampling: int) -> tuple[Peaks, Real]:
    """Each path's exact delay, and for each user the power that arrives whole symbols apart, as a share.

    `taps` is (users, antennas, delays), at a noise variance of 1.
    """
    power = abs(signal.resample(taps, _FINE * taps.shape[2], axis=2)) ** 2
    strengths = power.max(axis=2) * (power.max(axis=2) > HEARD)
    # Without echoes, a pulse is zero at each whole symbol from its peak.
    steps = _FINE * oversampling * np.r_[-_ECHOES:0, 1 : _ECHOES + 1]
    beside = np.take_along_axis(power, (power.argmax(axis=2)[..., None] + steps) % power.shape[2], axis=2)
    count = len(steps) * np.count_nonzero(strengths, axis=1)
    excess = (beside.sum(axis=2) * (strengths > 0)).sum(axis=1) - 1.2 * count - 5 * np.sqrt(count)
    echoes = excess.clip(0) / (strengths.sum(axis=1) + 1e-30)
    return Peaks(summits(power) / _FINE - taps.shape[2] // 2, strengths), echoes


def settle(peaks: Peaks, corrected: Real, layout: Layout, oversampling: int) -> Real:
    """Each chain's delay in samples, from what is left of it once `corrected` has been made up for.

    The chains of one device are sampled together, so they share one fraction, and the first device's is 0.
    A chain that is too weak to tell is taken to be like its device's others.
    """
    left, weights = _chain_lags(peaks, oversampling), peaks.strengths.sum(axis=0)
    delays, reference = np.zeros(len(left)), None
    for device in layout.devices:
        heard, own = weights[device] > 0, left[device]
        usual = own[heard][abs(own[heard] - np.median(own[heard])).argmin()] if heard.any() else 0.0
        doubt = np.maximum(0.5, 4 * _DEVIATION * oversampling / np.sqrt(weights[device] + 1e-9))
        measured = corrected[device] + np.where(heard, own, usual)
        fraction = np.angle((weights[device] + 1e-9) @ np.exp(2j * np.pi * measured)) / (2 * np.pi)
        wholes = np.rint(corrected[device] + np.where(abs(own - usual) > doubt, own, usual) - fraction)
        reference = fraction if reference is None else reference
        delay = fraction - reference
        least = oversampling * (0.004 + 3 * _DEVIATION / np.sqrt(weights[device].sum() + 1e-9))
        whole = not layout.fine_delay or abs(delay - round(delay)) < least
        delays[device] = wholes + (round(delay) if whole else delay)
    return delays


def _chain_lags(peaks: Peaks, oversampling: int) -> Real:
    """Medians are safe from stray peaks, and the means of what lies near them are more exact."""
    users, chains = split_lags(peaks)
    for axis, lags in ((1, users), (0, chains), (1, users), (0, chains)):
        errors = np.nan_to_num(peaks.lags - users[:, None] - chains)
        weights = peaks.strengths * (abs(errors) < oversampling / 2)
        lags += (weights * errors).sum(axis=axis) / (weights.sum(axis=axis) + 1e-30)
    return chains
